/**
 * Gives the translator its code, and finds what the guest has rewritten.
 *
 * A cache flush covers all memory, since the guest may have written through a second mapping, whatever range it names.
 * So each page that could change is copied when it is first translated, and a flush drops only what differs from its copy.
 */
import type { CodeSource } from "../../runtime/code-source.ts";
import type { AddressSpace } from "./address-space.ts";
import { Access, PAGE } from "./pages.ts";

const wordsOf = (page: Uint8Array): Int32Array => new Int32Array(page.buffer, page.byteOffset, PAGE / 4);

const pageAt = (low: number, high: number): number => (high >>> 0) * 2 ** 32 + ((low & -PAGE) >>> 0);

export class CodePages implements CodeSource {
  private readonly copies = new Map<number, Int32Array>();
  private readonly views = new Map<number, Uint8Array>();
  /** Ranges that were seen to change since the last flush. */
  private stale: [start: number, end: number][] = [];

  constructor(
    private readonly memory: AddressSpace,
    private readonly invalidate: (start: number, end: number) => void,
  ) {
    memory.onCodeChange = (start, end) => {
      for (const page of this.copies.keys()) if (page >= start && page < end) this.copies.delete(page);
      this.views.clear();
      invalidate(start, end);
    };
  }

  codePage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const page = pageAt(addressLow, addressHigh);
    const mapping = this.memory.mappings.find(page);
    if (!mapping || !(mapping.access & Access.execute)) return undefined;
    if (!this.memory.mayChange(mapping)) return this.unchanging(page);
    const bytes = this.executable(page);
    if (bytes) {
      const copy = this.copies.get(page);
      if (copy) this.compare(page, wordsOf(bytes), copy);
      else this.copies.set(page, wordsOf(bytes).slice());
    }
    return bytes;
  }

  lastingPage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const mapping = this.memory.mappings.find(pageAt(addressLow, addressHigh));
    return mapping?.file && !this.memory.mayChange(mapping) ? this.codePage(addressLow, addressHigh) : undefined;
  }

  /** A page that seems unable to change may still show a write to its file. Those in the range are dropped too. */
  flush(start = 0, end = 0): void {
    for (const part of this.memory.mappings.within(start, end)) {
      if (part.file && part.access & Access.execute && !this.memory.mayChange(part))
        this.stale.push([part.start, part.end]);
    }
    for (const [page, copy] of this.copies) this.check(page, copy);
    this.dropStale();
  }

  /** For a guest that names all that it has rewritten. Only anonymous private memory is sure to have no second mapping. */
  flushRange(start: number, end: number): void {
    const first = start - (start % PAGE);
    const mayBeAliased = [...this.memory.mappings.within(first, end)].some(({ file, shared }) => file || shared);
    if (mayBeAliased || end - first > PAGE * this.copies.size) {
      this.flush(start, end);
      return;
    }
    for (let page = first; page < end; page += PAGE) {
      const copy = this.copies.get(page);
      if (copy) this.check(page, copy);
    }
    this.dropStale();
  }

  private check(page: number, copy: Int32Array): void {
    const bytes = this.executable(page);
    if (bytes) this.compare(page, wordsOf(bytes), copy);
    else this.stale.push([page, page + PAGE]);
  }

  private dropStale(): void {
    for (const range of this.stale) this.invalidate(...range);
    this.stale = [];
  }

  /** A view is empty once the heap that it was of has grown. */
  private unchanging(page: number): Uint8Array | undefined {
    const known = this.views.get(page);
    if (known?.length) return known;
    const bytes = this.executable(page);
    if (bytes) this.views.set(page, bytes);
    return bytes;
  }

  private executable(page: number): Uint8Array | undefined {
    const { memory } = this;
    return memory.extent(page, PAGE, Access.execute) === PAGE ? memory.pages.bytes(page, PAGE, false) : undefined;
  }

  private compare(page: number, words: Int32Array, copy: Int32Array): void {
    let first = 0;
    while (first < copy.length && words[first] === copy[first]) first++;
    if (first === copy.length) return;
    let end = copy.length;
    while (end > first + 1 && words[end - 1] === copy[end - 1]) end--;
    copy.set(words.subarray(first, end), first);
    this.stale.push([page + 4 * first, page + 4 * end]);
  }
}
