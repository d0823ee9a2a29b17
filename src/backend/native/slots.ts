/**
 * Slots: the jumps of `goto_tb` and `call_tb`, which are patched to chain one function to another.
 *
 * A function is laid out as a `Preamble`, its code, its constants and a `SlotRecord` for each slot. So the code buffer
 * itself says how to link a function, and saved code needs no table beside it.
 *
 * Most slots are one jump. A `goto_tb` that carries on while it is not linked may need two, since the code that hands
 * the registers over to another function must then be skipped:
 *
 *               jump unlinked     the gate: once linked, it leads to the next instruction
 *               ...               puts the registers as other functions expect them
 *               jump target       the slot's own jump
 *     unlinked: ...
 */
import { grown } from "../../ir/function.ts";
import type { CodeBuffer } from "./code-buffer.ts";
import { type CodeWriter, type Jump, NO_JUMP } from "./code-writer.ts";

/** Offsets from a function's entry of three words, each an offset in the code buffer. */
export enum Preamble {
  codeEnd = -12,
  slots = -8,
  end = -4,
  bytes = 12,
}

/** The arguments of `Slots.define`. The jump of a slot that was optimised away is `NO_JUMP`. */
export enum SlotRecord {
  jump = 0,
  unlinked = 4,
  gate = 8,
  bytes = 12,
}

const RECORD_WORDS = SlotRecord.bytes / 4;

/** The slots of the function being generated. */
export class Slots {
  /** Their `SlotRecord`s. */
  private words = new Int32Array(4 * RECORD_WORDS);
  private length = 0;

  constructor(private readonly asm: CodeWriter) {}

  /** Makes a slot of a jump, which leads to the assembler's position for as long as the slot is not linked. */
  define(slot: number, jump: Jump, gate: Jump = NO_JUMP): void {
    const { asm } = this;
    asm.aim(jump);
    if (gate !== NO_JUMP) asm.aim(gate);
    const record = slot * RECORD_WORDS;
    while (this.length < record + RECORD_WORDS) {
      if (this.length === this.words.length) this.words = grown(this.words);
      this.words[this.length++] = NO_JUMP;
    }
    this.words[record + SlotRecord.jump / 4] = jump;
    this.words[record + SlotRecord.unlinked / 4] = asm.position;
    this.words[record + SlotRecord.gate / 4] = gate;
  }

  /** Ends the function with its records. */
  emitRecords(entry: number): void {
    const { asm, words, length } = this;
    asm.write32(entry + Preamble.slots, asm.position);
    for (let index = 0; index < length; index++) asm.int32(words[index]);
    asm.write32(entry + Preamble.end, asm.position);
  }

  get isEmpty(): boolean {
    return this.length === 0;
  }

  reset(): void {
    this.length = 0;
  }
}

/** Brings the preamble and the records up to date in a function that has been copied to `entry`. */
export function movedBy(asm: CodeWriter, entry: number, distance: number): void {
  const move = (start: number, end: number): void => {
    for (let at = start; at < end; at += 4) {
      const offset = asm.read32(at);
      if (offset !== NO_JUMP) asm.write32(at, offset + distance);
    }
  };
  move(entry - Preamble.bytes, entry);
  move(asm.read32(entry + Preamble.slots), asm.read32(entry + Preamble.end));
}

/** Points a slot of a finished function at other code, or at nothing. Other threads may be running it. */
export function linkSlot(buffer: CodeBuffer, asm: CodeWriter, from: number, slot: number, to?: number): void {
  const record = asm.read32(from + Preamble.slots) + slot * SlotRecord.bytes;
  if (record >= asm.read32(from + Preamble.end)) return;
  const jump = asm.read32(record + SlotRecord.jump);
  const unlinked = asm.read32(record + SlotRecord.unlinked);
  const gate = asm.read32(record + SlotRecord.gate);
  if (jump === NO_JUMP) return;

  if (gate === NO_JUMP) {
    buffer.patch(jump, asm.encodeJump(jump, to ?? unlinked));
  } else if (to === undefined) {
    // The jump stays: a thread that has passed the gate has given up this function's registers.
    buffer.patch(gate, asm.encodeJump(gate, unlinked));
  } else {
    buffer.patch(jump, asm.encodeJump(jump, to));
    buffer.patch(gate, asm.encodeJump(gate, gate + 4));
  }
}
