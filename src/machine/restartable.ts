/**
 * Lets an instruction be left at any of its memory accesses, and started again, whichever guest made it.
 *
 * A `push` may well move the stack pointer before it stores. Such a register gets its old value back for as long as
 * each access takes, so that is what a hook or a fault sees.
 */
import type { Builder } from "../ir/builder.ts";
import type { IrFunction } from "../ir/function.ts";
import { Family, familyOf, Op } from "../ir/ops.ts";
import { Kind, type Variable } from "../ir/types.ts";

/** How many accesses to guest memory an op makes. */
export function accessesOf(opcode: Op): number {
  const family = familyOf(opcode);
  if (family === Family.atomic) return 2;
  return family === Family.guestMemory ? 1 : 0;
}

/** Returns the branches with which instructions loop over their accesses. */
export function makeRestartable(ir: Builder): Set<number> {
  const { fn } = ir;
  const { early, loopEnds } = survey(fn);
  if (early.size === 0) return loopEnds;
  const keep = (global: Variable): [global: Variable, copy: Variable] => {
    const copy = fn.newVariable(fn.types[global], Kind.local);
    ir.mov(copy, global);
    return [global, copy];
  };

  let before: [global: Variable, copy: Variable][] = [];
  let due: Variable[] | undefined;
  fn.rewrite((op) => {
    const opcode = fn.opcode(op);
    // The instrumenter needs a block's `count` or `poll` to stay next to its `insn_start`.
    if (due && opcode !== Op.count && opcode !== Op.poll) {
      before = due.map(keep);
      due = undefined;
    }
    if (opcode === Op.insn_start) due = early.get(op) ?? [];
    if (accessesOf(opcode) === 0) return fn.append(op);
    const now = new Map(before.map(([global]) => keep(global)));
    for (const [global, copy] of before) ir.mov(global, copy);
    const operands = fn.outputCount(op) + fn.inputCount(op);
    for (let index = 0; index < operands; index++) {
      const copy = now.get(fn.operand(op, index));
      if (copy !== undefined) fn.setOperand(op, index, copy);
    }
    fn.append(op);
    for (const [global, copy] of now) ir.mov(global, copy);
  });
  return loopEnds;
}

/** `early` has the globals that each instruction writes before the last of its accesses, by its `insn_start`. */
function survey(fn: IrFunction): { early: Map<number, Variable[]>; loopEnds: Set<number> } {
  const early = new Map<number, Variable[]>();
  const loopEnds = new Set<number>();
  let start = 0;
  let written: Variable[] = [];
  /** The instruction's labels, and how many of them come before an access. */
  let labels: number[] = [];
  let labelsBeforeAccess = 0;
  for (let index = 0; index < fn.opCount; index++) {
    const op = fn.order[index];
    const opcode = fn.opcode(op);
    if (opcode === Op.insn_start) {
      start = op;
      written = [];
      labels = [];
      labelsBeforeAccess = 0;
    } else if (opcode === Op.set_label) {
      labels.push(fn.constant(op, 0));
    } else if (accessesOf(opcode) > 0) {
      labelsBeforeAccess = labels.length;
      if (written.length > 0) early.set(start, [...new Set(written)]);
    } else if (opcode === Op.br || opcode === Op.brcond || opcode === Op.br_case) {
      const target = labels.indexOf(fn.constant(op, opcode === Op.br ? 0 : 1));
      if (target < 0 || target >= labelsBeforeAccess) continue;
      // An instruction that loops keeps its progress in registers, and goes on from there.
      early.delete(start);
      loopEnds.add(op);
    }
    const outputs = opcode === Op.discard ? 0 : fn.outputCount(op);
    for (let output = 0; output < outputs; output++) {
      if (fn.kinds[fn.output(op, output)] === Kind.global) written.push(fn.output(op, output));
    }
  }
  return { early, loopEnds };
}
