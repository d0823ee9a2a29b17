/** A function's labels, and the forward jumps that wait for them. */
import { type CodeWriter, type Jump, NO_JUMP } from "./code-writer.ts";

const UNBOUND = -1;

/** It allocates nothing for each function, since most functions are one cold block. */
export class Labels {
  // Indexed by label.
  private positions = new Int32Array(0);
  /** The latest jump that waits for it. */
  private waiting = new Int32Array(0);
  /** For each jump that is not the first to wait for its label, the one before. */
  private readonly earlier = new Map<Jump, Jump>();

  constructor(private readonly asm: CodeWriter) {}

  reset(count: number): void {
    if (this.positions.length < count) {
      this.positions = new Int32Array(2 * count);
      this.waiting = new Int32Array(2 * count);
    }
    for (let label = 0; label < count; label++) {
      this.positions[label] = UNBOUND;
      this.waiting[label] = NO_JUMP;
    }
    if (this.earlier.size > 0) this.earlier.clear();
  }

  /** Undefined until the label is bound. */
  positionOf(label: number): number | undefined {
    return this.positions[label] === UNBOUND ? undefined : this.positions[label];
  }

  /** Has a jump aimed at the label once that is bound. */
  addJump(label: number, jump: Jump): void {
    if (this.waiting[label] !== NO_JUMP) this.earlier.set(jump, this.waiting[label]);
    this.waiting[label] = jump;
  }

  /** Puts the label at the assembler's position. Gives a jump that was waiting for it, or `NO_JUMP`. */
  bind(label: number): Jump {
    this.positions[label] = this.asm.position;
    for (let jump = this.waiting[label]; jump !== NO_JUMP; jump = this.earlier.get(jump) ?? NO_JUMP) this.asm.aim(jump);
    return this.waiting[label];
  }
}
