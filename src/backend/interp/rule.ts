/** The interpreter's registers, and rules, which say how to emit an op. */
import { type Constraint, type Letters, parseConstraint } from "../../codegen/constraint.ts";
import type { RegisterFile } from "../../codegen/target.ts";
import type { Op } from "../../ir/ops.ts";
import { SMALL_CONSTANTS } from "./cpu.ts";
import type { Generator } from "./generator.ts";

/** Registers 0 to 23 hold a word, and 24 to 30 a float or a vector. */
export const FIRST_WIDE = 24;
const WORD = (1 << FIRST_WIDE) - 1;
const WIDE = 0x7f << FIRST_WIDE;

/** No variable is a resident, since an instruction reaches a global or a local as quickly as a register. */
export const registers: RegisterFile = {
  classes: [WORD, WORD, WIDE, WIDE, WIDE, WIDE, WIDE],
  forResidents: [],
  fixed: [16, 17, 18, 19, 20, 21, 22, 23],
  env: 0,
  frame: 31,
};

const letters: Letters = {
  registers: { r: WORD, x: WIDE },
  constants: { K: (low) => (low + SMALL_CONSTANTS / 2) >>> 0 < SMALL_CONSTANTS },
};

/** Gets the index in the CPU's memory of each output and then of each input. An instruction reads before it writes. */
export type Emit = (g: Generator, a: number, b: number, c: number, d: number, e: number, f: number) => void;

export class Rule {
  private readonly parsed: Constraint[] = [];

  /** In the constraint, `w` is short for any word: a register, a variable in memory or a small constant. */
  constructor(
    private readonly text: string,
    readonly emit: Emit,
  ) {}

  /** Spill slots that are on the stack cannot be operands, so a function that has any uses no memory operands. */
  constraint(hasFarSlots: boolean): Constraint {
    const memory = hasFarSlots ? "" : "M";
    const index = hasFarSlots ? 1 : 0;
    this.parsed[index] ??= parseConstraint(this.text.replaceAll("w", "rK").replace(/[rx]/g, `$&${memory}`), letters);
    return this.parsed[index];
  }
}

export const rule = (constraint: string, emit: Emit): Rule => new Rule(constraint, emit);

/** A rule whose instruction takes just the op's operands. */
export function direct(constraint: string, insn: number): Rule {
  const count = constraint.split(/[,=]/).length;
  return rule(constraint, (g, a, b, c, d, e, f) => g.program.emit(insn, count, a, b, c, d, e, f));
}

/** Picks a rule for `g.op` by its type or constants, before or after lowering. With none, the op is expanded. */
export type Choice = (g: Generator) => Rule | undefined;

export type Rules = Partial<Record<Op, Rule | Choice>>;
