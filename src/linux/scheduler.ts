/** What the Linux layer needs from a host that runs threads in parallel and has signals of its own. */
import type { HostThreads } from "../backend/threads.ts";
import type { HostCall } from "./host.ts";
import type { Thread } from "./process.ts";

/** Asks for guest code to be run. The answer is the `Stop`. */
export const RUN = undefined;
export type Request = HostCall | typeof RUN;

/** The current thread is the one that JavaScript is running on. */
export interface Scheduler extends Pick<HostThreads, "setDisposition" | "setMask" | "takeSignals"> {
  /** Starts on the current thread's request, and gives the next thread to have its `answer`. That one is now current. */
  perform(request: Request): Thread;
  /** Ends the current thread, and likewise gives the next. */
  retire(): Thread;
  /** Starts a thread, which does nothing until the current one makes a request. Fails by `fail`. */
  spawn(cloneFlags: number): Thread;
  /** Takes all other threads out of guest code, with exact registers, until the current one makes a request. */
  stopOthers(): void;
}
