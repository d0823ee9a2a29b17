/**
 * NZCV, computed only where something reads it.
 *
 * An instruction that sets the flags just keeps its operands in `flagsLeft` and `flagsRight`, and in `flagsRecipe` a
 * constant that says what it did with them. That is enough for a signal handler or a debugger to work the flags out.
 * The recipe is also the translation's memo, so a reader nearly always knows it and compares the operands directly.
 * A reader that does not know it follows the recipe at run time, with no branch.
 */
import type { Builder } from "../../ir/builder.ts";
import type { State } from "../../ir/helper.ts";
import { Cond, type I32, type I64, type Int, invertCond, Type } from "../../ir/types.ts";
import type { Translation } from "../guest.ts";
import { flagsLeft, flagsRecipe, flagsRight, layout } from "./state.ts";

/** Every result is the manual's `AddWithCarry(left, right, carry)`, or else is given outright. */
enum Recipe {
  /** Without it, the flags are the recipe's own four bits at `NZCV_SHIFT`. */
  sum = 1,
  invertsRight = 2,
  carriesIn = 4,
  difference = sum | invertsRight | carriesIn,
  /** The right operand is in the recipe, from `IMMEDIATE_SHIFT` up, which saves a store. */
  immediate = 8,
  /** The operands are 32 bits wide. It is also how far to shift them, to make a 64-bit sum with the same flags. */
  narrow = 32,

  // These are only in the memo, where they say which part of the recipe is not known until run time.
  maybeSum = 16,
  maybeCarries = 64,
  given = 128,
  /** Without `maybeSum`, it says that the immediate is not known. */
  anyImmediate = 256,
}

const NZCV_SHIFT = 8;
const IMMEDIATE_SHIFT = 12;
/** An immediate that is not shifted is below this, and one that is shifted is not, so each has one template. */
const IMMEDIATE_LIMIT = 1 << 12;
const UNKNOWN = 0;

/** What a template may know: how the flags were set, if by a plain sum or difference, but not with what number. */
export function coarsenMemo(memo: number): number {
  if (memo & (Recipe.maybeSum | Recipe.maybeCarries | Recipe.given)) return UNKNOWN;
  // The immediate of a sum is always 0.
  const kind = memo & (Recipe.anyImmediate - 1);
  return memo & Recipe.immediate && memo & Recipe.invertsRight ? kind | Recipe.anyImmediate : kind;
}

export const coarseMemos = (): number[] => [
  UNKNOWN,
  ...[Recipe.sum, Recipe.difference]
    .flatMap((kind) => [kind, kind | Recipe.immediate])
    .flatMap((kind) => [kind, kind | Recipe.narrow])
    .map(coarsenMemo),
];

/** The manual's conditions. The low bit inverts one, except that `nv` is another `al`. */
// biome-ignore format: each beside its opposite
export enum ConditionCode { eq, ne, cs, cc, mi, pl, vs, vc, hi, ls, ge, lt, gt, le, al, nv }

/** For each even code, a bit for each value of NZCV under which it holds. */
const TRUTH_TABLES = [0xf0f0, 0xcccc, 0xff00, 0xaaaa, 0x0c0c, 0xaa55, 0x0a05];

/** For each even code, how it compares the operands of a difference. N and V alone are no comparison. */
const COMPARISONS = [Cond.eq, Cond.geu, undefined, undefined, Cond.gtu, Cond.ge, Cond.gt];

/** It holds if `a cond b`. The two are of one type. */
export interface Condition {
  readonly cond: Cond;
  readonly a: Int;
  readonly b: Int;
}

const inverse = ({ cond, a, b }: Condition): Condition => ({ cond: invertCond(cond), a, b });

export class Flags {
  private readonly ir: Builder;

  constructor(private readonly translation: Translation) {
    this.ir = translation.ir;
  }

  /** As `subs` sets them. An I64 stands for its low half unless `is64`. */
  setByDifference(is64: boolean, left: I64, right: I64): void {
    this.keep(this.prepare(Recipe.difference, is64, left, right));
  }

