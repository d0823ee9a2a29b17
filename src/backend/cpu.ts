/** One CPU's state, as JavaScript sees it. */
import type { Chunk, Heap } from "../host/heap.ts";
import type { State } from "../ir/helper.ts";
import { GUEST_MODE, Header, RUNNING, type StateLayout } from "../ir/state.ts";

/** All that a guest can see of a CPU. Whatever else is in the header lasts only from one exit to the next entry. */
export interface SavedCpu {
  /** The globals and reserved bytes of the guest's layout. */
  readonly fields: Uint8Array;
  readonly pc: bigint;
  readonly mode: number;
  readonly floatFlags: number;
  readonly inputDenormal: boolean;
  readonly rounding: number;
}

export class Cpu implements State {
  readonly env: number;
  readonly chunk: Chunk;
  /** The index in `chunk` of the byte that `env` points at. */
  readonly origin: number;
  readonly end: number;

  /** `lowest` is the most negative offset from `env` that the back end uses. */
  constructor(heap: Heap, layout: StateLayout, lowest: number) {
    this.origin = (63 - lowest) & -64;
    this.chunk = heap.chunk((this.origin + Math.max(layout.end, 0) + 63) & -64);
    this.env = this.chunk.address + this.origin;
    this.end = layout.end;
    this.set32(Header.running, RUNNING);
  }

  get isFreed(): boolean {
    return this.chunk.isFreed;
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

  /** The guest's translation mode. */
  get mode(): number {
    return this.get32(Header.mode) & GUEST_MODE;
  }

  set mode(value: number) {
    this.set32(Header.mode, this.variant | (value & GUEST_MODE));
  }

  /** The runtime's half of `Header.mode`, with its bits in place. It chooses how code is instrumented. */
  get variant(): number {
    return this.get32(Header.mode) & ~GUEST_MODE;
  }

  set variant(value: number) {
    this.set32(Header.mode, this.mode | (value & ~GUEST_MODE));
  }

  get floatFlags(): number {
    return this.get32(Header.floatFlags);
  }

  set floatFlags(value: number) {
    this.set32(Header.floatFlags, value & 0x1f);
  }

  get inputDenormal(): boolean {
    return this.get32(Header.inputDenormal) !== 0;
  }

  set inputDenormal(value: boolean) {
    this.set32(Header.inputDenormal, value ? 1 : 0);
  }

  get rounding(): number {
    return this.get32(Header.rounding);
  }

  set rounding(value: number) {
    this.set32(Header.rounding, value & 3);
  }

  /** `layout` is the guest's. The CPU's own may go on after it, with fields of the runtime's, which are left out. */
  save(layout: StateLayout): SavedCpu {
    const { pc, mode, floatFlags, inputDenormal, rounding } = this;
    return {
      fields: this.bytes(Header.end, layout.end - Header.end).slice(),
      pc,
      mode,
      floatFlags,
      inputDenormal,
      rounding,
    };
  }

  /** The variant stays, since it says how this CPU is being run. */
  restore(saved: SavedCpu): void {
    this.bytes(Header.end, saved.fields.length).set(saved.fields);
    this.pc = saved.pc;
    this.mode = saved.mode;
    this.floatFlags = saved.floatFlags;
    this.inputDenormal = saved.inputDenormal;
    this.rounding = saved.rounding;
  }

  /** Makes this CPU go on as another would, in the same variant. */
  copyFrom(other: Cpu, layout: StateLayout): void {
    this.restore(other.save(layout));
    this.variant = other.variant;
  }

  /** Restores the state that a new CPU has. */
  reset(layout: StateLayout): void {
    this.restore({
      fields: new Uint8Array(layout.end - Header.end),
      pc: 0n,
      mode: 0,
      floatFlags: 0,
      inputDenormal: false,
      rounding: 0,
    });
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
