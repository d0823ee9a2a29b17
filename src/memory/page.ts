/** Guest pages go by number. One has at most 52 bits, so a plain number holds it exactly. */
import { GUEST_PAGE_BITS, PAGE_BYTES } from "../backend/memory-model.ts";

export const OFFSET_MASK = PAGE_BYTES - 1;
/** How many pages 64 bits of address hold. */
const PAGE_COUNT = 2 ** (64 - GUEST_PAGE_BITS);

const [BIG_PAGE_BITS, BIG_OFFSET_MASK] = [BigInt(GUEST_PAGE_BITS), BigInt(OFFSET_MASK)];
const PAGES_PER_WORD = 2 ** (32 - GUEST_PAGE_BITS);

export enum Access {
  none = 0,
  read = 1,
  write = 2,
  execute = 4,
  all = 7,
}

/** Memory-mapped I/O. A value is unsigned, and is the number that the guest loads or stores, in either byte order. */
export interface MmioDevice {
  read(address: bigint, size: number): bigint;
  write(address: bigint, size: number, value: bigint): void;
  /** For a bus, which has devices at only some of its addresses: how many of these bytes lead up to the first gap. */
  reach?(address: bigint, size: number, isWrite: boolean): number;
  /** For a bus: whether these bytes are all one device's. */
  isWhole?(address: bigint, size: number): boolean;
}

export const pageOfAddress = (address: bigint): number => Number(address >> BIG_PAGE_BITS);
export const offsetOfAddress = (address: bigint): number => Number(address & BIG_OFFSET_MASK);
export const addressOfPage = (page: number): bigint => BigInt(page) << BIG_PAGE_BITS;
export const pageDown = (address: bigint): bigint => address & ~BIG_OFFSET_MASK;
export const pageUp = (address: bigint): bigint => pageDown(address + BIG_OFFSET_MASK);

/** The two words of a page's address. */
export const lowOfPage = (page: number): number => page << GUEST_PAGE_BITS;
export const highOfPage = (page: number): number => Math.floor(page / PAGES_PER_WORD) | 0;

/** The high word of what must be added to a page's address to give a heap address. */
export const addendHigh = (host: number, page: number): number =>
  Math.floor((host - (lowOfPage(page) >>> 0)) / 2 ** 32) - highOfPage(page);

/** Addresses wrap, so the last page is followed by the first. */
export const pageAfter = (page: number): number => (page + 1 === PAGE_COUNT ? 0 : page + 1);
