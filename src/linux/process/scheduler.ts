/** What the Linux layer needs from a host that runs threads in parallel and has signals of its own. */
import type { HostThreads } from "../../backend/threads.ts";
import type { HostCall, Steps } from "../hosts/host.ts";
import type { Thread } from "./process.ts";
import type { ExecArguments } from "./program.ts";

/** Asks for guest code to be run. The answer is the `StopReason`. */
export const RUN = undefined;
export type ThreadRequest = HostCall | typeof RUN;

/** The current thread is the one that JavaScript is running on. */
export interface Scheduler extends Pick<HostThreads, "setDisposition" | "setMask" | "takeSignals"> {
  /** Starts on the current thread's request, and gives the next thread to have its `answer`. That one is now current. */
  perform(request: ThreadRequest): Thread;
  /** Ends the current thread, and likewise gives the next. */
  retire(): Thread;
  /** Starts a thread, which does nothing until the current one makes a request. Fails by `fail`. */
  spawn(cloneFlags: number): Thread;
  /** Takes all other threads out of guest code, with exact registers, until the current one makes a request. */
  stopOthers(): void;
  /** See `CompileThread.wake`. */
  wakeCompileThread(work: () => boolean): boolean;

  /** Has each of the emulator's own threads make calls. */
  callOnOwnThreads(calls: readonly HostCall[]): void;
  /**
   * Makes a call while the emulator has no threads of its own. Its new ones are copies of the current thread, which must
   * be the guest's only one, and have blocked all signals.
   */
  callAlone(call: HostCall): number;

  /**
   * Copies the process, with only the current thread, which must have blocked all signals. The id is 0 in the child, or
   * a negated errno. The descriptor is a pidfd, if the flags ask for one.
   */
  fork(cloneFlags: number): { id: number; descriptor: number };
  /** Lets the parent of a forked process learn from it. Call it when the program is about to end. */
  reportToParent(): void;
  /** Call it just before `fork`. */
  prepareVfork(thread: Thread, sharesMemory: boolean): Vfork;
  /** Runs one of the host's own programs in place of the emulator. It returns only if that fails. */
  replace(thread: Thread, file: string, command: ExecArguments): number;
}

/** After the fork, the parent calls one of these and the child the other. */
export interface Vfork {
  awaitChild(id: number): Steps<void>;
  holdParent(): HeldParent;
}

/** A parent that waits in `vfork`. It goes on when the child ends or replaces the emulator, if not released before. */
export interface HeldParent {
  /** Sets out what the child has written to memory, for the parent to take over. */
  publish(): void;
  release(): void;
}
