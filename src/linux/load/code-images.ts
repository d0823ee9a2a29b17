/**
 * Keeps all of a program's translations as an *image*, which the next run of it loads whole, in place of stitching and
 * chaining again. Only constant code is kept. Each range of that lies *dormant*, out of the block table, until the same
 * bytes are mapped at the same address again.
 */
import type { ImageSaver, PageRange } from "../../backend/code-saver.ts";
import { bytesOf, WordReader, WordWriter } from "../../common/words.ts";
import type { MappedFile, ProcessMapping } from "../memory/mappings.ts";
import { Access, PAGE } from "../memory/pages.ts";
import type { Process } from "../process/process.ts";
import type { LoadedProgram } from "../process/program.ts";

/** An image's name ends in a fingerprint of at least 12 hex digits. */
export interface ImageStore {
  /** Has `use` read an image from its start. `read` says whether there was enough to fill a part. */
  load(name: string, use: (read: (into: Uint8Array) => boolean) => void): void;
  save(name: string, parts: readonly Uint8Array[]): void;
}

/** An image starts with these doubles. A description follows, and then the parts. */
enum Header {
  descriptionWords,
  descriptionHash,
  partsHash,
  count,
}

/** A mapping of constant code. */
interface CodeRange extends PageRange {
  /** The first page and the count of each run of its pages that has translations, and the hash of those. */
  readonly runs: ArrayLike<number>;
  readonly hash: number;
}

export const MAX_IMAGE_BYTES = 96 << 20;
const MAX_DESCRIPTION_WORDS = 4 << 20;
/** The code of these has to be dropped first. A guest with more has a JIT of its own. */
const MAX_CHANGEABLE_PAGES = 16;
/** An image is saved again once it has grown by this share, unless this share of it has been dropped. */
const [GROWTH, WASTE] = [1 / 32, 1 / 4];
const FEW_BLOCKS = 32;
/** A process may have many children that all grow alike, so only a small image is worth their saving. */
const MAX_FORKED_BLOCKS = 20_000;

export class CodeImages {
  private dormant: CodeRange[] = [];
  /** How many blocks and regions the image holds, as it was last loaded or saved. */
  private blocks = 0;
  private regions = 0;
  /** The translator's counts at that time. */
  private regionsMade = 0;
  private flushes = -1;

  constructor(
    private readonly process: Process,
    private readonly saver: ImageSaver,
  ) {
    process.code.onExecutable = (start, end) => this.wake(start, end);
  }

  /** Call it when there is no code at all. */
  load(store: ImageStore, name: string): void {
    const { translator } = this.process;
    this.dormant = [];
    this.note(0, 0);
    store.load(name, (read) => {
      const header = new Float64Array(Header.count);
      const length = read(bytesOf(header)) ? header[Header.descriptionWords] : 0;
      if (!Number.isInteger(length) || length < 1 || length > MAX_DESCRIPTION_WORDS) return;
      const description = new Int32Array(length);
      if (!read(bytesOf(description)) || this.hashOf([description], name) !== header[Header.descriptionHash]) return;

      const from = new WordReader(description);
      const ranges = readRanges(from);
      const mapped = ranges.filter((range) => this.isExecutable(range));
      if (!mapped.every((range) => this.isAsSaved(range))) return;
      const regions = from.word();
      const extents = translator.cache.prepare(from);
      const parts = this.saver.prepare(from, ranges, this.process.abi.helpers)?.concat(extents);
      if (!parts?.every((part) => read(bytesOf(part))) || this.hashOf(parts, name) !== header[Header.partsHash]) {
        this.flush();
        return;
      }
      for (const range of mapped) this.saver.enter(range);
      this.dormant = ranges.filter((range) => !mapped.includes(range));
      translator.stats.savedBlocks += this.liveBlocks;
      translator.stats.savedRegions += regions;
      this.note(this.liveBlocks, regions);
    });
  }

  /** Call it in the child of a fork, which has only its own growth to save. Says whether it should. */
  forked(): boolean {
    if (this.flushes === this.process.translator.stats.flushes)
      this.note(this.liveBlocks, this.regions + this.newRegions);
    return this.liveBlocks <= MAX_FORKED_BLOCKS;
  }

  get hasGrown(): boolean {
    const { cache, stats } = this.process.translator;
    if (stats.flushes !== this.flushes || cache.dropped > WASTE * cache.blocks.count) return false;
    return this.liveBlocks > FEW_BLOCKS + (1 + GROWTH) * this.blocks || this.newRegions > GROWTH * this.regions;
  }

