/** Wasm expressions as values, so that float arithmetic can be written in the order in which it is read. */
import { Type } from "../../../ir/types.ts";
import type { Generator } from "../generator.ts";
import { W } from "../opcodes.ts";

/** Calling it pushes its value. */
export type Term = () => unknown;

const bits = new DataView(new ArrayBuffer(8));

export class Formula {
  private readonly used = [0, 0, 0, 0];

  constructor(
    private readonly g: Generator,
    /** What `apply` and the arithmetic below work on. */
    readonly type: Type,
  ) {}

  /** An instruction as it is named. */
  raw(instruction: W, ...operands: Term[]): Term {
    return () => {
      for (const push of operands) push();
      this.g.out.op(instruction);
    };
  }

  /** An f32 instruction, or its f64 twin. */
  apply(instruction: W, ...operands: Term[]): Term {
    return () => {
      for (const push of operands) push();
      this.g.out.typed(instruction, this.type);
    };
  }

  /** Computes a term now, once. */
  keep(term: Term, type: Type = this.type): Term {
    const local = this.g.variables.scratch(type, this.used[type]++);
    term();
    this.g.out.set(local);
    return () => this.g.out.get(local);
  }

  number(value: number): Term {
    return () => {
      if (this.type === Type.f32) bits.setFloat32(0, value, true);
      else bits.setFloat64(0, value, true);
      this.g.out.constant(this.type, bits.getInt32(0, true), bits.getInt32(4, true));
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

  add = (a: Term, b: Term): Term => this.apply(W.f32_add, a, b);
  sub = (a: Term, b: Term): Term => this.apply(W.f32_sub, a, b);
  mul = (a: Term, b: Term): Term => this.apply(W.f32_mul, a, b);
  equal = (a: Term, b: Term): Term => this.apply(W.f32_eq, a, b);
  isZero = (a: Term): Term => this.equal(a, this.number(0));
  isNaN = (a: Term): Term => this.apply(W.f32_ne, a, a);

  and = (a: Term, b: Term): Term => this.raw(W.i32_and, a, b);
  or = (a: Term, b: Term): Term => this.raw(W.i32_or, a, b);
  not = (a: Term): Term => this.raw(W.i32_eqz, a);

  /** Whether `sum`, which is a + b rounded, lost nothing. */
  isExactSum = (sum: Term, a: Term, b: Term): Term =>
    this.and(this.equal(this.sub(sum, a), b), this.equal(this.sub(sum, b), a));
}
