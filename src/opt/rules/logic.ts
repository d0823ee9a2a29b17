/** Rules for bitwise ops. Those whose result is a constant are already folded by their known bits. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const logicRules: readonly RewriteRule[] = [
  // With one value on both sides, only two rows of the truth table are left.
  rule("and|or x x", "x"),
  rule("xor|andc x x", "#0"),
  rule("eqv|orc x x", "#-1"),
  rule("nand|nor x x", "not x"),

  // Wherever x may have a one, y has one: so y clears nothing of x, and x adds nothing to y.
  rule("and|or x y", "x|y", "x.isWithin(y)"),
  // It clears only bits that are clear already.
  rule("andc x y", "x", "!x.overlaps(y)"),

  // A constant of all zeros or all ones passes the other input, or its complement.
  rule("xor x #0", "x"),
  rule("xor|nand x #-1", "not x"),
  rule("nor x #0", "not x"),
  rule("andc #-1 x", "not x"),
  rule("orc #0 x", "not x"),
  rule("not (not x)", "x"),

  // Flipping the answer is asking the opposite. That saves nothing unless the first question goes.
  rule("xor t:(setcond x y cond) #1", "setcond x y (invertCond(cond))", "dies(t)"),

  // These ops associate.
  rule("and (and x #c) #d", "and x #(c & d)"),
  rule("or (or x #c) #d", "or x #(c | d)"),
  rule("xor (xor x #c) #d", "xor x #(c ^ d)"),

  // An op that complements a constant is the plain op on the complement.
  rule("andc|orc|eqv x k", "and|or|xor x #(~k.oneLow, ~k.oneHigh)", "k.isConstant"),

  // The second input is the answer for zero.
  rule("clz|ctz #0 y", "y"),
];
