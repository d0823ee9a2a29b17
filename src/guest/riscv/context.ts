/** What the semantics of every instruction are written in. */
import type { Builder } from "../../ir/builder.ts";
import { type F32, type F64, type Float, type I32, type I64, Rounding, Type } from "../../ir/types.ts";
import type { Translation } from "../guest.ts";
import { FRM_MASK, type Hart, Trap, type Word } from "./state.ts";

export type OperandName = "rd" | "rs1" | "rs2" | "rs3" | "imm" | "rm" | "fmt" | "width" | "aq" | "rl" | "csr";
export type Operands = Readonly<Record<OperandName, number>>;
export type Semantics = (t: Context, operands: Operands) => void;

/** The `fmt` field. */
export enum Precision {
  single,
  double,
}

/** The instruction being translated. It hides the width of the registers, so that RV32 and RV64 share semantics. */
export class Context {
  readonly ir: Builder;

  constructor(
    readonly translation: Translation,
    readonly hart: Hart,
    readonly word: number,
    readonly size: number,
  ) {
    this.ir = translation.ir;
  }

  x(register: number): Word {
    return register === 0 ? this.constant(0) : this.hart.x[register];
  }

  /** A value of the other width is cut, or has its sign extended. */
  setX(register: number, value: Word): void {
    if (register !== 0) this.ir.assign(this.hart.x[register], this.fit(value));
  }

  /** The low word of a register. */
  w(register: number): I32 {
    return this.low(this.x(register));
  }

  /** A register as a doubleword, which on RV32 has its sign extended. */
  d(register: number): I64 {
    return this.hart.xlen === 64 ? (this.x(register) as I64) : this.ir.ext(this.w(register));
  }

  constant(value: number | bigint): Word {
    return this.hart.xlen === 64 ? this.ir.i64(value) : this.ir.i32(value);
  }

  fit(value: Word): Word {
    if (this.hart.xlen === 32) return this.low(value);
    return this.ir.typeOf(value) === Type.i32 ? this.ir.ext(value as I32) : value;
  }

  low(value: Word): I32 {
    const { ir } = this;
    if (ir.typeOf(value) === Type.i32) return value as I32;
    const known = ir.constantValue(value);
    return known === undefined ? ir.extrl(value as I64) : ir.i32(BigInt.asIntN(32, known));
  }

  /** A word as an address, which always has 64 bits. */
  address(value: Word): I64 {
    const { ir } = this;
    if (this.hart.xlen === 64) return value as I64;
    const known = ir.constantValue(value);
    return known === undefined ? ir.extu(value as I32) : ir.i64(BigInt.asUintN(32, known));
  }

  /** This instruction's address plus an offset. */
  relative(offset: number): I64 {
    const { translation } = this;
    return this.hart.xlen === 64 ? translation.relative(offset) : this.ir.i64((translation.pcLow + offset) >>> 0);
  }

  f(fmt: Precision, register: number): Float {
    const { f } = this.hart;
    return fmt === Precision.double ? f[register] : this.ir.float.unbox(f[register]);
  }

  /** For transfers, which do not check that a single is boxed. */
  rawF(fmt: Precision, register: number): Float {
    const { f } = this.hart;
    return fmt === Precision.double ? f[register] : this.ir.float.low(f[register]);
  }

  setF(register: number, value: Float): void {
    const { ir } = this;
    ir.assign(this.hart.f[register], ir.typeOf(value) === Type.f32 ? ir.float.box(value as F32) : (value as F64));
  }

  get frm(): number {
    return this.translation.mode & FRM_MASK;
  }

  /** The mode that an `rm` field selects. RISC-V numbers modes as the IR does. It is above 4 if reserved. */
  selectedMode(rm: number): number {
    return rm === Rounding.dynamic ? this.frm : rm;
  }

  /** How to round for an `rm` field. A back end is fastest in the mode that it is already in. */
  rounding(rm: number): Rounding {
    const mode = this.selectedMode(rm);
    return mode === this.frm && mode !== Rounding.nearestAway ? Rounding.dynamic : mode;
  }

  trap(cause: Trap): void {
    this.translation.trap(cause, this.size);
  }

  illegal(): void {
    this.translation.trap(Trap.illegalInstruction, this.word >>> 0);
  }
}
