/**
 * Random functions do on every back end what the reference evaluator says. To look into a failure, or to try harder:
 *
 * PROPERTY_BACKEND  words that a configuration's name must have, such as "x64" or "wasm,tlb"
 * PROPERTY_SEED     another seed
 * PROPERTY_RUNS     functions for each test
 * PROPERTY_STEPS    the kinds of step to use, such as "integer,branch"; generate.ts lists them
 * PROPERTY_TRACE    if set, prints each function before it runs, which shows the one that crashes
 */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import fc from "fast-check";
import { OP_COUNT, Op } from "../../src/ir/ops.ts";
import { generate } from "./generate.ts";
import { Random } from "./random.ts";
import { subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 100);

const word = fc.integer().noBias().noShrink();
const steps = (maxLength: number) => fc.array(word, { maxLength, size: "max" });

for (const subject of subjects) {
  describe(subject.name, subject.needs, () => {
    for (const optimised of [false, true]) {
      if (subject.backend === "evaluator" && !optimised && !subject.name.includes("no-")) continue;

      test(optimised ? "optimised" : "as written", () => {
        const property = fc.property(word, steps(90), steps(12), (seed, main, next) =>
          subject.check({
            seed,
            optimised,
            hasNext: true,
            build: (ir, setting) => generate(ir, seed + Number(setting.isNext), setting.isNext ? next : main, setting),
          }),
        );
        const seed = 1000 * SEED + 2 * subject.name.length + Number(optimised);
        const { failed, errorInstance, numRuns } = fc.check(property, { seed, numRuns: RUNS });
        if (failed) throw new Error(`run ${numRuns} of PROPERTY_SEED=${SEED}, ${(errorInstance as Error).message}`);
      });
    }
  });
}

test("the generator makes every op, and every way to end", {
  skip: "PROPERTY_STEPS" in process.env || "PROPERTY_BACKEND" in process.env,
}, () => {
  const subject = subjects.find(({ name }) => name === "evaluator tlb pinned");
  const unseen = new Set(Array.from({ length: OP_COUNT }, (_, op) => Op[op]));
  const endings = new Set();
  const random = new Random(1);
  for (let seed = 0; seed < 400; seed++) {
    const build = (ir, setting) => {
      generate(
        ir,
        seed,
        Array.from({ length: 60 }, () => random.word()),
        setting,
      );
      for (const op of ir.fn.order.subarray(0, ir.fn.opCount)) unseen.delete(Op[ir.fn.opcode(op)]);
    };
    endings.add(subject.expect({ seed, build, optimised: false }).facts.ending.split(" ")[0]);
  }
  assert.deepEqual([...unseen], []);
  assert.deepEqual([...endings].sort(), ["exception", "fault", "interrupted", "normal", "stopped"]);
});
