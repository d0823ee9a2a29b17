/** Guest memory as part of this process's own: one reservation, in which the guest's mappings are the host's. */

import type { FlatModel } from "../../../backend/memory-model.ts";
import { Errno } from "../../../common/errno.ts";
import { UsageError } from "../../../common/errors.ts";
import { Sys, syscall } from "../../../host/native.ts";
import { mapMemory, nativeBytes, PAGE_SIZE, Protection } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import { Access, MapFlag, type Pages } from "../../memory/pages.ts";
import { hostAbi } from "./calls.ts";
import { HugePages } from "./huge-pages.ts";

/** On each side, so that a pointer that is slightly negative or just too large still faults. */
const GUARD = 2 ** 32;
const RESERVED = MapFlag.private | MapFlag.anonymous | MapFlag.noReserve | MapFlag.fixed;
const MAP_STACK = 0x20000;
/** Memory that is mapped like this is likely to be used densely. */
const DATA = MapFlag.private | MapFlag.anonymous;
const DATA_FLAGS = DATA | MapFlag.shared | MapFlag.noReserve | MapFlag.growsDown | MAP_STACK;
const [MOVE_TO, KEEP_OLD] = [3, 4];

/** The host never runs guest code as it is. */
const hostAccess = (access: Access): number => access & ~Access.execute;

export class NativePages implements Pages {
  readonly base: number;
  readonly model: FlatModel;
  private probe = 0;
  private readonly hugePages = new HugePages();

  constructor(size: number) {
    const reserved = syscall(Sys.mmap, 0, size + 2 * GUARD, Protection.none, RESERVED & ~MapFlag.fixed, -1, 0);
    if (reserved < 0) {
      throw new UsageError(
        `cannot reserve ${size / 2 ** 30} GiB of address space; lift ulimit -v, or use --backend wasm`,
      );
    }
    this.base = reserved + GUARD;
    this.model = { kind: "flat", base: this.base, size, unchecked: true };
  }

  map(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): number {
    const hostFlags = (flags & ~(MapFlag.fixedNoReplace | MapFlag.growsDown | hostAbi.ownMapFlags)) | MapFlag.fixed;
    const result = syscall(Sys.mmap, this.base + start, length, hostAccess(access), hostFlags, descriptor, offset);
    if (result >= 0 && access & Access.write && (flags & DATA_FLAGS) === DATA) this.hugePages.mapped(result, length);
    return Math.min(result, 0);
  }

  /** A hole must be reserved again, or the host would put its own memory there. */
  repair(start: number, length: number): boolean {
    const flags = (RESERVED & ~MapFlag.fixed) | MapFlag.fixedNoReplace;
    if (syscall(Sys.mmap, this.base + start, length, Protection.none, flags, -1, 0) < 0) return false;
    this.hugePages.unmapped(this.base + start);
    return true;
  }

  unmap(start: number, length: number): void {
    this.hugePages.unmapped(this.base + start);
    if (length > 0) syscall(Sys.mmap, this.base + start, length, Protection.none, RESERVED, -1, 0);
  }

  protect(start: number, length: number, access: Access): number {
    return syscall(Sys.mprotect, this.base + start, length, hostAccess(access));
  }

  remap(start: number, length: number, target: number, newLength: number, keep: boolean): number {
    const { base } = this;
    if (target === start) {
      syscall(Sys.munmap, base + start + length, newLength - length);
      const result = syscall(Sys.mremap, base + start, length, newLength, 0);
      if (result < 0) this.unmap(start + length, newLength - length);
      return Math.min(result, 0);
    }
    const result = syscall(Sys.mremap, base + start, length, newLength, MOVE_TO | (keep ? KEEP_OLD : 0), base + target);
    if (result < 0) this.unmap(target, newLength);
    else if (!keep) this.unmap(start, length);
    return Math.min(result, 0);
  }

  advise(start: number, length: number, advice: number): number {
    return syscall(Sys.madvise, this.base + start, length, advice);
  }

  sync(start: number, length: number, flags: number): number {
    return syscall(Sys.msync, this.base + start, length, flags);
  }

  /** Has the kernel read a byte, since it reports what would kill us. */
  isBacked(page: number): boolean {
    this.probe ||= mapMemory(PAGE_SIZE);
    const { probe } = this;
    const vectors = new Struct(nativeBytes(probe, 32));
    vectors.set64(0, probe + 32).set64(8, 1);
    vectors.set64(16, this.base + page).set64(24, 1);
    return syscall(Sys.processVmReadv, syscall(Sys.getpid), probe, 1, probe + 16, 1, 0) !== -Errno.EFAULT;
  }

  bytes(address: number, length: number): Uint8Array {
    return nativeBytes(this.base + address, Math.min(length, 1 << 16));
  }
}
