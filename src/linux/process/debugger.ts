/** The points at which a debugger takes part in running a process. */
import type { CodeSource } from "../../runtime/code-source.ts";
import type { Struct } from "../abi/bytes.ts";
import type { Steps } from "../hosts/host.ts";
import type { Termination, Thread } from "./process.ts";
import type { Pending } from "./signal-state.ts";

/** As a `CodeSource` it gives the guest's code with the breakpoints in it. Any method may stop the whole process. */
export interface Debugger extends CodeSource {
  /** Whether the thread may go on to its signals and its code. If not, it is asked again. */
  admit(thread: Thread): Steps<boolean>;
  stepped(thread: Thread): void;
  /** Whether a trap was at one of the debugger's own breakpoints. */
  trapped(thread: Thread): boolean;
  /** Takes a signal that was about to be delivered. It may put it back, approved. */
  signalled(thread: Thread, pending: Pending): void;
  /** Whether a host signal was meant for the debugger. */
  claims(info: Struct): boolean;
  /** The thread is about to start a new program. */
  replaced(thread: Thread): void;
  ended(termination: Termination): void;
}
