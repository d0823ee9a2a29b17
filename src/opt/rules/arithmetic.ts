/** Rules for sums, products and quotients. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const arithmeticRules: readonly RewriteRule[] = [
  // Zero changes nothing, and a value cancels itself.
  rule("add|sub x #0", "x"),
  rule("sub x x", "#0"),
  rule("sub #0 x", "neg x"),
  rule("neg (neg x)", "x"),
  // Addition associates.
  rule("add (add x #c) #d", "add x #(c + d)", "fitsImmediate(c + d, width)"),
  // To subtract is to add the opposite, which the rules for `add` can see.
  rule("sub x #c", "add x #(-c)", "c !== -(2 ** 31)"),
  // This is what `shladd` means, and it is one instruction on most hosts.
  rule("add (shl x #c) y", "shladd x y c", "c >= 1 && c <= 3"),
  rule("shladd x #0 c", "shl x #c"),

  // A shift multiplies or divides by a power of two, and the bits that it drops are the remainder.
  rule("mul|divu x k", "shl|shr x #(log2(k))", "isPowerOfTwo(k, width)"),
  rule("remu x k", "extract x 0 (log2(k))", "isPowerOfTwo(k, width) && !k.is(1)"),
  rule("mul x #-1", "neg x"),
  // One divides everything exactly.
  rule("div x #1", "x"),
  rule("rem|remu _ #1", "#0"),
  // Where neither input is negative the unsigned op gives the same, and it has more rules.
  rule("div|rem x y", "divu|remu x y", "!x.mayBeNegative && !y.mayBeNegative"),
  // Only a divisor of 0 or -1 can fail.
  rule("quot|quotu x k _", "div|divu x k", "k.isConstant && !k.is(0) && !k.is(-1)"),
  rule("quot|quotu _ #0 z", "z"),
  // These products fit in the low half.
  rule("mulsh|muluh _ #0", "#0"),
  rule("muluh _ #1", "#0"),
];
