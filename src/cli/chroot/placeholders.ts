/** What has to be in the root while a job runs, and is taken out afterwards: mount points, and files for name resolution. */
import { Errno } from "../../common/errno.ts";
import { Struct, toBytes } from "../../linux/abi/bytes.ts";
import { At, Open, Statx } from "../../linux/abi/files.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";

export interface Placeholder {
  /** The host's. */
  readonly path: string;
  /** A folder has none. */
  readonly text?: string;
}

/** Gives 0 or a negated errno. A file gets the time 0, which any write changes. */
export function makePlaceholder({ path, text }: Placeholder): number {
  const umask = nativeCall("umask", 0);
  const result =
    text === undefined
      ? nativeCall("mkdirat", At.workingDirectory, path, 0o755)
      : nativeCall("openat", At.workingDirectory, path, Open.write | Open.create | Open.exclusive, 0o644);
  nativeCall("umask", umask);
  // Another job may have made it just now.
  if (text === undefined || result < 0) return result === -Errno.EEXIST ? 0 : result;
  const written = nativeCall("write", result, toBytes(text), text.length);
  nativeCall("utimensat", result, 0, new Uint8Array(32), 0);
  nativeCall("close", result);
  return Math.min(written, 0);
}

/** A file that the job has written stays, and so does a folder that it has put anything in. */
export function removePlaceholder({ path, text }: Placeholder): void {
  if (text === undefined) {
    nativeCall("unlinkat", At.workingDirectory, path, At.removeDirectory);
    return;
  }
  const status = new Struct(Statx.size);
  if (nativeCall("statx", At.workingDirectory, path, At.noFollow, Statx.basic, status.bytes) < 0) return;
  const isUntouched = status.u64(Statx.modified) === 0 && status.u64(Statx.fileSize) <= text.length;
  if (isUntouched) nativeCall("unlinkat", At.workingDirectory, path, 0);
}
