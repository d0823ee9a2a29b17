/** JavaScript's side of the stitcher. The two sides take turns at the same arrays, and tell each other their lengths. */
import { type NativeFunction, Sys, syscall } from "../../../host/native.ts";
import {
  discardPages,
  mapGrowing,
  mapMemory,
  nativeBytes,
  populatePages,
  unmapMemory,
} from "../../../host/native-memory.ts";
import type { FlatModel } from "../../memory-model.ts";
import { BlockField, NIL } from "../../records.ts";
import {
  Area,
  FileHeader,
  MAX_TEMPLATE_BYTES,
  Source,
  type Stitcher,
  type StitcherBooks,
  type StitcherOptions,
  TreeKey,
} from "../../templates.ts";
import type { NativeBackend } from "../backend.ts";
import { NativeStruct } from "../struct.ts";
import {
  arrayAt,
  BLOCK_BYTES,
  BLOCKS,
  Growing,
  LINK_BYTES,
  Loan,
  NOTED_LAPS,
  PAGE_SLOTS,
  Stitch,
  sourceAt,
} from "./layout.ts";

/** Past its limit, an array may still get a block's head, an instruction and a continuation. */
const MARGIN_BYTES = 4 * MAX_TEMPLATE_BYTES;
/** Pages that are never touched cost nothing, so each array starts out with room for most programs. */
const FIRST_BYTES = 3 << 20;

/** A block takes a few microseconds to stitch. A thread that keeps the books for longer has lost its core. */
const RECLAIM_SPINS = 1000;

export class NativeStitcher implements Stitcher {
  readonly state = new NativeStruct(mapMemory(Stitch.bytes), Stitch.bytes);
  private readonly header: NativeStruct;
  books: StitcherBooks | undefined;
  private readonly openPages = this.state.words.subarray(Stitch.openPages >> 2, Stitch.pageBlocks >> 2);
  private readonly pageBlocks = this.state.words.subarray(Stitch.pageBlocks >> 2);
  /** Whether those two may hold anything. */
  private hasPages = false;
  private isLent = false;
  private stitchBlock: NativeFunction | undefined;
  /** The arrays that the routines have been told of. */
  private readonly known: (NativeStruct | undefined)[] = [];
  /** What each side last said. Most turns change nothing. */
  private blocksSeen = 0;
  private positionSeen = 0;

  constructor(
    private readonly backend: NativeBackend,
    private readonly options: StitcherOptions,
  ) {
    this.header = new NativeStruct(options.file, FileHeader.bytes);
  }

  /** One of the file's strings. */
  text(field: FileHeader.key | FileHeader.helpers): string {
    const { header } = this;
    return String.fromCharCode(...nativeBytes(header.address + header.get32(field), header.get32(field + 4)));
  }

  get totals(): Stitcher["totals"] {
    const { state } = this;
    return {
      blocks: state.get64(Stitch.blocks),
      instructions: state.get64(Stitch.instructions),
      codeBytes: state.get64(Stitch.codeBytes),
    };
  }

  start(books: StitcherBooks): void {
    const { state, backend, options } = this;
    const { buffer } = backend;
    this.books = books;
    books.blocks.wipe = books.links.wipe = this.wipe;
    this.stitchBlock = backend.routines.callable("stitchBlock", 2);
    state.set64(Stitch.file, options.file);
    state.set64(Stitch.search, backend.search.address);
    state.set64(Stitch.guestMemory, (backend.memory as FlatModel).base);
    state.set64(Stitch.modelKey, options.isDefaultModel ? 2 ** TreeKey.defaultModelShift : 0);
    state.set64(Stitch.firstLinkExit, books.firstLinkExit);
    state.set64(Stitch.maxInstructions, books.maxInstructions);
    state.set64(Stitch.hotThreshold, backend.hotThreshold);
    state.set64(sourceAt(Source.counters), buffer.size);
    state.set64(sourceAt(Source.targets), books.targets);
    state.setAll(arrayAt(Area.code, Growing.address), [buffer.address, 0, buffer.size - MARGIN_BYTES]);
  }

  open(firstPage: number, count: number): void {
    const slot = firstPage % PAGE_SLOTS;
    this.openPages.fill(Math.floor(firstPage / PAGE_SLOTS) + 1, slot, slot + count);
    this.hasPages = true;
  }

  close(firstPage: number, count: number, adopt: (block: number) => void): void {
    if (!this.hasPages) return;
    const { openPages, pageBlocks } = this;
    const { blocks } = this.books as StitcherBooks;
    // A block that starts on the page before may run on.
    for (let index = -1; index < Math.min(count, PAGE_SLOTS); index++) {
      const slot = (firstPage + index) & (PAGE_SLOTS - 1);
      if (index >= 0 && openPages[slot] !== 0) openPages[slot] = 0;
      if (pageBlocks[slot] === NIL) continue;
      for (let block = pageBlocks[slot]; block !== NIL; block = blocks.get(block, BlockField.nextOnPage)) adopt(block);
      pageBlocks[slot] = NIL;
    }
  }

  hasBlocksOn(page: number): boolean {
    return this.pageBlocks[page % PAGE_SLOTS] !== NIL;
  }

  /** The lists of some pages below `PAGE_SLOTS`, to be read or written. */
  listsOf(firstPage: number, count: number): Int32Array {
    this.hasPages = true;
    return this.pageBlocks.subarray(firstPage, firstPage + count);
  }

