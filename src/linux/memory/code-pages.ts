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

export class CodePages implements CodeSource {
  private readonly copies = new Map<number, Int32Array>();
  /** Ranges that were seen to change since the last flush. */
  private stale: [start: number, end: number][] = [];

  constructor(
    private readonly memory: AddressSpace,
    private readonly invalidate: (start: number, end: number) => void,
  ) {
    memory.onCodeChange = (start, end) => {
      for (const page of this.copies.keys()) if (page >= start && page < end) this.copies.delete(page);
      invalidate(start, end);
    };
  }

  codePage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const page = (addressHigh >>> 0) * 2 ** 32 + ((addressLow & -PAGE) >>> 0);
    const bytes = this.executable(page);
    const mapping = this.memory.mappings.find(page);
    if (bytes && mapping && this.memory.mayChange(mapping)) {
      const copy = this.copies.get(page);
      if (copy) this.compare(page, wordsOf(bytes), copy);
      else this.copies.set(page, wordsOf(bytes).slice());
    }
    return bytes;
  }

  /** A page that seems unable to change may still show a write to its file. Those in the range are dropped too. */
  flush(start = 0, end = 0): void {
    for (const part of this.memory.mappings.within(start, end)) {
      if (part.file && part.access & Access.execute && !this.memory.mayChange(part))
        this.stale.push([part.start, part.end]);
    }
    for (const [page, copy] of this.copies) {
      const bytes = this.executable(page);
      if (bytes) this.compare(page, wordsOf(bytes), copy);
      else this.stale.push([page, page + PAGE]);
    }
    for (const range of this.stale) this.invalidate(...range);
    this.stale = [];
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
