/**
 * Guest memory as part of this process's own: one reservation, in which the guest's mappings are the host's. No call
 * may leave a hole in it even for a moment, since one of Node's threads could be given memory there.
 */

import type { FlatModel } from "../../../backend/memory-model.ts";
import { MappingChange } from "../../../backend/threads.ts";
import { Errno } from "../../../common/errno.ts";
import { Sys, syscall } from "../../../host/native.ts";
import { canTouch, nativeBytes, PAGE_SIZE, Protection } from "../../../host/native-memory.ts";
import { Access, MapFlag, type Pages, pageDown, type Remapping } from "../../memory/pages.ts";
import { raiseBeacon, readBeacon } from "./beacon.ts";
import { hostAbi, nativeCall } from "./calls.ts";
import { HugePages } from "./huge-pages.ts";
import { MapCount } from "./map-count.ts";
import { RESERVED, type Reservation } from "./reservation.ts";

const [MAP_LOCKED, MAP_STACK, MAP_HUGETLB] = [0x2000, 0x20000, 0x40000];
/** Memory that is mapped like this is likely to be used densely. */
const DATA = MapFlag.private | MapFlag.anonymous;
const DATA_FLAGS = DATA | MapFlag.shared | MapFlag.noReserve | MapFlag.growsDown | MAP_STACK;
const TRIAL = MapFlag.shared | MapFlag.anonymous | MapFlag.noReserve;
/** The host may refuse to promise more memory than this. */
const ALWAYS_GRANTED = 2 ** 26;
const [MAY_MOVE, MOVE_TO, KEEP_OLD] = [1, 3, 4];
const [MS_INVALIDATE, MLOCK_ONFAULT, SHM_REMAP] = [2, 1, 0x4000];

/** The host never runs guest code as it is. */
const hostAccess = (access: Access): number => access & ~Access.execute;
const hostFlags = (flags: number): number => flags & ~(MapFlag.fixed | MapFlag.fixedNoReplace | hostAbi.ownMapFlags);

export class NativePages implements Pages {
  readonly base: number;
  readonly size: number;
  readonly model: FlatModel;
  private readonly hugePages = new HugePages();
  private readonly mapCount = new MapCount();

  constructor({ base, size }: Reservation) {
    this.base = base;
    this.size = size;
    this.model = { kind: "flat", base, size, unchecked: true };
    raiseBeacon(this);
  }

  spaceOf(pid: number): Reservation | undefined {
    return pid === syscall(Sys.getpid) ? this : readBeacon(pid);
  }

  hasRoom(guestCount: number, isTrim: boolean): boolean {
    return this.mapCount.hasRoom(guestCount, isTrim);
  }

  noteChange(start: number, length: number, change = 0): void {
    this.mapCount.noteCall();
    if (change & MappingChange.mapped) this.mapped(this.base + start, length, change & Access.all, DATA);
    if (change & MappingChange.unmapped) this.hugePages.unmapped(this.base + start);
  }

  map(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): number {
    this.mapCount.noteCall();
    const [at, protection] = [this.base + start, hostAccess(access)];
    const how = hostFlags(flags);
    const isPlain = (how & (DATA | MapFlag.shared | MAP_HUGETLB | MAP_LOCKED)) === DATA;
    if (!isPlain || (length > ALWAYS_GRANTED && access & Access.write)) {
      // A fixed mapping that fails may take away what was there. So one that could fail is made elsewhere, and moved.
      const staged = syscall(Sys.mmap, 0, length, protection, how, descriptor, offset);
      if (staged >= 0) return this.mapped(this.moveIn(staged, length, at), length, access, flags);
      if (staged !== -Errno.ENOMEM || !this.isOverLimit(length)) return staged;
    }
    const result = syscall(Sys.mmap, at, length, protection, how | MapFlag.fixed, descriptor, offset);
    if (result < 0) this.repair(start, length);
    return this.mapped(result, length, access, flags);
  }

  attach(start: number, length: number, id: number, flags: number): number {
    this.mapCount.noteCall();
    // Staging it would count as a second attachment, and a detachment. The kernel checks all before it replaces anything.
    const result = nativeCall("shmat", id, this.base + start, flags | SHM_REMAP);
    if (result < 0) this.repair(start, length);
    return Math.min(result, 0);
  }

  /** Some failures of a fixed mapping come after the kernel has cleared its range. A trial elsewhere tells which. */
  losesRange(length: number, access: Access, flags: number, descriptor: number, offset: number): boolean {
    const trial = syscall(Sys.mmap, 0, length, Protection.none, TRIAL, -1, 0);
    if (trial < 0) return false;
    syscall(Sys.mmap, trial, length, hostAccess(access), hostFlags(flags) | MapFlag.fixed, descriptor, offset);
    // Only shared memory has a second view, so this fails on whatever Node may have put in a hole there.
    const view = syscall(Sys.mremap, trial, 0, PAGE_SIZE, MAY_MOVE);
    if (view < 0) return true;
    syscall(Sys.munmap, view, PAGE_SIZE);
    syscall(Sys.munmap, trial, length);
    return false;
  }

  unmap(start: number, length: number): void {
    this.mapCount.noteCall();
    this.hugePages.unmapped(this.base + start);
    if (length > 0) syscall(Sys.mmap, this.base + start, length, Protection.none, RESERVED | MapFlag.fixed, -1, 0);
  }

