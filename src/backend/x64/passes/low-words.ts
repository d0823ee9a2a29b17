/**
 * A 32-bit instruction reads the low half of any register, and clears the high half of the one that it writes. So most
 * conversions between i32 and i64 need no instruction. This leaves i32 ops that have i64 operands.
 */
import { type IrFunction, makeHeader, NOP } from "../../../ir/function.ts";
import { AccessConstant, Effect, OP_COUNT, Op } from "../../../ir/ops.ts";
import { Kind, MemOp, Type } from "../../../ir/types.ts";
import { findAbsolute, findRotate } from "./idioms.ts";
import { unkeptForms } from "./private-ops.ts";

enum Trait {
  /** Its i32 rule takes inputs of either width, and writes the whole of its output. */
  worksOnWords = 1,
  /** Its i32 form gives the low half of what its i64 form does. */
  narrows = 2 | worksOnWords,
}

const traits = new Uint8Array(OP_COUNT);
const { shr, sar, rotl, rotr, setcond, negsetcond, movcond, brcond, div, divu, quot, quotu, clz, ctz, bswap32 } = Op;
for (const op of [
  shr,
  sar,
  rotl,
  rotr,
  setcond,
  negsetcond,
  movcond,
  brcond,
  div,
  divu,
  quot,
  quotu,
  clz,
  ctz,
  bswap32,
])
  traits[op] = Trait.worksOnWords;
for (const op of [Op.add, Op.sub, Op.neg, Op.mul, Op.shladd, Op.and, Op.or, Op.xor, Op.not, Op.andc, Op.shl])
  traits[op] = Trait.narrows;

const SHIFTS: readonly Op[] = [Op.shl, shr, sar, rotl, rotr];

/** The reader of a low half is nearly always this close. */
const WINDOW = 8;

export function useLowWords(fn: IrFunction): void {
  const { order, opCount } = fn;
  const reads = new Int32Array(fn.variableCount);
  for (let position = 0; position < opCount; position++) {
    const op = order[position];
    for (let index = fn.inputCount(op) - 1; index >= 0; index--) reads[fn.input(op, index)]++;
  }
  for (let position = 1; position < opCount; position++) {
    const op = order[position];
    const opcode = fn.opcode(op);
    if (opcode === Op.ext32u || opcode === Op.extu_i32_i64) {
      if (narrow(fn, order[position - 1], op, reads)) {
        fn.setOutput(order[position - 1], 0, fn.output(op, 0));
        order[position] = NOP;
      }
    } else if (opcode === Op.ext32s) {
      narrow(fn, order[position - 1], op, reads);
    }
  }
  for (let position = 0; position < opCount; position++) {
    const opcode = fn.opcode(order[position]);
    if (opcode === Op.extrl_i64_i32) bypassTruncation(fn, position);
    else if (opcode === Op.movcond) findAbsolute(fn, position);
    else if (opcode === Op.shl) findRotate(fn, position);
  }
}

/** Makes an op whose result is only extended into one that writes a word, with zeros above. Gives whether it could. */
function narrow(fn: IrFunction, op: number, extension: number, reads: Int32Array): boolean {
  const result = fn.input(extension, 0);
  const extended = fn.output(extension, 0);
  if (fn.outputCount(op) !== 1 || fn.output(op, 0) !== result) return false;
  if (result !== extended && (fn.kinds[result] !== Kind.temporary || reads[result] > 1)) return false;
  const opcode = fn.opcode(op);
  const isWide = fn.type(op) === Type.i64;
  if (opcode === Op.qemu_ld) return isWide && fn.opcode(extension) === Op.ext32u && narrowLoad(fn, op);
  if (opcode === unkeptForms.get(Op.fcmp) || opcode === unkeptForms.get(Op.fcmps)) return true;
  if (isWide ? traits[opcode] !== Trait.narrows : !traits[opcode]) return false;
  if (SHIFTS.includes(opcode)) {
    // A count of 0 may emit nothing, and counts wrap at the op's width.
    const count = fn.input(op, 1);
    if (fn.isConstant(count) ? fn.lows[count] < 1 || fn.lows[count] > 31 : isWide) return false;
  }
  fn.setHeader(op, makeHeader(opcode, Type.i32, 1, fn.inputCount(op)));
  for (let index = fn.inputCount(op) - 1; isWide && index >= 0; index--) {
    const input = fn.input(op, index);
    if (fn.isConstant(input)) fn.setInput(op, index, fn.newConstant(Type.i32, fn.lows[input]));
  }
  return true;
}

function narrowLoad(fn: IrFunction, load: number): boolean {
  const memop = fn.constant(load, AccessConstant.memop);
  if (memop !== MemOp.s8 && memop !== MemOp.s16) return false;
  fn.setHeader(load, makeHeader(Op.qemu_ld, Type.i32, 1, 1));
  return true;
}

/** Has the ops that read a low half read the whole value. The allocator drops the truncation if none is left. */
function bypassTruncation(fn: IrFunction, start: number): void {
  const { order } = fn;
  const low = fn.output(order[start], 0);
  const whole = fn.input(order[start], 0);
  if (fn.isConstant(whole)) return;
  for (let position = start + 1; position < Math.min(fn.opCount, start + WINDOW); position++) {
    const op = order[position];
    for (let index = fn.inputCount(op) - 1; traits[fn.opcode(op)] && index >= 0; index--) {
      if (fn.input(op, index) === low) fn.setInput(op, index, whole);
    }
    if (fn.effectsOf(op) & (Effect.writesGlobals | Effect.branches | Effect.joins)) return;
    for (let index = fn.outputCount(op) - 1; index >= 0; index--) {
      if (fn.output(op, index) === low || fn.output(op, index) === whole) return;
    }
  }
}
