/** The part of `ir.vector` that moves data between lanes, between halves, and to and from scalars. */
import { UsageError } from "../common/errors.ts";
import type { Builder } from "./builder.ts";
import { makeHeader } from "./function.ts";
import { Op } from "./ops.ts";
import { type Pattern, packPicks, picksOfLanes } from "./shuffle.ts";
import {
  Element,
  type F32,
  type F64,
  type Float,
  halfOf,
  type I32,
  type I64,
  isInteger,
  Type,
  typeBytes,
  type V64,
  type V128,
  type V256,
  type Variable,
  type VariableOf,
  type Vector,
} from "./types.ts";

/** The vectors whose lanes can be named. Take a v256 by its halves. */
export type ShortVector = V64 | V128;
export type HalfOf<T extends V128 | V256> = T extends V256 ? V128 : V64;
export type DoubleOf<T extends ShortVector> = T extends V128 ? V256 : V128;

const NO_CONSTANTS: readonly number[] = [];

/** A family of shuffles. It works a pattern out when it is first asked for. */
class LaneOrder {
  private readonly patterns = new Map<number, Pattern>();

  /** `source` gives the lane that each comes from, as `shuffle` counts them. */
  constructor(private readonly source: (lane: number, count: number, n: number, m: number) => number) {}

  pattern(type: Type, element: Element, n: number, m: number): Pattern {
    const key = type | (element << 4) | (n << 8) | (m << 16);
    let pattern = this.patterns.get(key);
    if (pattern === undefined) {
      const count = typeBytes[type] >> element;
      const lanes = Array.from({ length: count }, (_, lane) => this.source(lane, count, n, m));
      pattern = packPicks(picksOfLanes(element, lanes));
      this.patterns.set(key, pattern);
    }
    return pattern;
  }
}

const duplicated = new LaneOrder((_lane, _count, from) => from);
const copied = new LaneOrder((lane, count, to, from) => (lane === to ? count + from : lane));
const isolated = new LaneOrder((lane, _count, from) => (lane === 0 ? from : -1));
const zipped = new LaneOrder((lane, count, half) => (lane & 1) * count + ((half * count + lane) >> 1));
const unzipped = new LaneOrder((lane, _count, parity) => 2 * lane + parity);
const transposed = new LaneOrder((lane, count, parity) => (lane & 1) * count + (lane & ~1) + parity);
const slid = new LaneOrder((lane, _count, first) => lane + first);
const reversed = new LaneOrder((lane, _count, mask) => lane ^ mask);
const narrowed = new LaneOrder((lane, count) => (2 * lane < count ? 2 * lane : -1));

function within(what: string, value: number, lowest: number, highest: number): number {
  if (Number.isInteger(value) && value >= lowest && value <= highest) return value;
  throw new UsageError(`the ${what} ${value} is out of range: ${lowest} to ${highest}`);
}

export class LaneBuilder {
  /** @internal */
  protected readonly ir: Builder;

  /** @internal */
  constructor(ir: Builder) {
    this.ir = ir;
  }

  /** A v128 with these bits. */
  constant(bits: bigint): V128 {
    const words = [0n, 32n, 64n, 96n].map((position) => Number(BigInt.asIntN(32, bits >> position)));
    return this.emit(Op.const_vec, Type.v128, Element.e64, [], words);
  }

  /** One element, zero-extended. */
  extract(element: Element, a: ShortVector, lane: number): I64 {
    return this.emit(Op.extract_vec, this.ir.typeOf(a), element, [a], [lane], Type.i64);
  }

  /** One element, sign-extended. */
  sextract(element: Element, a: ShortVector, lane: number): I64 {
    return this.emit(Op.sextract_vec, this.ir.typeOf(a), element, [a], [lane], Type.i64);
  }

  extractF32(a: ShortVector, lane = 0): F32 {
    return this.emit(Op.extract_f32_vec, this.ir.typeOf(a), Element.e32, [a], [lane], Type.f32);
  }

  extractF64(a: ShortVector, lane = 0): F64 {
    return this.emit(Op.extract_f64_vec, this.ir.typeOf(a), Element.e64, [a], [lane], Type.f64);
  }

  /** `a`, with one element replaced by the low bits of a value. */
  insert<T extends ShortVector>(element: Element, a: T, lane: number, value: I32 | I64 | Float): T {
    if (isInteger(this.ir.typeOf(value))) return this.like(Op.insert_vec, element, [a, value], [lane]);
    const source = this.fromFloat(this.ir.typeOf(a) as Type.v128, value as Float);
    return this.copyLane(element, a, lane, source as ShortVector as T, 0);
  }

  /** The low bits of an integer in lane 0, and zeros in the rest. */
  fromInt<T extends Type.v64 | Type.v128>(type: T, element: Element, value: I32 | I64): VariableOf<T> {
    return this.emit(Op.from_int_vec, type, element, [value]);
  }

  /** A float in lane 0, and zeros in the rest. */
  fromFloat<T extends Type.v64 | Type.v128>(type: T, value: Float): VariableOf<T> {
    return this.ir.typeOf(value) === Type.f32
      ? this.emit(Op.from_f32_vec, type, Element.e32, [value])
      : this.emit(Op.from_f64_vec, type, Element.e64, [value]);
  }

  low<T extends V128 | V256>(a: T): HalfOf<T> {
    const type = this.ir.typeOf(a);
    return this.emit(Op.low_vec, type, Element.e64, [a], NO_CONSTANTS, halfOf(type));
  }

  high<T extends V128 | V256>(a: T): HalfOf<T> {
    const type = this.ir.typeOf(a);
    return this.emit(Op.high_vec, type, Element.e64, [a], NO_CONSTANTS, halfOf(type));
  }