  protect(start: number, length: number, access: Access): number {
    this.mapCount.noteCall();
    return syscall(Sys.mprotect, this.base + start, length, hostAccess(access));
  }

  remap(request: Remapping): number {
    const { start, length, target, newLength, keepsOld } = request;
    const [from, to] = [this.base + start, this.base + target];
    this.mapCount.noteCall();
    if (length === 0) return Math.min(0, syscall(Sys.mremap, from, 0, newLength, MOVE_TO, to));

    // The kernel loses count of locked pages that leave their mapping behind.
    const isLocked = syscall(Sys.msync, from, length, MS_INVALIDATE) === -Errno.EBUSY;
    if (isLocked && newLength > length) {
      if (this.lock(target + length, newLength - length, MLOCK_ONFAULT) < 0) return -Errno.EAGAIN;
      this.unmap(target + length, newLength - length);
    }
    if (isLocked) this.unlock(start, length);
    let result = target === start ? 0 : this.move(from, length, to);
    if (result === 0 && newLength > length) {
      result = this.extend(to + length, newLength - length, request);
      if (result < 0 && target !== start) this.move(to, length, from);
    }
    if (target !== start && result < 0) this.unmap(target, newLength);
    if (target !== start && result === 0 && !keepsOld) this.unmap(start, length);
    if (isLocked) this.lock(result < 0 ? start : target, result < 0 ? length : newLength, MLOCK_ONFAULT);
    return result;
  }

  advise(start: number, length: number, advice: number): number {
    this.mapCount.noteCall();
    return syscall(Sys.madvise, this.base + start, length, advice);
  }

  lock(start: number, length: number, flags: number): number {
    this.mapCount.noteCall();
    return nativeCall("mlock2", this.base + start, length, flags);
  }

  unlock(start: number, length: number): number {
    this.mapCount.noteCall();
    return nativeCall("munlock", this.base + start, length);
  }

  sync(start: number, length: number, flags: number): number {
    return syscall(Sys.msync, this.base + start, length, flags);
  }

  isBacked(page: number): boolean {
    return canTouch(this.base + page);
  }

  bytes(address: number, length: number): Uint8Array {
    return nativeBytes(this.base + address, Math.min(length, 1 << 16));
  }

  /** The last resort, where a call could not be kept from making a hole. */
  private repair(start: number, length: number): void {
    const flags = RESERVED | MapFlag.fixedNoReplace;
    syscall(Sys.mmap, this.base + start, length, Protection.none, flags, -1, 0);
  }

  private mapped(result: number, length: number, access: Access, flags: number): number {
    if (result >= 0 && access & Access.write && (flags & DATA_FLAGS) === DATA) this.hugePages.mapped(result, length);
    return Math.min(result, 0);
  }

  /** Whether `ulimit -v` leaves no room for this much outside the reservation. */
  private isOverLimit(length: number): boolean {
    const trial = syscall(Sys.mmap, 0, length, Protection.none, RESERVED, -1, 0);
    if (trial >= 0) syscall(Sys.munmap, trial, length);
    return trial < 0;
  }

  /** Moves a mapping from outside the reservation, or else drops it. Addresses here and below are the host's. */
  private moveIn(from: number, length: number, to: number): number {
    const result = syscall(Sys.mremap, from, length, length, MOVE_TO, to);
    if (result < 0) syscall(Sys.munmap, from, length);
    return result;
  }

  /** Moves pages, and leaves their old range mapped. */
  private move(from: number, length: number, to: number): number {
    this.mapCount.noteCall();
    const result = syscall(Sys.mremap, from, length, length, MOVE_TO | KEEP_OLD, to);
    if (result === -Errno.EFAULT && length > PAGE_SIZE) {
      // What is one mapping to the guest may be several to the host.
      const half = pageDown(length / 2);
      return this.move(from, half, to) || this.move(from + half, length - half, to + half);
    }
    if (result !== -Errno.EINVAL) return Math.min(result, 0);
    // A device's pages cannot be moved in that way, nor any file's before Linux 5.13.
    const moved = syscall(Sys.mremap, from, length, length, MOVE_TO, to);
    this.repair(from - this.base, length);
    return Math.min(moved, 0);
  }

  /** Lengthens the mapping that ends at an address. The kernel only does that into a hole, or as part of a move. */
  private extend(end: number, growth: number, { start, target, access, kind, isAlone }: Remapping): number {
    const last = end - PAGE_SIZE;
    if (kind === "shared") {
      const view = syscall(Sys.mremap, last, 0, PAGE_SIZE + growth, MAY_MOVE);
      return Math.min(0, view < 0 ? view : this.moveIn(view, PAGE_SIZE + growth, last));
    }
    if (kind === "file" || isAlone || target !== start) {
      // The last page goes out and comes back longer, so that the host joins it to the rest again.
      const away = syscall(Sys.mremap, last, PAGE_SIZE, PAGE_SIZE, MAY_MOVE | KEEP_OLD, 0);
      const result = away < 0 ? away : syscall(Sys.mremap, away, PAGE_SIZE, PAGE_SIZE + growth, MOVE_TO, last);
      if (result >= 0) return 0;
      if (away >= 0) this.moveIn(away, PAGE_SIZE, last);
      this.repair(end - this.base, growth);
      if (kind === "file") return result;
    }
    return this.map(end - this.base, growth, access, DATA, -1, 0);
  }
}
