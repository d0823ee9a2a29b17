/** Code as plain words, which another process can take up. */
import type { WordReader, WordWriter } from "../common/words.ts";
import type { Builder } from "../ir/builder.ts";
import type { Helper } from "../ir/helper.ts";
import type { Code } from "./backend.ts";

/** `known` are always the helpers that the code may call, besides the IR's own. */
export interface CodeSaver {
  /** What must be the same, besides the version, the layout and `parallel`, for saved code to be valid. */
  readonly key: string;
  /**
   * Compiles a function into words, and leaves the code buffer and the stitcher's books alone. Its exit values from
   * `firstExit` up will be numbered anew. Gives false if it cannot outlast the process.
   */
  pack(ir: Builder, to: WordWriter, firstExit: number, known: readonly Helper[]): boolean;
  /** Puts such a function in the code buffer, with no slot linked. Gives undefined if there is no room. */
  unpack(from: WordReader, firstExit: number, known: readonly Helper[]): Code | undefined;
}

/**
 * An image is all of a back end's code and the stitcher's books, as the memory that holds them. It is only valid at the
 * same offsets, so it can only be loaded where there is no code yet.
 */
export interface ImageSaver {
  /** Describes the image, and gives its parts. They hold the lists of blocks for these ranges of pages. */
  describe(to: WordWriter, ranges: readonly PageRange[], known: readonly Helper[]): ArrayBufferView[] | undefined;
  /** Takes on a description, and gives the parts to fill. If that fails or this gives undefined, all must be flushed. */
  prepare(from: WordReader, ranges: readonly PageRange[], known: readonly Helper[]): ArrayBufferView[] | undefined;
  /** The blocks of an image are not in the table until this enters them. */
  enter(range: PageRange): void;
  hash(bytes: ArrayBufferView, seed: number): number;
  hashGuest(address: number, length: number, seed: number): number;
}

/** By their numbers. */
export interface PageRange {
  readonly first: number;
  readonly count: number;
}
