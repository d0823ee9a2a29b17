/**
 * Hot regions that outlast the process. Cold blocks are quicker to translate than to load.
 *
 * Each region is saved by itself, under the file that its head lies in, with a copy of the guest code that it was made
 * from. A file's regions are left alone until one of its blocks gets hot, so a short run does no work for them. From
 * then on, each page that control has reached gets those of its regions whose guest code is still the same.
 */
import type { Backend, Code } from "../../backend/backend.ts";
import type { CodeSaver } from "../../backend/code-saver.ts";
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import { BlockField, Link, NIL } from "../../backend/records.ts";
import { WordReader, WordWriter } from "../../common/words.ts";
import type { Helper } from "../../ir/helper.ts";
import type { CodeSource } from "../code-source.ts";
import type { Profile } from "../regions/profile.ts";
import type { Statistics } from "../statistics.ts";
import { ExitValue } from "../translate/block-reader.ts";
import type { FunctionBuilder } from "../translate/function-builder.ts";
import type { BlockCache } from "./block-cache.ts";

export interface SavedRegion {
  /** The guest address of its head. */
  readonly address: number;
  /** Whether this run has made it or taken it up. */
  isUsed: boolean;
  /** Undefined if it is damaged. */
  read(): Int32Array | undefined;
}

/** The saved regions of one file. */
export interface SavedFile {
  /** Those whose heads are on the page at an address, newest first. */
  regionsOn(page: number): readonly SavedRegion[];
  add(address: number, words: Int32Array): void;
}

export interface RegionStore {
  /** Stands for the mapping of a file that holds an address, if there is one. Mapping the file again gives another. */
  mappingAt(address: number): object | undefined;
  /** That file's regions, for where it is mapped and for the back end as it is now. */
  open(address: number): SavedFile;
  /** The JS helpers that the guest's code may call. */
  readonly helpers: readonly Helper[];
}

interface Mapping {
  /** The addresses of the pages that control has reached. */
  readonly reached: Set<number>;
  /** Present once a block in it has got hot. */
  file: SavedFile | undefined;
}

/** Guest bytes within one page. */
type Piece = [start: number, end: number];

const addressOf = (low: number, high: number): number => (high >>> 0) * 2 ** 32 + (low >>> 0);
const highOf = (address: number): number => Math.floor(address / 2 ** 32) | 0;
const pageDown = (address: number): number => address - (address % PAGE_BYTES);

/** The words that are saved of each link. */
const LINK_KEY = [Link.pcLow, Link.pcHigh, Link.mode];

export class SavedRegions {
  private mappings = new WeakMap<object, Mapping>();
  /** The guest's pages, for the length of one call. */
  private readonly pages = new Map<number, Uint8Array | undefined>();
  private writer: WordWriter | undefined;

  constructor(
    private readonly store: RegionStore,
    private readonly backend: Backend,
    private readonly source: CodeSource,
    private readonly cache: BlockCache,
    private readonly profile: Profile,
    private readonly stats: Statistics,
  ) {}

  /** Call it when control reaches an address that has no code. Says whether its page got any. */
  reach(pcLow: number, pcHigh: number): boolean {
    const page = addressOf(pcLow & -PAGE_BYTES, pcHigh);
    const mapping = this.mappingAt(page);
    if (!mapping || mapping.reached.has(page)) return false;
    mapping.reached.add(page);
    return mapping.file !== undefined && this.restoreAll(mapping.file.regionsOn(page));
  }

  /** Call it when a block has got hot, before it is given a region. It may then have one. */
  heat(block: number): void {
    const address = this.addressOf(block);
    const mapping = this.mappingAt(address);
    if (!mapping) return;
    if (mapping.file) {
      // Its region may not have fitted when the page was reached: it may take in a library that came later.
      const regions = mapping.file.regionsOn(pageDown(address));
      this.restoreAll(regions.filter((region) => region.address === address && !region.isUsed));
      return;
    }
    const file = this.store.open(address);
    mapping.file = file;
    this.restoreAll([...mapping.reached.add(pageDown(address))].flatMap((page) => file.regionsOn(page)));
  }

  /** After a flush, the restored code is gone too. */
  clear(): void {
    this.mappings = new WeakMap();
  }

  /** Call it with a region's new code, before that is installed. */
  save(head: number, code: Code, builder: FunctionBuilder): void {
    const address = this.addressOf(head);
    const mapping = this.mappingAt(address);
    this.writer ??= new WordWriter();
    const isWhole = mapping !== undefined && this.write(this.writer, head, code, builder);
    const words = this.writer.take();
    this.pages.clear();
    if (isWhole) (mapping.file ?? this.store.open(address)).add(address, words);
    else this.stats.regionsNotKept++;
  }

