/** What every CPU's assembler starts from: a place in the code buffer to write at. */
import { Relocation, Relocations } from "./relocations.ts";

/** A jump or a call in generated code. The number is the offset of the 32 bits that say where it leads. */
export type Jump = number;

export const NO_JUMP: Jump = 0;

export abstract class CodeWriter {
  /** The offset in `bytes` of the next instruction. Writes past the end are dropped, so check it afterwards. */
  position = 0;
  /** Where the function being written begins, if its `relocations` are wanted. Otherwise 0. */
  origin = 0;
  readonly relocations = new Relocations();

  constructor(public bytes: Uint8Array) {}

  /** What a jump's 32 bits must be for it to lead to an offset. */
  abstract encodeJump(jump: Jump, target: number): number;

  /** Directs a jump that nothing is running yet. */
  aim(jump: Jump, target: number = this.position): void {
    this.write32(jump, this.encodeJump(jump, target));
    if (target < this.origin) this.relocations.add(Relocation.outside, jump, target);
  }

  /** Notes a relocation of the last 32 bits that were written. */
  relocate(kind: Relocation, value = 0): void {
    if (this.origin > 0) this.relocations.add(kind, this.position - 4, value);
  }

  byte(value: number): void {
    this.bytes[this.position++] = value;
  }

  int32(value: number): void {
    this.write32(this.position, value);
    this.position += 4;
  }

  write32(at: number, value: number): void {
    const { bytes } = this;
    bytes[at] = value;
    bytes[at + 1] = value >> 8;
    bytes[at + 2] = value >> 16;
    bytes[at + 3] = value >> 24;
  }

  read32(at: number): number {
    const { bytes } = this;
    return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
  }
}
