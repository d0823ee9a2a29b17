/** Every rule. Of those that fit an op the first is applied, and then the new op is tried from the start. */
import { arithmeticRules } from "./arithmetic.ts";
import { conditionRules } from "./conditions.ts";
import { fieldRules } from "./fields.ts";
import { floatRules } from "./float.ts";
import { logicRules } from "./logic.ts";
import { memoryRules } from "./memory.ts";
import type { RewriteRule } from "./rule.ts";
import { vectorRules } from "./vector.ts";

export const rewriteRules: readonly RewriteRule[] = [
  ...arithmeticRules,
  ...logicRules,
  ...fieldRules,
  ...conditionRules,
  ...memoryRules,
  ...floatRules,
  ...vectorRules,
];
