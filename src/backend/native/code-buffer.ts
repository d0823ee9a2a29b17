/** The executable memory that functions are written into, with the counters just after it. */
import {
  discardPages,
  mapGrowing,
  nativeBytes,
  PAGE_SIZE,
  Protection,
  populatePages,
  unmapMemory,
} from "../../host/native-memory.ts";
import type { CodeSpace } from "./generator.ts";
import type { HostCpu } from "./host.ts";

const FIRST_VIEW_BYTES = 4 << 20;

const wholePages = (bytes: number): number => Math.ceil(bytes / PAGE_SIZE) * PAGE_SIZE;
const wordsOf = ({ buffer, byteOffset, length }: Uint8Array): Int32Array =>
  new Int32Array(buffer, byteOffset, length >> 2);

export class CodeBuffer implements CodeSpace {
  readonly address: number;
  readonly size: number;
  /** On pages of their own: a write near running code would flush the processor's pipeline. */
  readonly counters: Int32Array;
  /** Large views cost V8 a collection, so this one grows as the buffer fills. */
  bytes: Uint8Array;
  private words: Int32Array;
  private readonly mappedBytes: number;

  constructor(
    private readonly host: HostCpu,
    size: number,
    counterCount: number,
  ) {
    this.size = wholePages(size);
    this.mappedBytes = this.size + wholePages(4 * counterCount);
    this.address = mapGrowing(this.mappedBytes, Protection.read | Protection.write | Protection.execute);
    this.counters = wordsOf(nativeBytes(this.address + this.size, 4 * counterCount));
    this.bytes = nativeBytes(this.address, Math.min(this.size, FIRST_VIEW_BYTES));
    this.words = wordsOf(this.bytes);
  }

  widenView(): boolean {
    if (this.bytes.length === this.size) return false;
    this.bytes = nativeBytes(this.address, Math.min(this.size, 2 * this.bytes.length));
    this.words = wordsOf(this.bytes);
    return true;
  }

  /** Readies a range to be written over. After a fork, its old pages would otherwise be copied one by one. */
  renew(start: number, end: number): void {
    const [from, size] = [this.address + wholePages(start), Math.max(0, end - wholePages(start))];
    discardPages(from, size);
    populatePages(from, size);
  }

  /** Readies newly written bytes to be run. */
  publish(start: number, end: number): void {
    this.host.flushInstructions?.(this.address + start, end - start);
  }

  /**
   * Changes 32 bits of code. If they are aligned it takes one store, so a thread that runs them sees the old or the
   * new. A `DataView` would not do: until V8 optimises its caller, it stores a byte at a time.
   */
  patch(offset: number, value: number): void {
    if (offset % 4 === 0) this.words[offset >> 2] = value;
    else for (let byte = 0; byte < 4; byte++) this.bytes[offset + byte] = value >> (8 * byte);
    this.publish(offset, offset + 4);
  }

  dispose(): void {
    unmapMemory(this.address, this.mappedBytes);
  }
}
