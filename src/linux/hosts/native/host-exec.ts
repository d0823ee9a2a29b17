/** Replaces the emulator with one of the host's programs, which must find the process as the guest saw it. */
import type { HostThreads, RawCall } from "../../../backend/threads.ts";
import { Errno } from "../../../common/errno.ts";
import { Signal } from "../../../common/signal-numbers.ts";
import { Struct } from "../../abi/bytes.ts";
import { ALL_SIGNALS, SIG_IGN, SIGSET_SIZE } from "../../abi/signals.ts";
import { Resource } from "../../process/limits.ts";
import type { Process, Thread } from "../../process/process.ts";
import type { ExecArguments } from "../../process/program.ts";
import { actionOf } from "../../process/signal-state.ts";
import { type HostArgument, type HostCall, hostCall, type Linked } from "../host.ts";
import { BounceBuffer } from "./bounce-buffer.ts";
import { hostNumbers } from "./calls.ts";

/** A call that prepares for the exec, and the call that takes it back if the exec fails. */
type Change = readonly [make: HostCall, undo: HostCall];

const SIG_SETMASK = 2;

/**
 * Imposes the limits that were only the guest's until now. A hard one cannot be taken back, so those on memory are left
 * as they are: the emulator would starve if the exec failed.
 */
function limiting(process: Process): Change[] {
  return [...process.limits.changed.keys()].map((resource) => {
    const old = new Struct(16);
    process.call("prlimit64", 0, resource, 0, old.bytes);
    const wanted = old.bytes.slice();
    wanted.set(process.limits.get(resource).bytes.subarray(0, resource === Resource.openFiles ? 16 : 8));
    return [hostCall("prlimit64", 0, resource, wanted, 0), hostCall("prlimit64", 0, resource, old.bytes, 0)];
  });
}

/** The host catches these two even when the guest ignores them. */
function ignoring(process: Process): Change[] {
  return [Signal.SEGV, Signal.BUS]
    .filter((signal) => actionOf(process, signal).handler === SIG_IGN)
    .map((signal) => {
      const old = new Uint8Array(32);
      process.call("rt_sigaction", signal, 0, old, SIGSET_SIZE);
      const set = (action: Uint8Array): HostCall => hostCall("rt_sigaction", signal, action, 0, SIGSET_SIZE);
      return [set(new Struct(32).set64(0, SIG_IGN).bytes), set(old)];
    });
}

const maskCall = (mask: bigint): HostCall =>
  hostCall("rt_sigprocmask", SIG_SETMASK, new Uint8Array(BigUint64Array.of(mask).buffer), 0, SIGSET_SIZE);

export const listOf = (strings: readonly string[]): Linked => ({
  bytes: new Uint8Array(8 * (strings.length + 1)),
  links: strings.map((text, index): [number, HostArgument] => [8 * index, text]),
});

/** Returns only if the exec fails. */
export function replaceWithHostProgram(
  thread: Thread,
  host: HostThreads,
  file: string,
  command: ExecArguments,
): number {
  const { process, signals } = thread;
  if (!host.setMask(ALL_SIGNALS)) return -Errno.ERESTARTSYS;
  signals.isHostMaskStale = true;
  process.vfork?.publish();
  process.options.beforeExec?.();

  const bounce = new BounceBuffer();
  const raw = ({ name, args }: HostCall): RawCall => [
    hostNumbers.get(name) as number,
    ...args.map((argument) => Number(bounce.word(argument))),
  ];
  const changes = [...limiting(process), ...ignoring(process)];
  changes.push([maskCall(signals.mask), maskCall(ALL_SIGNALS)]);
  const exec = hostCall("execve", file, listOf(command.args), listOf(command.environment));
  const calls = [...changes.map(([make]) => make), exec, ...changes.map(([, undo]) => undo).reverse()];
  const result = host.callUndisturbed(calls.map(raw))[changes.length];
  bounce.finish();
  bounce.dispose();
  return result;
}
