/** Recognises `x < 0 ? -x : x`. Negating sets the flags, so it takes no comparison. */
import { type IrFunction, makeHeader } from "../../../ir/function.ts";
import { Effect, Op } from "../../../ir/ops.ts";
import { Cond, Kind, Type } from "../../../ir/types.ts";
import { absolute } from "./private-ops.ts";

/** The negation is nearly always this close. */
const WINDOW = 8;

/** Replaces the `movcond` at a position, if it is that. The allocator drops the negation if nothing else reads it. */
export function findAbsolute(fn: IrFunction, position: number): void {
  const op = fn.order[position];
  const cond = fn.constant(op, 0);
  const x = fn.input(op, 0);
  const zero = fn.input(op, 1);
  if ((cond !== Cond.lt && cond !== Cond.ge) || !fn.isSmallConstant(zero) || fn.lows[zero] !== 0) return;
  const negated = fn.input(op, cond === Cond.lt ? 2 : 3);
  if (fn.input(op, cond === Cond.lt ? 3 : 2) !== x || fn.kinds[negated] !== Kind.temporary) return;

  for (let at = position - 1; at >= 0 && at >= position - WINDOW; at--) {
    const earlier = fn.order[at];
    if (fn.effectsOf(earlier) & ~(Effect.commutes | Effect.kept) || fn.outputCount(earlier) > 1) return;
    const written = fn.outputCount(earlier) === 1 ? fn.output(earlier, 0) : undefined;
    if (written === x) return;
    if (written !== negated) continue;
    const isWideEnough = fn.type(earlier) === Type.i64 || fn.type(op) === Type.i32;
    if (fn.opcode(earlier) === Op.neg && fn.input(earlier, 0) === x && isWideEnough) {
      fn.setHeader(op, makeHeader(absolute, fn.type(op), 1, 1));
    }
    return;
  }
}
