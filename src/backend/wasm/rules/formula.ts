/**
 * Wasm expressions as values, so that float arithmetic can be written in the order in which it is read. The same
 * formula serves a scalar or a vector. A truth is an i32 of 0 or 1 for the one, and a mask in each lane for the other.
 */
import { picksOfLanes } from "../../../ir/shuffle.ts";
import { Element, Type } from "../../../ir/types.ts";
import type { Generator } from "../generator.ts";
import { laneWise, W } from "../opcodes.ts";

/** Calling it pushes its value. */
export type Term = () => unknown;

const bits = new DataView(new ArrayBuffer(8));

export class Formula {
  constructor(
    readonly g: Generator,
    /** What `apply` and the arithmetic below work on. */
    readonly type: Type,
    readonly isVector: boolean,
    /** How many scratch locals of each type are taken. */
    private readonly used: number[] = [],
  ) {}

  /** The same formula, for terms of another float type. */
  as(type: Type): Formula {
    return new Formula(this.g, type, this.isVector, this.used);
  }

  /** An instruction as it is named. */
  raw(instruction: W, ...operands: Term[]): Term {
    return () => {
      for (const push of operands) push();
      this.g.out.op(instruction);
    };
  }

  /** An f32 instruction, or its twin for this formula's floats. */
  apply(instruction: W, ...operands: Term[]): Term {
    if (this.isVector) return this.raw(laneWise(instruction, this.type), ...operands);
    return () => {
      for (const push of operands) push();
      this.g.out.typed(instruction, this.type);
    };
  }

  /** An i32 instruction, or its twin for each word of a vector. */
  onWords(instruction: W, ...operands: Term[]): Term {
    return this.raw(this.isVector ? laneWise(instruction, Type.i32) : instruction, ...operands);
  }

  /** Computes a term now, once. In a vector formula it is a vector, whatever the type says. */
  keep(term: Term, scalarType: Type = this.type): Term {
    const type = this.isVector ? Type.v128 : scalarType;
    this.used[type] ??= 0;
    const local = this.g.variables.scratch(type, this.used[type]++);
    term();
    this.g.out.set(local);
    return () => this.g.out.get(local);
  }

  number(value: number): Term {
    return () => {
      if (this.type === Type.f32) for (const at of [0, 4]) bits.setFloat32(at, value, true);
      else bits.setFloat64(0, value, true);
      const [low, high] = [bits.getInt32(0, true), bits.getInt32(4, true)];
      if (this.isVector) this.g.out.v128([low, high, low, high]);
      else this.g.out.constant(this.type, low, high);
    };
  }

  i32 =
    (value: number): Term =>
    () =>
      this.g.out.i32(value);
  i64 =
    (low: number, high?: number): Term =>
    () =>
      this.g.out.i64(low, high);

  /** An i32, which for a vector goes in every word. */
  word = (value: Term): Term => (this.isVector ? this.raw(W.i32x4_splat, value) : value);

  /** The words of two vectors, by their numbers. */
  pick =
    (a: Term, b: Term, ...words: number[]): Term =>
    () => {
      a();
      b();
      this.g.out.shuffle(picksOfLanes(Element.e32, words));
    };

  add = (a: Term, b: Term): Term => this.apply(W.f32_add, a, b);
  sub = (a: Term, b: Term): Term => this.apply(W.f32_sub, a, b);
  mul = (a: Term, b: Term): Term => this.apply(W.f32_mul, a, b);
  abs = (a: Term): Term => this.apply(W.f32_abs, a);
  equal = (a: Term, b: Term): Term => this.apply(W.f32_eq, a, b);
  less = (a: Term, b: Term): Term => this.apply(W.f32_lt, a, b);
  isZero = (a: Term): Term => this.equal(a, this.number(0));
  isNaN = (a: Term): Term => this.apply(W.f32_ne, a, a);

  copysign = (a: Term, sign: Term): Term =>
    this.isVector ? this.raw(W.v128_bitselect, sign, a, this.number(-0)) : this.apply(W.f32_copysign, a, sign);

  isDenormal = (a: Term): Term =>
    this.and(
      this.less(this.abs(a), this.number(2 ** (this.type === Type.f32 ? -126 : -1022))),
      this.not(this.isZero(a)),
    );

  and = (a: Term, b: Term): Term => this.onWords(W.i32_and, a, b);
  or = (a: Term, b: Term): Term => this.onWords(W.i32_or, a, b);
  not = (a: Term): Term => this.onWords(W.i32_eqz, a);
  /** Whether a truth holds in any lane, as an i32. */
  any = (a: Term): Term => (this.isVector ? this.raw(W.v128_any_true, a) : a);

  /** Whether `sum`, which is a + b rounded, lost nothing. */
  isExactSum = (sum: Term, a: Term, b: Term): Term =>
    this.and(this.equal(this.sub(sum, a), b), this.equal(this.sub(sum, b), a));
}
