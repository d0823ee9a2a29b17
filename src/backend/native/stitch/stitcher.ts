/** JavaScript's side of the stitcher. The two sides take turns at the same arrays, and tell each other their lengths. */
import type { NativeFunction } from "../../../host/native.ts";
import { discardPages, mapGrowing, mapMemory, nativeBytes, unmapMemory } from "../../../host/native-memory.ts";
import type { FlatModel } from "../../memory-model.ts";
import { NIL } from "../../records.ts";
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
import { arrayAt, BLOCK_BYTES, BLOCKS, Growing, LINK_BYTES, OPEN_PAGES, Stitch, sourceAt } from "./layout.ts";

/** Past its limit, an array may still get a block's head, an instruction and a continuation. */
const MARGIN_BYTES = 4 * MAX_TEMPLATE_BYTES;
/** Pages that are never touched cost nothing, so each array starts out with room for most programs. */
const FIRST_BYTES = (4 << 20) + (128 << 10);

export class NativeStitcher implements Stitcher {
  readonly state = new NativeStruct(mapMemory(Stitch.bytes), Stitch.bytes);
  private readonly header: NativeStruct;
  private books: StitcherBooks | undefined;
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

  open(page: number): void {
    this.state.set64(Stitch.openPages + 8 * (page % OPEN_PAGES), page + 1);
  }

  close(page: number): void {
    const at = Stitch.openPages + 8 * (page % OPEN_PAGES);
    if (this.state.get64(at) === page + 1) this.state.set64(at, 0);
  }

  stitch(address: number): number {
    // An array may have filled up.
    this.positionSeen = 0;
    this.handOver();
    const block = (this.stitchBlock as NativeFunction)(this.state.address, address);
    this.takeBack();
    return block;
  }

  /** Call it when all code is dropped. */
  flush(): void {
    const { books, known } = this;
    // The code buffer may come back to a position that it had before.
    this.positionSeen = 0;
    if (!books) return;
    // After a fork, zeroing the records would first copy every page of them.
    for (const records of [books.blocks, books.links]) {
      const memory = known.find((each) => each?.words === records.words);
      if (memory && discardPages(memory.address, memory.words.byteLength)) records.count = NIL + 1;
    }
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
    const { state, known } = this;
    state.set64(arrayAt(array, Growing.used), used);
    if (known[array]?.words !== owner.words || used + 2 * MARGIN_BYTES > owner.words.byteLength) {
      this.move(array, owner, used);
    }
    state.set64(arrayAt(array, Growing.limit), Math.min(most, owner.words.byteLength - MARGIN_BYTES));
  }

  private move(array: number, owner: { words: Int32Array }, used: number): void {
    const { state, known } = this;
    const size = Math.max(FIRST_BYTES, 2 ** Math.ceil(Math.log2(2 * used)));
    const moved = new NativeStruct(mapGrowing(size), size);
    moved.words.set(owner.words.subarray(0, used / 4));
    if (known[array]) unmapMemory(known[array].address, known[array].words.byteLength);
    known[array] = moved;
    owner.words = moved.words;
    state.set64(arrayAt(array, Growing.address), moved.address);
  }
}
