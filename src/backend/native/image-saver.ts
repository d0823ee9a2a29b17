/** Says which memory makes up an image. No code holds a host address but that of the targets, which is always the same. */
import { REGISTER_COUNT } from "../../codegen/residents.ts";
import type { WordReader, WordWriter } from "../../common/words.ts";
import type { Chunk } from "../../host/heap.ts";
import { koffi, type NativeFunction } from "../../host/native.ts";
import type { Helper } from "../../ir/helper.ts";
import { TARGET_BYTES } from "../backend.ts";
import type { ImageSaver, PageRange } from "../code-saver.ts";
import { type FlatModel, PAGE_BYTES } from "../memory-model.ts";
import { Area, type StitcherBooks } from "../templates.ts";
import type { NativeBackend } from "./backend.ts";
import { helperNamed } from "./code-saver.ts";
import { BLOCK_BYTES, BLOCKS, LINK_BYTES } from "./stitch/layout.ts";
import type { NativeStitcher } from "./stitch/stitcher.ts";

export class NativeImageSaver implements ImageSaver {
  private readonly hashView: (bytes: ArrayBufferView, length: number, seed: number) => number;
  private readonly hashBytes: NativeFunction;
  private readonly enterBlocks: NativeFunction;

  constructor(
    private readonly backend: NativeBackend,
    private readonly stitcher: NativeStitcher,
  ) {
    const { routines } = backend;
    const takesView = koffi().proto("long", ["void *", "long", "long"]);
    this.hashView = koffi().decode(BigInt(routines.addressOf("hashBytes")), takesView);
    this.hashBytes = routines.callable("hashBytes", 3);
    this.enterBlocks = routines.callable("enterBlocks", 3);
  }

  describe(to: WordWriter, ranges: readonly PageRange[], known: readonly Helper[]): ArrayBufferView[] | undefined {
    const { asm, sites, helpers, residentSets } = this.backend.generator;
    const { blocks, links } = this.stitcher.books as StitcherBooks;
    if (!helpers.every(({ name }) => helperNamed(name, known))) return undefined;
    for (const length of [asm.position, sites.length, links.count, blocks.count, helpers.length]) to.word(length);
    for (const { name } of helpers) to.text(name);
    const sets = new Int32Array(REGISTER_COUNT * residentSets.length);
    for (let index = 0; index < residentSets.length; index++) sets.set(residentSets[index], REGISTER_COUNT * index);
    to.words(sets);
    return this.parts(ranges);
  }

  prepare(from: WordReader, ranges: readonly PageRange[], known: readonly Helper[]): ArrayBufferView[] | undefined {
    const { stitcher } = this;
    const { generator: g, table, buffer } = this.backend;
    const { blocks, links } = stitcher.books as StitcherBooks;
    const [position, siteWords, linkCount, blockCount] = [from.word(), from.word(), from.word(), from.word()];
    while (position > g.asm.bytes.length) if (!g.widenView()) return undefined;
    if (blockCount > table.limit) return undefined;
    stitcher.makeRoom(Area.sites, g.sites, 4 * siteWords);
    stitcher.makeRoom(Area.links, links, LINK_BYTES * linkCount);
    stitcher.makeRoom(BLOCKS, blocks, BLOCK_BYTES * blockCount);
    buffer.renew(g.asm.position, position);
    g.asm.position = position;
    g.sites.length = siteWords;
    links.count = linkCount;
    blocks.count = blockCount;

    for (let count = from.word(); count > 0; count--) g.helpers.push(helperNamed(from.text(), known) as Helper);
    const sets = from.words();
    for (let at = REGISTER_COUNT; at < sets.length; at += REGISTER_COUNT) {
      g.residentSets.push(sets.subarray(at, at + REGISTER_COUNT));
    }
    return this.parts(ranges);
  }

  enter({ first, count }: PageRange): void {
    const { stitcher, backend } = this;
    backend.buffer.publish(backend.firstFunction, backend.generator.asm.position);
    stitcher.handOver();
    backend.table.noteAdded(this.enterBlocks(stitcher.state.address, first * PAGE_BYTES, (first + count) * PAGE_BYTES));
  }

  hash(bytes: ArrayBufferView, seed: number): number {
    return bytes.byteLength === 0 ? seed : this.hashView(bytes, bytes.byteLength, seed);
  }

  hashGuest(address: number, length: number, seed: number): number {
    return this.hashBytes((this.backend.memory as FlatModel).base + address, length, seed);
  }

  private parts(ranges: readonly PageRange[]): ArrayBufferView[] {
    const { stitcher } = this;
    const { generator, firstFunction, counters, targets } = this.backend;
    const { asm, sites } = generator;
    const { blocks, links } = stitcher.books as StitcherBooks;
    return [
      asm.bytes.subarray(firstFunction, asm.position),
      sites.words.subarray(0, sites.length),
      links.words.subarray(0, links.count * links.size),
      blocks.words.subarray(0, blocks.count * blocks.size),
      counters.subarray(0, 2 * blocks.count),
      (targets as Chunk).words.subarray(0, (blocks.count * TARGET_BYTES) / 4),
      ...ranges.map(({ first, count }) => stitcher.listsOf(first, count)),
    ];
  }
}
