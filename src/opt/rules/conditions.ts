/** Rules for ops that compare. `compare x y cond` is any of them, with its other operands left as they are. */
import { type RewriteRule, rule } from "./rule.ts";

// biome-ignore format: a rule to a line or two
export const conditionRules: readonly RewriteRule[] = [
  // There is no choice to make.
  rule("movcond _ _ x x _", "x"),
  // A choice between zero and 1, or zero and -1, is the condition itself.
  rule("movcond x y #1|-1 #0 cond", "setcond|negsetcond x y cond"),
  rule("movcond x y #0 #1|-1 cond", "setcond|negsetcond x y (invertCond(cond))"),

  // The same question from the other side, so that the rules below need look for constants on the right only.
  rule("compare k x cond", "compare x k (swapCond(cond))", "k.isConstant && !x.isConstant"),
  // Without a sign, only zero is below one.
  rule("compare x #1 ltu|geu", "compare x #0 eq|ne"),
  rule("compare x #0 leu|gtu", "compare x #0 eq|ne"),
  // The mask keeps all of x.
  rule("compare x y tsteq|tstne", "compare x #0 eq|ne", "x === y || x.isWithin(y)"),

  // An answer is not zero exactly when its condition holds.
  rule("compare (setcond|negsetcond x y cond) #0 ne", "compare x y cond"),
  rule("compare (setcond|negsetcond x y cond) #0 eq", "compare x y (invertCond(cond))"),
  // A difference is zero exactly when the two are equal. These save nothing unless the earlier op goes.
  rule("compare t:(sub x y) #0 eq|ne", "compare x y eq|ne", "dies(t)"),
  rule("compare t:(xor x y) #0 eq|ne", "compare x y eq|ne", "dies(t)"),
  // This is what the test conditions mean.
  rule("compare t:(and x y) #0 eq|ne", "compare x y tsteq|tstne", "dies(t) && target.hasTestConditions"),

  // A value that is 0 or 1 is its own test. That holds for bit 0 alone: any other single bit would need a shift.
  rule("setcond x #0|1 ne|eq", "x", "x.fits(1, false)"),
  rule("setcond x #0|1 eq|ne", "xor x #1", "x.fits(1, false)"),
  rule("negsetcond x #0|1 ne|eq", "neg x", "x.fits(1, false)"),
  rule("negsetcond x #0|1 eq|ne", "add x #-1", "x.fits(1, false)"),
];
