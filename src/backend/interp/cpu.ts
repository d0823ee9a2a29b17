/** A CPU of the interpreter. Its memory begins with the areas below, and the TLBs and the state follow. */
import type { StateLayout } from "../../ir/state.ts";
import { Cpu } from "../cpu.ts";
import { lowestOffset, type MemoryModel } from "../memory-model.ts";
import type { Bytecode } from "./bytecode.ts";

/** A register has room for the largest vector. */
export const REGISTER_WORDS = 8;
export const SMALL_CONSTANTS = 4096;

/** Indexes of words. */
export enum Area {
  registers = 0,
  /** A few words for the steps of one op. */
  scratch = 31 * REGISTER_WORDS,
  /** The first spill slots of the running function. Those that do not fit here are on the stack. */
  slots = 32 * REGISTER_WORDS,
  slotsEnd = slots + 1024,
  /** Amid a table of the small constants, so that no instruction needs a form that takes an immediate. */
  zero = slotsEnd + SMALL_CONSTANTS / 2,
  end = slotsEnd + SMALL_CONSTANTS,
}

export const NEAR_WORDS = Area.slotsEnd - Area.slots;
const MAX_STACK_WORDS = 2 << 20;

/** The index of the word that `env` points at. */
export const envIndexOf = (memory: MemoryModel | undefined): number => Area.end - lowestOffset(memory) / 4;

let smallConstants: Int32Array | undefined;

/** Frames are small, so a loop beats making a subarray. */
function copyWords(to: Int32Array, toIndex: number, from: Int32Array, fromIndex: number, count: number): void {
  for (let index = 0; index < count; index++) to[toIndex + index] = from[fromIndex + index];
}

export class InterpCpu extends Cpu {
  /** Return positions, saved slots and far slots. It grows upward. */
  stack = new Int32Array(0);
  top = 0;
  /** Where the stack stood when the innermost run began, or -1 outside any. */
  floor = -1;
  /** What `run` is to return, once a routine has said that it should. */
  exit = 0;

  constructor(
    readonly program: Bytecode,
    layout: StateLayout,
  ) {
    super(program.heap, layout, -4 * envIndexOf(program.memory));
    smallConstants ??= new Int32Array(SMALL_CONSTANTS).map((_, index) => index - SMALL_CONSTANTS / 2);
    this.chunk.words.set(smallConstants, Area.slotsEnd);
    this.chunk.words[Area.registers] = this.env;
  }

  override getPointer(offset: number): number {
    return this.get32(offset) >>> 0;
  }

  /** The word that an operand names. */
  read(at: number): number {
    return this.chunk.words[this.program.code[at]];
  }

  write(at: number, value: number): void {
    this.chunk.words[this.program.code[at]] = value;
  }

  /** Makes room on the stack, or returns false if it would overflow. */
  reserve(words: number): boolean {
    const top = this.top + words;
    if (top > MAX_STACK_WORDS) return false;
    if (top > this.stack.length) {
      const larger = new Int32Array(2 * top);
      larger.set(this.stack);
      this.stack = larger;
    }
    this.top = top;
    return true;
  }

  /** Pushes some of the CPU's words, or returns false if the stack would overflow. */
  pushWords(first: number, count: number): boolean {
    const { top } = this;
    if (!this.reserve(count)) return false;
    copyWords(this.stack, top, this.chunk.words, first, count);
    return true;
  }

  popWords(first: number, count: number): void {
    this.top -= count;
    copyWords(this.chunk.words, first, this.stack, this.top, count);
  }
}
