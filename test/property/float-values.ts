/** Operands and controls for float ops, crowded around the places where CPUs disagree. */
import { FloatOption, withFractionBits } from "../../src/ir/float-control.ts";
import { Op } from "../../src/ir/ops.ts";
import { double, type FloatFormat, half, single } from "../../src/ir/softfloat/format.ts";
import { softFloat, statusOf } from "../../src/ir/softfloat/index.ts";
import { Rounding } from "../../src/ir/types.ts";
import type { Random } from "./random.ts";

const { propagateNan, tinyBeforeRounding, flushToZero, flushHalvesToZero, nanToZero, alternativeHalf } = FloatOption;
export const ARM = propagateNan | tinyBeforeRounding | nanToZero;

export const formatOfBits = (bits: number): FloatFormat => (bits === 16 ? half : bits === 32 ? single : double);

export const isToInteger = (op: Op): boolean => /^fto[iu]/.test(Op[op]);
export const isFromInteger = (op: Op): boolean => /^[iu]tof/.test(Op[op]);

/** Mostly what a real guest asks for, and sometimes any mixture. */
export function randomControl(op: Op, random: Random): number {
  const converts = isToInteger(op) || isFromInteger(op);
  const isStatic = random.percent(converts || Op[op].startsWith("fround") ? 60 : 20);
  const anyOptions = random.word() & (2 * alternativeHalf - propagateNan);
  const options = random.pick([0, 0, ARM, ARM, ARM | flushToZero, ARM | flushToZero | flushHalvesToZero, anyOptions]);
  const fractionBits = converts && random.percent(30) ? random.pick([1, 8, 15, 16, 31, 32, 64]) : 0;
  return withFractionBits((isStatic ? random.below(Rounding.odd + 1) : Rounding.dynamic) | options, fractionBits);
}

/** Powers of two at which something changes: an integer's range, a narrower format's, or a back end's fast path. */
const POWERS = [
  -1, 0, 1, 2, 10, 15, 16, 23, 24, 31, 32, 52, 53, 63, 64, 127, 128, -14, -15, -24, -25, -63, -64, -126, -127, -149,
  -511, -512, 511, 512,
];

export function floatOperand(format: FloatFormat, random: Random): bigint {
  const { fractionBits, signBit, infinity, canonicalNaN, precision, bits } = format;
  const one = 1n << fractionBits;
  const top = Number(infinity >> fractionBits);
  const bias = top >> 1;
  const sign = random.percent(40) ? signBit : 0n;
  const anyFraction = ((BigInt(random.word()) << 32n) | BigInt(random.word())) & (one - 1n);
  if (random.percent(22)) {
    const nans = [canonicalNaN | anyFraction, infinity | (anyFraction >> 1n) | 1n];
    return sign | random.pick([0n, 0n, 0n, infinity, infinity, ...nans, 1n, one - 1n, one, anyFraction]);
  }
  const exponent = random.pick([
    () => bias + random.below(8) - 2,
    () => bias + random.pick(POWERS) - random.below(2),
    () => bias + random.pick(POWERS) - random.below(2),
    () => random.pick([1, 2, precision, top - 1, top - 2, bias >> 1, (bias >> 1) + 1]),
    () => random.below(top),
  ])();
  const place = BigInt(random.below(precision - 1));
  const tie = ((anyFraction >> place) | 1n) << place;
  const fraction = random.pick([
    0n,
    1n,
    one - 1n,
    one - 2n,
    one >> 1n,
    one - (1n << place),
    tie,
    anyFraction,
    anyFraction,
  ]);
  const field = exponent >= 0 && exponent < top ? exponent : bias;
  return BigInt.asUintN(bits, sign | (BigInt(field) << fractionBits) | fraction);
}

/** The inputs of one op. Some products and quotients land on the smallest normal number, and some sums cancel. */
export function floatOperands(op: Op, format: FloatFormat, count: number, random: Random): bigint[] {
  const inputs = Array.from({ length: count }, () => floatOperand(format, random));
  if (count === 1 || random.percent(60)) return inputs;
  const compute = (what: Op, ...values: bigint[]) => softFloat[what]?.(format, statusOf(0), ...values) as bigint;
  const near = (value: bigint) => BigInt.asUintN(format.bits, value + BigInt(random.below(3) - 1));
  const smallest = 1n << format.fractionBits;
  const [a, b] = inputs;
  if (count === 3 && random.percent(60)) {
    inputs[2] = near(compute(Op.fmul, a, b)) ^ (random.percent(50) ? format.signBit : 0n);
  } else if (count === 3 || Op[op].startsWith("fmul")) {
    inputs[1] = near(compute(Op.fdiv, smallest, a));
    if (count === 3) inputs[2] = random.pick([0n, 1n, format.signBit]);
  } else if (Op[op].startsWith("fdiv")) {
    inputs[0] = near(compute(Op.fmul, smallest, b));
  } else {
    inputs[1] = near(a) ^ (random.percent(50) ? format.signBit : 0n);
  }
  return inputs;
}
