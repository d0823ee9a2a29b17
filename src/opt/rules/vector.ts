/** Rules for vectors. A constant stands for a vector with that constant in every element. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const vectorRules: readonly RewriteRule[] = [
  // Every element is known. An i32 fills a wider element with zeros above it.
  rule("dup_vec k", "#(k.oneLow, typeOf(k) === Type.i32 ? 0 : k.oneHigh)", "k.isConstant"),

  // Each element follows the rule for integers.
  rule("sub_vec|xor_vec|andc_vec x x", "#0"),
  rule("and_vec|or_vec|smin_vec|umin_vec|smax_vec|umax_vec x x", "x"),
  rule("add_vec|sub_vec|or_vec|xor_vec|andc_vec x #0", "x"),
  rule("and_vec _ #0", "#0"),
  rule("and_vec x #-1", "x"),
  rule("shli_vec|shri_vec|sari_vec|rotli_vec x 0", "x"),

  // There is no choice to make.
  rule("bitsel_vec _ x x", "x"),
  rule("cmpsel_vec _ _ x x _", "x"),
];
