/** The state of a RISC-V hart in user mode. */
import type { State } from "../../ir/helper.ts";
import { StateLayout } from "../../ir/state.ts";
import { type F64, type I64, Type } from "../../ir/types.ts";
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

export const layout: StateLayout = new StateLayout();

/** By register number. x0 has no global, so `x[0]` is not a variable. */
export const x: readonly I64[] = xNames.map((name, index) => (index > 0 ? layout.global(Type.i64, name) : (-1 as I64)));
/** By register number. A single is NaN-boxed. */
export const f: readonly F64[] = fNames.map((name) => layout.global(Type.f64, name));

/** The complement of the address that `lr` reserved, so that 0 stands for none. */
export const reservation: I64 = layout.global(Type.i64, "reservation");
/** What `lr` read. `sc` succeeds if memory still holds it. */
export const reservedValue: I64 = layout.global(Type.i64, "reserved_value");

// Compilers favour the registers that compressed instructions can name, and allocate downward from a5.
const xByUse = "a5 a4 a0 sp a3 s0 a2 a1 s1 ra a6 s2 s3 a7 s4 t1 s5 s6 t3 s7 s8 t4 s9 s10 s11 t5 t6 t0 t2 tp gp";
const fByUse = "fa5 fa4 fa3 fa0 fa2 fa1 ft0 ft1 ft2 ft3 fs0 fs1 ft4 ft5 ft6 ft7";
layout.pin(...words(xByUse).map((name) => x[xNames.indexOf(name)]));
layout.pin(...words(fByUse).map((name) => f[fNames.indexOf(name)]));

/** The translation mode is `frm`, so that translated code knows how it rounds. */
const FRM_MASK = 7n;
const FFLAGS_MASK = 0x1fn;

const fflags = {
  get: (state: State): bigint => BigInt(state.floatFlags),
  set(state: State, value: bigint): void {
    state.floatFlags = Number(value & FFLAGS_MASK);
  },
};

const frm = {
  get: (state: State): bigint => BigInt(state.mode),
  set(state: State, value: bigint): void {
    state.rounding = state.mode = Number(value & FRM_MASK);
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

function nameRegisters(): Record<string, Register> {
  const named: Record<string, Register> = {};
  for (let index = 0; index < 32; index++) named[xNames[index]] = named[`x${index}`] = index > 0 ? x[index] : zero;
  for (let index = 0; index < 32; index++) named[fNames[index]] = named[`f${index}`] = f[index];
  return Object.assign(named, { fp: named.s0, fflags, frm, fcsr });
}

export const registers: Readonly<Record<string, Register>> = nameRegisters();
