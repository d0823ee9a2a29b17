/**
 * Stand-ins for ops on vectors of halves, which work in singles. A single has more than twice a half's precision, so
 * rounding a sum, a product, a quotient or a root to one and then to the other is the same as rounding it once.
 */
import type { Builder } from "../builder.ts";
import { type FloatControl, FloatOption, optionsIn } from "../float-control.ts";
import { Op } from "../ops.ts";
import { double, half, single } from "../softfloat/format.ts";
import { Cond, Element, Rounding, type Vector } from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";

const { e16, e32, e64 } = Element;

/** No half is tiny as a single, and arithmetic knows only the standard halves. */
const relevant = (control: FloatControl = Rounding.dynamic): FloatControl =>
  control & ~(FloatOption.flushToZero | FloatOption.alternativeHalf);

/** For a conversion that loses nothing. The dynamic mode is the one that hosts are quick in. */
const exact = (control: FloatControl): FloatControl => optionsIn(control) | Rounding.dynamic;

/** Computes the even elements and then the odd ones, each in the low half of a wider element. */
function inTwoParts(
  { vector: v }: Builder,
  wide: Element,
  inputs: Vector[],
  compute: (parts: Vector[]) => Vector,
): Vector {
  const bits = 4 << wide;
  const even = compute(inputs);
  const odd = compute(inputs.map((input) => v.shri(wide, input, bits)));
  return v.or(even, v.shli(wide, odd, bits));
}

const lowHalves = ({ vector: v }: Builder, a: Vector): Vector => v.and(a, v.constantLike(e32, a, 0xffff));

const widened = (ir: Builder, wide: Element, parts: Vector[], control: FloatControl): [Vector, ...Vector[]] =>
  parts.map((part) => ir.floatVector.widen(wide, part, exact(control))) as [Vector];

/** Widening makes every NaN quiet, which loses the precedence of a signalling one. `inputs` are in their order. */
function preferSignalling(ir: Builder, result: Vector, inputs: Vector[], control: FloatControl): Vector {
  const v = ir.vector;
  const canonical = v.constantLike(e16, result, half.canonicalNaN);
  return inputs.reduceRight((otherwise, input) => {
    const size = ir.floatVector.abs(e16, input);
    const isNan = v.cmp(e16, Cond.gt, size, v.constantLike(e16, input, half.infinity));
    const isSignalling = v.and(isNan, v.cmp(e16, Cond.gt, canonical, size));
    return v.bitsel(isSignalling, control & FloatOption.propagateNan ? v.or(input, canonical) : canonical, otherwise);
  }, result);
}

/** A quotient that will be flushed must not raise inexact, so its divisor gives way to a large power of two. */
function exactWhereTiny(ir: Builder, [a, b]: Vector[]): Vector {
  const v = ir.vector;
  const exponent = (value: number): Vector => v.constantLike(e32, a, BigInt(value) << single.fractionBits);
  const [sizeA, sizeB] = [ir.floatVector.abs(e32, a), ir.floatVector.abs(e32, b)];
  const isTiny = v.cmp(e32, Cond.gt, v.sub(e32, sizeB, exponent(14)), sizeA);
  const isNumber = v.cmp(e32, Cond.gt, exponent(255), sizeB);
  return v.bitsel(v.and(isTiny, isNumber), v.or(v.xor(b, sizeB), exponent(192)), b);
}

const arithmetic =
  (op: Op): Expander =>
  (ir, { inputs, constants }) => {
    const control = relevant(constants[0]);
    const own = constants.map(relevant);
    const result = inTwoParts(ir, e32, inputs as Vector[], (parts) => {
      const singles = widened(ir, e32, parts, control);
      if (op === Op.fdiv_vec && control & FloatOption.flushHalvesToZero) singles[1] = exactWhereTiny(ir, singles);
      const isWhole = op === Op.fround_vec || op === Op.froundx_vec;
      return ir.floatVector.narrow(e32, ir.vector.like(op, e32, singles, own), isWhole ? exact(control) : control);
    });
    const kindsDiffer = control & FloatOption.propagateNan || op === Op.fminnum_vec || op === Op.fmaxnum_vec;
    return kindsDiffer && inputs.length > 1 ? preferSignalling(ir, result, inputs as Vector[], control) : result;
  };