  setBySum(is64: boolean, left: I64, right: I64): void {
    this.keep(this.prepare(Recipe.sum, is64, left, right));
  }

  /** As `ands` sets them: adding zero clears C and V. */
  setByResult(is64: boolean, result: I64): void {
    this.setBySum(is64, result, this.ir.i64(0));
  }

  /** As `adcs` sets them. The carry is 0 or 1. */
  setBySumWithCarry(is64: boolean, left: I64, right: I64, carry: I64): void {
    const { ir } = this;
    ir.mov(flagsLeft, is64 ? left : ir.shli(left, 32));
    // The ones pass the carry up to the operands.
    ir.mov(flagsRight, is64 ? right : ir.or(ir.shli(right, 32), ir.ext32u(ir.neg(carry))));
    ir.assign(flagsRecipe, ir.shladd(carry, ir.i64(Recipe.sum), Math.log2(Recipe.carriesIn)));
    this.translation.memo = Recipe.sum | Recipe.maybeCarries;
  }

  /** As `ccmp` sets them, or `ccmn` if it `adds`. */
  compareIf(code: ConditionCode, otherwise: number, adds: boolean, is64: boolean, left: I64, right: I64): void {
    const holds = this.bit(this.condition(code));
    const recipe = this.prepare(adds ? Recipe.sum : Recipe.difference, is64, left, right) | (otherwise << NZCV_SHIFT);
    this.ir.assign(flagsRecipe, this.ir.addi(holds, recipe & ~Recipe.sum));
    this.translation.memo = recipe | Recipe.maybeSum;
  }

  /** From what the IR's `fcmp` gives. Comparing that with 1 sets the flags as the instruction does. */
  setByOrder(order: I32): void {
    this.setByDifference(false, this.ir.extu(order), this.ir.i64(1));
  }

  /** Likewise, as `fccmp` sets them. */
  setByOrderIf(code: ConditionCode, otherwise: number, order: I32): void {
    this.compareIf(code, otherwise, false, false, this.ir.extu(order), this.ir.i64(1));
  }

  /** From a value of 0 to 15, with N as its top bit. */
  set(nzcv: I64): void {
    this.ir.assign(flagsRecipe, this.ir.shli(nzcv, NZCV_SHIFT));
    this.translation.memo = Recipe.given;
  }

  /** As `set` takes them. */
  get(): I64 {
    const { ir } = this;
    const bits = [ConditionCode.mi, ConditionCode.eq, ConditionCode.cs, ConditionCode.vs].map((code) =>
      this.bit(this.condition(code)),
    );
    return bits.reduce((high, low) => ir.shladd(high, low, 1));
  }

  /** Use it before the flags are next set, and within this instruction. */
  condition(code: ConditionCode): Condition {
    if (code >= ConditionCode.al) return this.isZero(this.ir.i64(0));
    const even = this.evenCondition(code & ~1);
    return code & 1 ? inverse(even) : even;
  }

  /** 1 if it holds, and otherwise 0. */
  bit({ cond, a, b }: Condition): I64 {
    const holds = this.ir.setcond(cond, a, b);
    return this.ir.typeOf(a) === Type.i32 ? this.ir.extu(holds as I32) : (holds as I64);
  }

  select({ cond, a, b }: Condition, then: I64, otherwise: I64): I64 {
    return this.ir.movcond(cond, this.widen(a), this.widen(b), then, otherwise);
  }

  /** Extending the sign keeps both the signed and the unsigned order. */
  private widen(value: Int): I64 {
    const { ir } = this;
    if (ir.typeOf(value) === Type.i64) return value as I64;
    const constant = ir.constantValue(value);
    return constant === undefined ? ir.ext(value as I32) : ir.i64(constant);
  }

