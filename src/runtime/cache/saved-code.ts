/**
 * Translations that outlast the process.
 *
 * A run saves all of its code, still chained, so restoring it costs little more than copying it. The blocks fall into
 * groups that no chain or shared page connects. A restored group is pending: it stays out of the block table until
 * control first reaches one of its pages, and is then activated only if all its pages hold the bytes that they did.
 */
import { bytesOf, type CodeSaver, type Parts, takeWords } from "../../backend/code-saver.ts";
import { GUEST_PAGE_BITS, PAGE_BYTES, pageOf } from "../../backend/memory-model.ts";
import { DIGEST_BYTES } from "../../host/digests.ts";
import type { Helper } from "../../ir/helper.ts";
import type { CodeSource } from "../code-source.ts";
import { type BlockCache, BlockField, Extent, Link } from "./block-cache.ts";
import { NIL } from "./records.ts";

interface Page {
  readonly number: number;
  readonly digest: Uint8Array;
  readonly firstExtent: number;
}

interface Group {
  readonly pages: Page[];
  readonly firstBlock: number;
}

/** The words of a page's record in the saved code. Its digest follows them. */
enum SavedPage {
  addressLow,
  addressHigh,
  firstExtent,
  firstBlock,
  digest,
  words = digest + DIGEST_BYTES / 4,
}

const lowOf = (page: number): number => (page * PAGE_BYTES) | 0;
const highOf = (page: number): number => Math.floor(page / 2 ** (32 - GUEST_PAGE_BITS)) | 0;
const isEqual = (a: Uint8Array | undefined, b: Uint8Array): boolean => a?.every((byte, at) => byte === b[at]) ?? false;

export class SavedCode {
  /** The groups that are not active yet, under each of their pages. */
  private readonly pending = new Map<number, Group>();
  /** Of each page that cannot change, from when it got its first code. */
  private readonly digests = new Map<number, Uint8Array | undefined>();
  /** For each block that was restored, the next in its group. */
  private nextInGroup: Int32Array = new Int32Array(0);

  constructor(
    private readonly cache: BlockCache,
    private readonly codeSaver: CodeSaver,
    private readonly helpers: readonly Helper[],
    private readonly source: CodeSource,
    private readonly digest: (bytes: Uint8Array) => Uint8Array,
    /** Readies a block to run as if it had just been translated. */
    private readonly resetProfile: (block: number) => void,
  ) {
    cache.onCodePage = (page) => this.digests.set(page, this.digestOf(page));
  }

  restore(parts: Parts): void {
    if (!this.codeSaver.restore(parts, this.helpers)) return;
    const { blocks, links, extents } = this.cache;
    for (const records of [blocks, links, extents]) records.adopt(takeWords(parts));
    this.nextInGroup = takeWords(parts);

    const words = takeWords(parts);
    const groups = new Map<number, Group>();
    for (let at = 0; at < words.length; at += SavedPage.words) {
      const firstBlock = words[at + SavedPage.firstBlock];
      const group = groups.get(firstBlock) ?? { pages: [], firstBlock };
      const number = pageOf(words[at + SavedPage.addressLow], words[at + SavedPage.addressHigh]);
      const digest = new Uint8Array(words.buffer, words.byteOffset + 4 * (at + SavedPage.digest), DIGEST_BYTES);
      group.pages.push({ number, digest, firstExtent: words[at + SavedPage.firstExtent] });
      groups.set(firstBlock, group);
      this.pending.set(number, group);
    }
  }

  /** Call it before translating code on a page. Returns how many blocks became active. */
  activate(page: number): number {
    const group = this.pending.get(page);
    if (!group) return 0;
    const { cache, nextInGroup } = this;
    // A block that starts on the page before can bring code to a pending page.
    const isUsable = ({ number, digest }: Page): boolean =>
      !cache.pages.has(number) && isEqual(this.digestOf(number), digest);
    if (!group.pages.every(isUsable)) {
      this.drop(group);
      return 0;
    }

    for (const { number, digest, firstExtent } of group.pages) {
      this.pending.delete(number);
      this.digests.set(number, digest);
      cache.pages.set(number, firstExtent);
    }
    let count = 0;
    for (let block = group.firstBlock; block !== NIL; block = nextInGroup[block], count++) {
      cache.register(block, cache.blocks.get(block, BlockField.code));
      this.resetProfile(block);
    }
    return count;
  }

