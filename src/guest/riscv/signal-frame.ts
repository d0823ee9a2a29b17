/** The registers in a RISC-V signal frame: the kernel's `struct sigcontext`. */
import type { State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";
import type { HandlerCall, SignalFrame } from "../linux-abi.ts";
import { f, fcsr, layout, reservation, x } from "./state.ts";

/** Offsets. The pc stands where x0 would, and the room for floats is sized for the Q extension. */
enum Context {
  floats = 256,
  fcsr = floats + 256,
  /** A reserved word and the header that ends the list of extensions. All must be zero. */
  trailer = floats + 516,
  size = floats + 528,
}

const [RA, SP, A0] = [1, 2, 10];

/** Where the context's registers are, from `env`. */
const ENV_OFFSETS = [Header.pc, ...[...x.slice(1), ...f].map((register) => layout.offsetOf(register))];

/** The offset from `env` of the 32 bits at an offset in the context. */
const envOffsetOf = (at: number): number => ENV_OFFSETS[at >> 3] + (at & 4);

const setX = (state: State, index: number, value: number): void =>
  state.set64(layout.offsetOf(x[index]), BigInt(value));

export const signalFrame: SignalFrame = {
  contextSize: Context.size,
  // `li a7, 139` and `ecall`. Unwinders know a signal frame by these very instructions.
  returnCode: Uint8Array.of(0x93, 0x08, 0xb0, 0x08, 0x73, 0x00, 0x00, 0x00),

  save(state: State, context: DataView): void {
    for (let at = 0; at < Context.fcsr; at += 4) context.setInt32(at, state.get32(envOffsetOf(at)), true);
    context.setUint32(Context.fcsr, Number(fcsr.get(state)), true);
  },

  restore(state: State, context: DataView): boolean {
    for (let at = 0; at < Context.fcsr; at += 4) state.set32(envOffsetOf(at), context.getInt32(at, true));
    state.set32(Header.pc, state.get32(Header.pc) & ~1);
    fcsr.set(state, BigInt(context.getUint32(Context.fcsr, true)));
    state.set64(layout.offsetOf(reservation), 0n);
    return [0, 4, 8].every((offset) => context.getUint32(Context.trailer + offset) === 0);
  },

  enter(state: State, { handler, stack, returnAddress, args }: HandlerCall): void {
    state.set64(Header.pc, BigInt(handler) & ~1n);
    setX(state, SP, stack);
    setX(state, RA, returnAddress);
    for (const [index, value] of args.entries()) setX(state, A0 + index, value);
    state.set64(layout.offsetOf(reservation), 0n);
  },
};
