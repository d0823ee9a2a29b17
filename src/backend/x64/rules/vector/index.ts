/**
 * Rules for integer vectors, on SSE2 and whatever else the host has up to AVX2. Where x86 has no instruction, and no
 * sequence beats the expander's, there is no rule.
 */
import type { Op } from "../../../../ir/ops.ts";
import type { Rules } from "../rule.ts";
import { vectorArithmeticRules } from "./arithmetic.ts";
import { cryptoRules } from "./crypto.ts";
import { vectorLaneRules } from "./lanes.ts";
import { vectorShiftRules } from "./shifts.ts";
import { vectorWideningRules } from "./widening.ts";

export const vectorRules: Rules = {};

for (const makers of [vectorArithmeticRules, vectorShiftRules, vectorLaneRules, vectorWideningRules, cryptoRules]) {
  for (const key in makers) {
    const op: Op = Number(key);
    let made: Rules[Op];
    vectorRules[op] = (g) => {
      made ??= makers[op]?.();
      return typeof made === "function" ? made(g) : made;
    };
  }
}
