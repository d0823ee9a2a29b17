/** What an expander is: a recipe that builds one op out of others. */
import type { Builder } from "../builder.ts";
import type { Op } from "../ops.ts";
import type { Element, Type, Variable } from "../types.ts";

/** Whether a back end has an op. `op` refers to its record, for answers that depend on the constants. */
export type Supports = (fn: Builder["fn"], op: number) => boolean;

/** The op being expanded, with its operands split up. */
export interface Expansion {
  readonly type: Type;
  readonly element: Element;
  readonly inputs: readonly Variable[];
  readonly constants: readonly number[];
}

/**
 * Emits ops with no branch among them, since a branch would end the caller's temporaries, and returns the values
 * of the outputs. What it emits is expanded in turn if the back end lacks that too.
 */
export type Expander = (ir: Builder, op: Expansion) => Variable | readonly Variable[] | undefined;

export type Expanders = Partial<Record<Op, Expander>>;
