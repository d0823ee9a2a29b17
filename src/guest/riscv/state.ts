/** The state that a RISC-V hart has in user mode. */
import type { State } from "../../ir/helper.ts";
import { StateLayout } from "../../ir/state.ts";
import { type F64, type I32, type I64, Type } from "../../ir/types.ts";
import type { Register } from "../guest.ts";

/** Why a hart stopped. The detail of an illegal instruction is its bits, and of the others their size in bytes. */
export enum Trap {
  ecall,
  ebreak,
  illegalInstruction,
  /** `fence.i`: drop translations of code that has changed, then go on to the next instruction. */
  codeFence,
}

export const traps: readonly string[] = ["ecall", "ebreak", "illegal instruction", "fence.i"];

const words = (text: string): string[] => text.split(" ");

export const xNames: readonly string[] = words(
  "zero ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6",
);
export const fNames: readonly string[] = words(
  "ft0 ft1 ft2 ft3 ft4 ft5 ft6 ft7 fs0 fs1 fa0 fa1 fa2 fa3 fa4 fa5 fa6 fa7 fs2 fs3 fs4 fs5 fs6 fs7 fs8 fs9 fs10 fs11 ft8 ft9 ft10 ft11",
);

/** XLEN: the width of the integer registers. */
export type Xlen = 32 | 64;
/** A value of that width. */
export type Word = I32 | I64;

export interface Hart<T extends Word = Word> {
  readonly xlen: Xlen;
  readonly type: Type.i32 | Type.i64;
  readonly layout: StateLayout;
  /** By register number. x0 has no global, so `x[0]` is not a variable. */
  readonly x: readonly T[];
  /** By register number. A single is NaN-boxed. */
  readonly f: readonly F64[];
  /** The complement of the address that `lr` reserved, so that 0 stands for none. */
  readonly reservation: T;
  /** What `lr` read. `sc` succeeds if memory still holds it. */
  readonly reservedValue: T;
}

// Compilers favour the registers that compressed instructions can name, and allocate downward from a5.
const xByUse = "a5 a4 a0 sp a3 s0 a2 a1 s1 ra a6 s2 s3 a7 s4 t1 s5 s6 t3 s7 s8 t4 s9 s10 s11 t5 t6 t0 t2 tp gp";
const fByUse = "fa5 fa4 fa3 fa0 fa2 fa1 ft0 ft1 ft2 ft3 fs0 fs1 ft4 ft5 ft6 ft7";

export function createHart(xlen: Xlen): Hart {
  const layout = new StateLayout();
  const type = xlen === 32 ? Type.i32 : Type.i64;
  const x = xNames.map((name, index) => (index > 0 ? layout.global(type, name) : (-1 as Word)));
  const f = fNames.map((name) => layout.global(Type.f64, name));
  const reservation = layout.global(type, "reservation");
  const reservedValue = layout.global(type, "reserved_value");
  layout.pin(...words(xByUse).map((name) => x[xNames.indexOf(name)]));
  layout.pin(...words(fByUse).map((name) => f[fNames.indexOf(name)]));
  return { xlen, type, layout, x, f, reservation, reservedValue };
}

/** The hart of `riscv64` in user mode, and the parts of it that Linux needs. */
export const rv64 = createHart(64) as Hart<I64>;
export const layout: StateLayout = rv64.layout;
export const x: readonly I64[] = rv64.x;
export const f: readonly F64[] = rv64.f;
export const reservation: I64 = rv64.reservation;

/** The low bits of the translation mode are `frm`, so that translated code knows how it rounds. */
export const FRM_MASK = 7;
const FFLAGS_MASK = 0x1fn;

const fflags = {
  get: (state: State): bigint => BigInt(state.floatFlags),
  set(state: State, value: bigint): void {
    state.floatFlags = Number(value & FFLAGS_MASK);
  },
};

const frm = {
  get: (state: State): bigint => BigInt(state.mode & FRM_MASK),
  set(state: State, value: bigint): void {
    const mode = Number(value & BigInt(FRM_MASK));
    state.rounding = mode;
    state.mode = (state.mode & ~FRM_MASK) | mode;
  },
};

export const fcsr = {
  get: (state: State): bigint => (frm.get(state) << 5n) | fflags.get(state),
  set(state: State, value: bigint): void {
    fflags.set(state, value);
    frm.set(state, value >> 5n);
  },
};

const zero: Register = { get: () => 0n, set: () => {} };

export function nameRegisters({ x, f }: Hart): Record<string, Register> {
  const named: Record<string, Register> = {};
  for (let index = 0; index < 32; index++) named[xNames[index]] = named[`x${index}`] = index > 0 ? x[index] : zero;
  for (let index = 0; index < 32; index++) named[fNames[index]] = named[`f${index}`] = f[index];
  return Object.assign(named, { fp: named.s0, fflags, frm, fcsr });
}
