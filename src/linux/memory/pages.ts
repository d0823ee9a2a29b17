/** What holds the guest's memory. The address space decides what goes where, and checks every range first. */
import type { MappingChange } from "../../backend/threads.ts";
import { Access } from "../../memory/page.ts";

export const PAGE = 4096;
export const pageDown = (address: number): number => Math.floor(address / PAGE) * PAGE;
export const pageUp = (address: number): number => Math.ceil(address / PAGE) * PAGE;

export { Access };

export enum MapFlag {
  shared = 1,
  private = 2,
  typeMask = 0xf,
  fixed = 0x10,
  anonymous = 0x20,
  growsDown = 0x100,
  denyWrite = 0x800,
  noReserve = 0x4000,
  fixedNoReplace = 0x100000,
}

/**
 * Moves a mapping to `target`, which is free, or grows it where it is if `target` is `start`. A `length` of 0 makes a
 * second view of shared pages.
 */
export interface Remapping {
  readonly start: number;
  readonly length: number;
  readonly target: number;
  readonly newLength: number;
  /** Whether the old range stays mapped, and empty. */
  readonly keepsOld: boolean;
  /** Those of the mapping's last page. A "file" is mapped privately. */
  readonly access: Access;
  readonly kind: "anonymous" | "file" | "shared";
  /** Whether no other thread can touch the mapping meanwhile. */
  readonly isAlone: boolean;
}

/** Ranges are whole pages. A numeric result is 0, or a negated errno. */
export interface Pages {
  /**
   * The host address of guest address 0, if memory is flat and the host enforces the guest's protection. Host calls
   * then get pointers straight into it. Otherwise they get copies.
   */
  readonly base?: number;
  /** The size of the address space, if the host chose it. */
  readonly size?: number;
  /** Addresses below this are quicker to reach, so whatever fits goes there. */
  readonly fastLimit?: number;
  /** Where another process keeps its guest's memory, if it has a guest. */
  spaceOf?(pid: number): { readonly base: number; readonly size: number } | undefined;
  /** Present if the host limits the number of mappings. See `AddressSpace.hasRoom`. */
  hasRoom?(guestCount: number, isTrim: boolean): boolean;
  /** Tells of a change that was made in another way, as machine code does within a lease. */
  noteChange?(start: number, length: number, change?: MappingChange): void;
  /** Replaces whatever is in the range. The descriptor is -1 for anonymous memory. */
  map(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): number;
  /** Call it when `map` has failed. Says whether the kernel's own failure would take away what is in the range. */
  losesRange?(length: number, access: Access, flags: number, descriptor: number, offset: number): boolean;
  /** Puts a System V segment in place of whatever is in the range. The flags are those of `shmat`. */
  attach?(start: number, length: number, id: number, flags: number): number;
  /** Parts of the range may be unmapped already. */
  unmap(start: number, length: number): void;
  protect(start: number, length: number, access: Access): number;
  remap(request: Remapping): number;
  /** As `mlock2` and `munlock`. Memory that is never swapped by itself has nothing to lock. */
  lock?(start: number, length: number, flags: number): number;
  unlock?(start: number, length: number): number;
  advise(start: number, length: number, advice: number): number;
  /** Writes shared pages back to their file. */
  sync(start: number, length: number, flags: number): number;
  /** Whether a page of a file can be touched, which it cannot if the file ends before it. */
  isBacked(page: number): boolean;
  /** A view of readable memory. It may be shorter than asked for, but not end before its page does. */
  bytes(address: number, length: number, toWrite: boolean): Uint8Array;
}
