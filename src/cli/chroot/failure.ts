import { Errno } from "../../common/errno.ts";
import { CommandError } from "../output.ts";

/** As chroot(8) has it, for a failure before the program runs. */
export const FAILED = 125;

const CAUSES: Partial<Record<Errno, string>> = {
  [Errno.EPERM]: "operation not permitted",
  [Errno.ENOENT]: "no such file or directory",
  [Errno.EACCES]: "permission denied",
  [Errno.ENOTDIR]: "not a directory",
  [Errno.EISDIR]: "it is a directory",
  [Errno.EROFS]: "the file system is read-only",
  [Errno.ELOOP]: "too many levels of symbolic links",
};

export const reasonFor = (result: number): string => CAUSES[-result as Errno] ?? Errno[-result] ?? `errno ${-result}`;

export function giveUp(message: string): never {
  throw new CommandError(message, FAILED);
}

/** Passes on a host call's result, or gives up because we cannot do `what`. */
export const must = (what: string, result: number): number =>
  result < 0 ? giveUp(`cannot ${what}: ${reasonFor(result)}`) : result;
