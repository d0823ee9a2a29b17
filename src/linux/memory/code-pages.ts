/**
 * Gives the translator its code, and finds what the guest rewrites.
 *
 * Most code is *constant*: it is a file's, and has been neither writable nor written since it was mapped. That needs no
 * record for each page.
 *
 * A page that may change is copied, and translated from the copy. While it cannot be watched it is asleep: its
 * translations are suspended. When control next gets there it is compared with its copy, and only the code of bytes that
 * differ is dropped. A page that is awake is watched in these ways:
 *
 * - If it is writable it is *guarded*: the host keeps it read-only, and the first write puts it to sleep.
 * - If that keeps happening it is *checked* instead: it stays writable, and its translations test their own bytes.
 * - If it is *aliased*, so that it can change with no store to it, it is compared at each cache flush.
 */
import type { PageRange } from "../../backend/code-saver.ts";
import { highOf } from "../../common/words.ts";
import type { CodeSource } from "../../runtime/code-source.ts";
import type { AddressSpace, CodeWatcher } from "./address-space.ts";
import { Mappings, type ProcessMapping } from "./mappings.ts";
import { Access, PAGE, pageDown, pageUp } from "./pages.ts";

/** A page is checked after this many writes that led to no new code, unless there was a pause between two. */
const MAX_IDLE_WRITES = 32;
const PAUSE_MS = 10;
/**
 * An aliased page goes to sleep once comparing it has cost as much as waking it would, so that flushes do not pay for
 * idle code. That is after this many flushes, and one more for each few blocks.
 */
const [FREE_FLUSHES, BLOCKS_PER_FLUSH, MAX_FLUSHES] = [2, 2, 64];
/** The widest store of any guest's. It may fault on the page after its address. */
const WIDEST_STORE = 64;

/** Constant code is only looked for below here, where the loader puts all that fits. */
const CONSTANT_LIMIT = 2 ** 31;

const wordsOf = (page: Uint8Array): Int32Array => new Int32Array(page.buffer, page.byteOffset, PAGE / 4);

const differsInFour = (a: Int32Array, b: Int32Array, at: number): boolean =>
  ((a[at] ^ b[at]) | (a[at + 1] ^ b[at + 1]) | (a[at + 2] ^ b[at + 2]) | (a[at + 3] ^ b[at + 3])) !== 0;

const pageAt = (low: number, high: number): number => (high >>> 0) * 2 ** 32 + ((low & -PAGE) >>> 0);

/** What is done to the code that was made from a range. */
export interface Translations {
  /** These two say whether there was any. */
  invalidate(start: number, end: number): boolean;
  suspend(page: number): boolean;
  /** Takes other threads out of generated code. One that had faulted will try again. */
  stopOthers(): void;
  /** Whether a system call that is under way may write to a range. */
  isLent(start: number, end: number): boolean;
}

class CodePage {
  /** What the translations were made from: a copy, or the memory itself while it cannot change. */
  bytes: Uint8Array | undefined = undefined;
  isCopy = false;
  isAwake = false;
  isChecked = false;
  /** Whether it has changed since code was last translated from it. */
  hasChanged = false;
  idleWrites = 0;
  writeTime = 0;
  /** How many blocks have been translated from it, and how many more flushes it stays awake for. */
  blocks = 0;
  flushesLeft = 0;

  constructor(readonly start: number) {}
}

export class CodePages implements CodeSource, CodeWatcher {
  readonly constant = new Mappings();
  /** Told of each range that has become executable. */
  onExecutable: ((start: number, end: number) => void) | undefined;
  private readonly pages = new Map<number, CodePage>();
  private readonly guarded = new Map<number, CodePage>();
  private readonly aliased = new Set<CodePage>();

  constructor(
    private readonly memory: AddressSpace,
    private readonly translations: Translations,
  ) {
    memory.watcher = this;
  }

  codePage(addressLow: number, addressHigh: number, isAgain = false): Uint8Array | undefined {
    const start = pageAt(addressLow, addressHigh);
    let page = this.pages.get(start);
    // A view is empty once the heap that it was of has grown.
    if (page?.isAwake && (page.isCopy ? isAgain : page.bytes?.length)) return page.bytes;
    const contents = this.contentsOf(start);
    if (!contents) return undefined;
    if (!page) {
      page = new CodePage(start);
      this.pages.set(start, page);
    }
    if (!page.isAwake) this.wake(page, contents);
    else if (!page.isCopy) page.bytes = contents;
    else if (page.isChecked) this.compare(page, contents);
    else if (this.aliased.has(page) && this.compare(page, contents)) this.translations.stopOthers();
    if (isAgain) return page.bytes;
    page.blocks++;
    if (page.hasChanged) page.idleWrites = 0;
    page.hasChanged = false;
    return page.bytes;
  }

