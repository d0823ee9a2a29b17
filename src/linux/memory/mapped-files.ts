/** Describes the files that a program maps, and judges which of them may change while it runs. */
import { Struct } from "../abi/bytes.ts";
import { At, Fcntl, FileType, Open, Statx } from "../abi/files.ts";
import { statxOf } from "../fs/host-files.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";
import type { MappedFile } from "./mappings.ts";

type Inode = MappedFile["inode"];

const changeTimeOf = (status: Struct): number => status.i64(Statx.changed) * 1e3 + status.u32(Statx.changed + 8) / 1e6;

export class MappedFiles {
  /** Whether each may change. */
  private readonly known = new Map<Inode, boolean>();
  private programStart = 0;

  /** `onDoubt` is told of a file that was taken to be constant, and no longer is. */
  constructor(
    private readonly host: LinuxHost,
    private readonly onDoubt: (inode: Inode) => void,
  ) {}

  reset(): void {
    this.known.clear();
    this.programStart = Date.now();
  }

  describe(descriptor: number): MappedFile {
    const { host, known } = this;
    const status = statxOf(host, descriptor);
    const inode = status.exact64(Statx.inode);
    const changedAt = changeTimeOf(status);
    const mode = host.call(hostCall("fcntl", descriptor, Fcntl.getStatusFlags)) & Open.accessMask;
    const mayChange = mode !== Open.read || Math.floor(changedAt) > this.programStart;
    if (mayChange && known.get(inode) === false) this.onDoubt(inode);
    if (!known.get(inode)) known.set(inode, mayChange);

    const isRegular = (status.u16(Statx.mode) & FileType.mask) === FileType.regular;
    return {
      path: host.pathOf(descriptor),
      major: status.u32(Statx.device),
      minor: status.u32(Statx.device + 4),
      inode,
      size: isRegular ? status.u64(Statx.fileSize) : 0,
      changedAt,
    };
  }

  /** Whether its path still leads to it, and it has not been written since it was mapped. */
  isUnchanged({ path, inode, changedAt }: MappedFile): boolean {
    const status = new Struct(Statx.size);
    const result = this.host.call(hostCall("statx", At.workingDirectory, path, 0, Statx.basic, status.bytes));
    return result === 0 && status.exact64(Statx.inode) === inode && changeTimeOf(status) === changedAt;
  }

  /** Whether it was open for writing when it was mapped, or had been written since the program started. */
  mayChange({ inode }: MappedFile): boolean {
    return this.known.get(inode) === true;
  }
}
