/**
 * Turns any control flow into a single loop. Every backward branch notes its target and goes to the top, where a jump
 * table passes it on. That is slower than real loops, but an engine's work on many or deeply nested ones
 * is quadratic.
 */
import type { Builder } from "../../ir/builder.ts";
import { Op, signatureOf } from "../../ir/ops.ts";
import { type Label, Type } from "../../ir/types.ts";

export function flattenLoops(ir: Builder): void {
  const { fn } = ir;
  const ops = fn.order.slice(0, fn.opCount);
  const isPassed = new Uint8Array(fn.labelCount);
  /** For each label that is jumped back to, the one that now stands for it. */
  const detours = new Map<Label, Label>();
  for (const op of ops) {
    const at = signatureOf(fn.opcode(op)).constants.indexOf("label");
    if (at < 0) continue;
    const label = fn.constant(op, at) as Label;
    if (fn.opcode(op) === Op.set_label) isPassed[label] = 1;
    else if (isPassed[label]) {
      if (!detours.has(label)) detours.set(label, ir.newLabel());
      fn.setConstant(op, at, detours.get(label) as Label);
    }
  }

  const [target, top, bottom] = [ir.local(Type.i32), ir.newLabel(), ir.newLabel()];
  fn.opCount = 0;
  ir.movi(target, -1);
  ir.setLabel(top);
  ir.brTable(target, [...detours.keys()]);
  for (const op of ops) fn.append(op);
  for (const [index, detour] of [...detours.values()].entries()) {
    ir.setLabel(detour);
    ir.movi(target, index);
    ir.br(bottom);
  }
  ir.setLabel(bottom);
  ir.br(top);
}
