/** What a native back end keeps for each CPU, and the layout of the stack that generated code runs on. */
import { Header, RUNNING } from "../../ir/state.ts";
import { lowestOffset, type MemoryModel } from "../memory-model.ts";

/** Offsets from `env`. */
export enum Field {
  /** 64 bits: the caller's stack pointer, while generated code runs. */
  hostStack = Header.backend,
  /** 64 bits: where a run starts its own stack, or where a suspended one left it. */
  stack = Header.backend + 8,
  /** 64 bits: the lowest that IR helpers may take the stack. */
  stackLimit = Header.backend + 16,
  /** 64 bits: the host address that a fault signal reported. */
  faultAddress = Header.backend + 24,
  /** The number of that signal, or 0 if the code was suspended by a call. */
  signal = Header.backend + 32,
  /** The `Cpu.variant` that the jump cache was filled in. It only holds code of guest mode 0. */
  cachedVariant = Header.backend + 36,
  /** 64 bits for any instruction's own use. */
  scratch = Header.backend + 40,
  /** 64 bits: the host address of the instruction that raised the signal. */
  faultPc = Header.backend + 48,
}

/** An entry of the jump cache: a guest address, and the host address of its code. */
export enum CacheEntry {
  pc = 0,
  code = 8,
  bytes = 16,
}

/**
 * The jump cache is direct-mapped, and indexed by `(address & RUNNING) / 2`. Entry 0 always leads to the `missedZero`
 * stub: it is where an interrupt sends every look-up.
 */
export const JUMP_CACHE_BYTES = (RUNNING / 2 + 1) * CacheEntry.bytes;
export const jumpCacheOffset = (memory: MemoryModel | undefined): number => lowestOffset(memory) - JUMP_CACHE_BYTES;

/**
 * Guest calls are host calls, so they pile up return addresses. A run starts just below a multiple of this size,
 * and each call tests the stack pointer against `Header.running`: zero means that the pile is full or that an interrupt is due, and in
 * both cases the call leaves generated code, which drops the pile.
 */
export const RETURN_STACK_BYTES = RUNNING + 2;

export const STACK_BYTES = 8 << 20;
/** Kept free below `Field.stackLimit` for native helpers and signal handlers. */
export const STACK_RESERVE = 1 << 20;
