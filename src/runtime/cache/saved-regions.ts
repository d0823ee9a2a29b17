/**
 * Hot regions that outlast the process. Cold blocks are quicker to translate than to load.
 *
 * Each region is saved by itself, under the file that its head lies in, with a copy of the guest code that it was made
 * from. A file's regions are left alone until one of its blocks gets hot, so a short run does no work for them. From
 * then on, the heads of regions on each page that control has reached get hot early. A head that does is given its
 * saved region, if the guest's code is still the same.
 */
import type { Backend, Code } from "../../backend/backend.ts";
import type { CodeSaver } from "../../backend/code-saver.ts";
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import { BlockField, Link, NIL } from "../../backend/records.ts";
import { WordReader, WordWriter } from "../../common/words.ts";
import type { Helper } from "../../ir/helper.ts";
import type { CodeSource } from "../code-source.ts";
import type { FirstTier } from "../first-tier.ts";
import type { Profile } from "../regions/profile.ts";
import type { Statistics } from "../statistics.ts";
import { ExitValue } from "../translate/block-reader.ts";
import type { FunctionBuilder } from "../translate/function-builder.ts";
import type { BlockCache } from "./block-cache.ts";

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
  /** Those whose heads are on the page at an address, newest first. */
  regionsOn(page: number): readonly SavedRegion[];
  add(address: number, mode: number, words: Int32Array): void;
}

export interface RegionStore {
  /** Stands for the mapping of a file that holds an address, if there is one. Mapping the file again gives another. */
  mappingAt(address: number): object | undefined;
  /** That file's regions, for where it is mapped and for the back end as it is now. */
  open(address: number): SavedFile;
  /** Called now and then, while no function is half made. */
  saveIfDue(): void;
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

/** Restoring a region costs about this many times less than compiling it, so it pays after as many times fewer runs. */
const RESTORING_ADVANTAGE = 50;
/** A run is warm while it has restored this many regions for each that it has compiled. */
const WARM_RUN_RATIO = 16;

/** The words that are saved of each link. */
const LINK_KEY = [Link.pcLow, Link.pcHigh, Link.mode];

export class SavedRegions {
  private mappings = new WeakMap<object, Mapping>();
  /** The guest's pages, for the length of one call. */
  private readonly pages = new Map<number, Uint8Array | undefined>();
  /** The blocks that will get hot early, and by how many runs. */
  private readonly hastened = new Map<number, number>();
  private writer: WordWriter | undefined;

  constructor(
    private readonly store: RegionStore,
    private readonly backend: Backend,
    private readonly source: CodeSource,
    private readonly cache: BlockCache,
    private readonly profile: Profile,
    private readonly firstTier: FirstTier | undefined,
    private readonly stats: Statistics,
  ) {}

  /** Call it when control reaches an address that has no code. Says whether its page may have got some. */
  reach(pcLow: number, pcHigh: number): boolean {
    const page = addressOf(pcLow & -PAGE_BYTES, pcHigh);
    const mapping = this.mappingAt(page);
    if (!mapping || mapping.reached.has(page)) return false;
    mapping.reached.add(page);
    return mapping.file !== undefined && this.expect(mapping.file, page);
  }

  /** Call it when a block has got hot, before it is given a region. It may then have one. */
  heat(block: number): void {
    this.store.saveIfDue();
    const address = this.addressOf(block);
    const mapping = this.mappingAt(address);
    const earlyBy = this.hastened.get(block);
    this.hastened.delete(block);
    if (!mapping) return;
    const isFirst = !mapping.file;
    mapping.file ??= this.store.open(address);

    // A region that has been in use was dropped for a reason, such as a tagged address, that a new one will allow for.
    const isFresh = isFirst || earlyBy !== undefined;
    const isRestored = mapping.file
      .regionsOn(pageDown(address))
      .some(
        (region) =>
          region.address === address &&
          region.mode === this.modeOf(block) &&
          (isFresh || !region.isUsed) &&
          this.restore(region),
      );
    // It gets another chance when it is really hot, since its region may take in a library that has yet to be loaded.
    if (!isRestored && earlyBy !== undefined) this.profile.hasten(block, -earlyBy);
    else if (!isRestored) this.postpone(block);
    if (isFirst) for (const page of mapping.reached) this.expect(mapping.file, page, block);
  }

  /** After a flush, the restored code is gone too. */
  clear(): void {
    this.mappings = new WeakMap();
    this.hastened.clear();
  }

  /** Call it with a region's new code, before that is installed. */
  save(head: number, code: Code, builder: FunctionBuilder): void {
    const address = this.addressOf(head);
    const file = this.mappingAt(address)?.file;
    this.writer ??= new WordWriter();
    const isWhole = file !== undefined && this.write(this.writer, head, code, builder);
    const words = this.writer.take();
    this.pages.clear();
    if (isWhole) file.add(address, this.modeOf(head), words);
    else this.stats.regionsNotKept++;
  }

  private write(to: WordWriter, head: number, code: Code, builder: FunctionBuilder): boolean {
    const { blocks, links } = this.cache;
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

  /**
   * Counts fall a little differently in each run, so a few blocks just get hot that never did before. The optimiser is
   * slow until V8 has compiled it, so in a run that has hardly needed it, a block has to get hot twice.
   */
  private postpone(block: number): void {
    const { stats, profile } = this;
    const isWarmRun = stats.regions * WARM_RUN_RATIO < stats.savedRegions;
    if (isWarmRun && profile.runsOf(block) < 2 * this.backend.hotThreshold) profile.restart(block);
  }

  /** Has the heads on a page get hot early, apart from one that is hot now. Says whether there are any. */
  private expect(file: SavedFile, page: number, hot = NIL): boolean {
    const { cache, backend, profile, hastened } = this;
    const regions = file.regionsOn(page);
    if (regions.length === 0 || !this.source.lastingPage?.(page | 0, highOf(page))) return false;
    const runs = Math.ceil(backend.hotThreshold / RESTORING_ADVANTAGE);
    for (const region of regions) {
      const { address, mode } = region;
      const high = highOf(page);
      const head = cache.find(address | 0, high, mode) || this.firstTier?.translate(address | 0, high, mode);
      // A cold block that cannot be stitched costs more than the region does.
      if (!head) this.restore(region);
      else if (head !== hot && !hastened.has(head) && cache.blocks.get(head, BlockField.regionInstructions) === 0) {
        const earlyBy = Math.max(0, profile.runsUntilHot(head) - Math.max(1, runs - profile.runsOf(head)));
        profile.hasten(head, earlyBy);
        hastened.set(head, earlyBy);
      }
    }
    return true;
  }

  private restore(region: SavedRegion): boolean {
    const words = region.read();
    const isRestored = words !== undefined && this.install(region, new WordReader(words));
    this.pages.clear();
    if (!isRestored) return false;
    region.isUsed = true;
    this.stats.savedRegions++;
    return true;
  }

  private install({ address, mode }: SavedRegion, from: WordReader): boolean {
    const { cache, backend } = this;
    const { blocks, links } = cache;
    const instructions = from.word();
    const pieces = this.verify(from);
    if (!pieces) return false;
    // Checking the guest's code may have dropped blocks.
    let head = cache.find(address | 0, highOf(address), mode);
    if (head === NIL ? blocks.count >= backend.table.limit : blocks.get(head, BlockField.regionInstructions) > 0)
      return false;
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
      const target = cache.targetOf(link);
      if (target !== NIL) cache.chain(link, target);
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

  private modeOf(block: number): number {
    return this.cache.blocks.get(block, BlockField.mode);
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
