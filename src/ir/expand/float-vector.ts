/** Stand-ins for float vector ops. A back end needs none of them: they come down to scalar ops, element by element. */
import type { Builder } from "../builder.ts";
import { type FloatControl, FloatOrder, fractionBitsIn, roundingIn, withoutFraction } from "../float-control.ts";
import type { ShortVector } from "../lane-builder.ts";
import { Op } from "../ops.ts";
import { formatOfElement, powerOfTwo } from "../softfloat/format.ts";
import { scalarForms } from "../softfloat/index.ts";
import {
  Cond,
  Element,
  type F32,
  type F64,
  type Float,
  type I32,
  type I64,
  isInteger,
  Type,
  typeBytes,
  type V64,
  type V128,
  type V256,
  type Variable,
  type Vector,
} from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { FIXED_POINT_LIMIT_POWER } from "./float.ts";
import { halfExpanders } from "./float-halves.ts";

/** One element of an op's inputs. */
class Lane {
  readonly isDouble: boolean;
  readonly floatType: Type.f32 | Type.f64;

  constructor(
    private readonly ir: Builder,
    private readonly element: Element,
    private readonly inputs: readonly ShortVector[],
    private readonly index: number,
  ) {
    this.isDouble = element === Element.e64;
    this.floatType = this.isDouble ? Type.f64 : Type.f32;
  }

  /** Singles and doubles are built alike, so they are typed as one. */
  float(input: number): F64 {
    return this.ir.vector[this.isDouble ? "extractF64" : "extractF32"](this.inputs[input], this.index) as F64;
  }

  integer(isSigned: boolean): I64 {
    return this.ir.vector[isSigned ? "sextract" : "extract"](this.element, this.inputs[0], this.index);
  }

  /** The single in the low half of a double's place. */
  lowSingle(): F32 {
    return this.ir.vector.extractF32(this.inputs[0], 2 * this.index);
  }
}

type LaneRecipe = (
  ir: Builder,
  lane: Lane,
  constants: readonly FloatControl[],
  inputCount: number,
) => I32 | I64 | Float;

const byLanes =
  (op: Op, compute: LaneRecipe): Expander =>
  (ir, { type, element, inputs, constants }) => {
    const v = ir.vector;
    if (type === Type.v256) {
      const [low, high] = (["low", "high"] as const).map((half) =>
        v.like(op, element, inputs.map((input) => v[half](input as V256)) as [V128], [...constants]),
      );
      return v.concat(low, high);
    }
    const laneValue = (index: number): I32 | I64 | Float =>
      compute(ir, new Lane(ir, element, inputs as ShortVector[], index), constants, inputs.length);
    const first = laneValue(0);
    let result = isInteger(ir.typeOf(first))
      ? v.fromInt(type as Type.v128, element, first as I64)
      : v.fromFloat(type as Type.v128, first as Float);
    for (let index = 1; index < typeBytes[type] >> element; index++)
      result = v.insert(element, result, index, laneValue(index));
    return result;
  };

const asScalar =
  (op: Op): LaneRecipe =>
  (ir, lane, constants, inputCount) => {
    const inputs = Array.from({ length: inputCount }, (_, input) => lane.float(input));
    const result = ir.temp(lane.floatType);
    ir.fn.emitAny(op, lane.floatType, [result], inputs, constants);
    return result;
  };

const comparison =
  (method: "compare" | "compareSignalling", cond: Cond): LaneRecipe =>
  (ir, lane, [control]) => {
    const order = ir.float[method](lane.float(0), lane.float(1), control);
    const mask: I32 = ir.negsetcond(cond, order, ir.i32(FloatOrder.equal));
    return lane.isDouble ? ir.ext(mask) : mask;
  };

const laneRecipes: Partial<Record<Op, LaneRecipe>> = {
  ...Object.fromEntries([...scalarForms].map(([op, scalar]) => [op, asScalar(scalar)])),
  [Op.feq_vec]: comparison("compare", Cond.eq),
  [Op.flt_vec]: comparison("compareSignalling", Cond.ltu),
  [Op.fle_vec]: comparison("compareSignalling", Cond.leu),
  [Op.fwiden_vec]: (ir, lane, [control]) =>
    lane.isDouble
      ? ir.float.widen(lane.lowSingle(), control)
      : ir.float.fromHalf(Type.f32, ir.extrl(lane.integer(false)), control),
  [Op.fnarrow_vec]: (ir, lane, [control]) =>
    lane.isDouble
      ? ir.extu(ir.float.bits(ir.float.narrow(lane.float(0), control)))
      : ir.float.toHalf(lane.float(0), control),
  [Op.ftoi_vec]: ({ float }, lane, [control]) => float[lane.isDouble ? "toI64" : "toI32"](lane.float(0), control),
  [Op.ftou_vec]: ({ float }, lane, [control]) => float[lane.isDouble ? "toU64" : "toU32"](lane.float(0), control),
  [Op.itof_vec]: ({ float }, lane, [control]) => float.fromSigned(lane.floatType, lane.integer(true), control),
  [Op.utof_vec]: ({ float }, lane, [control]) => float.fromUnsigned(lane.floatType, lane.integer(false), control),
};

/** A way to keep an op in vectors. It gives undefined where it does not apply. */
type Shortcut = (ir: Builder, element: Element, a: Vector, control: FloatControl) => Vector | undefined;

const twoTo = (ir: Builder, element: Element, like: Vector, power: number): Vector =>
  ir.vector.constantLike(element, like, powerOfTwo(formatOfElement(element), power));

