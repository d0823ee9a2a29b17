/** What the Linux layer needs from its host. */
import type { Descriptors } from "./descriptors.ts";

/**
 * A byte string is passed as a C string. The host may read and write a `Uint8Array`. A null pointer is 0, and any other
 * pointer is a number only when guest memory is flat (see `Pages.base`).
 */
export type HostArgument = number | bigint | string | Uint8Array | Linked;

/** A structure that holds pointers, such as an array of `iovec`. Each link says where one goes, and what it points at. */
export interface Linked {
  readonly bytes: Uint8Array;
  readonly links: readonly (readonly [offset: number, target: HostArgument])[];
}

/** A Linux system call, with x86-64's name, constants and structures, and the host's descriptors. */
export interface HostCall {
  readonly name: string;
  readonly args: readonly HostArgument[];
}

export interface LinuxHost {
  readonly descriptors: Descriptors;
  /** Gives the result, or a negated errno: ENOSYS for a call that this host lacks. */
  call(call: HostCall): number;
  /** The absolute path of an open file, as a byte string, or "" if it has none. */
  pathOf(descriptor: number): string;
  /** Closes the guest's descriptors that are marked close-on-exec. */
  closeForExec(): void;
}

export const hostCall = (name: string, ...args: HostArgument[]): HostCall => ({ name, args });
