/** Stand-ins for float vector ops. A back end needs none of them: they come down to scalar ops, element by element. */
import type { Builder } from "../builder.ts";
import { type FloatControl, FloatOrder } from "../float-control.ts";
import { Op } from "../ops.ts";
import { formatOfElement } from "../softfloat/format.ts";
import { scalarForms } from "../softfloat/index.ts";
import { Header } from "../state.ts";
import {
  Cond,
  Element,
  type F64,
  type I32,
  type I64,
  Type,
  typeBytes,
  type Variable,
  type VariableOf,
  type Vector,
} from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { halfExpanders } from "./float-halves.ts";

/** Where vectors are taken apart. The scalar ops may be calls, whose own arguments go below this. */
const SPREAD = Header.arguments + typeBytes[Type.v256];

/** One element of an op's inputs, which are in memory. */
class Lane {
  readonly isDouble: boolean;
  readonly floatType: Type.f32 | Type.f64;

  constructor(
    private readonly ir: Builder,
    element: Element,
    private readonly offset: number,
  ) {
    this.isDouble = element === Element.e64;
    this.floatType = this.isDouble ? Type.f64 : Type.f32;
  }

  /** Singles and doubles are built alike, so they are typed as one. */
  float(input: number): F64 {
    return this.read(this.floatType, input) as F64;
  }

  read<T extends Type>(type: T, input: number): VariableOf<T> {
    return this.ir.ld(type, this.ir.env, this.offset + input * typeBytes[Type.v256]);
  }

  integer(isSigned: boolean): I64 {
    if (this.isDouble) return this.read(Type.i64, 0);
    return isSigned ? this.ir.ext(this.read(Type.i32, 0)) : this.ir.extu(this.read(Type.i32, 0));
  }
}

type LaneRecipe = (ir: Builder, lane: Lane, constants: readonly FloatControl[], inputCount: number) => Variable;

const byLanes =
  (compute: LaneRecipe): Expander =>
  (ir, { type, element, inputs, constants }) => {
    for (const [index, input] of inputs.entries()) ir.st(input, ir.env, SPREAD + index * typeBytes[Type.v256]);
    for (let offset = SPREAD; offset < SPREAD + typeBytes[type]; offset += 1 << element) {
      ir.st(compute(ir, new Lane(ir, element, offset), constants, inputs.length), ir.env, offset);
    }
    return ir.ld(type, ir.env, SPREAD);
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
  [Op.fwiden_vec]: ({ float }, lane, [control]) =>
    lane.isDouble
      ? float.widen(lane.read(Type.f32, 0), control)
      : float.fromHalf(Type.f32, lane.read(Type.i32, 0), control),
  [Op.fnarrow_vec]: (ir, lane, [control]) =>
    lane.isDouble
      ? ir.extu(ir.float.bits(ir.float.narrow(lane.float(0), control)))
      : ir.float.toHalf(lane.float(0), control),
  [Op.ftoi_vec]: ({ float }, lane, [control]) => float[lane.isDouble ? "toI64" : "toI32"](lane.float(0), control),
  [Op.ftou_vec]: ({ float }, lane, [control]) => float[lane.isDouble ? "toU64" : "toU32"](lane.float(0), control),
  [Op.itof_vec]: ({ float }, lane, [control]) => float.fromSigned(lane.floatType, lane.integer(true), control),
  [Op.utof_vec]: ({ float }, lane, [control]) => float.fromUnsigned(lane.floatType, lane.integer(false), control),
};

function expanderOf(op: Op, recipe: LaneRecipe): Expander {
  const ofWider = byLanes(recipe);
  return (ir, expansion) =>
    (expansion.element === Element.e16 ? (halfExpanders[op] as Expander) : ofWider)(ir, expansion);
}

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
