/** What the semantics of every instruction are written in. */
import type { Builder } from "../../ir/builder.ts";
import { type I32, type I64, MemOp, Type, type V64, type V128, type VariableOf } from "../../ir/types.ts";
import type { Translation } from "../guest.ts";
import { Flags } from "./flags.ts";
import type { Model } from "./models.ts";
import { SP, saturated, TAG_BITS, Trap, v, x } from "./state.ts";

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

  /** An address as memory sees it, which is without its top byte. */
  untagged(address: I64, offset = 0): I64 {
    const { ir } = this;
    const sum = offset === 0 ? address : ir.addi(address, offset);
    return this.translation.meetsTags ? ir.sextract(sum, 0, 64 - TAG_BITS) : sum;
  }

  /** Any access may fault, so an instruction changes no register, not even its base, before its last one. */
  load(memop: MemOp, address: I64, offset = 0): I64 {
    return this.read(Type.i64, memop, address, offset);
  }

  store(memop: MemOp, value: I64 | V64 | V128, address: I64, offset = 0): void {
    if (this.translation.meetsTags) this.ir.qemuSt(value, this.untagged(address, offset), memop);
    else this.ir.qemuSt(value, address, memop, 0, offset);
  }

  /** Reads `1 << scale` bytes into the low end of a vector of zeros. */
  loadVector(scale: number, address: I64, offset = 0): V128 {
    return this.read(Type.v128, scale === 4 ? MemOp.u128 : scale, address, offset);
  }

  storeVector(scale: number, value: V64 | V128, address: I64, offset = 0): void {
    this.store(scale === 4 ? MemOp.u128 : scale, value, address, offset);
  }

  private read<T extends Type.i64 | Type.v128>(type: T, memop: MemOp, address: I64, offset: number): VariableOf<T> {
    if (this.translation.meetsTags) return this.ir.qemuLd(type, this.untagged(address, offset), memop);
    return this.ir.qemuLd(type, address, memop, 0, offset);
  }

  undefined(): void {
    this.translation.trap(Trap.undefinedInstruction, this.word >>> 0);
  }
}
