/** What each integer op computes, in arithmetic on unbounded integers. */
import { Op } from "../ops.ts";
import { Cond, SwapFlags } from "../types.ts";

/** The inputs are unsigned and `bits` wide. The caller cuts each result to the width of its output. */
export type Meaning = (inputs: bigint[], bits: number, constants: number[]) => bigint | bigint[];

export class DivisionError extends Error {}

export const signed = BigInt.asIntN;
export const unsigned = BigInt.asUintN;

const conditions: Record<Cond, (a: bigint, b: bigint, bits: number) => boolean> = {
  [Cond.eq]: (a, b) => a === b,
  [Cond.ne]: (a, b) => a !== b,
  [Cond.lt]: (a, b, bits) => signed(bits, a) < signed(bits, b),
  [Cond.ge]: (a, b, bits) => signed(bits, a) >= signed(bits, b),
  [Cond.le]: (a, b, bits) => signed(bits, a) <= signed(bits, b),
  [Cond.gt]: (a, b, bits) => signed(bits, a) > signed(bits, b),
  [Cond.ltu]: (a, b) => a < b,
  [Cond.geu]: (a, b) => a >= b,
  [Cond.leu]: (a, b) => a <= b,
  [Cond.gtu]: (a, b) => a > b,
  [Cond.tsteq]: (a, b) => (a & b) === 0n,
  [Cond.tstne]: (a, b) => (a & b) !== 0n,
};

export const holds = (cond: Cond, a: bigint, b: bigint, bits: number): boolean => conditions[cond](a, b, bits);

export const join = (low: bigint, high: bigint, bits: number): bigint => (high << BigInt(bits)) | unsigned(bits, low);
const halves = (value: bigint, bits: number): bigint[] => [value, value >> BigInt(bits)];
const digits = (value: bigint, bits: number): string => value.toString(2).padStart(bits, "0");

export function reverseBytes(value: bigint, bytes: number): bigint {
  let result = 0n;
  for (let index = 0; index < bytes; index++) result = (result << 8n) | unsigned(8, value >> BigInt(8 * index));
  return result;
}

const byteSwap =
  (bytes: number): Meaning =>
  ([a], _, [flags]) =>
    flags & SwapFlags.outputSigned ? signed(8 * bytes, reverseBytes(a, bytes)) : reverseBytes(a, bytes);

function divide(a: bigint, b: bigint): [quotient: bigint, remainder: bigint] {
  if (b === 0n) throw new DivisionError("division by zero");
  return [a / b, a % b];
}

function divideSigned(a: bigint, b: bigint, bits: number): [quotient: bigint, remainder: bigint] {
  const results = divide(signed(bits, a), signed(bits, b));
  if (results[0] !== signed(bits, results[0])) throw new DivisionError("division overflow");
  return results;
}

const count = (b: bigint, bits: number): bigint => b % BigInt(bits);

