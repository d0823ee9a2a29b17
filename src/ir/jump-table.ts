/**
 * A jump table is a run of `br_case` ops on one index, with keys that count up. Each is a conditional branch by itself,
 * so passes need know nothing of tables. A back end emits the whole run at its first op.
 */
import { type IrFunction, NOP } from "./function.ts";
import { Op } from "./ops.ts";

export interface JumpTable {
  readonly firstKey: number;
  readonly labels: readonly number[];
  /** The place in the order just past its last op. */
  readonly end: number;
}

/** The table that begins with the `br_case` at a place in the order. */
export function jumpTableAt(fn: IrFunction, start: number): JumpTable {
  const first = fn.order[start];
  const firstKey = fn.constant(first, 0);
  const labels: number[] = [];
  let end = start;
  for (let place = start; place < fn.opCount; place++) {
    const op = fn.order[place];
    if (op === NOP) continue;
    const isCase = fn.opcode(op) === Op.br_case && fn.input(op, 0) === fn.input(first, 0);
    if (!isCase || fn.constant(op, 0) !== firstKey + labels.length) break;
    labels.push(fn.constant(op, 1));
    end = place + 1;
  }
  return { firstKey, labels, end };
}
