/** What each vector op computes. Nearly all apply one function to each element by itself. */
import { Op } from "../ops.ts";
import { extremes, integerMeanings, join, type Meaning, signed, unsigned } from "./integer.ts";

const like = (op: Op): Meaning => integerMeanings[op] as Meaning;

const byConstant =
  (op: Op): Meaning =>
  ([a], bits, [count]) =>
    like(op)([a, BigInt(count)], bits, []);

const clamp = (value: bigint, min: bigint, max: bigint): bigint => (value < min ? min : value > max ? max : value);
export const clampUnsigned = (value: bigint, bits: number): bigint => clamp(value, 0n, unsigned(bits, -1n));
export const clampSigned = (value: bigint, bits: number): bigint =>
  clamp(value, -1n << BigInt(bits - 1), unsigned(bits - 1, -1n));

/** Meanings for signed and for unsigned elements. `compute` gets the inputs as those numbers. */
function bothSigns(ofSigned: Op, ofUnsigned: Op, compute: Meaning): Partial<Record<Op, Meaning>> {
  const asSigned: Meaning = (inputs, bits, constants) =>
    compute(
      inputs.map((input) => signed(bits, input)),
      bits,
      constants,
    );
  return { [ofSigned]: asSigned, [ofUnsigned]: compute };
}

const doublingProduct =
  (rounding: bigint): Meaning =>
  ([a, b], bits) =>
    clampSigned((2n * signed(bits, a) * signed(bits, b) + (rounding << BigInt(bits - 1))) >> BigInt(bits), bits);

/** The meaning of an op for one element, which is `bits` wide. A scalar input is the same for every element. */
export const elementMeanings: Partial<Record<Op, Meaning>> = {
  [Op.dup_vec]: like(Op.mov),
  [Op.dupi_vec]: like(Op.mov),
  [Op.dup2_vec]: ([low, high]) => join(low, high, 32),

  [Op.add_vec]: like(Op.add),
  [Op.sub_vec]: like(Op.sub),
  [Op.mul_vec]: like(Op.mul),
  [Op.neg_vec]: like(Op.neg),
  [Op.abs_vec]: ([a], bits) => (signed(bits, a) < 0n ? -a : a),
  [Op.smin_vec]: extremes.smin,
  [Op.umin_vec]: extremes.umin,
  [Op.smax_vec]: extremes.smax,
  [Op.umax_vec]: extremes.umax,
  [Op.ssadd_vec]: ([a, b], bits) => clampSigned(signed(bits, a) + signed(bits, b), bits),
  [Op.sssub_vec]: ([a, b], bits) => clampSigned(signed(bits, a) - signed(bits, b), bits),
  [Op.usadd_vec]: ([a, b], bits) => clampUnsigned(a + b, bits),
  [Op.ussub_vec]: ([a, b], bits) => clampUnsigned(a - b, bits),

  [Op.and_vec]: like(Op.and),
  [Op.or_vec]: like(Op.or),
  [Op.xor_vec]: like(Op.xor),
  [Op.andc_vec]: like(Op.andc),
  [Op.orc_vec]: like(Op.orc),
  [Op.not_vec]: like(Op.not),

  [Op.shli_vec]: byConstant(Op.shl),
  [Op.shri_vec]: byConstant(Op.shr),
  [Op.sari_vec]: byConstant(Op.sar),
  [Op.rotli_vec]: byConstant(Op.rotl),
  [Op.shls_vec]: like(Op.shl),
  [Op.shrs_vec]: like(Op.shr),
  [Op.sars_vec]: like(Op.sar),
  [Op.shlv_vec]: like(Op.shl),
  [Op.shrv_vec]: like(Op.shr),
  [Op.sarv_vec]: like(Op.sar),
  [Op.rotlv_vec]: like(Op.rotl),
  [Op.rotrv_vec]: like(Op.rotr),

  [Op.clz_vec]: ([a], bits) => like(Op.clz)([a, BigInt(bits)], bits, []),
  [Op.ctpop_vec]: like(Op.ctpop),
  [Op.bitrev_vec]: like(Op.bitrev),
  ...bothSigns(Op.sshift_vec, Op.ushift_vec, ([a, b]) => a << signed(8, b)),
  ...bothSigns(Op.savg_vec, Op.uavg_vec, ([a, b]) => (a + b) >> 1n),
  ...bothSigns(Op.sravg_vec, Op.uravg_vec, ([a, b]) => (a + b + 1n) >> 1n),
  ...bothSigns(Op.sabd_vec, Op.uabd_vec, ([a, b]) => (a < b ? b - a : a - b)),
  ...bothSigns(Op.srshri_vec, Op.urshri_vec, ([a], _, [count]) => (a + (1n << BigInt(count - 1))) >> BigInt(count)),
  [Op.sdmulh_vec]: doublingProduct(0n),
  [Op.srdmulh_vec]: doublingProduct(1n),

  [Op.cmp_vec]: like(Op.negsetcond),
  [Op.bitsel_vec]: ([mask, then, otherwise]) => (then & mask) | (otherwise & ~mask),
  [Op.cmpsel_vec]: like(Op.movcond),
};

/** Makes a vector from its elements. `element` is given the position of the bits that it is to make. */
export function fromElements(vectorBits: number, bits: number, element: (position: bigint) => bigint): bigint {
  let vector = 0n;
  for (let position = 0n; position < vectorBits; position += BigInt(bits)) {
    vector |= unsigned(bits, element(position)) << position;
  }
  return vector;
}
