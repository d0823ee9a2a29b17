/**
 * Lets an instruction be left at any of its memory accesses, and started again, whichever guest made it.
 *
 * A `push` may well move the stack pointer before it stores. Such a register gets its old value back for as long as
 * each access takes, so that is what a hook or a fault sees.
 */
import type { Builder } from "../ir/builder.ts";
import { type IrFunction, inputCountOf, opOf, outputCountOf } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { Kind, type Variable } from "../ir/types.ts";

/** How many accesses to guest memory an op makes. */
export function accessesOf(opcode: Op): number {
  if (opcode >= Op.atomic_cmpxchg && opcode <= Op.atomic_umax) return 2;
  return opcode >= Op.qemu_ld && opcode <= Op.qemu_st8 ? 1 : 0;
}

export function makeRestartable(ir: Builder): void {
  const { fn } = ir;
  const early = findEarlyWrites(fn);
  if (early.size === 0) return;
  const keep = (global: Variable): [global: Variable, copy: Variable] => {
    const copy = fn.newVariable(fn.types[global], Kind.local);
    ir.mov(copy, global);
    return [global, copy];
  };

  let before: [global: Variable, copy: Variable][] = [];
  fn.rewrite((op) => {
    const opcode = opOf(fn.words[op]);
    if (accessesOf(opcode) === 0) {
      fn.append(op);
      if (opcode === Op.insn_start) before = early.get(op)?.map(keep) ?? [];
      return;
    }
    const now = new Map(before.map(([global]) => keep(global)));
    for (const [global, copy] of before) ir.mov(global, copy);
    const operands = outputCountOf(fn.words[op]) + inputCountOf(fn.words[op]);
    for (let at = op + 1; at <= op + operands; at++) fn.words[at] = now.get(fn.words[at] as Variable) ?? fn.words[at];
    fn.append(op);
    for (const [global, copy] of now) ir.mov(global, copy);
  });
}

/** The globals that each `insn_start` is followed by writes to, before the last of its accesses. */
function findEarlyWrites(fn: IrFunction): Map<number, Variable[]> {
  const early = new Map<number, Variable[]>();
  let start = 0;
  let written: Variable[] = [];
  let labels: number[] = [];
  for (let index = 0; index < fn.opCount; index++) {
    const op = fn.order[index];
    const opcode = opOf(fn.words[op]);
    if (opcode === Op.insn_start) [start, written, labels] = [op, [], []];
    if (accessesOf(opcode) > 0 && written.length > 0) early.set(start, [...new Set(written)]);

    // An instruction that loops over its accesses keeps its progress in registers, and goes on from there.
    if (opcode === Op.set_label && !early.has(start)) labels.push(fn.constant(op, 0));
    if (opcode === Op.br && labels.includes(fn.constant(op, 0))) early.delete(start);
    if (opcode === Op.brcond && labels.includes(fn.constant(op, 1))) early.delete(start);

    for (let output = opcode === Op.discard ? -1 : outputCountOf(fn.words[op]) - 1; output >= 0; output--) {
      if (fn.kinds[fn.output(op, output)] === Kind.global) written.push(fn.output(op, output));
    }
  }
  return early;
}
