/** A CPU of a native back end: its state, with a jump cache below it, and a stack for generated code. */
import { mapMemory, nativeHeap, PAGE_SIZE, Protection, protectMemory, unmapMemory } from "../../host/native-memory.ts";
import { RUNNING, type StateLayout } from "../../ir/state.ts";
import { Cpu } from "../cpu.ts";
import { CacheEntry, Field, JUMP_CACHE_BYTES, STACK_BYTES, STACK_RESERVE } from "./cpu-fields.ts";

export class NativeCpu extends Cpu {
  readonly stack: number = mapMemory(STACK_BYTES);
  /** Where the next run's stack begins. It is lower while a helper of an unfinished run is being served. */
  stackTop: number = this.stack + STACK_BYTES;
  /** Each element is written with one store, so the CPU's thread never sees half a key. */
  private readonly cacheWords: Float64Array;

  /** `jumpCache` is an offset from `env`, and `missedZero` the address of that stub. */
  constructor(
    layout: StateLayout,
    private readonly jumpCache: number,
    private readonly missedZero: number,
  ) {
    super(nativeHeap, layout, jumpCache);
    const { buffer, byteOffset } = this.bytes(jumpCache, JUMP_CACHE_BYTES);
    this.cacheWords = new Float64Array(buffer, byteOffset, JUMP_CACHE_BYTES / 8);
    protectMemory(this.stack, PAGE_SIZE, Protection.none);
    this.setNumber(Field.stackLimit, this.stack + STACK_RESERVE);
    this.setNumber(jumpCache + CacheEntry.code, missedZero);
  }

  evict(pcLow: number): void {
    this.cacheWords[pcLow & RUNNING] = 0;
  }

  clearJumpCache(): void {
    this.cacheWords.fill(0);
    this.set32(Field.cachedVariant, this.variant);
    this.setNumber(this.jumpCache + CacheEntry.code, this.missedZero);
  }

  free(): void {
    unmapMemory(this.stack, STACK_BYTES);
    this.chunk.free();
  }
}
