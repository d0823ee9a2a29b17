/** Acts on a thread's signals, just before it goes back to guest code. */

import { lazy } from "../../common/lazy.ts";
import { Signal, signalName } from "../../common/signal-numbers.ts";
import { Struct } from "../abi/bytes.ts";
import {
  ActionFlag,
  bitOf,
  DEFAULT_ACTION,
  DUMPING,
  FAULTS,
  has,
  hasHandler,
  Info,
  isIgnored,
  Origin,
  SIG_DFL,
  STOPPING,
} from "../abi/signals.ts";
import type { Process, Thread } from "../process/process.ts";
import { actionOf, type Pending } from "../process/signal-state.ts";
import { crashReport } from "./crash.ts";
import { pushFrame } from "./frame.ts";
import { collect, differForHost, force, hostMaskOf, setAction, takePending, unblocked } from "./pending.ts";

/** Takes one step towards having nothing to deliver. Gives false once the thread may run. */
export function deliverNext(thread: Thread): boolean {
  const { process, signals } = thread;
  collect(thread);
  const pending = signals.pending.length > 0 && takePending(thread, unblocked(thread));
  if (pending) {
    if (process.debugger && !pending.isApproved) process.debugger.signalled(thread, pending);
    else lazy(deliver)(thread, pending);
    return true;
  }
  if (signals.waitMask !== undefined) {
    signals.waitMask = undefined;
    return true;
  }
  if (!signals.isHostMaskStale) return false;
  // This may let the next signal in.
  signals.isHostMaskStale = process.scheduler?.setMask(hostMaskOf(signals.mask)) === false;
  return true;
}

/** The kernel's answer to a stack that cannot take a signal frame, or give one back. */
export const forceBadFrame = (thread: Thread, cause: string): void =>
  force(thread, { signal: Signal.SEGV, code: Origin.kernel, address: 0n, cause: () => cause });

/** The first process of a pid namespace takes no default action, unless for a fault of its own. */
const isSpared = (process: Process, { signal, info }: Pending): boolean =>
  process.id === 1 && !(has(FAULTS, signal) && new Struct(info).i32(Info.code) > 0);

function deliver(thread: Thread, pending: Pending): void {
  const { process, signals } = thread;
  const { signal, cause } = pending;
  const action = actionOf(process, signal);
  if (isIgnored(action, signal) || (!hasHandler(action) && isSpared(process, pending))) return;
  process.options.trace?.(`--- ${signalName(signal)} {si_code=${new Struct(pending.info).i32(Info.code)}} ---`);

  if (!hasHandler(action)) {
    if (has(STOPPING, signal)) process.call("kill", process.id, signal);
    else if (!has(DUMPING, signal)) process.termination = { signal };
    else {
      const crash = { thread, info: pending.info };
      process.termination = { signal, report: lazy(crashReport)(thread, signal, cause?.()), crash };
    }
    return;
  }

  if (action.flags & ActionFlag.resetHandler) setAction(process, signal, { ...action, handler: SIG_DFL });
  if (pushFrame(thread, pending, action)) {
    const own = action.flags & ActionFlag.noDefer ? 0n : bitOf(signal);
    const mask = (signals.waitMask ?? signals.mask) | action.mask | own;
    signals.isHostMaskStale ||= differForHost(mask, signals.mask);
    signals.mask = mask;
    signals.waitMask = undefined;
  } else {
    if (signal === Signal.SEGV) setAction(process, signal, DEFAULT_ACTION);
    forceBadFrame(thread, cause?.() ?? `its stack has no room for the handler of ${signalName(signal)}`);
  }
}
