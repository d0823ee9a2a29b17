/** A wide address space costs a second start, and some run-time libraries reject it. So only a program that needs it gets it. */
import { Errno } from "../../common/errno.ts";
import { fail } from "../abi/errno.ts";
import type { Thread } from "../process/process.ts";

/**
 * For a fixed mapping that ends past the limit. If the program's own code has yet to run, so that only its libraries are
 * setting themselves up, it is started again with room for that. Otherwise this returns.
 */
export function restartInWideSpace(thread: Thread, end: number): void {
  const { process } = thread;
  const { abi, program, options } = process;
  if (!program || end > (abi.wideAddressLimit ?? 0) || process.threads.size > 1 || process.debugger) return;
  const scheduler = process.hasBegun() ? undefined : process.startScheduler();
  const relaunched = scheduler && options.relaunch?.(program.file, program.command, "wideSpace");
  if (relaunched && scheduler.replace(thread, relaunched.path, relaunched) === -Errno.ERESTARTSYS)
    fail(Errno.ERESTARTSYS);
}