/** As for scalars, fixed point is an exact scaling. */
const toFixedPoint =
  (method: "toSigned" | "toUnsigned"): Shortcut =>
  (ir, element, a, control) => {
    if (fractionBitsIn(control) === 0) return undefined;
    const f = ir.floatVector;
    const [whole, limit] = [withoutFraction(control), twoTo(ir, element, a, FIXED_POINT_LIMIT_POWER)];
    const clamped = f.maximum(element, f.minimum(element, a, limit, whole), f.neg(element, limit));
    return f[method](element, f.mul(element, clamped, twoTo(ir, element, a, fractionBitsIn(control))), whole);
  };

const fromFixedPoint =
  (method: "fromSigned" | "fromUnsigned"): Shortcut =>
  (ir, element, a, control) => {
    if (fractionBitsIn(control) === 0) return undefined;
    const whole = ir.floatVector[method](element, a, withoutFraction(control));
    return ir.floatVector.mul(element, whole, twoTo(ir, element, a, -fractionBitsIn(control)));
  };

/** Each half of a word converts exactly, so only their sum is rounded. */
const fromUnsignedWords: Shortcut = (ir, element, a, control) => {
  if (element !== Element.e32) return undefined;
  const { vector: v, floatVector: f } = ir;
  const high = f.fromSigned(element, v.shri(element, a, 16));
  const low = f.fromSigned(element, v.and(a, v.constantLike(element, a, 0xffff)));
  return f.add(element, f.mul(element, high, twoTo(ir, element, a, 16)), low, roundingIn(control));
};

const shortcuts: Partial<Record<Op, Shortcut>> = {
  [Op.ftoi_vec]: toFixedPoint("toSigned"),
  [Op.ftou_vec]: toFixedPoint("toUnsigned"),
  [Op.itof_vec]: fromFixedPoint("fromSigned"),
  [Op.utof_vec]: (...operands) => fromFixedPoint("fromUnsigned")(...operands) ?? fromUnsignedWords(...operands),
};

const expanderOf =
  (op: Op, recipe: LaneRecipe): Expander =>
  (ir, expansion) => {
    const { type, element, inputs, constants } = expansion;
    if (type === Type.v64 && element !== Element.e64) {
      // Hosts have whole registers of floats. A second copy raises no flag that the first does not.
      const doubled = inputs.map((input) => ir.vector.concat(input as V64, input as V64));
      return ir.vector.low(ir.vector.like(op, element, doubled as [V128], [...constants]));
    }
    if (element === Element.e16) return (halfExpanders[op] as Expander)(ir, expansion);
    return shortcuts[op]?.(ir, element, inputs[0] as Vector, constants[0]) ?? byLanes(op, recipe)(ir, expansion);
  };

/** A product's factors, with zeros in place of each infinity that meets a zero. */
class Factors {
  /** All ones where that happened. */
  readonly isSpecial: Vector;
  readonly a: Vector;
  readonly b: Vector;

  constructor(
    private readonly ir: Builder,
    private readonly element: Element,
    inputs: readonly Variable[],
    control: FloatControl,
  ) {
    const v = ir.vector;
    const { infinity, fractionBits, flushedBy } = formatOfElement(element);
    [this.a, this.b] = inputs as Vector[];
    const sizes = [this.a, this.b].map((factor) => ir.floatVector.abs(element, factor));
    const [infinite, nonzero] = [this.constant(infinity), this.constant(control & flushedBy ? 1n << fractionBits : 1n)];
    const [inA, inB] = sizes.map((size, index) =>
      v.and(v.cmp(element, Cond.eq, size, infinite), v.cmp(element, Cond.gt, nonzero, sizes[1 - index])),
    );
    this.isSpecial = v.or(inA, inB);
    this.a = v.xor(this.a, v.and(inA, infinite));
    this.b = v.xor(this.b, v.and(inB, infinite));
  }

  constant(bits: bigint): Vector {
    return this.ir.vector.constantLike(this.element, this.a, bits);
  }

  two(): Vector {
    return this.constant(formatOfElement(this.element).signBit >> 1n);
  }
}

/** Halving the result could come after an overflow, so a factor is halved. If neither can be, it makes no difference. */
const reciprocalSqrtStep: Expander = (ir, { element, inputs, constants: [control] }) => {
  const v = ir.vector;
  const { fractionBits, infinity, signBit } = formatOfElement(element);
  const factors = new Factors(ir, element, inputs, control);
  const exponentOne = 1n << fractionBits;
  const [inA, inB] = [factors.a, factors.b].map((factor) => {
    const exponent = v.and(factor, factors.constant(infinity));
    const isLarge = v.cmp(element, Cond.gt, exponent, factors.constant(exponentOne));
    const canHalve = v.andc(isLarge, v.cmp(element, Cond.eq, exponent, factors.constant(infinity)));
    return v.and(canHalve, factors.constant(exponentOne));
  });
  const [a, b] = [v.sub(element, factors.a, inA), v.sub(element, factors.b, v.andc(inB, inA))];
  const oneAndAHalf = factors.constant((signBit - exponentOne) >> 1n);
  return ir.floatVector.nmsub(element, a, b, oneAndAHalf, control);
};

export const floatVectorExpanders: Expanders = {
  ...Object.fromEntries(Object.entries(laneRecipes).map(([op, recipe]) => [op, expanderOf(Number(op), recipe)])),

  [Op.fmulx_vec]: (ir, { element, inputs, constants: [control] }) => {
    const factors = new Factors(ir, element, inputs, control);
    const product = ir.floatVector.mul(element, factors.a, factors.b, control);
    return ir.vector.or(product, ir.vector.and(factors.isSpecial, factors.two()));
  },
  [Op.frecps_vec]: (ir, { element, inputs, constants: [control] }) => {
    const factors = new Factors(ir, element, inputs, control);
    return ir.floatVector.nmsub(element, factors.a, factors.b, factors.two(), control);
  },
  [Op.frsqrts_vec]: reciprocalSqrtStep,
};
