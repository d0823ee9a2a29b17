/** The records of blocks and links. The runtime keeps them, and a back end's stitcher adds to them. */
import { grown } from "../ir/function.ts";

/** No record has this index, so it can end a list. */
export const NIL = 0;

/** A growable array of fixed-size records of 32-bit words. A large program has hundreds of thousands of blocks. */
export class Records<Field extends number> {
  words: Int32Array;
  /** The index of the next record. */
  count = 1;
  /** Zeroes all the words, if whoever supplied them has a quick way. Says whether it did. */
  wipe: ((words: Int32Array) => boolean) | undefined;

  constructor(readonly size: number) {
    this.words = new Int32Array(64 * size);
  }

  /** Appends a record of zeros, and returns its index. */
  add(): number {
    // Pages that are never touched cost nothing, and copying does.
    if ((this.count + 1) * this.size > this.words.length) this.words = grown(this.words, 4 * this.words.length);
    return this.count++;
  }

  /** Makes it this long, with records for the caller to fill in. Gives their words, and those of the rest. */
  extendTo(count: number): Int32Array {
    if (count * this.size > this.words.length) this.words = grown(this.words, 2 * count * this.size);
    this.count = count;
    return this.words.subarray(0, count * this.size);
  }

  get(index: number, field: Field): number {
    return this.words[index * this.size + field];
  }

  set(index: number, field: Field, value: number): void {
    this.words[index * this.size + field] = value;
  }

  /** Drops the records from this index on. */
  truncate(count = 1): void {
    if (count > 1 || !this.wipe?.(this.words)) this.words.fill(0, count * this.size, this.count * this.size);
    this.count = count;
  }
}

export enum BlockField {
  pcLow,
  pcHigh,
  mode,
  /** Its own code, or that of the hot region that it heads. 0 once it is dropped. */
  code,
  /** The size of that region, or 0 if it heads none. */
  regionInstructions,
  /** The runs that it had before its counter was last started again. */
  earlierRuns,
  /** How often its counter has run out, since it was made or was last taken into a region. */
  laps,
  instructions,
  /** If it was stitched from templates, the length of its guest code. Otherwise 0. */
  stitchedBytes,
  /** The block that was stitched from its page before it, while the stitcher keeps that list. */
  nextOnPage,
  /** How it ends: a `Terminator`. */
  terminator,
  /** The links to where it goes on, and to where it branches or calls, or `NIL`. */
  next,
  taken,
  /** The list of links that are chained to it. */
  incoming,
  words,
}

/** A jump out of a function to a known address. While it is not chained, it exits with its own index. */
export enum Link {
  pcLow,
  pcHigh,
  mode,
  /** The code that it is in. */
  from,
  slot,
  nextIncoming,
  /** A block, or `NIL`. */
  chainedTo,
  /** One is spare, so that the stitcher can number records by a shift. */
  words = 8,
}