  /** Keeps the operands, and gives the recipe. */
  private prepare(kind: Recipe, is64: boolean, left: I64, right: I64): number {
    const { ir } = this;
    const recipe = kind | (is64 ? 0 : Recipe.narrow);
    ir.mov(flagsLeft, left);
    const constant = ir.constantValue(right);
    if (constant !== undefined && constant >= 0 && constant < IMMEDIATE_LIMIT) {
      const value = Number(constant);
      // An earlier comparison's operand would otherwise have to be kept for a fault.
      ir.discard(flagsRight);
      // Adding anything but zero sets the flags as subtracting its negative does.
      if (kind === Recipe.sum && value !== 0)
        return recipe | Recipe.difference | Recipe.immediate | (-value << IMMEDIATE_SHIFT);
      return recipe | Recipe.immediate | (value << IMMEDIATE_SHIFT);
    }
    ir.mov(flagsRight, right);
    return recipe;
  }

  private keep(recipe: number): void {
    this.ir.movi(flagsRecipe, recipe);
    this.translation.memo = recipe;
  }

  private evenCondition(code: ConditionCode): Condition {
    const { ir } = this;
    const { memo } = this.translation;
    if (memo === Recipe.given) return this.ofGiven(code);
    if (memo === UNKNOWN) {
      const [ofSum, ofGiven] = [this.bit(this.ofAnySum(code)), this.bit(this.ofGiven(code))];
      return inverse(this.isZero(ir.movcond(Cond.tstne, flagsRecipe, ir.i64(Recipe.sum), ofSum, ofGiven)));
    }
    const ofSum = this.ofKnownSum(code, memo);
    if (!(memo & Recipe.maybeSum)) return ofSum;
    // Only a sum, which the recipe's low bit marks, can give another answer than the flags that are there otherwise.
    const holdsOtherwise = (TRUTH_TABLES[code >> 1] >> ((memo >> NZCV_SHIFT) & 15)) & 1;
    const differs = this.bit(holdsOtherwise ? inverse(ofSum) : ofSum);
    return { cond: holdsOtherwise ? Cond.tsteq : Cond.tstne, a: differs, b: flagsRecipe };
  }

  private ofGiven(code: ConditionCode): Condition {
    const { ir } = this;
    // N, Z, C and V alone.
    const flag = code <= ConditionCode.vs ? [4, 2, 8, 1][code >> 1] : 0;
    if (flag) return { cond: Cond.tstne, a: flagsRecipe, b: ir.i64(flag << NZCV_SHIFT) };
    const row = ir.shr(ir.i64(TRUTH_TABLES[code >> 1]), ir.extract(flagsRecipe, NZCV_SHIFT, 4));
    return { cond: Cond.tstne, a: row, b: ir.i64(1) };
  }

  private ofKnownSum(code: ConditionCode, recipe: number): Condition {
    const { ir } = this;
    const sized = (value: I64): Int => (recipe & Recipe.narrow ? ir.extrl(value) : value);
    const left = sized(flagsLeft);
    const isAny = (recipe & (Recipe.anyImmediate | Recipe.maybeSum)) === Recipe.anyImmediate;
    const isKnown = recipe & Recipe.immediate && !isAny;
    const right = isKnown
      ? ir.constantLike(left, recipe >> IMMEDIATE_SHIFT)
      : sized(isAny ? ir.sari(flagsRecipe, IMMEDIATE_SHIFT) : flagsRight);
    const isWithZero = isKnown && recipe >> IMMEDIATE_SHIFT === 0;
    if (recipe & Recipe.maybeCarries) {
      const carry = ir.shri(flagsRecipe, Math.log2(Recipe.carriesIn));
      return this.ofSum(code, left, right, ir.add(ir.add(flagsLeft, flagsRight), carry));
    }
    if (isWithZero && code === ConditionCode.mi) return this.isNegative(left);
    const cond = COMPARISONS[code >> 1];
    if (recipe & Recipe.invertsRight) {
      if (cond !== undefined) return { cond, a: left, b: right };
      return code === ConditionCode.mi
        ? this.isNegative(ir.sub(left, right))
        : this.ofSum(code, left, ir.not(right), ir.sub(left, right));
    }
    // Adding zero differs from subtracting it only in C.
    if (isWithZero && cond !== undefined && code !== ConditionCode.cs && code !== ConditionCode.hi)
      return { cond, a: left, b: right };
    const result = ir.add(left, right);
    return code === ConditionCode.cs ? { cond: Cond.ltu, a: result, b: left } : this.ofSum(code, left, right, result);
  }

