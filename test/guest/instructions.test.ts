import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { backends } from "../../src/backend/index.ts";
import { CROSS_GCC, compileGuest, needs, tcg } from "../support/index.ts";
import { groups, programFor } from "./cases.ts";
import { reference } from "./reference.ts";

/** For each case and rounding mode, on top of the edge values. */
const RANDOM_INPUTS = process.env.GUEST_RANDOM_INPUTS ?? "40";

const cold = { TCG_HOT_THRESHOLD: "999999999" };
const hot = { TCG_HOT_THRESHOLD: "2" };

const configurations: [backend: string, name: string, env: Record<string, string>][] = [
  ["x64", "cold", cold],
  ...Object.keys(backends).map((backend) => [backend, "hot", hot]),
  ["x64", "hot, without AVX, BMI or LZCNT", { ...hot, TCG_DISABLE: "avx,bmi,lzcnt" }],
  ["x64", "cold, with only SSE2", { ...cold, TCG_DISABLE: "ssse3,popcnt,bmi,lzcnt" }],
];

const firstDifference = (actual: string[], expected: string[]) => expected.findIndex((line, at) => line !== actual[at]);

for (const [group, cases] of Object.entries(groups)) {
  describe(`${group} instructions give what QEMU gives`, needs("native", "debian", CROSS_GCC), () => {
    const program = compileGuest({ text: programFor(cases()) }, ["-static", "-march=rv64gc_zba_zbb_zbs"]);
    const theirs = (...args: string[]) => reference([program, RANDOM_INPUTS, ...args]).stdout.split("\n");
    const expected = theirs();
    assert.equal(expected.length, cases().length + 1);

    for (const [backend, name, env] of configurations) {
      test(`${backend}, ${name}`, () => {
        const ours = (...args: string[]) => {
          const command = ["run", "--no-cache", "--backend", backend, program, RANDOM_INPUTS, ...args];
          const { stdout, stderr } = tcg(command, { env: { ...process.env, ...env } });
          assert.equal(stderr, "");
          return stdout.split("\n");
        };
        const actual = ours();
        const failed = firstDifference(actual, expected);
        if (failed < 0) return;
        // Run that case alone, to show the inputs that it gets wrong.
        const [actualResults, expectedResults] = [ours(`${failed}`), theirs(`${failed}`)];
        const line = firstDifference(actualResults, expectedResults);
        assert.equal(actualResults[line], expectedResults[line]);
        assert.equal(actual[failed], expected[failed]);
      });
    }
  });
}
