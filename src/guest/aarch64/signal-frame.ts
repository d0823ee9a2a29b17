/** The registers in an AArch64 signal frame: the kernel's `struct sigcontext`, and the frame record above it. */
import type { State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";
import type { I64 } from "../../ir/types.ts";
import type { HandlerCall, MemoryFault, SignalFrame } from "../linux-abi.ts";
import { fpcr, fpsr, pstate } from "./registers.ts";
import { exclusiveAddress, FIRST_IN_LAYOUT, FP, LR, layout, SP, v, x } from "./state.ts";

enum Context {
  faultAddress = 0,
  /** x0 to x30, and then sp. */
  registers = 8,
  pc = registers + 256,
  pstate = pc + 8,
  /** A list of records, each of which starts with its magic number and its size. */
  records = 288,
  frameRecord = records + 4096,
  size = frameRecord + 16,
}

// biome-ignore format: offsets within a record
enum FpSimd { magic = 0x46508001, fpsr = 8, fpcr = 12, vectors = 16, size = vectors + 512 }
// biome-ignore format: likewise
enum Esr { magic = 0x45535201, value = 8, size = 16 }

/** The bits of PSTATE that would mask interrupts or leave EL0. */
const PRIVILEGED = 0x3df;

/** ESR_EL1: an abort from EL0 by a 32-bit instruction, which is reported as a translation fault at level 3. */
const SYNDROMES: Readonly<Record<MemoryFault["access"], number>> = {
  read: 0x9200_0007,
  write: 0x9200_0047,
  execute: 0x8200_0007,
};

const set = (state: State, global: I64, value: number): void => state.set64(layout.offsetOf(global), BigInt(value));

// Consecutive globals are consecutive in the state.
function saveWords(state: State, from: number, context: DataView, to: number, bytes: number): void {
  for (let at = 0; at < bytes; at += 4) context.setInt32(to + at, state.get32(from + at), true);
}

function restoreWords(state: State, to: number, context: DataView, from: number, bytes: number): void {
  for (let at = 0; at < bytes; at += 4) state.set32(to + at, context.getInt32(from + at, true));
}

function beginRecord(context: DataView, at: number, magic: number, size: number): void {
  context.setUint32(at, magic, true);
  context.setUint32(at + 4, size, true);
}

/** The offset of the one FPSIMD record, if the list is well formed. */
function findVectors(context: DataView): number | undefined {
  let found: number | undefined;
  for (let at = Context.records; at + 8 <= Context.frameRecord; ) {
    const [magic, size] = [context.getUint32(at, true), context.getUint32(at + 4, true)];
    if (magic === 0) return size === 0 ? found : undefined;
    if (magic === FpSimd.magic && size === FpSimd.size && found === undefined) found = at;
    else if (magic !== Esr.magic || size === 0 || size % 16 !== 0) return undefined;
    at += size;
  }
  return undefined;
}

/** The general registers that lie side by side in both the CPU state and the frame. */
const REGISTER_RUNS = [
  [0, FIRST_IN_LAYOUT],
  [FIRST_IN_LAYOUT, 32],
].map(([from, to]) => ({ offset: layout.offsetOf(x[from]), at: Context.registers + 8 * from, bytes: 8 * (to - from) }));

export const signalFrame: SignalFrame = {
  contextSize: Context.size,
  hasRestorer: true,
  minStackSize: 5120,
  // `mov x8, #139` and `svc #0`. Unwinders know a signal frame by these very instructions.
  returnCode: Uint8Array.of(0x68, 0x11, 0x80, 0xd2, 0x01, 0x00, 0x00, 0xd4),

  save(state: State, context: DataView, lastFault: MemoryFault | undefined): void {
    for (const { offset, at, bytes } of REGISTER_RUNS) saveWords(state, offset, context, at, bytes);
    saveWords(state, Header.pc, context, Context.pc, 8);
    context.setBigUint64(Context.pstate, pstate.get(state), true);
    saveWords(state, layout.offsetOf(x[FP]), context, Context.frameRecord, 16);

    beginRecord(context, Context.records, FpSimd.magic, FpSimd.size);
    context.setUint32(Context.records + FpSimd.fpsr, Number(fpsr.get(state)), true);
    context.setUint32(Context.records + FpSimd.fpcr, Number(fpcr.get(state)), true);
    saveWords(state, layout.offsetOf(v[0]), context, Context.records + FpSimd.vectors, 512);

    if (!lastFault) return;
    const at = Context.records + FpSimd.size;
    context.setBigUint64(Context.faultAddress, lastFault.address, true);
    beginRecord(context, at, Esr.magic, Esr.size);
    context.setUint32(at + Esr.value, SYNDROMES[lastFault.access], true);
  },

  restore(state: State, context: DataView): boolean {
    for (const { offset, at, bytes } of REGISTER_RUNS) restoreWords(state, offset, context, at, bytes);
    restoreWords(state, Header.pc, context, Context.pc, 8);
    pstate.set(state, context.getBigUint64(Context.pstate, true));
    set(state, exclusiveAddress, 0);

    const at = findVectors(context);
    if (at === undefined || context.getUint32(Context.pstate, true) & PRIVILEGED) return false;
    fpsr.set(state, BigInt(context.getUint32(at + FpSimd.fpsr, true)));
    fpcr.set(state, BigInt(context.getUint32(at + FpSimd.fpcr, true)));
    restoreWords(state, layout.offsetOf(v[0]), context, at + FpSimd.vectors, 512);
    return true;
  },

  enter(state: State, { handler, stack, context, returnAddress, args }: HandlerCall): void {
    state.set64(Header.pc, BigInt(handler));
    set(state, x[SP], stack);
    set(state, x[FP], context + Context.frameRecord);
    set(state, x[LR], returnAddress);
    for (const [index, value] of args.entries()) set(state, x[index], value);
    set(state, exclusiveAddress, 0);
  },
};
