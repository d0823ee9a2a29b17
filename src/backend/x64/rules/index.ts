/** The table from op to code. */
import { OP_COUNT, type Op } from "../../../ir/ops.ts";
import { arithmeticRules } from "./arithmetic.ts";
import { atomicRules } from "./atomic.ts";
import { bitRules } from "./bits.ts";
import { compareRules } from "./compare.ts";
import { controlRules } from "./control.ts";
import { floatRules } from "./float.ts";
import { memoryRules } from "./memory.ts";
import type { Rules } from "./rule.ts";
import { vectorRules } from "./vector.ts";

const all: Rules = {
  ...arithmeticRules,
  ...bitRules,
  ...compareRules,
  ...controlRules,
  ...memoryRules,
  ...atomicRules,
  ...floatRules,
  ...vectorRules,
};

export const rules: readonly Rules[Op][] = Array.from({ length: OP_COUNT }, (_, op) => all[op as Op]);
