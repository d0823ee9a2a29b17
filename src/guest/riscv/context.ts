/** What the semantics of every instruction are written in. */
import type { Builder } from "../../ir/builder.ts";
import { type F32, type F64, type Float, type I32, type I64, Rounding, Type } from "../../ir/types.ts";
import type { Translation } from "../guest.ts";
import { f, Trap, x } from "./state.ts";

export type OperandName = "rd" | "rs1" | "rs2" | "rs3" | "imm" | "rm" | "fmt" | "width" | "aq" | "rl" | "csr";
export type Operands = Readonly<Record<OperandName, number>>;
export type Semantics = (t: Context, operands: Operands) => void;

/** The `fmt` field. */
export enum Precision {
  single,
  double,
}

/** The instruction being translated. */
export class Context {
  readonly ir: Builder;

  constructor(
    readonly translation: Translation,
    readonly word: number,
    readonly size: number,
  ) {
    this.ir = translation.ir;
  }

  x(register: number): I64 {
    return register === 0 ? this.ir.i64(0) : x[register];
  }

  setX(register: number, value: I64): void {
    if (register !== 0) this.ir.assign(x[register], value);
  }

  /** The low word of a register. */
  w(register: number): I32 {
    return register === 0 ? this.ir.i32(0) : this.ir.extrl(x[register]);
  }

  setW(register: number, value: I32): void {
    this.setX(register, this.ir.ext(value));
  }

  f(fmt: Precision, register: number): Float {
    return fmt === Precision.double ? f[register] : this.ir.float.unbox(f[register]);
  }

  /** For transfers, which do not check that a single is boxed. */
  rawF(fmt: Precision, register: number): Float {
    return fmt === Precision.double ? f[register] : this.ir.float.low(f[register]);
  }

  setF(register: number, value: Float): void {
    const { ir } = this;
    ir.assign(f[register], ir.typeOf(value) === Type.f32 ? ir.float.box(value as F32) : (value as F64));
  }

  get frm(): number {
    return this.translation.mode;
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
