/** A rule says how to emit an op: where its operands must be, and the instructions. `G` is a CPU's generator. */
import { type Constraint, type Letters, parseConstraint } from "../../codegen/constraint.ts";

/** Gets the constraint's outputs and then its inputs. */
export type Emit<G> = (g: G, a: number, b: number, c: number, d: number, e: number, f: number) => void;

export class Rule<G> {
  private parsed: Constraint | undefined;

  constructor(
    private readonly text: string,
    private readonly letters: Letters,
    readonly emit: Emit<G>,
  ) {}

  get constraint(): Constraint {
    this.parsed ??= parseConstraint(this.text, this.letters);
    return this.parsed;
  }
}

/** For an op that only copies the low bits of its input, which the allocator does itself. */
export const MOVE: Rule<unknown> = new Rule("", { registers: {}, constants: {} }, () => {});

/** Picks a rule for `g.op` by its type, its constants or the host's features. With none, the op is expanded. */
export type Choice<G> = (g: G) => Rule<G> | undefined;

/** Indexed by op. */
export type RuleTable<G> = readonly (Rule<G> | Choice<G> | undefined)[];
