/** System calls that name a watched descriptor. */
import { Errno } from "../../common/errno.ts";
import { OwnDescriptor } from "../fs/own-descriptor.ts";
import type { Thread } from "../process/process.ts";
import { ArgumentKind, type Syscall } from "./syscall.ts";

/** Gives the call's result, or undefined if the call may go on as usual. */
export function intercept(thread: Thread, { parameters }: Syscall): number | undefined {
  const { watched } = thread.process.host;
  const named = parameters.flatMap(({ kind }, index) =>
    kind === ArgumentKind.descriptor ? thread.argument(index) | 0 : [],
  );
  for (const descriptor of named) {
    const file = watched.get(descriptor);
    if (file instanceof OwnDescriptor && !file.move(named)) return -Errno.EBADF;
  }
  return undefined;
}
