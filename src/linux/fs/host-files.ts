/** The emulator's own use of the host's files. */

import { fromBytes, Struct } from "../abi/bytes.ts";
import { orFail } from "../abi/errno.ts";
import { At, Open, PATH_MAX, Statx } from "../abi/files.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";

/** Fails the system call if the host does. */
export function statxOf(host: LinuxHost, descriptor: number): Struct {
  const status = new Struct(Statx.size);
  orFail(host.call(hostCall("statx", descriptor, "", At.emptyPath, Statx.basic, status.bytes)));
  return status;
}

/** Gives a descriptor, or a negated errno. It does not wait for a pipe's other end. */
export const openToRead = (host: LinuxHost, path: string): number =>
  host.call(hostCall("openat", At.workingDirectory, path, Open.read | Open.nonBlocking | Open.closeOnExec, 0));

/** Gives fewer bytes where the file ends. */
export function readAt(host: LinuxHost, descriptor: number, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  return bytes.subarray(0, Math.max(0, host.call(hostCall("pread64", descriptor, bytes, length, offset))));
}

export function writeAll(host: LinuxHost, descriptor: number, bytes: Uint8Array): void {
  for (let at = 0, count = 1; at < bytes.length && count > 0; at += count) {
    count = host.call(hostCall("write", descriptor, bytes.subarray(at), bytes.length - at));
  }
}

/** The first 64 KiB of a file, or undefined if it cannot be opened. */
export function readSmallFile(host: LinuxHost, path: string): Uint8Array | undefined {
  const descriptor = openToRead(host, path);
  if (descriptor < 0) return undefined;
  const bytes = readAt(host, descriptor, 0, 1 << 16);
  host.call(hostCall("close", descriptor));
  return bytes;
}

/** It is "." if the host cannot name it. */
export function workingDirectory(host: LinuxHost): string {
  const path = new Uint8Array(PATH_MAX);
  const size = host.call(hostCall("getcwd", path, PATH_MAX));
  return size > 0 ? fromBytes(path.subarray(0, size - 1)) : ".";
}

export const exists = (host: LinuxHost, path: string): boolean =>
  host.call(hostCall("faccessat", At.workingDirectory, path, 0)) === 0;
