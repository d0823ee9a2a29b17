/** Merges memory barriers that have no access between them. */
import { type IrFunction, NOP } from "../ir/function.ts";
import { Effect, Op } from "../ir/ops.ts";

export function mergeBarriers(fn: IrFunction): void {
  const { order, opCount } = fn;
  let earlier = NOP;
  for (let index = 0; index < opCount; index++) {
    const op = order[index];
    const opcode = fn.opcode(op);
    if (opcode !== Op.mb) {
      if (earlier !== NOP && opcode !== Op.insn_start && fn.effectsOf(op) & ~Effect.commutes) earlier = NOP;
    } else if (earlier === NOP) earlier = op;
    else {
      fn.setConstant(earlier, 0, fn.constant(earlier, 0) | fn.constant(op, 0));
      order[index] = NOP;
    }
  }
}
