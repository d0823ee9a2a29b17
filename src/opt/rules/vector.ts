/** Rules for vectors. A constant stands for a vector with that constant in every element. */
import { type RewriteRule, rule } from "./rule.ts";

const aesRound = "aes_encrypt_vec|aes_encrypt_last_vec|aes_decrypt_vec|aes_decrypt_last_vec";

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

  // What was put into a vector comes out again, bit for bit.
  rule("extract_f32_vec|extract_f64_vec (from_f32_vec|from_f64_vec x) 0", "x"),
  rule("low_vec (zero_extend_vec x)", "x"),
  rule("high_vec (zero_extend_vec _)", "#0"),
  rule("low_vec (concat_vec x _)", "x"),
  rule("high_vec (concat_vec _ x)", "x"),
  rule("concat_vec (low_vec x) (high_vec x)", "x"),
  rule("concat_vec x #0", "zero_extend_vec x"),
  // Every 64 bits of a constant are alike.
  rule("low_vec|high_vec k", "#(k.oneLow, k.oneHigh)", "k.isConstant"),

  // A round of AES is its last round with the columns mixed, and then the key is added.
  rule("aes_mix_vec|aes_unmix_vec (aes_encrypt_last_vec|aes_decrypt_last_vec x #0)", "aes_encrypt_vec|aes_decrypt_vec x #0"),
  rule(`xor_vec (${aesRound} x #0) key`, `${aesRound} x key`, "type === Type.v128 && !key.isConstant"),
];
