/**
 * Edge coverage, as fuzzers such as AFL count it: each block adds one to a counter that is chosen by a hash of its own
 * address and of the block before it.
 *
 * Generated code can reach only its back end's heap. So the counters are there during a run, and are copied from and
 * to the user's array at its ends.
 */
import { HASH_MULTIPLIER } from "../backend/block-table.ts";
import { wrongType, wrongValue } from "../common/arguments.ts";
import { bytesOf } from "../common/words.ts";
import type { Chunk, Heap } from "../host/heap.ts";
import type { Builder } from "../ir/builder.ts";
import { Cond, type I32, Type } from "../ir/types.ts";
import type { Interval } from "../memory/interval-tree.ts";

export type Counters = Uint8Array | Uint16Array | Uint32Array;

const MAX_COUNTERS = 1 << 24;

/** By the size of a counter. */
const STORES: Readonly<Record<number, "st8" | "st16" | "st">> = { 1: "st8", 2: "st16", 4: "st" };

export function toCounters(value: unknown): Counters {
  const kind = ArrayBuffer.isView(value) ? (value as Counters)[Symbol.toStringTag] : "";
  if (!/^Uint(8|16|32)Array$/.test(kind))
    throw wrongType("counters", "a Uint8Array, a Uint16Array or a Uint32Array", value);
  const { length } = value as Counters;
  if (length === 0 || length > MAX_COUNTERS || length & (length - 1)) {
    throw wrongValue("counters.length", `a power of 2 up to ${MAX_COUNTERS}`, length);
  }
  return value as Counters;
}

/** Each step mixes the high bits of a product back into the low ones. */
function hashOf(address: bigint): number {
  let hash = Number(BigInt.asIntN(32, address ^ (address >> 32n)));
  for (let round = 0; round < 2; round++) {
    hash = Math.imul(hash, HASH_MULTIPLIER);
    hash ^= hash >>> 16;
  }
  return hash;
}

interface Recording extends Interval<bigint> {
  readonly counters: Counters;
  /** As they were given, since an array can be resized or detached. */
  readonly length: number;
  readonly chunk: Chunk;
}

export class Coverage {
  recording: Recording | undefined;
  /** Whether the heap has the counts, and the array is out of date. */
  private isLoaded = false;
  /** Ever larger ones. None is freed before the back end is, since code that counts there may still be running. */
  private readonly chunks: Chunk[] = [];

  constructor(private readonly heap: Heap) {}

  start(counters: Counters, { start, end }: Interval<bigint>): void {
    const size = Math.max(counters.byteLength, 4);
    if (size > (this.chunks[0]?.size ?? 0)) this.chunks.unshift(this.heap.chunk(size));
    this.recording = { counters, length: counters.length, chunk: this.chunks[0], start, end };
  }

  stop(): void {
    this.store();
    this.recording = undefined;
  }

  covers(address: bigint): boolean {
    const { recording } = this;
    return recording !== undefined && recording.start <= address && address < recording.end;
  }

  /** Call it before generated code is entered. */
  load(): void {
    const { recording } = this;
    if (!recording || this.isLoaded) return;
    const { counters, length, chunk } = recording;
    if (counters.length !== length) throw new TypeError("counters has been detached or resized");
    bytesOf(chunk.view).set(bytesOf(counters));
    this.isLoaded = true;
  }

  store(): void {
    if (!this.isLoaded) return;
    this.isLoaded = false;
    const { counters, length, chunk } = this.recording as Recording;
    if (counters.length === length) bytesOf(counters).set(bytesOf(chunk.view).subarray(0, counters.byteLength));
  }

  /** `previous` holds half of the last block's hash, so that an edge and its reverse differ. */
  emit(ir: Builder, block: bigint, previous: I32): void {
    const { counters, length, chunk } = this.recording as Recording;
    const size = counters.BYTES_PER_ELEMENT;
    const hash = hashOf(block);
    const index = ir.andi(ir.xori(previous, hash), length - 1);
    const pointer = ir.add(
      ir.pointer(chunk.address),
      ir.toPointer(size === 1 ? index : ir.shli(index, Math.log2(size))),
    );
    const count = size === 4 ? ir.ld(Type.i32, pointer, 0) : ir[size === 1 ? "ld8u" : "ld16u"](Type.i32, pointer, 0);
    // It stays at its highest value, since to wrap would hide the edge.
    ir[STORES[size]](ir.add(count, ir.setcondi(Cond.ne, count, 2 ** (8 * size) - 1)), pointer, 0);
    ir.movi(previous, hash >>> 1);
  }

  get reserved(): number {
    return this.chunks.reduce((total, { size }) => total + size, 0);
  }

  dispose(): void {
    for (const chunk of this.chunks.splice(0)) chunk.free();
  }
}