  private write(to: WordWriter, head: number, code: Code, builder: FunctionBuilder): boolean {
    const { blocks, links } = this.cache;
    to.word(blocks.get(head, BlockField.mode));
    to.word(blocks.get(head, BlockField.regionInstructions));

    const pieces = piecesOf(builder);
    to.word(pieces.length);
    for (const [start, end] of pieces) {
      const page = pageDown(start);
      const bytes = this.lastingPage(page)?.subarray(start - page, end - page);
      if (!bytes) return false;
      to.word(start);
      to.word(highOf(start));
      to.bytes(bytes);
      to.word(this.checksOn(start | 0, highOf(start)));
    }

    const { firstLink } = builder.transfers;
    to.word((links.count - firstLink) * LINK_KEY.length);
    for (let link = firstLink; link < links.count; link++) for (const key of LINK_KEY) to.word(links.get(link, key));
    return (this.backend.codeSaver as CodeSaver).save(to, code, ExitValue.firstLink + firstLink, this.store.helpers);
  }

  /** Says whether any was restored. */
  private restoreAll(regions: readonly SavedRegion[]): boolean {
    const { cache, stats } = this;
    const firstLink = cache.links.count;
    const before = stats.savedRegions;
    for (const region of regions) {
      const words = region.read();
      if (!words || !this.restore(region.address, new WordReader(words))) continue;
      region.isUsed = true;
      stats.savedRegions++;
    }
    this.pages.clear();
    for (let link = firstLink; link < cache.links.count; link++) {
      const target = cache.targetOf(link);
      if (target !== NIL) cache.chain(link, target);
    }
    return stats.savedRegions > before;
  }

  private restore(address: number, from: WordReader): boolean {
    const { cache, backend } = this;
    const { blocks, links } = cache;
    const mode = from.word();
    const instructions = from.word();
    let head = cache.find(address | 0, highOf(address), mode);
    if (head !== NIL && blocks.get(head, BlockField.regionInstructions) > 0) return false;
    const pieces = this.verify(from);
    if (!pieces || blocks.count >= backend.table.limit) return false;
    const targets = from.words();
    const code = (backend.codeSaver as CodeSaver).restore(from, ExitValue.firstLink + links.count, this.store.helpers);
    if (code === undefined) return false;

    if (head === NIL) {
      // With no runs to its name, no other region will try to copy it.
      head = cache.addBlock(address | 0, highOf(address), mode);
      this.profile.reset(head);
    }
    blocks.set(head, BlockField.regionInstructions, instructions);
    cache.install(head, code);
    for (let at = 0, slot = 0; at < targets.length; slot++) {
      const link = links.add();
      links.set(link, Link.pcLow, targets[at++]);
      links.set(link, Link.pcHigh, targets[at++]);
      links.set(link, Link.mode, targets[at++]);
      links.set(link, Link.owner, head);
      links.set(link, Link.from, code);
      links.set(link, Link.slot, slot);
    }
    for (let at = 0; at < pieces.length; at += 3) cache.addExtent(head, pieces[at], pieces[at + 1], pieces[at + 2]);
    return true;
  }

  /** If the guest's code is what was saved, gives the two words of each piece's address, and its length. */
  private verify(from: WordReader): number[] | undefined {
    const pieces: number[] = [];
    for (let count = from.word(); count > 0; count--) {
      const low = from.word();
      const high = from.word();
      const saved = from.bytes();
      const page = this.lastingPage(addressOf(low & -PAGE_BYTES, high));
      if (!page || !holds(page, low & (PAGE_BYTES - 1), saved)) return undefined;
      if (from.word() !== this.checksOn(low, high)) return undefined;
      pieces.push(low, high, saved.length);
    }
    return pieces;
  }

  private lastingPage(page: number): Uint8Array | undefined {
    const { pages } = this;
    if (!pages.has(page)) pages.set(page, this.source.lastingPage?.(page | 0, highOf(page)));
    return pages.get(page);
  }

  /** 1 if code made from a page has to test its own bytes, and otherwise 0. */
  private checksOn(low: number, high: number): number {
    return this.source.checkedPage?.(low, high) ? 1 : 0;
  }

  private addressOf(block: number): number {
    const { blocks } = this.cache;
    return addressOf(blocks.get(block, BlockField.pcLow), blocks.get(block, BlockField.pcHigh));
  }

  private mappingAt(address: number): Mapping | undefined {
    const key = this.store.mappingAt(address);
    if (key && !this.mappings.has(key)) this.mappings.set(key, { reached: new Set(), file: undefined });
    return key && this.mappings.get(key);
  }
}

function holds(page: Uint8Array, offset: number, bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at++) if (page[offset + at] !== bytes[at]) return false;
  return true;
}

/** What the latest function was made from, joined up and then cut at the ends of pages. */
function piecesOf({ spans, spanCount }: FunctionBuilder): Piece[] {
  const ranges = spans
    .slice(0, spanCount)
    .map(({ pcLow, pcHigh, size }) => ({ start: addressOf(pcLow, pcHigh), size }));
  const pieces: Piece[] = [];
  for (const { start, size } of ranges.sort((a, b) => a.start - b.start)) {
    for (let at = start; at < start + size; at = pageDown(at) + PAGE_BYTES) {
      const end = Math.min(start + size, pageDown(at) + PAGE_BYTES);
      const last = pieces.at(-1);
      if (last && last[1] >= at && pageDown(last[0]) === pageDown(at)) last[1] = Math.max(last[1], end);
      else pieces.push([at, end]);
    }
  }
  return pieces;
}