export const integerMeanings: Partial<Record<Op, Meaning>> = {
  [Op.mov]: ([a]) => a,

  [Op.add]: ([a, b]) => a + b,
  [Op.sub]: ([a, b]) => a - b,
  [Op.neg]: ([a]) => -a,
  [Op.mul]: ([a, b]) => a * b,
  [Op.div]: ([a, b], bits) => divideSigned(a, b, bits)[0],
  [Op.divu]: ([a, b]) => divide(a, b)[0],
  [Op.rem]: ([a, b], bits) => divideSigned(a, b, bits)[1],
  [Op.remu]: ([a, b]) => divide(a, b)[1],
  [Op.quot]: ([a, b, ifZero], bits) => (b === 0n ? ifZero : BigInt.asIntN(bits, a) / BigInt.asIntN(bits, b)),
  [Op.quotu]: ([a, b, ifZero]) => (b === 0n ? ifZero : a / b),
  [Op.shladd]: ([a, b], _, [scale]) => (a << BigInt(scale)) + b,

  [Op.and]: ([a, b]) => a & b,
  [Op.or]: ([a, b]) => a | b,
  [Op.xor]: ([a, b]) => a ^ b,
  [Op.not]: ([a]) => ~a,
  [Op.andc]: ([a, b]) => a & ~b,
  [Op.eqv]: ([a, b]) => ~(a ^ b),
  [Op.nand]: ([a, b]) => ~(a & b),
  [Op.nor]: ([a, b]) => ~(a | b),
  [Op.orc]: ([a, b]) => a | ~b,
  [Op.clz]: ([a, b], bits) => (a ? BigInt(digits(a, bits).indexOf("1")) : b),
  [Op.ctz]: ([a, b], bits) => (a ? BigInt(bits - 1 - digits(a, bits).lastIndexOf("1")) : b),
  [Op.ctpop]: ([a], bits) => BigInt(digits(a, bits).replaceAll("0", "").length),
  [Op.bitrev]: ([a], bits) => BigInt(`0b${[...digits(a, bits)].reverse().join("")}`),

  [Op.shl]: ([a, b], bits) => a << count(b, bits),
  [Op.shr]: ([a, b], bits) => a >> count(b, bits),
  [Op.sar]: ([a, b], bits) => signed(bits, a) >> count(b, bits),
  [Op.rotl]: ([a, b], bits) => join(a, a, bits) >> (BigInt(bits) - count(b, bits)),
  [Op.rotr]: ([a, b], bits) => join(a, a, bits) >> count(b, bits),

  [Op.ext8s]: ([a]) => signed(8, a),
  [Op.ext8u]: ([a]) => unsigned(8, a),
  [Op.ext16s]: ([a]) => signed(16, a),
  [Op.ext16u]: ([a]) => unsigned(16, a),
  [Op.ext32s]: ([a]) => signed(32, a),
  [Op.ext32u]: ([a]) => unsigned(32, a),
  [Op.bswap16]: byteSwap(2),
  [Op.bswap32]: byteSwap(4),
  [Op.bswap64]: byteSwap(8),

  [Op.deposit]: ([a, b], _, [position, length]) =>
    (a & ~(unsigned(length, -1n) << BigInt(position))) | (unsigned(length, b) << BigInt(position)),
  [Op.extract]: ([a], _, [position, length]) => unsigned(length, a >> BigInt(position)),
  [Op.sextract]: ([a], _, [position, length]) => signed(length, a >> BigInt(position)),
  [Op.extract2]: ([low, high], bits, [position]) => join(low, high, bits) >> BigInt(position),

  [Op.setcond]: ([a, b], bits, [cond]) => (holds(cond, a, b, bits) ? 1n : 0n),
  [Op.negsetcond]: ([a, b], bits, [cond]) => (holds(cond, a, b, bits) ? -1n : 0n),
  [Op.setcond2]: ([aLow, aHigh, bLow, bHigh], bits, [cond]) =>
    holds(cond, join(aLow, aHigh, bits), join(bLow, bHigh, bits), 2 * bits) ? 1n : 0n,
  [Op.movcond]: ([a, b, then, otherwise], bits, [cond]) => (holds(cond, a, b, bits) ? then : otherwise),

  [Op.ext_i32_i64]: ([a]) => signed(32, a),
  [Op.extu_i32_i64]: ([a]) => a,
  [Op.extrl_i64_i32]: ([a]) => a,
  [Op.extrh_i64_i32]: ([a]) => a >> 32n,
  [Op.concat_i32_i64]: ([low, high]) => join(low, high, 32),
  [Op.concat32]: ([low, high]) => join(low, high, 32),

  [Op.add2]: ([aLow, aHigh, bLow, bHigh], bits) => halves(join(aLow, aHigh, bits) + join(bLow, bHigh, bits), bits),
  [Op.sub2]: ([aLow, aHigh, bLow, bHigh], bits) => halves(join(aLow, aHigh, bits) - join(bLow, bHigh, bits), bits),
  [Op.mulu2]: ([a, b], bits) => halves(a * b, bits),
  [Op.muls2]: ([a, b], bits) => halves(signed(bits, a) * signed(bits, b), bits),
  [Op.mulsh]: ([a, b], bits) => (signed(bits, a) * signed(bits, b)) >> BigInt(bits),
  [Op.muluh]: ([a, b], bits) => (a * b) >> BigInt(bits),
};

const chosenBy =
  (cond: Cond): Meaning =>
  ([a, b], bits) =>
    holds(cond, a, b, bits) ? a : b;

/** Minimum and maximum, which only atomic and vector ops have. */
export const extremes = {
  smin: chosenBy(Cond.lt),
  smax: chosenBy(Cond.gt),
  umin: chosenBy(Cond.ltu),
  umax: chosenBy(Cond.gtu),
} as const;

/** What each atomic op leaves in memory. The first input is what was there, and `bits` is the size of the access. */
export const atomicMeanings: Partial<Record<Op, Meaning>> = {
  [Op.atomic_cmpxchg]: ([old, expected, value]) => (old === expected ? value : old),
  [Op.atomic_xchg]: ([, value]) => value,
  [Op.atomic_add]: integerMeanings[Op.add],
  [Op.atomic_and]: integerMeanings[Op.and],
  [Op.atomic_or]: integerMeanings[Op.or],
  [Op.atomic_xor]: integerMeanings[Op.xor],
  [Op.atomic_smin]: extremes.smin,
  [Op.atomic_smax]: extremes.smax,
  [Op.atomic_umin]: extremes.umin,
  [Op.atomic_umax]: extremes.umax,
};