  /** After a flush, the restored code is gone too. */
  clear(): void {
    this.pending.clear();
    this.digests.clear();
  }

  /** Gives undefined if most of the code is dead, since a fresh start is then better. */
  save(): Parts | undefined {
    const { blocks, links, extents } = this.cache;
    const pages = this.lastingPages();
    const groupOf = this.findGroups(pages);
    const firstBlock = new Int32Array(blocks.count);
    const nextInGroup = new Int32Array(blocks.count);
    let living = 0;
    for (let block = NIL + 1; block < blocks.count; block++) {
      if (blocks.get(block, BlockField.code) === 0) continue;
      const group = groupOf(block);
      nextInGroup[block] = firstBlock[group];
      firstBlock[group] = block;
      living++;
    }

    const words = new Int32Array(pages.length * SavedPage.words);
    const bytes = bytesOf(words);
    pages.forEach(({ number, digest, firstExtent }, index) => {
      const at = index * SavedPage.words;
      words[at + SavedPage.addressLow] = lowOf(number);
      words[at + SavedPage.addressHigh] = highOf(number);
      words[at + SavedPage.firstExtent] = firstExtent;
      words[at + SavedPage.firstBlock] = firstBlock[groupOf(extents.get(firstExtent, Extent.block))];
      bytes.set(digest, 4 * (at + SavedPage.digest));
    });

    const code = 2 * living > blocks.count ? this.codeSaver.save(this.helpers) : undefined;
    return code && [...code, ...[blocks.used, links.used, extents.used, nextInGroup, words].map(bytesOf)];
  }

  /** Drops the code of every page that the guest could write, or that has changed, and lists the others. */
  private lastingPages(): Page[] {
    const { cache } = this;
    for (const page of [...cache.pages.keys()]) {
      const group = this.pending.get(page);
      if (group) this.drop(group);
      const digest = this.digests.get(page);
      if (!digest || !isEqual(this.digestOf(page), digest)) cache.invalidateOnPage(page, 0, PAGE_BYTES);
    }
    const pages = [...new Set(this.pending.values())].flatMap((group) => group.pages);
    for (const [number, firstExtent] of cache.pages) {
      pages.push({ number, firstExtent, digest: this.digests.get(number) as Uint8Array });
    }
    return pages;
  }

  /** Union-find over the blocks. The result gives the same block for all of a group. */
  private findGroups(pages: readonly Page[]): (block: number) => number {
    const { blocks, links, extents } = this.cache;
    // A block whose parent is NIL stands for its group.
    const parent = new Int32Array(blocks.count);
    const groupOf = (block: number): number => {
      let root = block;
      while (parent[root] !== NIL) root = parent[root];
      if (root !== block) parent[block] = root;
      return root;
    };
    const join = (a: number, b: number): void => {
      const first = groupOf(a);
      const second = groupOf(b);
      if (first !== second) parent[Math.max(first, second)] = Math.min(first, second);
    };

    for (const { firstExtent } of pages) {
      const first = extents.get(firstExtent, Extent.block);
      for (let extent = firstExtent; extent !== NIL; extent = extents.get(extent, Extent.nextOnPage)) {
        join(first, extents.get(extent, Extent.block));
      }
    }
    for (let link = NIL + 1; link < links.count; link++) {
      const target = links.get(link, Link.chainedTo);
      if (target !== NIL && blocks.get(links.get(link, Link.owner), BlockField.code) !== 0)
        join(links.get(link, Link.owner), target);
    }
    return groupOf;
  }

  private drop(group: Group): void {
    for (const { number } of group.pages) this.pending.delete(number);
    for (let block = group.firstBlock; block !== NIL; block = this.nextInGroup[block]) {
      this.cache.blocks.set(block, BlockField.code, 0);
    }
  }

  private digestOf(page: number): Uint8Array | undefined {
    const bytes = this.source.lastingPage?.(lowOf(page), highOf(page));
    return bytes && this.digest(bytes);
  }
}
