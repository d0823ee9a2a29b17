/** Rules for vector ops. */
import type { Rules } from "../rule.ts";

export const vectorRules: Rules = {};
