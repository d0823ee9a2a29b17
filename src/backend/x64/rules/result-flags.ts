/** Knows when the zero and sign flags already describe a register, so that comparing it with 0 takes no instruction. */
import type { Assembler } from "../asm/assembler.ts";

export class ResultFlags {
  private position = -1;
  private register = 0;
  private width = 0;

  constructor(private readonly asm: Assembler) {}

  /** The instruction just emitted set them from its result. */
  note(register: number, width: number): void {
    this.position = this.asm.position;
    this.register = register;
    this.width = width;
  }

  /** Control may arrive here from elsewhere. */
  forget(): void {
    this.position = -1;
  }

  describe(register: number, width: number): boolean {
    return this.position === this.asm.position && this.register === register && this.width === width;
  }
}
