/** The executable memory that functions are written into, with the counters just after it. */
import { mapMemory, nativeBytes, PAGE_SIZE, Protection, unmapMemory } from "../../host/native-memory.ts";
import { Assembler } from "./asm/assembler.ts";

const FIRST_VIEW_BYTES = 4 << 20;
const CACHE_LINE = 64;

const wholePages = (bytes: number): number => Math.ceil(bytes / PAGE_SIZE) * PAGE_SIZE;

export class CodeBuffer {
  readonly address: number;
  readonly size: number;
  readonly asm: Assembler;
  /** On pages of their own: a write near running code would flush the processor's pipeline. */
  readonly counters: Int32Array;
  private view: DataView;
  private readonly mappedBytes: number;

  constructor(size: number, counterCount: number, hasAvx: boolean) {
    this.size = wholePages(size);
    this.mappedBytes = this.size + wholePages(4 * counterCount);
    this.address = mapMemory(this.mappedBytes, Protection.read | Protection.write | Protection.execute);
    const counters = nativeBytes(this.address + this.size, 4 * counterCount);
    this.counters = new Int32Array(counters.buffer, counters.byteOffset, counterCount);
    // Large views cost V8 a collection, so this one grows as the buffer fills.
    this.asm = new Assembler(nativeBytes(this.address, Math.min(this.size, FIRST_VIEW_BYTES)), hasAvx);
    this.view = dataViewOf(this.asm.bytes);
  }

  /** Lets the assembler reach more of the buffer. Returns false if it already reaches all of it. */
  widenView(): boolean {
    const { asm } = this;
    if (asm.bytes.length === this.size) return false;
    asm.bytes = nativeBytes(this.address, Math.min(this.size, 2 * asm.bytes.length));
    this.view = dataViewOf(asm.bytes);
    return true;
  }

  /** Redirects a jump with one store, so that a thread running it sees the old target or the new. */
  patch(site: number, target: number): void {
    this.view.setInt32(site, target - (site + 4), true);
  }

  dispose(): void {
    unmapMemory(this.address, this.mappedBytes);
  }
}

/** How many bytes of padding keep a four-byte field at this position within one cache line. */
export const paddingToPatch = (position: number): number =>
  position % CACHE_LINE > CACHE_LINE - 4 ? CACHE_LINE - (position % CACHE_LINE) : 0;

const dataViewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView => new DataView(buffer, byteOffset, length);
