/**
 * Templates: machine code for one guest instruction, made by the build, with holes for what varies. A native back end
 * stitches cold blocks together from them, with no JavaScript. This is the format of their file, and what the runtime
 * asks of the back end. docs/internals/first-tier.md tells the whole story.
 */
import type { Builder } from "../ir/builder.ts";
import type { Variable } from "../ir/types.ts";
import type { BlockField, Link, Records } from "./records.ts";

/** The start of the file, in 32 bits each. A reference is an offset in it. */
export enum FileHeader {
  /** The `TreeNode` that finds an instruction's template. */
  root = 0,
  /** The templates that start every block, and that end one which goes on in another. */
  head = 4,
  continuation = 8,
  /** For each length below `MAX_ALIGNMENT`, that many bytes of no-ops, in a cell of `MAX_ALIGNMENT`. */
  padding = 12,
  /** The guest's instruction alignment, less one. */
  misalignment = 16,
  /** Two strings, each a reference and a length: what the code assumes of the back end, and its helpers' names. */
  key = 20,
  helpers = 28,
  bytes = 36,
}

export const MAX_ALIGNMENT = 16;
/** No template has more bytes for any one `Area`. */
export const MAX_TEMPLATE_BYTES = 1024;

/** The tree looks at an instruction's word, with the index of the memo above it, and then whether the model is the default. */
export enum TreeKey {
  memoShift = 32,
  defaultModelShift = 40,
}

/** A reference to a node is a multiple of 4. One to a template has `leaf` added. */
export enum Branch {
  /** The word has no template. */
  missing = 0,
  leaf = 1,
  /** The word is not of the latest `form` after all, so that node's `otherwise` is next. */
  rejected = 2,
}

export enum NodeKind {
  /** Goes to the child that `(key >> shift) & mask` numbers. They start at `value`. */
  select,
  /** Tests whether `word & mask` is `value`. */
  test,
  form,
  /** Tests whether `word` and `word >> shift` agree within the mask. */
  same,
}

/** The first two are bytes, and the rest 32 bits. */
export enum TreeNode {
  kind = 0,
  shift = 1,
  mask = 4,
  value = 8,
  then = 12,
  otherwise = 16,
}

/** Where a template's parts go. */
export enum Area {
  code,
  sites,
  links,
  count,
}

/** A template's header. Its parts follow, in the order of `Area`, each padded to 4 bytes. */
export enum Template {
  /** 16 bits for each `Area`. */
  lengths = 0,
  /** A byte each. `size` is that of the guest's instruction. */
  size = 6,
  /** The index of the memo that it leaves, or `KEEPS_MEMO`. */
  memo = 7,
  /** As `BlockField` has them, but a link counts from 1 within the template. */
  terminator = 8,
  next = 9,
  taken = 10,
  /** Its code starts at a multiple of this. */
  alignment = 11,
  /** 32 bits: a reference to its `Hole`s, which end at one of kind `end`. */
  holes = 12,
  bytes = 16,
}

export const KEEPS_MEMO = 255;

/** What a hole's value is worked out from. */
export enum Source {
  word,
  pc,
  /** Offsets in the code buffer: of this template, of the block, and of the counters. */
  position,
  entry,
  counters,
  /** The index of the block, and of the template's first link. */
  block,
  link,
  /** The address of the profile's records of targets. */
  targets,
  count,
}

export enum HoleKind {
  end,
  /** Adds `((source >> shift) & mask) * factor` to 32 or to 64 bits. */
  add32,
  add64,
  /** Takes the instruction that moves a guest register from the table at `factor`, by `(field + delta) % 32`. */
  move,
}

export enum Hole {
  /** 16 bits. */
  offset = 0,
  /** A byte each. */
  kind = 2,
  area = 3,
  source = 4,
  shift = 5,
  delta = 6,
  /** 64 bits each. */
  mask = 8,
  factor = 16,
  bytes = 24,
}

/** In the IR of a template, `ld` and `st` at `env` plus this and a number stand for a move of a guest register. */
export const REGISTER_HOLE = 1 << 29;

/** A move of a guest register, which the code leaves as zeros. */
export interface RegisterMove {
  readonly offset: number;
  /** The number that was added to `REGISTER_HOLE`. */
  readonly hole: number;
  /** For each register of the bank, the instruction in 8 bytes. */
  readonly table: Uint8Array;
}

export interface TemplateCode {
  readonly code: Uint8Array;
  readonly sites: Uint8Array;
  readonly moves: readonly RegisterMove[];
  readonly alignment: number;
  /** Whether an instruction refers to a stub or a counter. */
  readonly refersOutside: boolean;
}

/** What a back end supplies to the build. It needs nothing of the host that it runs on. */
export interface TemplateCompiler {
  readonly key: string;
  readonly padding: Uint8Array;
  /** The names of the helpers that its templates have referred to so far. */
  readonly helperNames: readonly string[];
  /**
   * Compiles a function that may run off its end, at a position in a buffer whose counters are at another. `banks`
   * has the bank of each register hole. Gives undefined for code that cannot be a template.
   */
  compile(
    ir: Builder,
    position: number,
    counters: number,
    banks: readonly (readonly Variable[])[],
  ): TemplateCode | undefined;
}

export interface StitcherOptions {
  /** The address of the file, which must stay mapped. */
  readonly file: number;
  readonly isDefaultModel: boolean;
}

/** The runtime's books, which the stitcher keeps up to date. */
export interface StitcherBooks {
  readonly blocks: Records<BlockField>;
  readonly links: Records<Link>;
  /** The operand of `exit_tb` that stands for link 0. */
  readonly firstLinkExit: number;
  readonly maxInstructions: number;
  readonly targets: number;
}

/** The operand of `exit_tb` by which a stitched block says that its counter of runs has run out. It is below -1. */
export const lapExit = (counter: number): number => -counter;

/** Once it is started, generated code makes and chains the blocks of open pages by itself, in mode 0. */
export interface Stitcher {
  /** How much it has made. */
  readonly totals: { readonly blocks: number; readonly instructions: number; readonly codeBytes: number };
  start(books: StitcherBooks): void;
  /** Pages stay open until they are closed, or others take their place. */
  open(firstPage: number, count: number): void;
  /** Each block that may lie on one of the pages goes to `adopt`, and the stitcher then forgets it. */
  close(firstPage: number, count: number, adopt: (block: number) => void): void;
  /** Whether it knows of a block that may start on a page. */
  hasBlocksOn(page: number): boolean;
  /** Makes the block at an address on an open page. Gives 0 if there is no template for it, or no room. */
  stitch(address: number): number;

  /** Until a block has had this many laps, generated code starts its counter again and goes on. */
  ignoreLaps(count: number): void;
  /** While there is a compile thread, it does that with later laps too, and notes them. This takes the latest notes. */
  takeLaps(visit: (block: number) => void): void;
  /** Lets other threads stitch while the compile thread keeps JavaScript, which may then only read the books. */
  lendBooks(): void;
  /** It does nothing unless they are lent. */
  reclaimBooks(): void;
}