  stitch(address: number): number {
    // An array may have filled up.
    this.positionSeen = 0;
    this.handOver();
    const block = (this.stitchBlock as NativeFunction)(this.state.address, address);
    this.takeBack();
    return block;
  }

  ignoreLaps(count: number): void {
    this.state.set64(Stitch.ignoredLaps, count);
  }

  takeLaps(visit: (block: number) => void): void {
    const { state } = this;
    const count = Math.min(state.get64(Stitch.lapCount), NOTED_LAPS);
    state.set64(Stitch.lapCount, 0);
    for (let index = 0; index < count; index++) visit(state.get32(Stitch.laps + 4 * index));
  }

  /** Says that the compile thread has JavaScript, so that other threads wait for a loan, or that it no longer has. */
  expectLoans(areExpected: boolean): void {
    Atomics.store(this.state.words, Stitch.loan >> 2, areExpected ? Loan.taken : Loan.none);
  }

  lendBooks(): void {
    this.handOver();
    this.isLent = true;
    Atomics.store(this.state.words, Stitch.loan >> 2, Loan.offered);
  }

  reclaimBooks(): void {
    if (!this.isLent) return;
    const { words } = this.state;
    const take = (): boolean =>
      Atomics.compareExchange(words, Stitch.loan >> 2, Loan.offered, Loan.taken) === Loan.offered;
    for (let tries = 0; !take(); tries++) if (tries >= RECLAIM_SPINS) syscall(Sys.schedYield);
    this.isLent = false;
    this.takeBack();
  }

  /** Call it when all code is dropped. */
  flush(): void {
    const { state } = this;
    // The code buffer may come back to a position that it had before.
    this.positionSeen = 0;
    state.set64(Stitch.lapCount, 0);
    const { sites } = this.backend.generator;
    this.wipe(sites.words);
    if (this.hasPages && !discardPages(state.address + Stitch.openPages, Stitch.bytes - Stitch.openPages)) {
      state.words.fill(0, Stitch.openPages >> 2);
    }
    this.hasPages = false;
  }

  /** After a fork, zeroing an array would first copy every page of it. */
  private readonly wipe = (words: Int32Array): boolean => {
    const memory = this.known.find((each) => each?.words === words);
    return memory !== undefined && discardPages(memory.address, words.byteLength);
  };

  /** Gives an empty array room for this many bytes, which are about to be written. */
  makeRoom(array: number, owner: { words: Int32Array }, bytes: number): void {
    if (this.lacksRoom(array, owner, bytes)) this.move(array, owner, 0, bytes);
    populatePages((this.known[array] as NativeStruct).address, bytes);
  }

  /** Call it before generated code runs. */
  handOver(): void {
    const { state, books } = this;
    const { asm, sites } = this.backend.generator;
    if (!books || asm.position === this.positionSeen) return;
    const { blocks, links } = books;
    this.positionSeen = asm.position;
    state.set64(arrayAt(Area.code, Growing.used), asm.position);
    state.set64(sourceAt(Source.block), blocks.count);
    this.describe(Area.sites, sites, 4 * sites.length, Infinity);
    this.describe(Area.links, links, links.count * LINK_BYTES, Infinity);
    const { table } = this.backend;
    table.reserve(blocks.count + 1);
    this.describe(BLOCKS, blocks, blocks.count * BLOCK_BYTES, table.room * BLOCK_BYTES);
  }

  /** Call it once JavaScript runs again. */
  takeBack(): void {
    const { state, books } = this;
    if (!books || state.get32(Stitch.blocks) === this.blocksSeen) return;
    const { generator, table } = this.backend;
    const { asm, sites } = generator;
    table.noteAdded(state.get32(Stitch.blocks) - this.blocksSeen);
    this.blocksSeen = state.get32(Stitch.blocks);
    asm.position = this.positionSeen = state.get32(arrayAt(Area.code, Growing.used));
    while (asm.position > asm.bytes.length) generator.widenView();
    sites.length = state.get32(arrayAt(Area.sites, Growing.used)) / 4;
    books.links.count = state.get32(arrayAt(Area.links, Growing.used)) / LINK_BYTES;
    books.blocks.count = state.get32(arrayAt(BLOCKS, Growing.used)) / BLOCK_BYTES;
  }

  dispose(): void {
    for (const each of [this.state, ...this.known]) if (each) unmapMemory(each.address, each.words.byteLength);
  }

  /** Moves an array to native memory if it is not there, as after JavaScript has grown it, or if it is nearly full. */
  private describe(array: number, owner: { words: Int32Array }, used: number, most: number): void {
    const { state } = this;
    state.set64(arrayAt(array, Growing.used), used);
    if (this.lacksRoom(array, owner, used)) this.move(array, owner, used, used);
    state.set64(arrayAt(array, Growing.limit), Math.min(most, owner.words.byteLength - MARGIN_BYTES));
  }

  private lacksRoom(array: number, { words }: { words: Int32Array }, bytes: number): boolean {
    return this.known[array]?.words !== words || bytes + 2 * MARGIN_BYTES > words.byteLength;
  }

  private move(array: number, owner: { words: Int32Array }, used: number, wanted: number): void {
    const { state, known } = this;
    const size = Math.max(FIRST_BYTES, 2 ** Math.ceil(Math.log2(2 * wanted)));
    const moved = new NativeStruct(mapGrowing(size), size);
    moved.words.set(owner.words.subarray(0, used / 4));
    if (known[array]) unmapMemory(known[array].address, known[array].words.byteLength);
    known[array] = moved;
    owner.words = moved.words;
    state.set64(arrayAt(array, Growing.address), moved.address);
  }
}
