/**
 * Lets ops read vector constants and low lanes where they are, with no register of their own:
 *
 *     dupi_vec        k, $15
 *     low_vec         a, v1       =>  and_vec t, v1, $0x0f0f0f0f0f0f0f0f
 *     and_vec         t, a, k
 *
 * A vector constant repeats 64 bits, and comes from the pool. An input may now be longer than its op's type, which
 * is harmless since an instruction ignores what is above a v64 or a float. The allocator drops the ops left unread.
 * Likewise a value that has been put in a global's low lanes is read from there, since few registers are spare.
 */
import type { IrFunction } from "../../../ir/function.ts";
import { Effect, Op } from "../../../ir/ops.ts";
import { Kind, Type } from "../../../ir/types.ts";
import { filled } from "../rules/vector/support.ts";

const fills = (fn: IrFunction, op: number): boolean =>
  (fn.opcode(op) === Op.dupi_vec || fn.opcode(op) === Op.dup_vec) && fn.isConstant(fn.input(op, 0));

function takesLowBits(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  if (opcode === Op.low_vec) return fn.type(op) === Type.v128;
  return (opcode === Op.extract_f32_vec || opcode === Op.extract_f64_vec) && fn.constant(op, 0) === 0;
}

function widensTemporary(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  if (opcode !== Op.from_f32_vec && opcode !== Op.from_f64_vec && opcode !== Op.zero_extend_vec) return false;
  const input = fn.input(op, 0);
  return fn.type(op) === Type.v128 && fn.kinds[input] === Kind.temporary && fn.types[input] !== Type.v128;
}

function constantOf(fn: IrFunction, fill: number): number {
  const value = fn.input(fill, 0);
  const [low, high = low] = filled(
    fn.element(fill),
    fn.lows[value],
    fn.types[value] === Type.i64 ? fn.highs[value] : 0,
  );
  return fn.newConstant(fn.type(fill), low, high);
}

export function foldVectorOperands(fn: IrFunction): void {
  const { order, opCount, variableCount } = fn;
  let first = 0;
  while (
    first < opCount &&
    !fills(fn, order[first]) &&
    !takesLowBits(fn, order[first]) &&
    !widensTemporary(fn, order[first])
  )
    first++;
  if (first === opCount) return;

  // Indexed by variable. Positions count from 1.
  const standIn = new Int32Array(variableCount);
  const writtenAt = new Int32Array(variableCount);
  const standsSince = new Int32Array(variableCount);
  let forgottenAt = 0;

  for (let position = first + 1; position <= opCount; position++) {
    const op = order[position - 1];
    for (let index = fn.inputCount(op) - 1; index >= 0; index--) {
      const input = fn.input(op, index);
      const other = standIn[input];
      const isCurrent =
        standsSince[input] > forgottenAt && (fn.isConstant(other) || writtenAt[other] <= standsSince[input]);
      if (other !== 0 && isCurrent) fn.setInput(op, index, other);
    }
    for (let index = fn.outputCount(op) - 1; index >= 0; index--) {
      writtenAt[fn.output(op, index)] = standsSince[fn.output(op, index)] = position;
      standIn[fn.output(op, index)] = 0;
    }
    if (fn.effectsOf(op) & (Effect.joins | Effect.writesGlobals)) forgottenAt = position;

    if (fn.outputCount(op) === 0) continue;
    if (fn.kinds[fn.output(op, 0)] !== Kind.temporary) {
      if (widensTemporary(fn, op)) {
        standIn[fn.input(op, 0)] = fn.output(op, 0);
        standsSince[fn.input(op, 0)] = position;
      }
    } else if (fills(fn, op)) standIn[fn.output(op, 0)] = constantOf(fn, op);
    else if (takesLowBits(fn, op) && !fn.isConstant(fn.input(op, 0))) standIn[fn.output(op, 0)] = fn.input(op, 0);
  }
}
