/**
 * Hot regions that outlast the process. Cold blocks are quicker to translate than to load.
 *
 * Each region is saved by itself, under the file that its head lies in, with a copy of the guest code that it was made
 * from. A file's regions are left alone until one of its blocks gets hot, so a short run does no work for them. From
 * then on, the heads of its regions get hot early. A head that does is given its saved region, if the guest's code is
 * still the same.
 */
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import { BlockField, NIL } from "../../backend/records.ts";
import { highOf, joinHalves, WordReader, WordWriter } from "../../common/words.ts";
import type { CodeSource } from "../code-source.ts";
import type { FirstTier } from "../first-tier.ts";
import type { RegionPacker } from "../regions/packed-region.ts";
import type { PromoterContext } from "../regions/promoter.ts";
import type { Span } from "../translate/function-builder.ts";

export interface SavedRegion {
  /** The guest address of its head. */
  readonly address: number;
  readonly mode: number;
  /** Whether this run has made it or taken it up. */
  isUsed: boolean;
  /** Undefined if it is damaged. */
  read(): Int32Array | undefined;
}

/** The saved regions of one file. */
export interface SavedFile {
  /** By the address of their head, and newest first. */
  readonly regions: ReadonlyMap<number, readonly SavedRegion[]>;
  add(address: number, mode: number, words: Int32Array): void;
}

export interface RegionStore {
  /** Stands for the mapping of a file that holds an address, if there is one. Mapping the file again gives another. */
  mappingAt(address: number): object | undefined;
  /** That file's regions, for where it is mapped and for the back end as it is now. */
  open(address: number): SavedFile;
  /** Called now and then, while no function is half made. */
  saveIfDue(): void;
}

/** Guest bytes within one page. */
type Piece = [start: number, end: number];

const pageDown = (address: number): number => address - (address % PAGE_BYTES);

/** Restoring a region costs about this many times less than compiling it, so it pays after as many times fewer runs. */
const RESTORING_ADVANTAGE = 50;
/** So it also goes before any block that has to be compiled. */
const HASTENED_LAPS = 1 << 20;

export class SavedRegions {
  private files = new WeakMap<object, SavedFile>();
  /** The guest's pages, for the length of one call. */
  private readonly pages = new Map<number, Uint8Array | undefined>();
  private readonly writer = new WordWriter();

  constructor(
    private readonly store: RegionStore,
    private readonly context: PromoterContext,
    private readonly source: CodeSource,
    private readonly firstTier: FirstTier | undefined,
  ) {}

  /** Call it when a block has finished a lap. It may then have a region. */
  restoreFor(block: number): void {
    const { store, files } = this;
    const { cache, profile } = this.context;
    store.saveIfDue();
    const address = this.addressOf(block);
    const mapping = store.mappingAt(address);
    if (!mapping) return;
    const isFirst = !files.has(mapping);
    if (isFirst) files.set(mapping, store.open(address));
    const file = files.get(mapping) as SavedFile;

    // A region that has been in use was dropped for a reason, such as a tagged address, that a new one will allow for.
    const isEarly = profile.lapsOf(block) >= HASTENED_LAPS;
    const mode = cache.blocks.get(block, BlockField.mode);
    const suits = (region: SavedRegion): boolean => region.mode === mode && (isFirst || isEarly || !region.isUsed);
    const isRestored = file.regions.get(address)?.some((region) => suits(region) && this.restore(region));
    // It gets another chance when it is really hot, since its region may take in a library that has yet to be loaded.
    if (!isRestored && isEarly) profile.restart(block);
    if (isFirst) for (const regions of file.regions.values()) this.expect(regions[0], mapping, block);
  }

  /** After a flush, the restored code is gone too. */
  clear(): void {
    this.files = new WeakMap();
  }

  save(head: number, packed: Int32Array, spans: readonly Span[]): void {
    const { store, writer } = this;
    const { cache, stats } = this.context;
    const address = this.addressOf(head);
    const mapping = store.mappingAt(address);
    const file = mapping && this.files.get(mapping);
    const isWhole = file !== undefined && this.writeGuestCode(writer, spans);
    writer.words(packed);
    const words = writer.take();
    this.pages.clear();
    if (isWhole) file.add(address, cache.blocks.get(head, BlockField.mode), words);
    else stats.regionsNotKept++;
  }

  private writeGuestCode(to: WordWriter, spans: readonly Span[]): boolean {
    const pieces = piecesOf(spans);
    to.word(pieces.length);
    for (const [start, end] of pieces) {
      const page = pageDown(start);
      const bytes = this.lastingPage(page)?.subarray(start - page, end - page);
      if (!bytes) return false;
      to.number(start);
      to.bytes(bytes);
      to.word(this.checksOn(start | 0, highOf(start)));
    }
    return true;
  }

  /** Has a region's head get hot early, unless it is the one that is hot now. */
  private expect(region: SavedRegion, mapping: object, hot: number): void {
    const { backend, cache, profile } = this.context;
    const { address, mode } = region;
    let head = cache.find(address | 0, highOf(address), mode);
    if (head === NIL) {
      const isThere =
        this.store.mappingAt(address) === mapping && this.source.lastingPage?.(address | 0, highOf(address));
      if (!isThere) return;
      head = this.firstTier?.translate(address | 0, highOf(address), mode) ?? NIL;
    }
    // A cold block that cannot be stitched costs more than the region does.
    if (head === NIL) this.restore(region);
    else if (head !== hot && cache.blocks.get(head, BlockField.regionInstructions) === 0) {
      profile.hasten(head, Math.ceil(backend.hotThreshold / RESTORING_ADVANTAGE), HASTENED_LAPS);
    }
  }

  private restore(region: SavedRegion): boolean {
    const words = region.read();
    const isRestored = words !== undefined && this.install(region, new WordReader(words));
    this.pages.clear();
    if (!isRestored) return false;
    region.isUsed = true;
    this.context.stats.savedRegions++;
    return true;
  }

  private install({ address, mode }: SavedRegion, from: WordReader): boolean {
    const { cache, backend, profile, packer } = this.context;
    const { blocks } = cache;
    const pieces = this.verify(from);
    if (!pieces) return false;
    // Checking the guest's code may have dropped blocks.
    let head = cache.find(address | 0, highOf(address), mode);
    if (head === NIL ? blocks.count >= backend.table.limit : blocks.get(head, BlockField.regionInstructions) > 0)
      return false;
    if (head === NIL) {
      // With no runs to its name, no other region will try to copy it.
      head = cache.addBlock(address | 0, highOf(address), mode);
      profile.reset(head);
    }
    if (!(packer as RegionPacker).install(head, new WordReader(from.words()))) return false;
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
      const page = this.lastingPage(joinHalves(low & -PAGE_BYTES, high));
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
    const { blocks } = this.context.cache;
    return joinHalves(blocks.get(block, BlockField.pcLow), blocks.get(block, BlockField.pcHigh));
  }
}

function holds(page: Uint8Array, offset: number, bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at++) if (page[offset + at] !== bytes[at]) return false;
  return true;
}

/** The spans joined up, and then cut at the ends of pages. */
function piecesOf(spans: readonly Span[]): Piece[] {
  const ranges = spans.map(({ pcLow, pcHigh, size }) => ({ start: joinHalves(pcLow, pcHigh), size }));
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
