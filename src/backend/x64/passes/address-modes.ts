/** Lets an access to unchecked guest memory take in the sum that is its address, as `[base + (index << scale)]`. */
import { type IrFunction, makeHeader, NOP } from "../../../ir/function.ts";
import { AccessConstant, Effect, Op } from "../../../ir/ops.ts";
import { accessBytes, isVector, MemOp, Type } from "../../../ir/types.ts";
import { MAX_FOLDED_OFFSET } from "../asm/registers.ts";
import { indexedAccesses } from "./private-ops.ts";

/** Whether an access to unchecked memory is one instruction. */
export function canIndex(fn: IrFunction, access: number): boolean {
  const memop = fn.constant(access, AccessConstant.memop);
  if (memop & (MemOp.bigEndian | MemOp.aligned) || (isVector(fn.type(access)) && accessBytes(memop) < 4)) return false;
  return Math.abs(fn.constant(access, AccessConstant.offset)) <= MAX_FOLDED_OFFSET;
}

export function isAddressMode(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  return (opcode === Op.add || opcode === Op.shladd) && fn.type(op) === Type.i64 && !fn.isConstant(fn.input(op, 0));
}

/** The sum of an addressing mode is nearly always this close. */
const WINDOW = 4;

/** Among the latest ops, the sum that wrote a variable, if its inputs are intact. Otherwise `NOP`. */
export function recentSum(fn: IrFunction, variable: number): number {
  const { order, opCount } = fn;
  let position = opCount - 1;
  for (; position >= 0 && position > opCount - WINDOW; position--) {
    const op = order[position];
    if (fn.effectsOf(op) & ~Effect.commutes || fn.outputCount(op) !== 1) return NOP;
    if (fn.output(op, 0) === variable) break;
  }
  const sum = order[position] ?? NOP;
  if (!isAddressMode(fn, sum) || fn.output(sum, 0) !== variable) return NOP;
  for (; position < opCount; position++) {
    const written = fn.output(order[position], 0);
    if (written === fn.input(sum, 0) || written === fn.input(sum, 1)) return NOP;
  }
  return sum;
}

/** A new op, which does the access at the sum. */
export function indexed(fn: IrFunction, access: number, sum: number): number {
  const outputs = fn.outputCount(access);
  const form = outputs === 1 ? indexedAccesses.load : indexedAccesses.store;
  const op = fn.newRecord(makeHeader(form, fn.type(access), outputs, 3 - outputs), 7);
  fn.setOperand(op, 0, fn.operand(access, 0));
  fn.setOperand(op, 1, fn.input(sum, 1));
  fn.setOperand(op, 2, fn.input(sum, 0));
  for (let index = 0; index <= AccessConstant.offset; index++) fn.setConstant(op, index, fn.constant(access, index));
  fn.setConstant(op, SCALE, fn.opcode(sum) === Op.shladd ? fn.constant(sum, 0) : 0);
  return op;
}

/** Where an indexed access has its scale, among its constants. */
export const SCALE = AccessConstant.offset + 1;
