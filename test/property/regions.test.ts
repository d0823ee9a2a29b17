/** Functions like hot regions do what the reference evaluator says. functions.test.ts lists the variables that steer this. */
import { test } from "node:test";
import fc from "fast-check";
import { generateRegion } from "./regions.ts";
import { subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 20);

const word = fc.integer().noBias().noShrink();

for (const subject of subjects) {
  test(subject.name, subject.needs, () => {
    const property = fc.property(word, fc.array(word, { maxLength: 70, size: "max" }), (seed, steps) =>
      subject.check({
        seed,
        optimised: true,
        isHot: true,
        build: (ir, setting) => generateRegion(ir, seed, steps, setting),
      }),
    );
    // Only this one is the back end of `tcg run`, with all of its passes.
    const numRuns = subject.name.includes("guarded") ? 25 * RUNS : RUNS;
    const { failed, errorInstance } = fc.check(property, { seed: 1000 * SEED + subject.name.length, numRuns });
    if (failed) throw new Error(`PROPERTY_SEED=${SEED}, ${(errorInstance as Error).message}`);
  });
}
