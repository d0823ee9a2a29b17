/** Host calls, converted from the generic ABI and made by this thread on the real kernel. */

import { Errno } from "../../../common/errno.ts";
import { exactSyscall } from "../../../host/native.ts";
import { fromBytes } from "../../abi/bytes.ts";
import { At, Open, PATH_MAX } from "../../abi/files.ts";
import { numbersOf } from "../../abi/syscall-numbers.ts";
import type { HostArgument } from "../host.ts";
import { BounceBuffer } from "./bounce-buffer.ts";
import { conversionsOf, type HostAbi } from "./host-abi.ts";
import { x64Abi } from "./x64.ts";

/** By `process.arch`. */
const HOST_ABIS: Readonly<Record<string, HostAbi>> = { x64: x64Abi };

/** Any other host loads this module too, though it makes no call through it. */
export const hostAbi = HOST_ABIS[process.arch] ?? x64Abi;
export const hostNumbers = numbersOf(hostAbi.numbers);
export const conversions = conversionsOf(hostAbi);
let bounce: BounceBuffer | undefined;

export const nativeCall = (name: string, ...args: HostArgument[]): number => Number(exactNativeCall(name, args));

/** A result past 2^53 is a bigint. */
export function exactNativeCall(name: string, generic: readonly HostArgument[]): number | bigint {
  const number = hostNumbers.get(name);
  if (number === undefined) return -Errno.ENOSYS;
  bounce ??= new BounceBuffer();
  const convert = conversions[name];
  const args = convert ? [...generic] : generic;
  const complete = convert?.(args as HostArgument[]);
  const words: (number | bigint)[] = [0, 0, 0, 0, 0, 0];
  for (let i = 0; i < args.length; i++) words[i] = bounce.word(args[i]);
  const result = exactSyscall(number, words[0], words[1], words[2], words[3], words[4], words[5]);
  bounce.finish();
  return complete ? complete(Number(result)) : result;
}

const target = new Uint8Array(PATH_MAX);

/** What an open descriptor refers to, such as a path or "pipe:[7]", or "" if that is not known. */
export function describeDescriptor(descriptor: number): string {
  const length = nativeCall("readlinkat", At.workingDirectory, `/proc/thread-self/fd/${descriptor}`, target, PATH_MAX);
  return fromBytes(target.subarray(0, Math.max(0, length)));
}

/** All of a file, as a byte string, or "" if it cannot be read. */
export function textOf(path: string): string {
  const file = nativeCall("openat", At.workingDirectory, path, Open.closeOnExec, 0);
  if (file < 0) return "";
  let text = "";
  for (let size = 1; size > 0; ) {
    size = nativeCall("read", file, target, target.length);
    text += fromBytes(target.subarray(0, Math.max(0, size)));
  }
  nativeCall("close", file);
  return text;
}
