/** How generated code reaches guest memory. */
import { Header } from "../ir/state.ts";
import type { MemOp } from "../ir/types.ts";
import { HASH_MULTIPLIER } from "./block-table.ts";
import type { Cpu } from "./cpu.ts";

/** Why a guest access failed, as left in `Header.cause`: one access, or-ed with any reason. */
export enum Fault {
  read = 0,
  write = 1,
  fetch = 2,
  accessMask = 3,
  misaligned = 4,
  /** The page is mapped, but its file ends before it. */
  bus = 8,
}

/** Guest address 0 is at `base` in the heap. */
export interface FlatModel {
  readonly kind: "flat";
  readonly base: number;
  readonly size: number;
  /**
   * Skips the bounds check and lets the host's own page protection raise faults. Only a native back end can, and
   * a wild address may then reach the host's memory.
   */
  readonly unchecked?: boolean;
}

export enum SlowResult {
  /** The access was made, and a load's data is at `Header.value`, extended to at least 64 bits as the memop says. */
  done,
  /** `Header.cause` and `Header.address` say what failed. */
  fault,
  /** The access was not made: leave with `Exit.stopped`, so that the instruction can be run again. */
  stop,
}

/** The data at `Header.value` of an access of so many bytes, as an unsigned number. */
export const accessData = (cpu: Cpu, size: number): bigint =>
  BigInt.asUintN(8 * size, (cpu.get64(Header.value + 8) << 64n) | BigInt.asUintN(64, cpu.get64(Header.value)));

/** Each CPU has a direct-mapped software TLB for each `memidx`. What misses goes to `access`. */
export interface TlbModel {
  readonly kind: "tlb";
  readonly tlbCount: number;
  /**
   * Makes an access to `Header.address`, with a store's data at `Header.value`. The globals, `Header.pc` and
   * `Header.unfinished` are exact meanwhile. What it throws comes out of `Backend.run`.
   */
  access(cpu: Cpu, isWrite: boolean, memop: MemOp, memidx: number): SlowResult;
  /** A quicker way to some of the pages of `memidx` 0, for a back end that cares to take it. */
  readonly direct?: DirectWindow;
  /**
   * The heap address of entries that were pushed out of the TLBs, for a back end that cares to try them after a miss.
   * Without them, buffers that lie a multiple of 4 MiB apart push each other out at every access. One may also cover
   * just part of a page, such as the data beside some code.
   */
  readonly victims?: number;
}

/**
 * Guest pages that are at `base` plus their address in the heap. Each of two tables has a 32-bit limit for every page
 * below 4 GiB: an access that starts in the page is good if it ends below the limit, which is at most the next page's end.
 */
export interface DirectWindow {
  readonly base: number;
  readonly readLimits: number;
  readonly writeLimits: number;
  /** Tries to make an access from one guest address to another, inclusive, pass its limit. Says whether it now does. */
  admit(first: number, last: number, isWrite: boolean): boolean;
}

export type MemoryModel = FlatModel | TlbModel;

export const GUEST_PAGE_BITS = 12;
export const PAGE_BYTES = 1 << GUEST_PAGE_BITS;
export const TLB_ENTRIES = 1024;

/** The number of the page that holds the address with these two words. */
export const pageOf = (low: number, high: number): number =>
  (high >>> 0) * (1 << (32 - GUEST_PAGE_BITS)) + (low >>> GUEST_PAGE_BITS);

/**
 * A TLB entry, chosen by the low bits of the page number. A tag is the address of the page's last byte, so that
 * zeroed memory matches nothing. The fast path compares it with `(address + size - 1) | 0xfff`, which also
 * misses when the access crosses into the next page.
 */
export enum TlbEntry {
  readTag = 0,
  writeTag = 8,
  /** Added to a guest address, modulo the pointer's width, this gives the host address. */
  addend = 16,
  /** Only among the victims. Two 16-bit counts each: the bytes at the page's start and end that must still miss. */
  readMargins = 24,
  writeMargins = 28,
  size = 32,
}

/** The offset from `env` of a TLB. They lie just below the header. */
export const tlbOffset = (memidx: number): number => Header.start - (memidx + 1) * TLB_ENTRIES * TlbEntry.size;

export const VICTIM_BITS = 16;

/** Where a page's entry is among the victims. Only the low 32 bits of its number count. */
export const victimOffset = (memidx: number, page: number): number =>
  ((memidx << VICTIM_BITS) + (Math.imul(page, HASH_MULTIPLIER) >>> (32 - VICTIM_BITS))) * TlbEntry.size;

/** The lowest offset from `env` that a CPU uses under a model. A back end's own fields go below it. */
export const lowestOffset = (memory: MemoryModel | undefined): number =>
  memory?.kind === "tlb" ? tlbOffset(memory.tlbCount - 1) : Header.start;