  steadyPages(number: number): PageRange | undefined {
    const start = number * PAGE;
    const constant = this.constant.find(start);
    if (constant) return { first: constant.start / PAGE, count: (constant.end - constant.start) / PAGE };
    if (!this.codePage(start | 0, highOf(start))) return undefined;
    const page = this.pages.get(start) as CodePage;
    return page.isChecked || this.aliased.has(page) ? undefined : { first: number, count: 1 };
  }

  lastingPage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const { memory } = this;
    const start = pageAt(addressLow, addressHigh);
    const mapping = memory.mappings.find(start);
    const isLasting = mapping?.file && !memory.isAliased(mapping);
    // The guest is not about to run the page, so it must come to no harm if the file has been cut short.
    return isLasting && memory.pages.isBacked(start) ? this.codePage(addressLow, addressHigh, true) : undefined;
  }

  checkedPage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    if (this.memory.trapped.end === 0) return undefined;
    const page = this.pages.get(pageAt(addressLow, addressHigh));
    return page?.isChecked ? page.bytes : undefined;
  }

  /** Makes all rewritten code take effect. The range is what the guest says it has rewritten. */
  flush(start = 0, end = 0): void {
    this.flushFiles(start, end);
    this.compareAliased(0, PAGE);
  }

  /** For a guest that names all that it has rewritten. Another mapping has those bytes at the same place in a page. */
  flushRange(start: number, end: number): void {
    const { memory } = this;
    this.flushFiles(start, end);
    if (this.aliased.size === 0 || !memory.mappings.within(start, end).some((part) => memory.isAliased(part))) return;
    const offset = (start % PAGE) & -4;
    if (end <= pageDown(start) + PAGE) this.compareAliased(offset, (end - pageDown(start) - offset + 3) & -4);
    else this.compareAliased(0, PAGE);
  }

  /** Says whether a fault came from a guard, which is now gone. */
  claimFault(address: number, pc: number): boolean {
    const page = this.guarded.get(pageDown(address)) ?? this.guarded.get(pageDown(address + WIDEST_STORE - 1));
    if (!page) return false;
    // Code that writes to its own page would wake it, and fault again.
    if (pageDown(pc) === page.start) page.idleWrites = Infinity;
    this.written(page);
    return true;
  }

  writing(start: number, end: number): void {
    for (const page of pagesIn(this.guarded, start, end)) this.written(page);
  }

  executable({ start, end, access, file, offset, shared }: ProcessMapping, isNew: boolean): void {
    const mapping = {
      start,
      end: Math.min(end, start + pageUp(file?.size ?? 0) - offset),
      access,
      file,
      offset,
      shared,
    };
    const isConstant = isNew && !(access & Access.write) && !this.memory.isAliased(mapping);
    if (isConstant && mapping.end > start && end <= CONSTANT_LIMIT) this.constant.add(mapping);
    this.onExecutable?.(start, end);
  }

  protecting(start: number, end: number): void {
    this.discardConstant(start, end);
    for (const page of pagesIn(this.pages, start, end)) {
      if (page.isChecked) this.discarding(page.start, page.start + PAGE);
      else if (page.isAwake) this.sleep(page);
    }
  }

  discarding(start: number, end: number): void {
    // The stitcher has blocks on constant pages that have no record here, so a page cannot become watched and keep them.
    const isCut = start % PAGE !== 0 || end % PAGE !== 0;
    if (isCut) this.discardConstant(pageDown(start), pageUp(end));
    else this.constant.remove(start, end);
    if (this.translations.invalidate(start, end)) this.translations.stopOthers();
    for (const page of pagesIn(this.pages, start, end)) {
      this.unwatch(page);
      this.pages.delete(page.start);
    }
  }

  /** The addresses of the other pages that code has been made from, or undefined if there are more than `most`. */
  changeablePages(most: number): number[] | undefined {
    const found: number[] = [];
    for (const start of this.pages.keys()) if (!this.constant.find(start) && found.push(start) > most) return undefined;
    return found;
  }

  private discardConstant(start: number, end: number): void {
    for (const part of this.constant.within(start, end)) this.discarding(part.start, part.end);
  }

  private contentsOf(start: number): Uint8Array | undefined {
    const { memory } = this;
    return memory.extent(start, PAGE, Access.execute) === PAGE ? memory.pages.bytes(start, PAGE, false) : undefined;
  }

  private wake(page: CodePage, contents: Uint8Array): void {
    const { memory } = this;
    const mapping = memory.mappings.find(page.start) as ProcessMapping;
    const [isWritable, isAliased] = [(mapping.access & Access.write) !== 0, memory.isAliased(mapping)];
    memory.lessor?.revoke(page.start, page.start + PAGE);
    // The guard comes first, so that no write falls between it and the comparison.
    if (isWritable && !this.guard(page, mapping.access)) {
      page.isChecked = true;
      this.translations.invalidate(page.start, page.start + PAGE);
    } else if (isAliased) {
      page.flushesLeft = Math.min(FREE_FLUSHES + page.blocks / BLOCKS_PER_FLUSH, MAX_FLUSHES);
      this.aliased.add(page);
    }
    page.isAwake = true;
    if (page.isCopy) this.compare(page, contents);
    else {
      page.isCopy = isWritable || isAliased;
      page.bytes = page.isCopy ? contents.slice() : contents;
    }
  }

  private sleep(page: CodePage): void {
    const { translations } = this;
    if (!page.isCopy) page.bytes = this.contentsOf(page.start)?.slice();
    page.isCopy = page.bytes !== undefined;
    page.isAwake = false;
    const end = page.start + PAGE;
    if (page.isCopy ? translations.suspend(page.start) : translations.invalidate(page.start, end))
      translations.stopOthers();
    this.unwatch(page);
  }

  private guard(page: CodePage, access: Access): boolean {
    const { memory } = this;
    const { start } = page;
    if (page.idleWrites >= MAX_IDLE_WRITES || !memory.hasRoom()) return false;
    if (this.translations.isLent(start, start + PAGE)) return false;
    if (memory.pages.protect(start, PAGE, access & ~Access.write) < 0) return false;
    this.guarded.set(start, page);
    return true;
  }

  private unwatch(page: CodePage): void {
    const { memory } = this;
    this.aliased.delete(page);
    if (!this.guarded.delete(page.start)) return;
    this.translations.stopOthers();
    memory.pages.protect(page.start, PAGE, (memory.mappings.find(page.start) as ProcessMapping).access);
  }

  private written(page: CodePage): void {
    const now = performance.now();
    if (now - page.writeTime > PAUSE_MS && page.idleWrites < MAX_IDLE_WRITES) page.idleWrites = 0;
    page.writeTime = now;
    page.idleWrites++;
    // Lifting one guard of a row splits a mapping of the host's. Lifting all, in order, never does.
    const lifted = this.memory.hasRoom() ? [page] : [...this.guarded.values()].sort((a, b) => a.start - b.start);
    for (const each of lifted) this.sleep(each);
  }

  /** A file that seemed constant may have been written after all. */
  private flushFiles(start: number, end: number): void {
    const { memory } = this;
    this.discardConstant(pageDown(start), pageUp(end));
    for (const part of memory.mappings.within(start, end)) {
      if (!part.file || !(part.access & Access.execute) || memory.isAliased(part)) continue;
      for (const page of pagesIn(this.pages, part.start, part.end)) {
        if (!page.isCopy) this.discarding(page.start, page.start + PAGE);
        else if (page.isAwake && !page.isChecked) this.sleep(page);
      }
    }
  }

  private compareAliased(offset: number, size: number): void {
    for (const page of this.aliased) {
      const contents = page.flushesLeft-- > 0 ? this.contentsOf(page.start) : undefined;
      if (!contents) this.sleep(page);
      else if (this.compare(page, contents, offset, size)) this.translations.stopOthers();
    }
  }

  /** Brings the copy up to date, and says whether that dropped any code. */
  private compare(page: CodePage, contents: Uint8Array, offset = 0, size = PAGE): boolean {
    const [words, copy] = [wordsOf(contents), wordsOf(page.bytes as Uint8Array)];
    let hasDropped = false;
    for (let at = offset >> 2, end = (offset + size) >> 2; at < end; at++) {
      // Nearly all of a page is as it was.
      while (at + 4 < end && !differsInFour(words, copy, at)) at += 4;
      if (words[at] === copy[at]) continue;
      const first = at;
      do copy[at] = words[at];
      while (++at < end && words[at] !== copy[at]);
      page.hasChanged = true;
      if (this.translations.invalidate(page.start + 4 * first, page.start + 4 * at)) hasDropped = true;
    }
    return hasDropped;
  }
}

/** It walks the range or the map, whichever is shorter. */
function pagesIn(pages: ReadonlyMap<number, CodePage>, start: number, end: number): CodePage[] {
  const first = pageDown(start);
  if ((end - first) / PAGE > pages.size)
    return [...pages.values()].filter((page) => page.start >= first && page.start < end);
  const found: CodePage[] = [];
  for (let at = first; at < end; at += PAGE) {
    const page = pages.get(at);
    if (page) found.push(page);
  }
  return found;
}
