/** Host calls, made by this thread on the real kernel. */
import { syscall } from "../../../host/native.ts";
import { stringOf } from "../../abi/bytes.ts";
import { Errno } from "../../abi/errno.ts";
import { numbersOf, X64 } from "../../abi/syscall-numbers.ts";
import { At, PATH_MAX } from "../../fs/host-files.ts";
import type { HostArgument } from "../host.ts";
import { Staging } from "./staging.ts";

export const hostNumbers = numbersOf(X64);
let staging: Staging | undefined;

export function nativeCall(name: string, ...args: readonly HostArgument[]): number {
  const number = hostNumbers.get(name);
  if (number === undefined) return -Errno.ENOSYS;
  staging ??= new Staging();
  const words: (number | bigint)[] = [0, 0, 0, 0, 0, 0];
  for (let i = 0; i < args.length; i++) words[i] = staging.word(args[i]);
  const result = syscall(number, words[0], words[1], words[2], words[3], words[4], words[5]);
  staging.finish();
  return result;
}

const target = new Uint8Array(PATH_MAX);

/** What an open descriptor refers to, such as a path or "pipe:[7]", or "" if that is not known. */
export function describeDescriptor(descriptor: number): string {
  const length = nativeCall("readlinkat", At.workingDirectory, `/proc/self/fd/${descriptor}`, target, PATH_MAX);
  return stringOf(target.subarray(0, Math.max(0, length)));
}
