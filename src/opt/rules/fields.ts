/** Rules for shifts, extensions and bit fields. `field x p n s` is the n bits of x from bit p, signed if s. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const fieldRules: readonly RewriteRule[] = [
  // Nothing moves, or all bits are alike.
  rule("shl|rotl|rotr x #0", "x"),
  rule("sar|rotl|rotr x _", "x", "x.signs === 64"),
  // Counts add up, until the sum would wrap.
  rule("shl (shl x #c) #d", "shl x #(c + d)", "c + d < width"),

  // What lies above the field is its extension already, so only the shift is left to do.
  rule("field x p n s", "field x p (width - p) s", "p + n < width && x.fits(p + n, s)"),
  // The same field, by a plainer op. A long mask is as good as the extract that it would become.
  rule("field x p n s", "field x p n s", "opcode !== fieldOp(p, n, s, width) && !(opcode === Op.and && n > 32)"),

  // The field holds none of the zeros that came in, so it was in x, lower down.
  rule("field t:(shl x #c) p n s", "field x (p - c) n s", "p >= c && (isCheapField(p - c, n, s, width) || dies(t))"),
  // The outer field lies inside the inner one.
  rule("field t:(field x q m _) p n s", "field x (q + p) n s",
    "p + n <= m && (isCheapField(q + p, n, s, width) || dies(t))"),
  // It reaches into the inner one's extension, and carries that on. Copies of a sign under zeros would be no field.
  rule("field t:(field x q m r) p n s", "field x (q + p) (m - p) r",
    "p < m && p + n > m && (s || !r) && (isCheapField(q + p, m - p, r, width) || dies(t))"),

  // The left shift loses nothing, so the right shift undoes part of it.
  rule("shr|sar (shl x #c) #d", "shl x #(c - d)", "d < c && x.fits(width - c, false|true)"),
  // A 32-bit array index, extended and scaled. The new shift is small enough to join the add that follows.
  rule("shr|sar t:(shl x #32) #d", "shl (ext32u|ext32s x) #(32 - d)",
    "width === 64 && d >= 29 && d < 32 && dies(t) && target.has(Op.shladd)"),

  // The field is the whole word.
  rule("deposit _ y 0 n", "y", "n === width"),
  // Only at position 0 does a value's field land where it came from.
  rule("deposit x x 0 _", "x"),
  // All of x outside the field is zero.
  rule("deposit x y 0 n", "extract y 0 n", "x.fits(n, false)"),

  // The word that is taken is one of the two.
  rule("extract2 x _ 0", "x"),
  rule("extract2 _ y p", "y", "p === width"),
  // What comes in at one end is what left at the other, or zeros.
  rule("extract2 x x p", "rotr x #p"),
  rule("extract2 #0 y p", "shl y #(width - p)"),
  rule("extract2 x #0 p", "shr x #p"),

  // Widening what was narrowed is an extension in place.
  rule("ext_i32_i64|extu_i32_i64 (extrl_i64_i32 x)", "ext32s|ext32u x"),
  // The low half is the same before an extension as after it.
  rule("extrl_i64_i32 (ext_i32_i64|extu_i32_i64 x)", "x"),
  rule("extrl_i64_i32 (concat_i32_i64 x _)", "x"),
  rule("extrl_i64_i32 (ext32s|ext32u x)", "extrl_i64_i32 x"),
];
