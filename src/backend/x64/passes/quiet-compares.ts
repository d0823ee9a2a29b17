/**
 * Where an instruction set has no quiet `<`, compilers save the flags, compare, and put the flags back. Touching
 * MXCSR is slow, and only a NaN makes the last step matter. So this turns such a comparison into its quiet form,
 * which uses the saved flags only out of line, and drops the `set_fflags`.
 */

import { type IrFunction, makeHeader, NOP } from "../../../ir/function.ts";
import { Effect, Op } from "../../../ir/ops.ts";
import { plainFormOf, quietForms } from "./private-ops.ts";

const copiesLowBits: ReadonlySet<Op> = new Set([Op.mov, Op.ext_i32_i64, Op.extu_i32_i64, Op.extrl_i64_i32]);

/** The idiom is short, so there is no need to look further than this many ops. */
const WINDOW = 12;

export function fuseQuietCompares(fn: IrFunction): void {
  for (let position = 0; position < fn.opCount; position++) {
    if (fn.opcode(fn.order[position]) === Op.get_fflags) fuseAfter(fn, position);
  }
}

function fuseAfter(fn: IrFunction, start: number): void {
  const { order } = fn;
  /** The variables that hold the flags as they were at the start. */
  const saved = new Set<number>([fn.output(order[start], 0)]);
  let comparedAt = -1;
  let savedThen: number | undefined;

  for (let position = start + 1; position < Math.min(fn.opCount, start + WINDOW); position++) {
    const op = order[position];
    const opcode = fn.opcode(op);
    if (opcode === Op.set_fflags && savedThen !== undefined && saved.has(fn.input(op, 0))) {
      makeQuiet(fn, comparedAt, savedThen);
      order[position] = NOP;
      return;
    }
    if (quietForms.has(plainFormOf(opcode)) && comparedAt < 0) {
      comparedAt = position;
      savedThen = [...saved].at(-1);
    } else if (opcode !== Op.insn_start && fn.effectsOf(op) & (Effect.kept | Effect.readsMemory)) {
      return;
    }

    const isCopy = copiesLowBits.has(opcode) && saved.has(fn.input(op, 0));
    for (let index = fn.outputCount(op) - 1; index >= 0; index--) saved.delete(fn.output(op, index));
    if (isCopy) saved.add(fn.output(op, 0));
  }
}

function makeQuiet(fn: IrFunction, position: number, savedFlags: number): void {
  const old = fn.order[position];
  const form = quietForms.get(plainFormOf(fn.opcode(old))) as Op;
  const operands = [fn.output(old, 0), fn.input(old, 0), fn.input(old, 1), savedFlags];
  const op = fn.newRecord(makeHeader(form, fn.type(old), 1, 3), operands.length);
  for (const [index, operand] of operands.entries()) fn.setOperand(op, index, operand);
  fn.order[position] = op;
}
