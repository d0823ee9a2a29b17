/** Knows when the flags already describe a register, so that comparing it with 0 takes no instruction. */
import type { Assembler, Cc } from "../asm/assembler.ts";

export const EITHER_WIDTH = -1;
const NEITHER_WIDTH = -2;

export class ResultFlags {
  private position = -1;
  private register = 0;
  private width = 0;
  private condition: Cc | undefined;

  constructor(private readonly asm: Assembler) {}

  /** The instruction just emitted set them from its result. */
  note(register: number, width: number): void {
    this.position = this.asm.position;
    this.register = register;
    this.width = width;
    this.condition = undefined;
  }

  /** The instructions just emitted made the register 1 under this condition and else 0, and left the flags alone. */
  noteCondition(register: number, cc: Cc): void {
    this.note(register, NEITHER_WIDTH);
    this.condition = cc;
  }

  /** The code under which the register is not 0, if the flags still say. */
  conditionIn(register: number): Cc | undefined {
    return this.isAbout(register) ? this.condition : undefined;
  }

  /** Control may arrive here from elsewhere. */
  forget(): void {
    this.position = -1;
  }

  describe(register: number, width: number): boolean {
    return this.isAbout(register) && (this.width === width || this.width === EITHER_WIDTH);
  }

  /** A move leaves the flags as they are. Call it after one that began at a position, and wrote a register or memory. */
  survive(start: number, written?: number): void {
    if (this.position === start && written !== this.register) this.position = this.asm.position;
  }

  private isAbout(register: number): boolean {
    return this.position === this.asm.position && this.register === register;
  }
}
