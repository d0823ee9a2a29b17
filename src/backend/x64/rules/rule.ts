/** A rule says how to emit an op: where its operands must be, and the instructions. */
import { type Constraint, parseConstraint } from "../../../codegen/constraint.ts";
import type { Op } from "../../../ir/ops.ts";
import { letters } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";

/** Gets the constraint's outputs and then its inputs. An i32 in a register has garbage in its upper half. */
export type Emit = (g: Generator, a: number, b: number, c: number, d: number, e: number, f: number) => void;

export class Rule {
  private parsed: Constraint | undefined;

  constructor(
    private readonly text: string,
    readonly emit: Emit,
  ) {}

  get constraint(): Constraint {
    this.parsed ??= parseConstraint(this.text, letters);
    return this.parsed;
  }
}

export const rule = (constraint: string, emit: Emit): Rule => new Rule(constraint, emit);

/** For an op that only copies the low bits of its input, which the allocator does itself. */
export const MOVE: Rule = rule("", () => {});

/** Picks a rule for `g.op` by its type, its constants or the host's features. With none, the op is expanded. */
export type Choice = (g: Generator) => Rule | undefined;

export type Rules = Partial<Record<Op, Rule | Choice>>;
