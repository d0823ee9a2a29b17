/** What the stitcher's routines share with JavaScript. */
import { BlockField, Link } from "../../records.ts";
import { Area, Source } from "../../templates.ts";

/** The arrays that it adds to: those of a template's parts, and then the blocks. */
export const BLOCKS = Area.count;
export const ARRAY_COUNT = BLOCKS + 1;

export const BLOCK_BYTES = 4 * BlockField.words;
export const LINK_BYTES = 4 * Link.words;

/** In 64 bits each. The last two are in bytes. */
export enum Growing {
  address = 0,
  used = 8,
  /** Nothing more may be begun past this. */
  limit = 16,
  bytes = 32,
}

/** The tables of pages go by the page's number modulo this, so pages within 2 GiB never share a slot. */
export const PAGE_SLOTS = 1 << 19;
/** Older laps are overwritten. */
export const NOTED_LAPS = 256;

/** Who has the books while the compile thread has JavaScript's lock. */
export enum Loan {
  /** The books go with the lock. */
  none,
  /** Any thread may take them. */
  offered,
  /** They will soon be offered again, or the lock released. */
  taken,
}

/** In 64 bits each, unless it says otherwise. */
export enum Stitch {
  /** Addresses: of the file of templates, which is 0 until the stitcher starts, and of the back end's `Search`. */
  file = 0,
  search = 8,
  guestMemory = 16,
  /** The bits of the tree's key that never change. */
  modelKey = 24,
  firstLinkExit = 32,
  maxInstructions = 40,
  hotThreshold = 48,
  /** Totals. */
  blocks = 56,
  instructions = 64,
  codeBytes = 72,
  ignoredLaps = 80,
  /** How many laps have been noted. */
  lapCount = 88,
  /** 32 bits: a `Loan`. */
  loan = 96,
  /** A word for each `Source`. */
  sources = 128,
  /** A `Growing` for each array. */
  arrays = sources + 8 * Source.count,
  /** A ring of blocks, in 32 bits each. */
  laps = 1024,
  /** 32 bits for each slot: the number of the page that is open there, divided by `PAGE_SLOTS`, plus one. */
  openPages = 4096,
  /** 32 bits for each slot: the latest block that starts on one of its pages. */
  pageBlocks = openPages + 4 * PAGE_SLOTS,
  bytes = pageBlocks + 4 * PAGE_SLOTS,
}

export const sourceAt = (source: Source): number => Stitch.sources + 8 * source;
export const arrayAt = (array: number, field: Growing): number => Stitch.arrays + array * Growing.bytes + field;
