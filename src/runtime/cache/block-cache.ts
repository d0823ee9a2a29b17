/** The translated blocks: finding them by address, chaining them together, and dropping those whose code changed. */
import type { Backend, Code } from "../../backend/backend.ts";
import { REMOVED } from "../../backend/block-table.ts";
import { GUEST_PAGE_BITS, PAGE_BYTES, pageOf } from "../../backend/memory-model.ts";
import { BlockField, Link, NIL, Records } from "../../backend/records.ts";
import type { WordReader, WordWriter } from "../../common/words.ts";

/** The bytes of one page that a block's code was made from. */
export enum Extent {
  block,
  start,
  end,
  nextOnPage,
  words,
}

/** A block that is out of use because its guest code may have changed, but has not been seen to. */
export interface Suspended {
  readonly block: number;
  readonly code: Code;
  /** The numbers of the pages that are in doubt. */
  readonly pages: number[];
}

export class BlockCache {
  readonly blocks = new Records<BlockField>(BlockField.words);
  readonly links = new Records<Link>(Link.words);
  readonly extents = new Records<Extent>(Extent.words);
  /** The first extent of each page that has code, by page number. */
  readonly pages = new Map<number, number>();

  /** By the low word of the address. Of two that share it, the older is dropped. */
  private readonly suspended = new Map<number, Suspended>();

  /** How many blocks have been dropped since the last flush. Their code and their records still take room. */
  dropped = 0;
  /** It grows whenever guest code may change, and with each block that the pipeline makes. */
  changes = 0;

  constructor(private readonly backend: Backend) {}

  /** Keeps the stitcher off some pages whose code is about to change. Only now do its blocks there get their extents. */
  private close(firstPage: number, count: number): void {
    const { stitcher } = this.backend;
    this.changes++;
    stitcher?.reclaimBooks();
    stitcher?.close(firstPage, count, this.adopt);
  }

  private readonly adopt = (block: number): void => {
    const { blocks } = this;
    const length = blocks.get(block, BlockField.stitchedBytes);
    this.addExtent(block, blocks.get(block, BlockField.pcLow), blocks.get(block, BlockField.pcHigh), length);
  };

  /** A block with no code yet. */
  addBlock(pcLow: number, pcHigh: number, mode: number): number {
    const { blocks } = this;
    const block = blocks.add();
    this.changes++;
    blocks.set(block, BlockField.pcLow, pcLow);
    blocks.set(block, BlockField.pcHigh, pcHigh);
    blocks.set(block, BlockField.mode, mode);
    return block;
  }

  /** Each slot of the back end's table is tagged with its block. */
  find(pcLow: number, pcHigh: number, mode: number): number {
    const { table } = this.backend;
    const block = table.tagAt(table.indexOf(pcLow, pcHigh, mode));
    // While the books are lent, the stitcher may have just filled the empty bucket with another block.
    return this.blocks.get(block, BlockField.pcLow) === pcLow ? block : NIL;
  }

  /** The block that a link leads to, or `NIL`. */
  targetOf(link: number): number {
    const { links } = this;
    if (link === NIL) return NIL;
    return this.find(links.get(link, Link.pcLow), links.get(link, Link.pcHigh), links.get(link, Link.mode));
  }

  addressOf(block: number): bigint {
    const { blocks } = this;
    return (
      (BigInt(blocks.get(block, BlockField.pcHigh) >>> 0) << 32n) | BigInt(blocks.get(block, BlockField.pcLow) >>> 0)
    );
  }

  /** Makes code the way into a block, in place of any that it had. */
  install(block: number, code: Code): void {
    const { blocks, links, backend } = this;
    const isReplacement = blocks.get(block, BlockField.code) !== 0;
    this.register(block, code);
    if (!isReplacement) return;
    backend.evict(blocks.get(block, BlockField.pcLow), blocks.get(block, BlockField.pcHigh));
    for (let link = blocks.get(block, BlockField.incoming); link !== NIL; link = links.get(link, Link.nextIncoming)) {
      backend.link(links.get(link, Link.from), links.get(link, Link.slot), code || undefined);
      if (code === 0) links.set(link, Link.chainedTo, NIL);
    }
  }

  /** Enters a block in the table, or with no code removes it. */
  register(block: number, code: Code): void {
    const { blocks } = this;
    blocks.set(block, BlockField.code, code);
    const pcLow = blocks.get(block, BlockField.pcLow);
    const slot = this.backend.table.set(
      pcLow,
      blocks.get(block, BlockField.pcHigh),
      blocks.get(block, BlockField.mode),
      code || REMOVED,
    );
    this.backend.table.setTag(slot, code === 0 ? NIL : block);
  }

  chain(link: number, block: number): void {
    const { blocks, links } = this;
    if (links.get(link, Link.chainedTo) !== NIL) return;
    links.set(link, Link.chainedTo, block);
    links.set(link, Link.nextIncoming, blocks.get(block, BlockField.incoming));
    blocks.set(block, BlockField.incoming, link);
    this.backend.link(links.get(link, Link.from), links.get(link, Link.slot), blocks.get(block, BlockField.code));
  }

  /** Gives a function's links, which are the latest, their code, and chains those whose targets exist. */
  attachLinks(firstLink: number, code: Code): void {
    const { links } = this;
    for (let link = firstLink; link < links.count; link++) {
      links.set(link, Link.from, code);
      const target = this.targetOf(link);
      if (target !== NIL) this.chain(link, target);
    }
  }