  /** A vector twice as long, whose high half is zero. */
  zeroExtend<T extends ShortVector>(low: T): DoubleOf<T> {
    return this.emit(Op.zero_extend_vec, this.doubleOf(low), Element.e64, [low]);
  }

  concat<T extends ShortVector>(low: T, high: NoInfer<T>): DoubleOf<T> {
    return this.emit(Op.concat_vec, this.doubleOf(low), Element.e64, [low, high]);
  }

  /** Each element from the lane that `lanes` names for it. They count through `a` and then `b`, and -1 gives zero. */
  shuffle<T extends ShortVector>(element: Element, a: T, b: NoInfer<T>, lanes: readonly number[]): T {
    const count = this.laneCount(element, a);
    if (lanes.length !== count) throw new UsageError(`the shuffle needs ${count} lanes, not ${lanes.length}`);
    for (const lane of lanes) within("lane", lane, -1, 2 * count - 1);
    return this.like(Op.shuffle_vec, Element.e8, [a, b], packPicks(picksOfLanes(element, lanes)));
  }

  /** Fills every element with one of `a`. */
  dupLane<T extends ShortVector>(element: Element, a: T, lane: number): T {
    return this.reorder(duplicated, element, a, a, this.checked(element, a, lane));
  }

  /** `a`, with one element replaced by one of `b`. */
  copyLane<T extends ShortVector>(element: Element, a: T, lane: number, b: NoInfer<T>, from: number): T {
    return this.reorder(copied, element, a, b, this.checked(element, a, lane), this.checked(element, b, from));
  }

  /** One element of `a` in lane 0, and zeros in the rest. */
  isolate<T extends ShortVector>(element: Element, a: T, lane = 0): T {
    return this.reorder(isolated, element, a, a, this.checked(element, a, lane));
  }

  /** Interleaves the low halves of `a` and `b`, or with a `half` of 1 the high ones. */
  zip<T extends ShortVector>(element: Element, a: T, b: NoInfer<T>, half: number): T {
    return this.reorder(zipped, element, a, b, within("half", half, 0, 1));
  }

  /** The even elements of `a` and then those of `b`, or with a `parity` of 1 the odd ones. */
  unzip<T extends ShortVector>(element: Element, a: T, b: NoInfer<T>, parity: number): T {
    return this.reorder(unzipped, element, a, b, within("parity", parity, 0, 1));
  }

  /** Interleaves the even elements of `a` and `b`, or with a `parity` of 1 the odd ones. */
  transpose<T extends ShortVector>(element: Element, a: T, b: NoInfer<T>, parity: number): T {
    return this.reorder(transposed, element, a, b, within("parity", parity, 0, 1));
  }

  /** The elements of `a` from lane `first` on, followed by the first ones of `b`. */
  slide<T extends ShortVector>(element: Element, a: T, b: NoInfer<T>, first: number): T {
    return this.reorder(slid, element, a, b, within("lane", first, 0, this.laneCount(element, a)));
  }

  /** Reverses the order of the elements within each larger one, or else within the whole vector. */
  reverse<T extends ShortVector>(element: Element, a: T, container?: Element): T {
    const count = this.laneCount(element, a);
    const group = container === undefined ? count : 1 << (within("container", container, element, 3) - element);
    return this.reorder(reversed, element, a, a, group - 1);
  }

  /** Cuts the double-size elements of `low` and then of `high` down to this size. Without `high`, that half is zero. */
  narrow(element: Element, low: V128, high?: V128): V128 {
    return high === undefined ? this.reorder(narrowed, element, low, low, 0) : this.unzip(element, low, high, 0);
  }

  /** An op whose result has the type of its first input. @internal */
  like<T extends Vector>(op: Op, element: Element, inputs: readonly [T, ...Variable[]], constants = NO_CONSTANTS): T {
    return this.emit(op, this.ir.typeOf(inputs[0]), element, inputs, constants);
  }

  /** @internal */
  emit<T extends Variable>(
    op: Op,
    type: Type,
    element: Element,
    inputs: readonly Variable[],
    constants = NO_CONSTANTS,
    resultType = type,
  ): T {
    const { fn } = this.ir;
    const result = this.ir.temp(resultType);
    const firstConstant = 1 + inputs.length;
    const record = fn.emit(makeHeader(op, type, 1, inputs.length, element), firstConstant + constants.length, result);
    for (let index = 0; index < inputs.length; index++) fn.setOperand(record, 1 + index, inputs[index]);
    for (let index = 0; index < constants.length; index++) {
      fn.setOperand(record, firstConstant + index, constants[index]);
    }
    return result as T;
  }

  /** @internal */
  protected laneCount(element: Element, a: Vector): number {
    const type = this.ir.typeOf(a);
    if (type !== Type.v64 && type !== Type.v128) throw new TypeError(`a v64 or a v128 is needed, not ${Type[type]}`);
    return typeBytes[type] >> within("element size", element, Element.e8, Element.e64);
  }

  private checked(element: Element, a: Vector, lane: number): number {
    return within("lane", lane, 0, this.laneCount(element, a) - 1);
  }

  private doubleOf(a: Vector): Type {
    return this.ir.typeOf(a) === Type.v64 ? Type.v128 : Type.v256;
  }

  private reorder<T extends Vector>(order: LaneOrder, element: Element, a: T, b: T, n: number, m = 0): T {
    this.laneCount(element, a);
    return this.like(Op.shuffle_vec, Element.e8, [a, b], order.pattern(this.ir.typeOf(a), element, n, m));
  }
}