/** A fused op takes doubles. Their result is never tiny or huge as a single, so masks can round it to odd. */
const fused =
  (negatesProduct: boolean, negatesAddend: boolean): Expander =>
  (ir, { inputs, constants }) => {
    const { vector: v, floatVector: f } = ir;
    const control = relevant(constants[0]);
    const [first, b, third] = inputs as Vector[];
    const [a, c] = [negatesProduct ? f.neg(e16, first) : first, negatesAddend ? f.neg(e16, third) : third];
    const dropped = v.constantLike(e64, a, (1n << (double.fractionBits - single.fractionBits)) - 1n);
    const inDoubles = (parts: Vector[]): Vector => {
      const sum = v.like(Op.fmadd_vec, e64, widened(ir, e64, parts, control), [control]);
      return f.narrow(e64, v.andc(v.or(sum, v.add(e64, v.and(sum, dropped), dropped)), dropped), control);
    };
    const result = inTwoParts(ir, e32, [a, b, c], (parts) =>
      f.narrow(e32, inTwoParts(ir, e64, widened(ir, e32, parts, control), inDoubles), control),
    );
    return control & FloatOption.propagateNan ? preferSignalling(ir, result, [c, a, b], control) : result;
  };

const comparison =
  (op: Op): Expander =>
  (ir, { inputs, constants }) => {
    const control = relevant(constants[0]);
    return inTwoParts(ir, e32, inputs as Vector[], (parts) =>
      lowHalves(ir, ir.vector.like(op, e32, widened(ir, e32, parts, control), [control])),
    );
  };

/** A half that is too large for 16 bits is whole, so the wider conversion has not raised inexact. */
const toInteger =
  (op: Op.ftoi_vec | Op.ftou_vec): Expander =>
  (ir, { inputs, constants }) => {
    const v = ir.vector;
    const control = relevant(constants[0]);
    return inTwoParts(ir, e32, inputs as Vector[], (parts) => {
      const wide = v.like(op, e32, widened(ir, e32, parts, control), [control]);
      const limit = (value: number): Vector => v.constantLike(e32, wide, value);
      const clamped =
        op === Op.ftou_vec
          ? v.umin(e32, wide, limit(0xffff))
          : v.smax(e32, v.smin(e32, wide, limit(0x7fff)), limit(-0x8000));
      // All ones are a NaN, so this raises invalid if anything was clamped.
      const changed = v.cmp(e32, Cond.ne, wide, clamped);
      ir.floatVector.lt(e32, changed, changed);
      return lowHalves(ir, clamped);
    });
  };

const fromInteger =
  (isSigned: boolean): Expander =>
  (ir, { inputs, constants }) => {
    const { vector: v, floatVector: f } = ir;
    const control = relevant(constants[0]);
    return inTwoParts(ir, e32, inputs as Vector[], ([part]) => {
      const wide = isSigned ? v.sari(e32, v.shli(e32, part, 16), 16) : lowHalves(ir, part);
      return f.narrow(e32, f.fromSigned(e32, wide, control), control);
    });
  };

// biome-ignore format: grouped by kind
const arithmeticOps = [
  Op.fadd_vec, Op.fsub_vec, Op.fmul_vec, Op.fdiv_vec, Op.fsqrt_vec, Op.fround_vec, Op.froundx_vec,
  Op.fmin_vec, Op.fmax_vec, Op.fminimum_vec, Op.fmaximum_vec, Op.fminnum_vec, Op.fmaxnum_vec,
];

export const halfExpanders: Expanders = {
  ...Object.fromEntries(arithmeticOps.map((op) => [op, arithmetic(op)])),
  [Op.fmadd_vec]: fused(false, false),
  [Op.fmsub_vec]: fused(false, true),
  [Op.fnmsub_vec]: fused(true, false),
  [Op.fnmadd_vec]: fused(true, true),
  [Op.feq_vec]: comparison(Op.feq_vec),
  [Op.flt_vec]: comparison(Op.flt_vec),
  [Op.fle_vec]: comparison(Op.fle_vec),
  [Op.ftoi_vec]: toInteger(Op.ftoi_vec),
  [Op.ftou_vec]: toInteger(Op.ftou_vec),
  [Op.itof_vec]: fromInteger(true),
  [Op.utof_vec]: fromInteger(false),
};
