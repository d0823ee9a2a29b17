/**
 * Rules for integer vectors, on SSE2 and whatever else the host has up to AVX2. Where x86 has no instruction, and no
 * sequence beats the expander's, there is no rule.
 */
import { Family, familyOf, OP_COUNT, type Op } from "../../../../ir/ops.ts";
import type { Choice, Rules } from "../rule.ts";
import { vectorArithmeticRules } from "./arithmetic.ts";
import { cryptoRules } from "./crypto.ts";
import { vectorLaneRules } from "./lanes.ts";
import { vectorShiftRules } from "./shifts.ts";
import { vectorWideningRules } from "./widening.ts";

const families = [Family.vector, Family.lane, Family.widening, Family.crypto];

/** Most runs meet no vector, so the rules are made when one is. */
let made: Rules | undefined;

const choose: Choice = (g) => {
  made ??= {
    ...vectorArithmeticRules(),
    ...vectorShiftRules(),
    ...vectorLaneRules(),
    ...vectorWideningRules(),
    ...cryptoRules(),
  };
  const entry = made[g.fn.opcode(g.op)];
  return typeof entry === "function" ? entry(g) : entry;
};

export const vectorRules: Rules = {};
for (let op: Op = 0; op < OP_COUNT; op++) if (families.includes(familyOf(op))) vectorRules[op] = choose;
