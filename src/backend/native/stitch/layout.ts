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

export const OPEN_PAGES = 1 << 14;

/** In 64 bits each. */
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
  /** A word for each `Source`. */
  sources = 128,
  /** A `Growing` for each array. */
  arrays = sources + 8 * Source.count,
  /** For each page number modulo `OPEN_PAGES`: that number plus one, if the page is open. */
  openPages = 512,
  bytes = openPages + 8 * OPEN_PAGES,
}

export const sourceAt = (source: Source): number => Stitch.sources + 8 * source;
export const arrayAt = (array: number, field: Growing): number => Stitch.arrays + array * Growing.bytes + field;
