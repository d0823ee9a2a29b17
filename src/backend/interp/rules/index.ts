/** The table from op to instructions. */
import { OP_COUNT, type Op } from "../../../ir/ops.ts";
import type { Rules } from "../rule.ts";
import { controlRules } from "./control.ts";
import { floatRules } from "./float.ts";
import { integerRules } from "./integer.ts";
import { memoryRules } from "./memory.ts";
import { vectorRules } from "./vector.ts";
import { vectorByteRules } from "./vector-bytes.ts";

const all: Rules = {
  ...integerRules,
  ...controlRules,
  ...memoryRules,
  ...floatRules,
  ...vectorRules,
  ...vectorByteRules,
};

export const rules: readonly Rules[Op][] = Array.from({ length: OP_COUNT }, (_, op) => all[op as Op]);
