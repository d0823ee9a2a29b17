/** Rules for floats. Arithmetic raises flags and depends on the rounding mode, so only moves of bits have any. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const floatRules: readonly RewriteRule[] = [
  // A value with 32 ones on top is a box, so it needs no check.
  rule("funbox x", "fextrl x", "x.oneHigh === -1"),
  // Each of these undoes the other, bit for bit.
  rule("fextrl (fbox x)", "x"),
  rule("fbits (ffrombits x)", "x"),
  rule("ffrombits (fbits x)", "x"),
  rule("fneg (fneg x)", "x"),
  // It has that sign already.
  rule("fcopysign x x", "x"),
];
