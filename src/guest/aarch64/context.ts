/** What the semantics of every instruction are written in. */
import type { Builder } from "../../ir/builder.ts";
import type { I32, I64, V128 } from "../../ir/types.ts";
import type { Translation } from "../guest.ts";
import { Flags } from "./flags.ts";
import type { Model } from "./models.ts";
import { SP, saturated, Trap, v, x } from "./state.ts";

/** The instruction being translated. A value that is given to a `set` method must not be used afterwards. */
export class Context {
  readonly ir: Builder;
  readonly flags: Flags;

  constructor(
    readonly translation: Translation,
    readonly model: Model,
    readonly word: number,
  ) {
    this.ir = translation.ir;
    this.flags = new Flags(translation);
  }

  /** FPCR, as the bits of `Mode`. */
  get mode(): number {
    return this.translation.mode;
  }

  /** Register 31 is zero. */
  x(register: number): I64 {
    return register === SP ? this.ir.i64(0) : x[register];
  }

  setX(register: number, value: I64): void {
    if (register !== SP) this.ir.assign(x[register], value);
  }

  xOrSp(register: number): I64 {
    return x[register];
  }

  setXOrSp(register: number, value: I64): void {
    this.ir.assign(x[register], value);
  }

  w(register: number): I32 {
    return register === SP ? this.ir.i32(0) : this.ir.extrl(x[register]);
  }

  setW(register: number, value: I32): void {
    this.setX(register, this.ir.extu(value));
  }

  v(register: number): V128 {
    return v[register];
  }

  setV(register: number, value: V128): void {
    this.ir.assign(v[register], value);
  }

  /** Sets FPSR.QC if any bit of the vector is set. */
  noteSaturation(difference: V128): void {
    this.ir.assign(saturated, this.ir.vector.or(saturated, difference));
  }

  /** The address in a base register. Write the register back only after the last access, which may fault. */
  address(base: number): I64 {
    return x[base];
  }

  undefined(): void {
    this.translation.trap(Trap.undefinedInstruction, this.word >>> 0);
  }
}
