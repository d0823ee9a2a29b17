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

/**
 * Keys are spread over the whole table, so a few of them would touch all its pages. It therefore goes through these
 * smaller stages first, given as powers of two, if the back end can move its keys quickly.
 */
const EARLY_STAGES = [13, 15, 17];
const HUGE_PAGE_BYTES = 2 << 20;

/** The table's buckets at one size. */
export interface Stage {
  readonly chunk: Chunk;
  readonly size: number;
  readonly shift: number;
}

export class BlockTable {
  /** The buckets of the last stage. */
  readonly capacity: number;
  /** These three are those of the present stage. */
  chunk!: Chunk;
  shift!: number;
  size!: number;
  /** Told when the table is back at its first stage. */
  onShrink: (() => void) | undefined;
  private readonly stages: readonly Stage[];
  private used = 0;

  /** `grow` copies the keys to an empty stage, and has generated code search that. */
  constructor(
    heap: Heap,
    capacityLog2: number,
    private readonly grow?: (stage: Stage) => void,
  ) {
    this.capacity = 1 << capacityLog2;
    const early = grow ? EARLY_STAGES.filter((bits) => bits < capacityLog2) : [];
    this.stages = [...early, capacityLog2].map((bits) => {
      const bytes = ((Bucket.words + 1) * 4) << bits;
      const rounded = bytes < HUGE_PAGE_BYTES ? bytes : Math.ceil(bytes / HUGE_PAGE_BYTES) * HUGE_PAGE_BYTES;
      return { chunk: heap.chunk(rounded), size: 1 << bits, shift: 32 - bits };
    });
    this.enter(this.stages[0]);
  }

  /** The most keys that it takes, since searches slow down as it fills. */
  get limit(): number {
    return (this.capacity * 3) / 4;
  }

  /** The keys that the present stage takes. An early one is left when it is half full. */
  get room(): number {
    return this.size === this.capacity ? this.limit : this.size / 2;
  }

  /** Grows until there is room for this many keys, or as far as it can. */
  reserve(keys: number): void {
    if (keys <= this.room || this.size === this.capacity) return;
    const old = this.chunk;
    const stage = this.stages.find(({ size }) => size / 2 >= keys || size === this.capacity) as Stage;
    this.grow?.(stage);
    this.enter(stage);
    wipe(old);
  }

  /** The index of the bucket that holds a key, or of the empty one where it would go. */
  indexOf(pcLow: number, pcHigh: number, mode: number): number {
    const { words } = this.chunk;
    let index = firstBucket(pcLow, this.shift);
    for (; ; index = (index + 1) & (this.size - 1)) {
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
    if (this.used >= this.room) this.reserve(this.used + 1);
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
    return this.chunk.words[this.size * Bucket.words + index];
  }

  setTag(index: number, tag: number): void {
    this.chunk.words[this.size * Bucket.words + index] = tag;
  }

  /** Says that generated code has added keys. It keeps within `room` itself. */
  noteAdded(count: number): void {
    this.used += count;
  }

  clear(): void {
    if (this.used > 0) wipe(this.chunk);
    this.used = 0;
    this.enter(this.stages[0]);
    this.onShrink?.();
  }

  free(): void {
    for (const { chunk } of this.stages) chunk.free();
  }

  private enter({ chunk, size, shift }: Stage): void {
    this.chunk = chunk;
    this.size = size;
    this.shift = shift;
  }
}

function wipe(chunk: Chunk): void {
  if (chunk.clear) chunk.clear();
  else chunk.words.fill(0);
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
