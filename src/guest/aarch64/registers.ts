/** The registers by the names that users, debuggers and signal frames know them by. */
import type { State } from "../../ir/helper.ts";
import type { Variable } from "../../ir/types.ts";
import type { Register } from "../guest.ts";
import { nzcv } from "./flags.ts";
import {
  FP,
  Fpsr,
  fpsrRest,
  LR,
  layout,
  MODE_SHIFT,
  Mode,
  roundingOf,
  SP,
  SSBS_BIT,
  saturated,
  ssbs,
  tpidr,
  v,
  x,
} from "./state.ts";

export const fpcr = {
  get: (state: State): bigint => BigInt(state.mode << MODE_SHIFT),
  set(state: State, value: bigint): void {
    state.mode = Number(BigInt.asUintN(16, value >> BigInt(MODE_SHIFT))) & Mode.all;
    state.rounding = roundingOf(state.mode);
  },
};

/** As a signal frame shows it. GDB calls it `cpsr`. */
export const pstate = {
  get: (state: State): bigint => nzcv.get(state) | state.get64(layout.offsetOf(ssbs)),
  set(state: State, value: bigint): void {
    nzcv.set(state, value);
    state.set64(layout.offsetOf(ssbs), value & BigInt(SSBS_BIT));
  },
};

/** FPSR has the five flags in the opposite order to the IR's. */
const reverseFlags = (flags: number): number =>
  ((flags & 1) << 4) | ((flags & 2) << 2) | (flags & 4) | ((flags >> 2) & 2) | ((flags >> 4) & 1);

export const fpsr = {
  get(state: State): bigint {
    const at = layout.offsetOf(saturated);
    const qc = state.get64(at) | state.get64(at + 8) ? Fpsr.qc : 0;
    const idc = state.inputDenormal ? Fpsr.idc : 0;
    return BigInt((reverseFlags(state.floatFlags) | idc | qc | state.get32(layout.offsetOf(fpsrRest))) >>> 0);
  },
  set(state: State, value: bigint): void {
    const bits = Number(BigInt.asIntN(32, value));
    state.floatFlags = reverseFlags(bits);
    state.inputDenormal = (bits & Fpsr.idc) !== 0;
    state.set32(layout.offsetOf(fpsrRest), bits & Fpsr.rest);
    state.set64(layout.offsetOf(saturated), BigInt(bits & Fpsr.qc));
    state.set64(layout.offsetOf(saturated) + 8, 0n);
  },
};

/** The low bits of a register. Writing them clears the rest, as an instruction would. */
function lowPart(global: Variable, bits: number, isVector: boolean): Register {
  const at = layout.offsetOf(global);
  return {
    get: (state) => BigInt.asUintN(bits, state.get64(at)),
    set(state, value) {
      state.set64(at, BigInt.asUintN(bits, value));
      if (isVector) state.set64(at + 8, 0n);
    },
  };
}

let named: Record<string, Register> | undefined;

export function nameRegisters(): Readonly<Record<string, Register>> {
  if (named) return named;
  named = {};
  for (let n = 0; n < SP; n++) named[`x${n}`] = x[n];
  Object.assign(named, { sp: x[SP], fp: x[FP], lr: x[LR], nzcv, fpcr, fpsr, tpidr_el0: tpidr, tpidr, cpsr: pstate });
  for (let n = 0; n < SP; n++) named[`w${n}`] = lowPart(x[n], 32, false);
  for (let n = 0; n < 32; n++) {
    named[`v${n}`] = named[`q${n}`] = v[n];
    named[`d${n}`] = lowPart(v[n], 64, true);
    named[`s${n}`] = lowPart(v[n], 32, true);
  }
  return named;
}
