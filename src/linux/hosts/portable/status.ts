/** A file's status, in the two structures that Linux has for it. */
import type { FileStatus } from "../../../host/file-system.ts";
import { Struct } from "../../abi/bytes.ts";
import { Stat, Statx } from "../../abi/files.ts";

export const BLOCK_SIZE = 4096;

/** Who owns a file whose file system does not say. */
interface Owner {
  readonly user: number;
  readonly group: number;
}

const majorOf = (device: number): number => (device >> 8) & 0xfff;
const minorOf = (device: number): number => (device & 0xff) | ((device >>> 20) << 8);

/** Writes the fields that both structures have in the same form. */
function writeShared(status: FileStatus, owner: Owner, to: Uint8Array, at: typeof Stat | typeof Statx): Struct {
  const out = new Struct(to.fill(0));
  out.set32(at.blockSize, BLOCK_SIZE).set32(at.links, status.nlink);
  out.set32(at.user, status.uid ?? owner.user).set32(at.group, status.gid ?? owner.group);
  out.set32(at.mode, status.mode).set64(at.inode, status.ino).set64(at.fileSize, status.size);
  out.set64(at.blocks, Math.ceil(status.size / BLOCK_SIZE) * (BLOCK_SIZE / 512));
  const setTime = (offset: number, ms: number): Struct => {
    const seconds = Math.floor(ms / 1000);
    return out
      .set64(offset, seconds)
      .set32(offset + 8, Math.min(Math.round((ms - 1000 * seconds) * 1000), 999_999) * 1000);
  };
  setTime(at.accessed, status.atimeMs);
  setTime(at.modified, status.mtimeMs);
  return setTime(at.changed, status.ctimeMs);
}

export function writeStat(status: FileStatus, owner: Owner, to: Uint8Array): void {
  const [major, minor] = [majorOf(status.dev), minorOf(status.dev)];
  writeShared(status, owner, to, Stat).set32(Stat.device, (minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12));
}

export function writeStatx(status: FileStatus, owner: Owner, to: Uint8Array): void {
  const out = writeShared(status, owner, to, Statx).set32(0, Statx.basic);
  out.set32(Statx.device, majorOf(status.dev)).set32(Statx.device + 4, minorOf(status.dev));
}
