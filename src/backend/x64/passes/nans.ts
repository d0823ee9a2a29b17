/** x86 passes on the sign and payload of a NaN, where an op with no options gives only the canonical one. */
import { type FloatControl, FloatOption } from "../../../ir/float-control.ts";
import type { IrFunction } from "../../../ir/function.ts";
import { Op, signatureOf } from "../../../ir/ops.ts";
import { Rounding } from "../../../ir/types.ts";
import { plainFormOf } from "./private-ops.ts";

/** In a control, it says that the op may leave the host's NaN, since the write that makes it canonical is deferred. */
export const KEEPS_HOST_NAN = 2 * FloatOption.alternativeHalf;

/** The ops that check for a NaN only to replace it. A fused op also has a flag to raise. */
export const nanReplacingOps: readonly Op[] = [Op.fadd, Op.fsub, Op.fmul, Op.fdiv, Op.fsqrt];

// biome-ignore format: grouped by kind
const nanBlindOps: ReadonlySet<Op> = new Set([
  Op.fadd, Op.fsub, Op.fmul, Op.fdiv, Op.fsqrt, Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd,
  Op.fmin, Op.fmax, Op.feq, Op.flt, Op.fle, Op.fconvert, Op.ftoi32, Op.ftou32, Op.ftoi64, Op.ftou64,
]);

export const controlIn = (fn: IrFunction, op: number): FloatControl =>
  signatureOf(fn.opcode(op)).constants.length > 0 ? fn.constant(op, 0) : Rounding.dynamic;

/** Whether an op does the same with any quiet NaN. Plain arithmetic, comparisons and conversions do. */
export const treatsNansAlike = (fn: IrFunction, op: number): boolean =>
  nanBlindOps.has(plainFormOf(fn.opcode(op))) && !(controlIn(fn, op) & FloatOption.propagateNan);
