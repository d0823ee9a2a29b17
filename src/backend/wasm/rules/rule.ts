import type { Op } from "../../../ir/ops.ts";
import type { Type } from "../../../ir/types.ts";
import type { Generator } from "../generator.ts";

/** Emits an op, and leaves its output on the stack. Its inputs can be pushed anywhere, and any number of times. */
export type Rule = (g: Generator, op: number, type: Type) => unknown;

export type Rules = Partial<Record<Op, Rule>>;
