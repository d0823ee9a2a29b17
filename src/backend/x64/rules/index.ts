/** The table from op to code. */

import { type Op, opEffects } from "../../../ir/ops.ts";
import { boxedForms } from "../passes/private-ops.ts";
import { arithmeticRules } from "./arithmetic.ts";
import { atomicRules } from "./atomic.ts";
import { bitRules } from "./bits.ts";
import { compareRules } from "./compare.ts";
import { controlRules } from "./control.ts";
import { divisionRules } from "./division.ts";
import { floatRules } from "./float/index.ts";
import { memoryRules } from "./memory.ts";
import type { Rules } from "./rule.ts";
import { vectorRules } from "./vector/index.ts";

const all: Rules = {
  ...arithmeticRules,
  ...bitRules,
  ...compareRules,
  ...controlRules,
  ...divisionRules,
  ...memoryRules,
  ...atomicRules,
  ...floatRules,
  ...vectorRules,
};

for (const [plain, form] of boxedForms) all[form] = all[plain];

export const rules: readonly Rules[Op][] = Array.from(opEffects, (_, op) => all[op as Op]);
