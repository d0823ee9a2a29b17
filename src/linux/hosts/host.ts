/** What the Linux layer needs from its host. */
import type { OpenFlags } from "../../guest/linux-abi.ts";
import type { WatchedDescriptors } from "./watched-descriptors.ts";

/**
 * A byte string is passed as a C string. The host may read and write a `Uint8Array`. A null pointer is 0, and any other
 * pointer is a number only when guest memory is flat (see `Pages.base`). A structure that some host lays out in its own
 * way, such as `stat` or `epoll_event`, is always a `Uint8Array`.
 */
export type HostArgument = number | bigint | string | Uint8Array | Linked;

/** A structure that holds pointers, such as an array of `iovec`. Each link says where one goes, and what it points at. */
export interface Linked {
  readonly bytes: Uint8Array;
  readonly links: readonly (readonly [offset: number, target: HostArgument])[];
}

/** A Linux system call, with the generic ABI's name, constants and structures. */
export interface HostCall {
  readonly name: string;
  readonly args: readonly HostArgument[];
  /** The host sets this if the result is too large for a double to hold exactly. */
  wideResult?: bigint;
}

/** Where the parts of a program are, at the host's addresses. */
export interface ShownProgram {
  readonly code: readonly [start: number, end: number];
  readonly stackPointer: number;
  readonly args: readonly [start: number, end: number];
  readonly environment: readonly [start: number, end: number];
}

export interface LinuxHost {
  readonly watched: WatchedDescriptors;
  /** As the text of its /proc shows them, if they are not the generic ones. Calls take the generic ones regardless. */
  readonly openFlags?: OpenFlags;
  /** Gives the result, or a negated errno: ENOSYS for a call that this host lacks. */
  call(call: HostCall): number;
  /** The absolute path of an open file, as a byte string, or "" if it has none. */
  pathOf(descriptor: number): string;
  /** Closes the guest's descriptors that are marked close-on-exec. */
  closeForExec(): void;
  /** Has the host's /proc give a program's command line and environment, and says whether it will. */
  showProgram?(program: ShownProgram): boolean;
}

export const hostCall = (name: string, ...args: HostArgument[]): HostCall => ({ name, args });

/**
 * A system call under way. It yields each host call that may block, or that must come from the guest's own thread, and
 * is resumed with the result. So it never blocks the JavaScript thread itself.
 */
export type Steps<T = number> = Generator<HostCall, T, number>;
