/** What holds the guest's memory. The address space decides what goes where, and checks every range first. */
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
  noReserve = 0x4000,
  fixedNoReplace = 0x100000,
}

/** Ranges are whole pages. A numeric result is 0, or a negated errno. */
export interface Pages {
  /**
   * The host address of guest address 0, if memory is flat and the host enforces the guest's protection. Host calls
   * then get pointers straight into it. Otherwise they get copies.
   */
  readonly base?: number;
  /** Addresses below this are quicker to reach, so whatever fits goes there. */
  readonly fastLimit?: number;
  /** Replaces whatever is in the range. The descriptor is the host's, and is -1 for anonymous memory. */
  map(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): number;
  /** Call it when `map` has failed. Says whether the failure took away what was in the range, as the kernel's may. */
  repair?(start: number, length: number): boolean;
  /** Parts of the range may be unmapped already. */
  unmap(start: number, length: number): void;
  protect(start: number, length: number, access: Access): number;
  /**
   * Moves a mapping to `target`, which is free, or grows it where it is if `target` is `start`. A `length` of 0 makes a
   * second view of shared pages. With `keep`, the old range stays mapped, and empty.
   */
  remap(start: number, length: number, target: number, newLength: number, keep: boolean): number;
  advise(start: number, length: number, advice: number): number;
  /** Writes shared pages back to their file. */
  sync(start: number, length: number, flags: number): number;
  /** Whether a page of a file can be touched, which it cannot if the file ends before it. */
  isBacked(page: number): boolean;
  /** A view of readable memory. It may be shorter than asked for, but not end before its page does. */
  bytes(address: number, length: number, toWrite: boolean): Uint8Array;
}
