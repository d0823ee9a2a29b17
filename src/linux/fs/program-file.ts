/**
 * What /proc/self/exe leads to. A descriptor would take one of the guest's numbers, so the file is held by a mapping of
 * all of it. The kernel knows that mapping's name through every rename, and keeps its contents after a deletion.
 */
import { Statx } from "../abi/files.ts";
import { type HostArgument, hostCall, type LinuxHost } from "../hosts/host.ts";
import { exists, type FileIdentity, identityOf, isFileAt, readLink, statxOf } from "./host-files.ts";
import { OwnDescriptor } from "./own-descriptor.ts";

const [PROT_READ, MAP_PRIVATE, MFD_CLOEXEC] = [1, 2, 1];
const PAGE = 4096;

export class ProgramFile {
  private readonly identity: FileIdentity;
  private readonly size: number;
  private readonly mode: number;
  /** Negative if it could not be mapped. */
  private readonly address: number;
  private copy: OwnDescriptor | undefined;

  /** The host must be the native one. `path` is the file's name now. */
  constructor(
    private readonly host: LinuxHost,
    descriptor: number,
    private readonly path: string,
  ) {
    const status = statxOf(host, descriptor);
    this.identity = identityOf(status);
    this.size = status.u64(Statx.fileSize);
    this.mode = status.u16(Statx.mode) & 0o777;
    this.address = this.call("mmap", 0, this.size, PROT_READ, MAP_PRIVATE, descriptor, 0);
  }

  /** What the link says. */
  get name(): string {
    return readLink(this.host, this.mappingLink) || this.path;
  }

  /** A path by which the host can open the file, or else a copy of it. */
  reach(): string {
    const { host, name, mappingLink } = this;
    if (isFileAt(host, name, this.identity) || this.address < 0) return name;
    // Only a privileged process may follow this link.
    if (exists(host, mappingLink)) return mappingLink;
    this.copy ??= this.makeCopy(name);
    return this.copy ? `/proc/thread-self/fd/${this.copy.number}` : name;
  }

  release(): void {
    if (this.address >= 0) this.call("munmap", this.address, this.size);
    this.copy?.close();
  }

  private get mappingLink(): string {
    const end = this.address + Math.ceil(this.size / PAGE) * PAGE;
    return `/proc/self/map_files/${this.address.toString(16)}-${end.toString(16)}`;
  }

  private makeCopy(name: string): OwnDescriptor | undefined {
    const copy = this.call(
      "memfd_create",
      name.replace(/^.*\/(memfd:)?| \(deleted\)$/g, "").slice(0, 200),
      MFD_CLOEXEC,
    );
    if (copy < 0) return undefined;
    this.call("fchmod", copy, this.mode);
    for (let at = 0, count = 1; at < this.size && count > 0; at += count) {
      count = this.call("write", copy, this.address + at, this.size - at);
    }
    return new OwnDescriptor(this.host, copy);
  }

  private call(name: string, ...args: HostArgument[]): number {
    return this.host.call(hostCall(name, ...args));
  }
}
