/** The state of an AArch64 CPU at EL0. */
import { StateLayout } from "../../ir/state.ts";
import { type I32, type I64, Rounding, Type, type V128 } from "../../ir/types.ts";

/** Why a CPU stopped. */
export enum Trap {
  /** The detail is the instruction's immediate, as it is for `brk`. */
  svc,
  brk,
  /** The detail is the instruction. */
  undefinedInstruction,
  /** A barrier after `ic ivau`: drop translations of code that has changed, and go on. The detail is the size. */
  codeFence,
  /** The pc is no multiple of 4. */
  misalignedPc,
}

export const traps: readonly string[] = ["svc", "brk", "undefined instruction", "code fence", "misaligned pc"];

/** Loads, stores and branches ignore this many top bits of an address. */
export const TAG_BITS = 8;

export const FP = 29;
export const LR = 30;
/** As a register number it means the stack pointer or zero, by the instruction. */
export const SP = 31;

export const layout: StateLayout = new StateLayout();

// NZCV, in the form that flags.ts describes. These come first, where the shortest instructions reach them.
export const flagsLeft: I64 = layout.global(Type.i64, "flags_left");
export const flagsRight: I64 = layout.global(Type.i64, "flags_right");
export const flagsRecipe: I64 = layout.global(Type.i64, "flags_recipe");

/** The registers below this are nearly always resident, so they lie after the others, and leave the near places to those. */
export const FIRST_IN_LAYOUT = 3;
const defineRegisters = (from: number, to: number): I64[] =>
  Array.from({ length: to - from }, (_, n) => layout.global(Type.i64, from + n === SP ? "sp" : `x${from + n}`));
const near = defineRegisters(FIRST_IN_LAYOUT, 32);

/** By register number, with the stack pointer last. */
export const x: readonly I64[] = [...defineRegisters(0, FIRST_IN_LAYOUT), ...near];
export const v: readonly V128[] = Array.from({ length: 32 }, (_, n) => layout.global(Type.v128, `v${n}`));

/** FPSR.QC is set if any bit of this is, so an instruction ors in the difference that saturating made. */
export const saturated: V128 = layout.global(Type.v128, "saturated");
/** The bits of FPSR that are neither QC nor among the IR's sticky flags. */
export const fpsrRest: I32 = layout.global(Type.i32, "fpsr_rest");

export const tpidr: I64 = layout.global(Type.i64, "tpidr_el0");

/** Stands for the address that a load-exclusive marked, or is 0. */
export const exclusiveAddress: I64 = layout.global(Type.i64, "exclusive_address");
/** What it read. A store-exclusive succeeds if memory still holds that. */
export const exclusiveLow: I64 = layout.global(Type.i64, "exclusive_low");
export const exclusiveHigh: I64 = layout.global(Type.i64, "exclusive_high");

/** Whether `ic ivau` has named any code since the last barrier, and the range that holds all of that. */
export const hasStaleCode: I64 = layout.global(Type.i64, "has_stale_code");
export const staleStart: I64 = layout.global(Type.i64, "stale_start");
export const staleEnd: I64 = layout.global(Type.i64, "stale_end");

/** PSTATE.SSBS, in its place. It only reads back. */
export const ssbs: I64 = layout.global(Type.i64, "ssbs");

// Compilers allocate upward from x0, and from x19 for what must survive a call.
const X_BY_USE = [0, 1, 2, SP, 19, 3, 20, 4, 21, LR, 5, 22, 6, 23, FP, 7, 24, 8, 25, 9, 26, 10, 27, 28, 11, 12];
// GCC allocates vectors downward from v31, and Clang upward from v0.
const V_BY_USE = [0, 31, 1, 30, 2, 29, 3, 28, 4, 27, 5, 26, 6, 25, 7, 24];
layout.pin(...X_BY_USE.map((n) => x[n]), ...V_BY_USE.map((n) => v[n]));

/** The translation mode is FPCR from this bit up, so that translated code knows how it computes. */
export const MODE_SHIFT = 16;

/** The fields of FPCR, as bits of the mode. */
export enum Mode {
  /** Len and Stride, which only AArch32 heeds. */
  shortVectors = 0x37,
  fz16 = 1 << 3,
  rMode = 3 << 6,
  fz = 1 << 8,
  dn = 1 << 9,
  ahp = 1 << 10,
  all = 0x7ff,
}

/** By the value of RMode, or of an instruction's `rmode` field. */
export const ROUNDINGS: readonly Rounding[] = [Rounding.nearestEven, Rounding.up, Rounding.down, Rounding.towardZero];

export const roundingOf = (mode: number): Rounding => ROUNDINGS[(mode & Mode.rMode) >> 6];

export const SSBS_BIT = 1 << 12;

export enum Fpsr {
  /** Input denormal. */
  idc = 1 << 7,
  qc = 1 << 27,
  /** What `fpsrRest` holds: AArch32's condition flags. */
  rest = 0xf << 28,
}
