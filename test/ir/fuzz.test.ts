/** FUZZ_SEED gives another seed, and FUZZ_RUNS multiplies the number of texts. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Random } from "../property/random.ts";
import { fuzzLog, fuzzText } from "./fuzz.ts";

const RUNS = 900 * Number(process.env.FUZZ_RUNS ?? 1);

const readers = { text: (random, run) => fuzzText(random, run % 15 === 0), log: fuzzLog };

for (const [name, fuzz] of Object.entries(readers)) {
  test(`a mutated ${name} is refused at its place, or works`, () => {
    const random = new Random(Number(process.env.FUZZ_SEED ?? 1));
    let taken = 0;
    for (let run = 0; run < RUNS; run++) taken += Number(fuzz(random, run));
    assert.ok(taken > RUNS / 20 && taken < RUNS * 0.9, `${taken} of ${RUNS} were taken`);
  });
}
