/** A function's labels, and the forward jumps that wait for them. */
import { type CodeWriter, type Jump, NO_JUMP } from "./code-writer.ts";

export class Labels {
  // Indexed by label.
  private positions: (number | undefined)[] = [];
  private waiting: (Jump[] | undefined)[] = [];

  constructor(private readonly asm: CodeWriter) {}

  reset(): void {
    this.positions = [];
    this.waiting = [];
  }

  /** Undefined until the label is bound. */
  positionOf(label: number): number | undefined {
    return this.positions[label];
  }

  /** Has a jump aimed at the label once that is bound. */
  addJump(label: number, jump: Jump): void {
    const jumps = this.waiting[label];
    if (jumps) jumps.push(jump);
    else this.waiting[label] = [jump];
  }

  /** Puts the label at the assembler's position. Gives a jump that was waiting for it, or `NO_JUMP`. */
  bind(label: number): Jump {
    this.positions[label] = this.asm.position;
    const jumps = this.waiting[label];
    if (!jumps) return NO_JUMP;
    for (let index = 0; index < jumps.length; index++) this.asm.aim(jumps[index]);
    return jumps[0];
  }
}
