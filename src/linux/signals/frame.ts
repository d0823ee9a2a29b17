/** The frame that a signal handler finds on its stack, and the alternate stack that it may go on. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import {
  type Action,
  ActionFlag,
  type AlternateStack,
  Info,
  NO_STACK,
  readSet,
  StackFlag,
  writeSet,
} from "../abi/signals.ts";
import type { AddressSpace } from "../memory/address-space.ts";
import { Access, PAGE } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import type { Pending } from "../process/signal-state.ts";
import { setMask } from "./pending.ts";

/** Offsets. A `siginfo_t` comes first, and then a `ucontext_t`, which ends with the registers. */
enum Frame {
  context = Info.size,
  stack = context + 16,
  mask = context + 40,
  registers = context + 176,
}

export const STACK_T_SIZE = 24;
const GENERIC_MIN_STACK_SIZE = 2048;
const ALIGNMENT = 16;

export const readStack = ({ memory }: Thread, from: Struct, at = 0): AlternateStack => ({
  base: memory.pointerIn(from, at),
  flags: from.i32(at + 8),
  size: from.u64(at + 16),
});

export const writeStack = (to: Struct, { base, flags, size }: AlternateStack, at = 0): Struct =>
  to
    .set64(at, base)
    .set32(at + 8, flags)
    .set64(at + 16, size);

const stackPointerOf = ({ cpu, process }: Thread): number => cpu.getNumber(process.abi.stackPointer);

const holds = ({ base, flags, size }: AlternateStack, pointer: number): boolean =>
  !(flags & StackFlag.autoDisarm) && pointer > base && pointer <= base + size;

/** The alternate stack as `sigaltstack` reports it. */
export function describeStack(thread: Thread): AlternateStack {
  const { stack } = thread.signals;
  const state = stack.size === 0 ? StackFlag.disable : holds(stack, stackPointerOf(thread)) ? StackFlag.onStack : 0;
  return { ...stack, flags: state | (stack.flags & StackFlag.autoDisarm) };
}

/** Gives 0, or a negated errno. */
export function setStack(thread: Thread, stack: AlternateStack): number {
  const mode = stack.flags & ~StackFlag.autoDisarm;
  if (holds(thread.signals.stack, stackPointerOf(thread))) return -Errno.EPERM;
  if (mode < 0 || mode > StackFlag.disable) return -Errno.EINVAL;
  const { minStackSize = GENERIC_MIN_STACK_SIZE } = thread.process.abi.signalFrame;
  if (mode !== StackFlag.disable && stack.size < minStackSize) return -Errno.ENOMEM;
  thread.signals.stack = mode === StackFlag.disable ? { ...NO_STACK, flags: stack.flags } : stack;
  return 0;
}

/** Where handlers return to. The kernel has this code in its vDSO; we map a page, just above all ordinary mappings. */
function returnAddress({ memory, process }: Thread): number {
  const page = memory.ceiling;
  if (!memory.mappings.find(page)) {
    memory.mapAnonymous(page, PAGE, Access.write, undefined, "[sigpage]");
    memory.write(page, process.abi.signalFrame.returnCode);
    memory.protect(page, PAGE, Access.execute);
  }
  return page;
}

interface FrameView {
  readonly frame: Struct;
  readonly registers: DataView;
}

const frameIn = (bytes: Uint8Array): FrameView => ({
  frame: new Struct(bytes),
  registers: new DataView(bytes.buffer, bytes.byteOffset + Frame.registers, bytes.length - Frame.registers),
});

/** The latest view and its host address. Making one costs more than filling it, and frames tend to come at one place. */
let latest: { readonly address: number; readonly view: FrameView } | undefined;

/** A frame in the guest's own memory, if that is flat and holds no code that is watched. */
function viewOf({ pages, trapped }: AddressSpace, at: number, size: number): FrameView | undefined {
  if (pages.base === undefined || (at < trapped.end && at + size > trapped.start)) return undefined;
  const address = pages.base + at;
  if (latest?.address !== address || latest.view.frame.bytes.length !== size)
    latest = { address, view: frameIn(pages.bytes(at, size, true)) };
  return latest.view;
}

/** Sets the thread to run a handler. Gives false if its stack has no room. */
export function pushFrame(thread: Thread, { signal, info }: Pending, { handler, flags, restorer }: Action): boolean {
  const { cpu, memory, process, signals } = thread;
  const { signalFrame } = process.abi;
  const { stack } = signals;
  const size = Frame.registers + signalFrame.contextSize + (signalFrame.extraSize?.(cpu) ?? 0);

  let top = stackPointerOf(thread);
  if (holds(stack, top)) {
    if (!holds(stack, top - size)) return false;
  } else if (flags & ActionFlag.onStack && stack.size > 0) {
    top = stack.base + stack.size;
  }
  const at = Math.floor((top - size) / ALIGNMENT) * ALIGNMENT;
  if (memory.extent(at, size, Access.write) < size) return false;

  const inPlace = viewOf(memory, at, size);
  const { frame, registers } = inPlace ?? frameIn(new Uint8Array(size));
  frame.bytes.fill(0).set(info);
  writeStack(frame, stack, Frame.stack);
  writeSet(frame, signals.mask, Frame.mask);
  signalFrame.save(cpu, registers, signals.lastFault);
  if (!inPlace) memory.write(at, frame.bytes);
  signalFrame.enter(cpu, {
    handler,
    stack: at,
    context: at + Frame.registers,
    returnAddress: flags & ActionFlag.restorer ? restorer : returnAddress(thread),
    args: [signal, at, at + Frame.context],
  });
  if (stack.flags & StackFlag.autoDisarm) signals.stack = NO_STACK;
  return true;
}

/** Returns from a handler. Gives false if the frame is damaged. */
export function popFrame(thread: Thread): boolean {
  const { cpu, memory, process } = thread;
  const { signalFrame } = process.abi;
  const [at, size] = [stackPointerOf(thread), Frame.registers + signalFrame.contextSize];
  if (memory.extent(at, size, Access.read) < size) return false;
  const { frame, registers } = viewOf(memory, at, size) ?? frameIn(memory.read(at, size));
  setMask(thread, readSet(frame, Frame.mask));
  const readExtra = (length: number): DataView | undefined =>
    memory.extent(at + size, length, Access.read) === length ? memory.struct(at + size, length).view : undefined;
  if (!signalFrame.restore(cpu, registers, readExtra)) return false;
  setStack(thread, readStack(thread, frame, Frame.stack));
  return true;
}
