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

/** All of an open file, as a byte string. Fails the system call if the host does. */
export function readText(host: LinuxHost, descriptor: number): string {
  const bytes = new Uint8Array(1 << 14);
  let text = "";
  for (let size = 1; size > 0; text += fromBytes(bytes.subarray(0, size))) {
    size = orFail(host.call(hostCall("pread64", descriptor, bytes, bytes.length, text.length)));
  }
  return text;
}

/** It is "" if the file cannot be opened. */
export function textOfFile(host: LinuxHost, path: string): string {
  const descriptor = openToRead(host, path);
  if (descriptor < 0) return "";
  try {
    return readText(host, descriptor);
  } finally {
    host.call(hostCall("close", descriptor));
  }
}

/** It is "" if the path is no link. */
export function readLink(host: LinuxHost, path: string): string {
  const target = new Uint8Array(PATH_MAX);
  const size = host.call(hostCall("readlinkat", At.workingDirectory, path, target, PATH_MAX));
  return fromBytes(target.subarray(0, Math.max(0, size)));
}

export interface FileIdentity {
  readonly major: number;
  readonly minor: number;
  readonly inode: number | bigint;
}

export const identityOf = (status: Struct): FileIdentity => ({
  major: status.u32(Statx.device),
  minor: status.u32(Statx.device + 4),
  inode: status.exact64(Statx.inode),
});

/** With a descriptor, the path may be "". */
export function isFileAt(
  host: LinuxHost,
  path: string,
  file: FileIdentity,
  from: number = At.workingDirectory,
): boolean {
  const status = new Struct(Statx.size);
  if (host.call(hostCall("statx", from, path, At.emptyPath, Statx.basic, status.bytes)) < 0) return false;
  const { major, minor, inode } = identityOf(status);
  return inode === file.inode && major === file.major && minor === file.minor;
}