  /** Records that a block's code depends on some guest bytes. */
  addExtent(block: number, low: number, high: number, length: number): void {
    const { extents, pages } = this;
    let page = pageOf(low, high);
    for (let start = low & (PAGE_BYTES - 1), rest = length; rest > 0; rest -= PAGE_BYTES - start, start = 0, page++) {
      const extent = extents.add();
      const first = pages.get(page);
      extents.set(extent, Extent.block, block);
      extents.set(extent, Extent.start, start);
      extents.set(extent, Extent.end, Math.min(PAGE_BYTES, start + rest));
      extents.set(extent, Extent.nextOnPage, first ?? NIL);
      pages.set(page, extent);
    }
  }

  /** Drops and unchains every block made from these bytes. Returns how many there were. */
  invalidate(address: bigint, length: number): number {
    if (length <= 0) return 0;
    const first = Number(address >> BigInt(GUEST_PAGE_BITS));
    const start = Number(address % BigInt(PAGE_BYTES));
    const count = Math.ceil((start + length) / PAGE_BYTES);
    this.close(first, count);
    const pages =
      count < this.pages.size
        ? Array.from({ length: count }, (_, index) => first + index)
        : [...this.pages.keys()].filter((page) => page >= first && page < first + count);
    let dropped = 0;
    for (const page of pages) {
      const from = start - (page - first) * PAGE_BYTES;
      dropped += this.invalidateOnPage(page, from, from + length);
    }
    return dropped;
  }

  /** The same, for offsets within one page. */
  invalidateOnPage(page: number, start: number, end: number): number {
    const { extents, blocks } = this;
    this.close(page, 1);
    let dropped = 0;
    let kept = NIL;
    for (let extent = this.pages.get(page) ?? NIL; extent !== NIL; ) {
      const next = extents.get(extent, Extent.nextOnPage);
      const block = extents.get(extent, Extent.block);
      const overlaps = extents.get(extent, Extent.start) < end && extents.get(extent, Extent.end) > start;
      if (overlaps && blocks.get(block, BlockField.code) !== 0) {
        this.install(block, 0);
        dropped++;
      }
      const isSuspended = this.suspensionOf(block) !== undefined;
      if (overlaps && isSuspended) this.suspended.delete(blocks.get(block, BlockField.pcLow));
      if (blocks.get(block, BlockField.code) !== 0 || (isSuspended && !overlaps)) {
        extents.set(extent, Extent.nextOnPage, kept);
        kept = extent;
      }
      extent = next;
    }
    if (kept === NIL) this.pages.delete(page);
    else this.pages.set(page, kept);
    this.dropped += dropped;
    return dropped;
  }

  /** Takes a page's blocks out of use until `endSuspension`, and says whether any was in use. */
  suspend(page: number): boolean {
    const { extents, blocks } = this;
    this.close(page, 1);
    let wasInUse = false;
    for (let extent = this.pages.get(page) ?? NIL; extent !== NIL; extent = extents.get(extent, Extent.nextOnPage)) {
      const block = extents.get(extent, Extent.block);
      const code = blocks.get(block, BlockField.code);
      if (code === 0) {
        const pages = this.suspensionOf(block)?.pages;
        if (pages && !pages.includes(page)) pages.push(page);
        continue;
      }
      this.install(block, 0);
      blocks.set(block, BlockField.incoming, NIL);
      this.suspended.set(blocks.get(block, BlockField.pcLow), { block, code, pages: [page] });
      wasInUse = true;
    }
    return wasInUse;
  }

  findSuspended(pcLow: number, pcHigh: number, mode: number): Suspended | undefined {
    const { blocks } = this;
    const found = this.suspended.get(pcLow);
    const isSame =
      found &&
      blocks.get(found.block, BlockField.pcHigh) === pcHigh &&
      blocks.get(found.block, BlockField.mode) === mode;
    return isSame ? found : undefined;
  }

  /** Puts a block back in use, and gives it. Gives `NIL` if it is not wanted, or has been invalidated meanwhile. */
  endSuspension({ block, code }: Suspended, isWanted: boolean): number {
    if (!this.suspensionOf(block)) return NIL;
    this.suspended.delete(this.blocks.get(block, BlockField.pcLow));
    if (!isWanted) return NIL;
    this.register(block, code);
    return block;
  }

  private suspensionOf(block: number): Suspended | undefined {
    const found = this.suspended.get(this.blocks.get(block, BlockField.pcLow));
    return found?.block === block ? found : undefined;
  }

  /** Whether any code may have been made from a page. */
  hasCodeOn(page: number): boolean {
    const { stitcher } = this.backend;
    return this.pages.has(page) || stitcher?.hasBlocksOn(page) === true || stitcher?.hasBlocksOn(page - 1) === true;
  }

  /** Describes what an image needs besides the stitcher's books, and gives the part that holds the extents. */
  describe(to: WordWriter): Int32Array {
    const { extents, pages } = this;
    to.word(this.dropped);
    to.word(extents.count);
    to.words([...pages.keys()]);
    to.words([...pages.values()]);
    return extents.extendTo(extents.count);
  }

  /** Takes on such a description, and gives the part to fill. */
  prepare(from: WordReader): Int32Array {
    this.dropped = from.word();
    const part = this.extents.extendTo(from.word());
    const [pages, firstExtents] = [from.words(), from.words()];
    for (let index = 0; index < pages.length; index++) this.pages.set(pages[index], firstExtents[index]);
    return part;
  }

  clear(): void {
    this.dropped = 0;
    this.suspended.clear();
    this.blocks.truncate();
    this.links.truncate();
    this.extents.truncate();
    this.pages.clear();
  }
}
