/** How a system call fails. */
import type { Errno } from "../../common/errno.ts";

/** Thrown to fail a system call from deep inside it. It is no `Error`, since a stack trace costs microseconds. */
export class SyscallFailure {
  constructor(readonly errno: Errno) {}
}

export function fail(errno: Errno): never {
  throw new SyscallFailure(errno);
}

/** Passes a result on, or fails the system call with it. */
export const orFail = (result: number): number => (result < 0 ? fail(-result) : result);

/** The result of a call that does not return, or that has set the registers itself. */
export const NO_RETURN_VALUE = -4096;
