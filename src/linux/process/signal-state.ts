/**
 * The kernel's state for signals. It is plain data.
 *
 * A native host is told of every mask and disposition. It then does the queueing, the choice of a thread and the
 * default actions, and a signal is only here between being caught and being delivered.
 */

import { Disposition } from "../../backend/threads.ts";
import type { MemoryFault } from "../../guest/linux-abi.ts";
import {
  type Action,
  ActionFlag,
  type AlternateStack,
  DEFAULT_ACTION,
  DUMPING,
  HARMLESS,
  has,
  hasHandler,
  LAST_SIGNAL,
  NO_STACK,
  SIG_DFL,
  SIG_IGN,
  STOPPING,
} from "../abi/signals.ts";
import type { Process } from "./process.ts";

export interface Pending {
  readonly signal: number;
  /** Its `siginfo_t`. */
  readonly info: Uint8Array;
  /** What went wrong, for the report of a crash. */
  readonly cause?: () => string;
  /** A debugger has let it through. */
  readonly isApproved?: boolean;
}

export interface ThreadSignals {
  mask: bigint;
  /** Stands in for `mask` from the start of a call like `sigsuspend` until the signal that ended it is delivered. */
  waitMask: bigint | undefined;
  /** Whether the host's mask for the thread differs from `mask`. */
  isHostMaskStale: boolean;
  /** In order of arrival. */
  pending: Pending[];
  stack: AlternateStack;
  lastFault: MemoryFault | undefined;
}

export const newThreadSignals = (): ThreadSignals => ({
  mask: 0n,
  waitMask: undefined,
  isHostMaskStale: false,
  pending: [],
  stack: NO_STACK,
  lastFault: undefined,
});

export const actionOf = ({ actions }: Process, signal: number): Action => actions[signal] ?? DEFAULT_ACTION;

/** Some default actions are ours too: a crash gets a report and no core of Node's, and a debugger sees any death. */
export function tellHost(process: Process, signal: number): void {
  const action = actionOf(process, signal);
  const watched = process.debugger ? ~(HARMLESS | STOPPING) : DUMPING;
  const flags = action.flags & (ActionFlag.noChildStop | ActionFlag.noChildWait | ActionFlag.restart);
  let disposition = Disposition.catch;
  if (action.handler === SIG_IGN) disposition = Disposition.ignore;
  else if (action.handler === SIG_DFL && !has(watched, signal)) disposition = Disposition.default;
  process.scheduler?.setDisposition(signal, disposition, hasHandler(action) ? flags : flags | ActionFlag.restart);
}

/** Tells a new scheduler of each disposition that differs from a new process's. */
export function tellHostAll(process: Process): void {
  for (let signal = 1; signal <= LAST_SIGNAL; signal++) {
    if (process.actions[signal] || process.debugger || has(DUMPING, signal)) tellHost(process, signal);
  }
}
