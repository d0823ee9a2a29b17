/** One CPU's state, as JavaScript sees it. */
import type { Chunk, Heap } from "../host/heap.ts";
import type { State } from "../ir/helper.ts";
import { Header, RUNNING, type StateLayout } from "../ir/state.ts";

export class Cpu implements State {
  readonly env: number;
  readonly chunk: Chunk;
  /** The index in `chunk` of the byte that `env` points at. */
  readonly origin: number;

  /** `lowest` is the most negative offset from `env` that the back end uses. */
  constructor(heap: Heap, layout: StateLayout, lowest: number) {
    this.origin = (63 - lowest) & -64;
    this.chunk = heap.chunk((this.origin + Math.max(layout.end, 0) + 63) & -64);
    this.env = this.chunk.address + this.origin;
    this.set32(Header.running, RUNNING);
  }

  get32(offset: number): number {
    return this.chunk.words[(this.origin + offset) >> 2];
  }

  set32(offset: number, value: number): void {
    this.chunk.words[(this.origin + offset) >> 2] = value;
  }

  get64(offset: number): bigint {
    return this.chunk.view.getBigUint64(this.origin + offset, true);
  }

  set64(offset: number, value: bigint): void {
    this.chunk.view.setBigUint64(this.origin + offset, value, true);
  }

  /** A signed 64-bit field without a bigint. It is exact up to 2^53. */
  getNumber(offset: number): number {
    return this.get32(offset + 4) * 0x1_0000_0000 + (this.get32(offset) >>> 0);
  }

  getPointer(offset: number): number {
    return this.getNumber(offset);
  }

  setNumber(offset: number, value: number): void {
    this.set32(offset, value);
    this.set32(offset + 4, Math.floor(value / 0x1_0000_0000));
  }

  /** A view of the state, valid until the heap next allocates. */
  bytes(offset: number, length: number): Uint8Array {
    const { buffer, byteOffset } = this.chunk.view;
    return new Uint8Array(buffer, byteOffset + this.origin + offset, length);
  }

  get pc(): bigint {
    return this.get64(Header.pc);
  }

  set pc(value: bigint) {
    this.set64(Header.pc, value);
  }

  /** Asks generated code to leave soon. Native code does the same by zeroing the word. */
  interrupt(): void {
    this.set32(Header.running, 0);
  }

  /** Whether an interrupt was asked for. Asking clears the request. */
  takeInterrupt(): boolean {
    if (this.get32(Header.running) !== 0) return false;
    this.set32(Header.running, RUNNING);
    return true;
  }
}
