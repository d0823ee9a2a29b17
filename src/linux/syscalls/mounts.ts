/** Mounts, swap areas, quotas and file handles. Their paths are the host's, and are not looked for under the root. */

import { convertOpenFlags } from "../abi/open-flags.ts";
import type { Steps } from "../hosts/host.ts";
import { PAGE } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { confining, forward } from "./forward.ts";
import {
  countIn,
  fd,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  path,
  type SyscallTable,
  text,
} from "./syscall.ts";

/** A `struct file_handle` with the most bytes that Linux allows. */
const HANDLE_SIZE = 8 + 128;
const MOUNT_REQUEST_SIZE = 32;
const OPEN_BY_HANDLE = [fd, input(HANDLE_SIZE), flags];

const openByHandle = (thread: Thread, _mount: number, _handleAt: number, how: number): Steps =>
  forward(thread, "open_by_handle_at", OPEN_BY_HANDLE, { 2: convertOpenFlags(how, thread.process.abi.openFlags) });

export const mountSyscalls: SyscallTable = {
  // Some file systems take a structure where most take text.
  mount: forwarded(text, text, text, long, input(PAGE)),
  umount2: forwarded(text, flags),
  pivot_root: confining("pivot_root", text, text),
  open_tree: forwarded(fd, text, flags),
  open_tree_attr: forwarded(fd, text, flags, input(countIn(4)), long),
  move_mount: forwarded(fd, text, fd, text, flags),
  mount_setattr: forwarded(fd, text, flags, input(countIn(4)), long),
  fsopen: forwarded(text, flags),
  fspick: forwarded(fd, text, flags),
  fsconfig: forwarded(fd, int, text, input(PAGE), int),
  fsmount: forwarded(fd, flags, flags),
  statmount: forwarded(input(MOUNT_REQUEST_SIZE), output(countIn(2)), long, flags),
  listmount: forwarded(input(MOUNT_REQUEST_SIZE), output(countIn(2, 8)), long, flags),
  name_to_handle_at: forwarded(fd, path, output(HANDLE_SIZE), output(8), flags),
  open_by_handle_at: handled(OPEN_BY_HANDLE, openByHandle),
  swapon: forwarded(text, flags),
  swapoff: forwarded(text),
  quotactl: forwarded(flags, text, int, output(PAGE)),
  quotactl_fd: forwarded(fd, flags, int, output(PAGE)),
};
