/**
 * The map from guest address and mode to code. It is an open-addressed hash table in the heap, so that generated
 * code on any thread can search it while JavaScript adds to it.
 */
import { LimitError } from "../common/errors.ts";
import type { Chunk, Heap } from "../host/heap.ts";

/** The words of a bucket. A key is written once and never moves, so a reader cannot see it torn. */
export enum Bucket {
  pcLow,
  pcHigh,
  mode,
  /** `EMPTY`, `REMOVED`, or a `Code`. It is written last. */
  entry,
  words,
}

export const EMPTY = 0;
export const REMOVED = -1;

export class BlockTable {
  readonly chunk: Chunk;
  readonly shift: number;
  readonly capacity: number;
  private used = 0;

  constructor(heap: Heap, capacityLog2: number) {
    this.capacity = 1 << capacityLog2;
    this.shift = 32 - capacityLog2;
    this.chunk = heap.chunk(this.capacity * (Bucket.words + 1) * 4);
  }

  /** The most keys that it takes, since searches slow down as it fills. */
  get limit(): number {
    return (this.capacity * 3) / 4;
  }

  /** The index of the bucket that holds a key, or of the empty one where it would go. */
  indexOf(pcLow: number, pcHigh: number, mode: number): number {
    const { words } = this.chunk;
    let index = firstBucket(pcLow, this.shift);
    for (; ; index = (index + 1) & (this.capacity - 1)) {
      const at = index * Bucket.words;
      if (words[at + Bucket.entry] === EMPTY) return index;
      if (words[at] === pcLow && words[at + Bucket.pcHigh] === pcHigh && words[at + Bucket.mode] === mode) return index;
    }
  }

  /** The entry for a key, or a number below 1. */
  get(pcLow: number, pcHigh: number, mode: number): number {
    return this.chunk.words[this.indexOf(pcLow, pcHigh, mode) * Bucket.words + Bucket.entry];
  }

  /** Sets a key's entry, or `REMOVED`, and returns the index of its bucket. */
  set(pcLow: number, pcHigh: number, mode: number, entry: number): number {
    const index = this.indexOf(pcLow, pcHigh, mode);
    const { words } = this.chunk;
    const at = index * Bucket.words;
    if (words[at + Bucket.entry] === EMPTY) {
      if (this.used >= this.limit) throw new LimitError(`the block table holds at most ${this.used} addresses`);
      this.used++;
      words[at + Bucket.pcLow] = pcLow;
      words[at + Bucket.pcHigh] = pcHigh;
      words[at + Bucket.mode] = mode;
    }
    // A barrier on both sides: other threads see the key before the entry, and a removal before its eviction.
    Atomics.exchange(words, at + Bucket.entry, entry);
    return index;
  }

  /** Each bucket also has a word, after all the buckets, that is the caller's own. */
  tagAt(index: number): number {
    return this.chunk.words[this.capacity * Bucket.words + index];
  }

  setTag(index: number, tag: number): void {
    this.chunk.words[this.capacity * Bucket.words + index] = tag;
  }

  /** Says that generated code has added keys. It keeps below the limit itself. */
  noteAdded(): void {
    this.used ||= 1;
  }

  clear(): void {
    if (this.used === 0) return;
    if (this.chunk.clear) this.chunk.clear();
    else this.chunk.words.fill(0);
    this.used = 0;
  }
}

/** 2^32 divided by the golden ratio, which spreads neighbouring addresses evenly. */
export const HASH_MULTIPLIER = 0x9e3779b1 | 0;

/** Blocks within this many bits of address tend to run together, so their buckets are close, in one part of the cache. */
export const NEIGHBOUR_BITS = 7;
/** Neighbours get a bucket for every so many bits of address. */
export const SPACING_BITS = 3;
export const NEIGHBOUR_MASK = (1 << (NEIGHBOUR_BITS - SPACING_BITS)) - 1;

/** Where a search starts. It walks upward, wrapping, until `EMPTY`. */
export const firstBucket = (pcLow: number, shift: number): number =>
  (Math.imul(pcLow >>> NEIGHBOUR_BITS, HASH_MULTIPLIER) >>> shift) ^ ((pcLow >>> SPACING_BITS) & NEIGHBOUR_MASK);

/** A table with room for about as many blocks as fit in a code buffer. */
export const tableSizeFor = (codeSize: number): number => Math.min(19, Math.max(8, 25 - Math.clz32(codeSize - 1)));
