/** Rules for float ops. */
import type { Rules } from "../rule.ts";

export const floatRules: Rules = {};
