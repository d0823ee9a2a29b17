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

/** A table that grows has eight times the buckets at each stage. */
const STAGE_BITS = 3;
const STAGES = 3;

/** Powers of two, from the first stage to the last. */
export const stagesUpTo = (capacityLog2: number): number[] =>
  Array.from({ length: STAGES }, (_, stage) => capacityLog2 - STAGE_BITS * (STAGES - 1 - stage)).filter(
    (bits) => bits >= 8,
  );

export class BlockTable {
  /** The buckets of the last stage. */
  readonly capacity: number;
  /** These three are those of the present stage. */
  chunk!: Chunk;
  shift!: number;
  size!: number;
  /** Told when they have changed. */
  onResize: (() => void) | undefined;
  private readonly chunks: readonly Chunk[];
  private stage = 0;
  private firstStage = 0;
  private used = 0;

  /**
   * Keys are spread over the whole table, so a few of them would touch all its pages. It may therefore go through
   * smaller stages first, each given as a power of two. No other thread may search it while it can still grow.
   */
  constructor(
    heap: Heap,
    capacityLog2: number,
    private readonly stages: readonly number[] = [capacityLog2],
  ) {
    this.capacity = 1 << capacityLog2;
    this.chunks = stages.map((bits) => heap.chunk(((Bucket.words + 1) * 4) << bits));
    this.enter(0);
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
    const wanted = this.stages.findIndex((bits) => (1 << bits) / 2 >= keys);
    const stage = wanted < 0 ? this.stages.length - 1 : wanted;
    if (stage > this.stage) this.moveTo(stage);
  }

  /** Goes to the last stage for good, so that other threads may search it. */
  share(): void {
    this.reserve(this.limit);
    this.firstStage = this.stage;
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
    if (this.stage !== this.firstStage) this.enter(this.firstStage);
  }

  free(): void {
    for (const chunk of this.chunks) chunk.free();
  }

  private enter(stage: number): void {
    this.stage = stage;
    this.chunk = this.chunks[stage];
    this.size = 1 << this.stages[stage];
    this.shift = 32 - this.stages[stage];
    this.onResize?.();
  }

  private moveTo(stage: number): void {
    const { chunk: old, size: oldSize } = this;
    this.enter(stage);
    const [from, to] = [old.words, this.chunk.words];
    for (let index = 0, at = 0; index < oldSize; index++, at += Bucket.words) {
      if (from[at + Bucket.entry] === EMPTY) continue;
      const moved = this.indexOf(from[at + Bucket.pcLow], from[at + Bucket.pcHigh], from[at + Bucket.mode]);
      for (let word = 0; word < Bucket.words; word++) to[moved * Bucket.words + word] = from[at + word];
      this.setTag(moved, from[oldSize * Bucket.words + index]);
    }
    wipe(old);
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
