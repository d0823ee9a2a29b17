/** The entries that have been pushed out of a TLB. Every CPU sees the same pages, so they share one table. */
import type { Cpu } from "../backend/cpu.ts";
import { PAGE_BYTES, pageOf, TlbEntry, victimOffset } from "../backend/memory-model.ts";
import type { Heap } from "../host/heap.ts";
import { addendHigh, highOfPage, lowOfPage, OFFSET_MASK } from "./page.ts";

export class VictimTlb {
  readonly address: number;
  private readonly size: number;
  /** The offsets of the entries in use. The table is large and mostly empty, so no other is touched. */
  private readonly used = new Set<number>();

  constructor(
    private readonly heap: Heap,
    tlbCount: number,
  ) {
    this.size = victimOffset(tlbCount, 0);
    this.address = heap.allocate(this.size);
  }

  /** Takes in a CPU's entry that is about to be given to another page. */
  keep(cpu: Cpu, entry: number, memidx: number, newPage: number): void {
    const low = cpu.get32(entry + TlbEntry.readTag) | cpu.get32(entry + TlbEntry.writeTag);
    const page = pageOf(low, cpu.get32(entry + TlbEntry.readTag + 4));
    if (low === 0 || page === newPage) return;
    const offset = victimOffset(memidx, page);
    this.entryAt(offset).set(cpu.bytes(entry, TlbEntry.size));
    this.used.add(offset);
  }

  /** Lets reads or writes reach the bytes of a page from `start` up to `end`, at the heap address `host`. */
  admit(memidx: number, page: number, host: number, isWrite: boolean, start: number, end: number): void {
    const offset = victimOffset(memidx, page);
    const { buffer, byteOffset } = this.entryAt(offset);
    const words = new Int32Array(buffer, byteOffset, TlbEntry.size >> 2);
    const [low, high] = [lowOfPage(page), highOfPage(page)];
    const [own, other] = isWrite ? [TlbEntry.writeTag, TlbEntry.readTag] : [TlbEntry.readTag, TlbEntry.writeTag];
    if (words[other >> 2] !== (low | OFFSET_MASK) || words[(other >> 2) + 1] !== high) words.fill(0);
    words[own >> 2] = low | OFFSET_MASK;
    words[(own >> 2) + 1] = high;
    words[TlbEntry.addend >> 2] = host - low;
    words[(TlbEntry.addend >> 2) + 1] = addendHigh(host, page);
    words[(isWrite ? TlbEntry.writeMargins : TlbEntry.readMargins) >> 2] = start | ((PAGE_BYTES - end) << 16);
    this.used.add(offset);
  }

  flushPage(memidx: number, page: number): void {
    const offset = victimOffset(memidx, page);
    if (this.used.delete(offset)) this.entryAt(offset).fill(0);
  }

  flush(): void {
    for (const offset of this.used) this.entryAt(offset).fill(0);
    this.used.clear();
  }

  dispose(): void {
    this.heap.free(this.address, this.size);
  }

  private entryAt(offset: number): Uint8Array {
    return this.heap.bytes(this.address + offset, TlbEntry.size);
  }
}
