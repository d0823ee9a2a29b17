/** Makes users' locals start at zero, so that one that is read too early is the same on every back end. */
import type { Builder } from "../builder.ts";
import { Effect, Op } from "../ops.ts";
import { Element, isVector, Kind, type Variable } from "../types.ts";

/** For the ops from place `first` on, and the locals from `firstVariable` on. */
export function zeroLocals(ir: Builder, first = 0, firstVariable = ir.fn.globalCount): void {
  const { fn } = ir;
  const doubtful = findDoubtful(ir, first, firstVariable);
  if (doubtful.size === 0) return;
  const ops = fn.order.slice(first, fn.opCount);
  fn.opCount = first;
  for (const local of doubtful) setToZero(ir, local);
  for (const op of ops) fn.append(op);
}

export function setToZero(ir: Builder, variable: Variable): void {
  const type = ir.typeOf(variable);
  if (isVector(type)) ir.fn.emitAny(Op.dupi_vec, type, [variable], [ir.i64(0)], [], Element.e64);
  else ir.mov(variable, ir.fn.newConstant(type, 0));
}

/** A read is sure of its value if the local was written since the latest label, or before the first branch. */
function findDoubtful({ fn }: Builder, first: number, firstVariable: number): Set<Variable> {
  const EVERYWHERE = -1;
  const doubtful = new Set<Variable>();
  const writtenIn = new Int32Array(fn.variableCount - firstVariable);
  let stretch = EVERYWHERE;
  for (let index = first; index < fn.opCount; index++) {
    const op = fn.order[index];
    const outputs = fn.outputCount(op);
    for (let at = fn.variableOperandCount(op) - 1; at >= 0; at--) {
      const variable = fn.operand(op, at);
      const written = writtenIn[variable - firstVariable];
      if (fn.kinds[variable] !== Kind.local || written === EVERYWHERE) continue;
      if (at < outputs) writtenIn[variable - firstVariable] = stretch;
      else if (written !== stretch) doubtful.add(variable);
    }
    const effects = fn.effectsOf(op);
    if (effects & Effect.joins || (effects & Effect.branches && stretch === EVERYWHERE)) stretch = index + 1;
  }
  return doubtful;
}
