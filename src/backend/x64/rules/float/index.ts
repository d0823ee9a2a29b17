/** The rules for float ops. A scalar op with no options takes the lean ones of scalar.ts, and the rest are guarded. */
import { FloatOption } from "../../../../ir/float-control.ts";
import { Op } from "../../../../ir/ops.ts";
import type { Choice, Rules } from "../rule.ts";
import { floatCompareRules } from "./compare.ts";
import { floatFormatRules, guardedConversion } from "./formats.ts";
import {
  Fused,
  guardedExtreme,
  guardedFused,
  guardedProduct,
  guardedQuotient,
  guardedRoot,
  guardedSum,
  Losers,
} from "./guarded.ts";
import { integerConversionRules } from "./integers.ts";
import { plainArithmetic, plainConversion, plainFused, plainRoot, scalarRules } from "./scalar.ts";
import { Arithmetic } from "./shape.ts";
import { floatStatusRules } from "./status.ts";
import { wholeNumberRules } from "./whole.ts";

const GUARDED_OPTIONS = FloatOption.propagateNan | FloatOption.tinyBeforeRounding | FloatOption.flushToZero;

const either =
  (plain: Choice, guarded: Choice): Choice =>
  (g) =>
    (g.constant(0) & GUARDED_OPTIONS ? guarded : plain)(g);

const arithmetic = (scalar: Op, vector: Op, plain: Choice, guarded: Choice): Rules => ({
  [scalar]: either(plain, guarded),
  [vector]: guarded,
});

const fused = (scalar: Op, vector: Op, kind: Fused): Rules =>
  arithmetic(scalar, vector, plainFused(kind), guardedFused(kind));

function extreme(opcode: Arithmetic, losers: Losers, ...ops: Op[]): Rules {
  const choice = guardedExtreme(opcode, losers);
  return Object.fromEntries(ops.map((op) => [op, choice]));
}

const { add, sub, mul, div, min, max } = Arithmetic;

export const floatRules: Rules = {
  ...arithmetic(Op.fadd, Op.fadd_vec, plainArithmetic(add), guardedSum(add)),
  ...arithmetic(Op.fsub, Op.fsub_vec, plainArithmetic(sub), guardedSum(sub)),
  ...arithmetic(Op.fmul, Op.fmul_vec, plainArithmetic(mul), guardedProduct),
  ...arithmetic(Op.fdiv, Op.fdiv_vec, plainArithmetic(div), guardedQuotient),
  ...arithmetic(Op.fsqrt, Op.fsqrt_vec, plainRoot, guardedRoot),
  ...fused(Op.fmadd, Op.fmadd_vec, Fused.madd),
  ...fused(Op.fmsub, Op.fmsub_vec, Fused.msub),
  ...fused(Op.fnmsub, Op.fnmsub_vec, Fused.nmsub),
  ...fused(Op.fnmadd, Op.fnmadd_vec, Fused.nmadd),
  ...extreme(min, Losers.all, Op.fmin_vec),
  ...extreme(max, Losers.all, Op.fmax_vec),
  ...extreme(min, Losers.quiet, Op.fminnum, Op.fminnum_vec),
  ...extreme(max, Losers.quiet, Op.fmaxnum, Op.fmaxnum_vec),
  ...extreme(min, Losers.none, Op.fminimum, Op.fminimum_vec),
  ...extreme(max, Losers.none, Op.fmaximum, Op.fmaximum_vec),
  [Op.fconvert]: either(plainConversion, guardedConversion),

  ...scalarRules,
  ...floatCompareRules,
  ...floatFormatRules,
  ...wholeNumberRules,
  ...integerConversionRules,
  ...floatStatusRules,
};
