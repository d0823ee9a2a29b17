/**
 * Sites: the places where generated code can stop in mid-function. Each costs a record here and no instruction,
 * since across them every global is in memory, in its resident register, or among the site's deferred writes.
 * code-saver.ts must carry whatever a record refers to.
 */
import { grown } from "../../ir/function.ts";

export enum SiteKind {
  /** An instruction that may raise a signal. */
  read,
  write,
  // The rest are calls to `suspend`, found by their return address.
  poll,
  hot,
  /** Its displacement is the index of a JS helper. */
  helper,
  slowRead,
  slowWrite,
  failedRead,
  failedWrite,
  misalignedRead,
  misalignedWrite,
}

export enum Site {
  /** In the code buffer. Records are in this order. */
  offset,
  pcLow,
  pcHigh,
  /** See `packSite`. */
  details,
  /** The access is to this plus its base and index registers. */
  displacement,
  /** The index of the function's residents, with `remaining` of the instruction in the low bits. */
  context,
  /** How far after `offset` its list of deferred writes is, or `NO_WRITES`. */
  deferred,
  words,
}

export const REMAINING_BITS = 10;

/** `base` is the register that holds the guest address, or -1. */
export const packSite = (kind: SiteKind, base = -1, memop = 0, memidx = 0): number =>
  kind | ((base + 1) << 4) | (memop << 10) | (memidx << 16);

/** Or it into the details of a `read` or a `write`, which have no memop. `index` is a register, or -1. */
export const packIndex = (index: number, scale: number): number => ((index + 1) << 10) | (scale << 16);

export const indexOf = (details: number): number => (kindOf(details) <= SiteKind.write ? memopOf(details) - 1 : -1);
export const scaleOf = (details: number): number => details >> 16;
export const kindOf = (details: number): SiteKind => details & 15;
export const baseOf = (details: number): number => ((details >> 4) & 63) - 1;
export const memopOf = (details: number): number => (details >> 10) & 63;
export const memidxOf = (details: number): number => details >> 16;

export class Sites {
  words = new Int32Array(256 * Site.words);
  length = 0;

  add(
    offset: number,
    pcLow: number,
    pcHigh: number,
    details: number,
    displacement: number,
    context: number,
    deferred = 0,
  ): void {
    if (this.length === this.words.length) this.words = grown(this.words, 4 * this.length);
    const { words, length } = this;
    words[length + Site.offset] = offset;
    words[length + Site.pcLow] = pcLow;
    words[length + Site.pcHigh] = pcHigh;
    words[length + Site.details] = details;
    words[length + Site.displacement] = displacement;
    words[length + Site.context] = context;
    words[length + Site.deferred] = deferred;
    this.length += Site.words;
  }

  /** Appends whole records. */
  addAll(records: Int32Array): void {
    while (this.length + records.length > this.words.length) this.words = grown(this.words, 4 * this.words.length);
    this.words.set(records, this.length);
    this.length += records.length;
  }

  /** The index in `words` of the first record at exactly this offset, or -1. */
  find(offset: number): number {
    let low = 0;
    let high = this.length / Site.words;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.words[middle * Site.words] < offset) low = middle + 1;
      else high = middle;
    }
    const index = low * Site.words;
    return index < this.length && this.words[index] === offset ? index : -1;
  }
}
