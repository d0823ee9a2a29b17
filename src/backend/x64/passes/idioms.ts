/** Ops that take fewer instructions, given what made their input. The allocator drops what is then left unread. */
import { type IrFunction, makeHeader, NOP } from "../../../ir/function.ts";
import { AccessConstant, Effect, Op } from "../../../ir/ops.ts";
import { accessBytes, Cond, Kind, MemOp, Type } from "../../../ir/types.ts";
import { absolute } from "./private-ops.ts";

/** What made an input is nearly always this close. */
const WINDOW = 20;

/** The position of the latest op before this position to write a variable, or -1 if that is not near. */
function writerOf(fn: IrFunction, variable: number, position: number): number {
  for (let at = position - 1; at >= 0 && at >= position - WINDOW; at--) {
    const op = fn.order[at];
    if (fn.effectsOf(op) & (Effect.joins | Effect.writesGlobals) || fn.outputCount(op) > 1) break;
    if (fn.outputCount(op) === 1 && fn.output(op, 0) === variable) return at;
  }
  return -1;
}

/** For the `movcond` at a position. In `x < 0 ? -x : x`, negating sets the flags, so it takes no comparison. */
export function findAbsolute(fn: IrFunction, position: number): void {
  const op = fn.order[position];
  const cond = fn.constant(op, 0);
  const x = fn.input(op, 0);
  const zero = fn.input(op, 1);
  if ((cond !== Cond.lt && cond !== Cond.ge) || !fn.isSmallConstant(zero) || fn.lows[zero] !== 0) return;
  const negated = fn.input(op, cond === Cond.lt ? 2 : 3);
  if (fn.input(op, cond === Cond.lt ? 3 : 2) !== x || fn.kinds[negated] !== Kind.temporary) return;

  const at = writerOf(fn, negated, position);
  const negation = fn.order[at] ?? NOP;
  if (fn.opcode(negation) !== Op.neg || fn.input(negation, 0) !== x || writerOf(fn, x, position) >= at) return;
  if (fn.type(negation) === Type.i64 || fn.type(op) === Type.i32)
    fn.setHeader(op, makeHeader(absolute, fn.type(op), 1, 1));
}

/** How many low bits of an op's result may be set. */
function lengthOf(fn: IrFunction, op: number): number {
  const width = fn.type(op) === Type.i32 ? 32 : 64;
  const last = fn.input(op, fn.inputCount(op) - 1);
  switch (fn.opcode(op)) {
    case Op.extract:
      return fn.constant(op, 1);
    case Op.ext8u:
    case Op.ext16u:
      return 16;
    case Op.ext32u:
    case Op.extu_i32_i64:
      return 32;
    case Op.and:
      return fn.isSmallConstant(last) && fn.lows[last] >= 0 ? 32 - Math.clz32(fn.lows[last]) : 64;
    case Op.shr:
      return fn.isConstant(last) ? width - (fn.lows[last] & (width - 1)) : 64;
    case Op.qemu_ld: {
      const memop = fn.constant(op, AccessConstant.memop);
      return memop & MemOp.signed ? 64 : 8 * accessBytes(memop);
    }
    default:
      return 64;
  }
}

/** For the `shl` at a position. One that loses no bit is a rotate, which BMI2 does without a copy first. */
export function findRotate(fn: IrFunction, position: number): void {
  const op = fn.order[position];
  const count = fn.input(op, 1);
  // `lea` does the shorter shifts.
  if (!fn.isConstant(count) || fn.lows[count] <= 3 || fn.input(op, 0) === fn.output(op, 0)) return;
  const writer = fn.order[writerOf(fn, fn.input(op, 0), position)] ?? NOP;
  const width = fn.type(op) === Type.i32 ? 32 : 64;
  if (writer !== NOP && lengthOf(fn, writer) + fn.lows[count] <= width)
    fn.setHeader(op, makeHeader(Op.rotl, fn.type(op), 1, 2));
}