  /** No other thread may be running. */
  save(store: ImageStore, name: string): void {
    const { code, memory, translator, abi, program } = this.process;
    const regions = this.regions + this.newRegions;
    this.note(this.liveBlocks, regions);
    const changeable = code.changeablePages(MAX_CHANGEABLE_PAGES);
    const constant = code.constant.list;
    // A file that was written meanwhile no longer holds what its code was made from.
    if (!changeable || !constant.every(({ file }) => memory.files.isUnchanged(file as MappedFile))) return;
    for (const start of changeable) code.discarding(start, start + PAGE);
    // The next run must see for itself that it has come this far.
    if (this.process.hasBegun()) translator.invalidate(BigInt((program as LoadedProgram).ownEntry), 1);

    const ranges = [...constant.map((mapping) => this.rangeOf(mapping)), ...this.dormant];
    const to = new WordWriter();
    writeRanges(to, ranges);
    to.word(regions);
    const extents = translator.cache.describe(to);
    const parts = this.saver.describe(to, ranges, abi.helpers)?.concat(extents);
    if (!parts || parts.reduce((sum, { byteLength }) => sum + byteLength, 0) > MAX_IMAGE_BYTES) return;
    const description = to.take();
    const header = Float64Array.of(description.length, this.hashOf([description], name), this.hashOf(parts, name));
    store.save(name, [header, description, ...parts].map(bytesOf));
  }

  private get liveBlocks(): number {
    const { blocks, dropped } = this.process.translator.cache;
    return blocks.count - 1 - dropped;
  }

  private get newRegions(): number {
    const { regions, savedRegions } = this.process.translator.stats;
    return regions + savedRegions - this.regionsMade;
  }

  private note(blocks: number, regions: number): void {
    this.blocks = blocks;
    this.regions = regions;
    this.regionsMade += this.newRegions;
    this.flushes = this.process.translator.stats.flushes;
  }

  /** Drops an image that does not suit. The program then makes a new one. */
  private flush(): void {
    this.process.translator.flush();
    this.dormant = [];
    this.note(0, 0);
  }

  /** For a range that has become executable. */
  private wake(start: number, end: number): void {
    if (this.flushes !== this.process.translator.stats.flushes) return;
    const reached = this.dormant.filter(({ first, count }) => first * PAGE < end && (first + count) * PAGE > start);
    if (reached.length === 0) return;
    this.dormant = this.dormant.filter((range) => !reached.includes(range));
    if (!reached.every((range) => this.isAsSaved(range))) this.flush();
    else for (const range of reached) this.saver.enter(range);
  }

  private isExecutable({ first, count }: PageRange): boolean {
    const { mappings } = this.process.memory;
    return mappings.within(first * PAGE, (first + count) * PAGE).some(({ access }) => access & Access.execute);
  }

  private isAsSaved({ first, count, runs, hash }: CodeRange): boolean {
    const { code, memory } = this.process;
    const end = (first + count) * PAGE;
    const isThere = (code.constant.find(first * PAGE)?.end ?? 0) >= end && memory.pages.isBacked(end - PAGE);
    return isThere && this.hashOfRuns(runs) === hash;
  }

  private rangeOf({ start, end }: ProcessMapping): CodeRange {
    const { cache } = this.process.translator;
    const runs: number[] = [];
    for (let page = start / PAGE, previous = -1; page < end / PAGE; page++) {
      if (!cache.hasCodeOn(page)) continue;
      if (previous === page - 1) runs[runs.length - 1]++;
      else runs.push(page, 1);
      previous = page;
    }
    return { first: start / PAGE, count: (end - start) / PAGE, runs, hash: this.hashOfRuns(runs) };
  }

  private hashOfRuns(runs: ArrayLike<number>): number {
    let hash = 0;
    for (let at = 0; at < runs.length; at += 2) hash = this.saver.hashGuest(runs[at] * PAGE, runs[at + 1] * PAGE, hash);
    return hash;
  }

  /** The name is part of it, since that stands for all else that the code depends on. */
  private hashOf(parts: readonly ArrayBufferView[], name: string): number {
    return parts.reduce((hash, part) => this.saver.hash(part, hash), Number.parseInt(name.slice(-12), 16));
  }
}

function writeRanges(to: WordWriter, ranges: readonly CodeRange[]): void {
  to.word(ranges.length);
  for (const { first, count, runs, hash } of ranges) {
    to.word(first);
    to.word(count);
    to.words(runs);
    to.number(hash);
  }
}

function readRanges(from: WordReader): CodeRange[] {
  const ranges: CodeRange[] = [];
  for (let count = from.word(); count > 0; count--) {
    ranges.push({ first: from.word(), count: from.word(), runs: from.words(), hash: from.number() });
  }
  return ranges;
}
