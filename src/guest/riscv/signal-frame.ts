/** The registers in a RISC-V signal frame: the kernel's `struct sigcontext`. */
import type { State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";
import type { HandlerCall, SignalFrame } from "../linux-abi.ts";
import { fcsr, layout, reservation, x } from "./state.ts";

/** Offsets. The pc stands where x0 would, and the room for floats is sized for the Q extension. */
enum Context {
  floats = 256,
  fcsr = floats + 256,
  /** A reserved word and the header that ends the list of extensions. All must be zero. */
  trailer = floats + 516,
  size = floats + 528,
}

const [RA, SP, A0] = [1, 2, 10];

/** Where x1 is, from `env`. The other registers follow it in the context's order. */
const REGISTERS = layout.offsetOf(x[1]);
const RESERVATION = layout.offsetOf(reservation);

/** For an address or a small number. */
function set(state: State, offset: number, value: number): void {
  state.set32(offset, value);
  state.set32(offset + 4, Math.floor(value / 2 ** 32));
}

const setX = (state: State, index: number, value: number): void => set(state, REGISTERS + 8 * (index - 1), value);

export const signalFrame: SignalFrame = {
  contextSize: Context.size,
  // `li a7, 139` and `ecall`. Unwinders know a signal frame by these very instructions.
  returnCode: Uint8Array.of(0x93, 0x08, 0xb0, 0x08, 0x73, 0x00, 0x00, 0x00),

  save(state: State, context: DataView): void {
    for (let at = 0; at < 8; at += 4) context.setInt32(at, state.get32(Header.pc + at), true);
    for (let at = 8; at < Context.fcsr; at += 4) context.setInt32(at, state.get32(REGISTERS - 8 + at), true);
    context.setUint32(Context.fcsr, Number(fcsr.get(state)), true);
  },

  restore(state: State, context: DataView): boolean {
    state.set32(Header.pc, context.getInt32(0, true) & ~1);
    state.set32(Header.pc + 4, context.getInt32(4, true));
    for (let at = 8; at < Context.fcsr; at += 4) state.set32(REGISTERS - 8 + at, context.getInt32(at, true));
    fcsr.set(state, BigInt(context.getUint32(Context.fcsr, true)));
    set(state, RESERVATION, 0);
    return context.getInt32(Context.trailer) === 0 && context.getBigInt64(Context.trailer + 4) === 0n;
  },

  enter(state: State, { handler, stack, returnAddress, args }: HandlerCall): void {
    set(state, Header.pc, handler - (handler & 1));
    setX(state, SP, stack);
    setX(state, RA, returnAddress);
    for (let index = 0; index < args.length; index++) setX(state, A0 + index, args[index]);
    set(state, RESERVATION, 0);
  },
};