  private ofAnySum(code: ConditionCode): Condition {
    const { ir } = this;
    const shift = ir.andi(flagsRecipe, Recipe.narrow);
    const immediate = ir.sari(flagsRecipe, IMMEDIATE_SHIFT);
    const operand = ir.movcond(Cond.tstne, flagsRecipe, ir.i64(Recipe.immediate), immediate, flagsRight);
    const left = ir.shl(flagsLeft, shift);
    const right = ir.xor(ir.shl(operand, shift), ir.sextract(flagsRecipe, Math.log2(Recipe.invertsRight), 1));
    const carry = ir.extract(flagsRecipe, Math.log2(Recipe.carriesIn), 1);
    return this.ofSum(code, left, right, ir.add(ir.add(left, right), carry));
  }

  /** From the two addends and the result. Each flag is worked out in the sign bit. */
  private ofSum(code: ConditionCode, a: Int, b: Int, result: Int): Condition {
    const { ir } = this;
    if (code === ConditionCode.eq) return this.isZero(result);
    if (code === ConditionCode.mi) return this.isNegative(result);
    const nonzero = (): Int => ir.or(result, ir.neg(result));
    if (code === ConditionCode.cs || code === ConditionCode.hi) {
      const carry = ir.or(ir.and(a, b), ir.andc(ir.or(a, b), result));
      return this.isNegative(code === ConditionCode.cs ? carry : ir.and(carry, nonzero()));
    }
    const overflow = ir.and(ir.xor(a, result), ir.xor(b, result));
    if (code === ConditionCode.vs) return this.isNegative(overflow);
    const less = ir.xor(result, overflow);
    return code === ConditionCode.ge ? inverse(this.isNegative(less)) : this.isNegative(ir.andc(nonzero(), less));
  }

  private isZero(value: Int): Condition {
    return { cond: Cond.eq, a: value, b: this.ir.constantLike(value, 0) };
  }

  private isNegative(value: Int): Condition {
    return { cond: Cond.lt, a: value, b: this.ir.constantLike(value, 0) };
  }
}

/** The NZCV register, with N in bit 31. */
export const nzcv = {
  get(state: State): bigint {
    const recipe = state.get32(layout.offsetOf(flagsRecipe));
    if (!(recipe & Recipe.sum)) return BigInt((recipe >> NZCV_SHIFT) & 15) << 28n;
    const bits = recipe & Recipe.narrow ? 32 : 64;
    const operand =
      recipe & Recipe.immediate ? BigInt(recipe >> IMMEDIATE_SHIFT) : state.get64(layout.offsetOf(flagsRight));
    const left = state.get64(layout.offsetOf(flagsLeft));
    const right = recipe & Recipe.invertsRight ? ~operand : operand;
    const carry = recipe & Recipe.carriesIn ? 1n : 0n;
    const unsigned = BigInt.asUintN(bits, left) + BigInt.asUintN(bits, right) + carry;
    const signed = BigInt.asIntN(bits, left) + BigInt.asIntN(bits, right) + carry;
    const result = BigInt.asIntN(bits, signed);
    const flags = [result < 0n, result === 0n, unsigned >> BigInt(bits) !== 0n, result !== signed];
    return flags.reduce((high, flag) => (high << 1n) | BigInt(flag), 0n) << 28n;
  },

  set(state: State, value: bigint): void {
    state.set64(layout.offsetOf(flagsRecipe), ((value >> 28n) & 15n) << BigInt(NZCV_SHIFT));
  },
};
