/** The registers in a RISC-V signal frame: the kernel's `struct sigcontext`. */
import type { State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";
import type { HandlerCall, SignalFrame } from "../linux-abi.ts";
import { f, fcsr, layout, reservation, x, xNames } from "./state.ts";

/** Offsets. The pc stands where x0 would, and the room for floats is sized for the Q extension. */
enum Context {
  integers = 0,
  floats = 256,
  fcsr = floats + 256,
  /** A reserved word and the header that ends the list of extensions. All must be zero. */
  trailer = floats + 516,
  size = floats + 528,
}

/** Each register's offset from `env`, in the frame's order. */
const saved = (): number[] => [Header.pc, ...[...x.slice(1), ...f].map((global) => layout.offsetOf(global))];

const setX = (state: State, name: string, value: number): void =>
  state.set64(layout.offsetOf(x[xNames.indexOf(name)]), BigInt(value));

export const signalFrame: SignalFrame = {
  contextSize: Context.size,
  // `li a7, 139` and `ecall`. Unwinders know a signal frame by these very instructions.
  returnCode: Uint8Array.of(0x93, 0x08, 0xb0, 0x08, 0x73, 0x00, 0x00, 0x00),

  save(state: State, context: DataView): void {
    for (const [index, offset] of saved().entries()) context.setBigUint64(8 * index, state.get64(offset), true);
    context.setUint32(Context.fcsr, Number(fcsr.get(state)), true);
  },

  restore(state: State, context: DataView): boolean {
    for (const [index, offset] of saved().entries()) state.set64(offset, context.getBigUint64(8 * index, true));
    state.set32(Header.pc, state.get32(Header.pc) & ~1);
    fcsr.set(state, BigInt(context.getUint32(Context.fcsr, true)));
    state.set64(layout.offsetOf(reservation), 0n);
    return [0, 4, 8].every((offset) => context.getUint32(Context.trailer + offset) === 0);
  },

  enter(state: State, { handler, stack, returnAddress, args }: HandlerCall): void {
    state.set64(Header.pc, BigInt(handler) & ~1n);
    setX(state, "sp", stack);
    setX(state, "ra", returnAddress);
    for (const [index, value] of args.entries()) setX(state, `a${index}`, value);
    state.set64(layout.offsetOf(reservation), 0n);
  },
};
