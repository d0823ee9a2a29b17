/** Stand-ins for logic, rotations, extensions, fields and bit counts. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { Cond, type I32, type I64, SwapFlags, Type, type Variable } from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";

type Recipe = (ir: Builder, inputs: readonly I64[], bits: number, constants: readonly number[]) => Variable | I64[];

/** An expander for both integer widths. They are built alike, so they are typed as one. */
export const onWords =
  (recipe: Recipe): Expander =>
  (ir, { type, inputs, constants }) =>
    recipe(ir, inputs as readonly I64[], type === Type.i64 ? 64 : 32, constants);

/** A constant like `other` with ones in its low `length` bits, moved up to `position`. */
const fieldMask = (ir: Builder, other: I64, position: number, length: number): I64 =>
  ir.constantLike(other, position + length < 31 ? ((1 << length) - 1) << position : ones(length) << BigInt(position));

const ones = (length: number): bigint => (1n << BigInt(length)) - 1n;

/** A constant like `other` with the same 32 bits in each half. */
const repeated = (ir: Builder, other: I64, word: number): I64 => ir.fn.newConstant(ir.typeOf(other), word, word) as I64;

const shiftedLeft = (ir: Builder, a: I64, count: number): I64 => (count === 0 ? a : ir.shli(a, count));

/** Sums ever wider groups of bits in place, and the bytes at last by one multiplication. */
function countOnes(ir: Builder, a: I64, bits: number): I64 {
  const masked = (value: I64, word: number): I64 => ir.and(value, repeated(ir, a, word));
  const pairs = ir.sub(a, masked(ir.shri(a, 1), 0x5555_5555));
  const nibbles = ir.add(masked(pairs, 0x3333_3333), masked(ir.shri(pairs, 2), 0x3333_3333));
  const bytes = masked(ir.add(nibbles, ir.shri(nibbles, 4)), 0x0f0f_0f0f);
  return ir.shri(ir.mul(bytes, repeated(ir, a, 0x0101_0101)), bits - 8);
}

/** Copies the highest one into every bit below it, which leaves only the leading zeros. */
function countLeadingZeros(ir: Builder, a: I64, bits: number): I64 {
  let smeared = a;
  for (let count = 1; count < bits; count *= 2) smeared = ir.or(smeared, ir.shri(smeared, count));
  return ir.ctpop(ir.not(smeared));
}

const unlessZero = (ir: Builder, a: I64, count: I64, fallback: I64): I64 =>
  ir.movcond(Cond.ne, a, ir.constantLike(a, 0), count, fallback);

/** Exchanges the groups of `count` bits that a repeated `word` marks with those above them. */
function exchange(ir: Builder, value: I64, count: number, word: number): I64 {
  const mask = repeated(ir, value, word);
  return ir.or(ir.shli(ir.and(value, mask), count), ir.and(ir.shri(value, count), mask));
}

/** Exchanges neighbouring bytes, then halves, then words, up to `length` bits. What is above them is left as junk. */
function reverseBytes(ir: Builder, a: I64, length: number): I64 {
  const bytes = exchange(ir, a, 8, 0x00ff_00ff);
  if (length === 16) return bytes;
  const halves = exchange(ir, bytes, 16, 0xffff);
  return length === 32 ? halves : ir.rotli(halves, 32);
}

const byteSwap = (length: number): Expander =>
  onWords((ir, [a], bits, [flags]) => {
    const reversed = reverseBytes(ir, a, length);
    if (length === bits) return reversed;
    return flags & SwapFlags.outputSigned ? ir.sextract(reversed, 0, length) : ir.extract(reversed, 0, length);
  });

const zeroExtension = (length: number): Expander => onWords((ir, [a]) => ir.extract(a, 0, length));
const signExtension = (length: number): Expander => onWords((ir, [a]) => ir.sextract(a, 0, length));

export const bitExpanders: Expanders = {
  [Op.not]: onWords((ir, [a]) => ir.xori(a, -1)),
  [Op.andc]: onWords((ir, [a, b]) => ir.and(ir.not(b), a)),
  [Op.orc]: onWords((ir, [a, b]) => ir.or(ir.not(b), a)),
  [Op.eqv]: onWords((ir, [a, b]) => ir.not(ir.xor(a, b))),
  [Op.nand]: onWords((ir, [a, b]) => ir.not(ir.and(a, b))),
  [Op.nor]: onWords((ir, [a, b]) => ir.not(ir.or(a, b))),

  [Op.ctpop]: onWords((ir, [a], bits) => countOnes(ir, a, bits)),
  [Op.clz]: onWords((ir, [a, b], bits) => unlessZero(ir, a, countLeadingZeros(ir, a, bits), b)),
  [Op.ctz]: onWords((ir, [a, b]) => unlessZero(ir, a, ir.ctpop(ir.andc(ir.subi(a, 1), a)), b)),
  [Op.bitrev]: onWords((ir, [a], bits) => {
    const nibbles = exchange(ir, bits === 64 ? ir.bswap64(a) : ir.bswap32(a), 4, 0x0f0f_0f0f);
    return exchange(ir, exchange(ir, nibbles, 2, 0x3333_3333), 1, 0x5555_5555);
  }),

  // Counts are taken modulo the width, so -b is the count of the opposite shift.
  [Op.rotl]: onWords((ir, [a, b]) => ir.or(ir.shl(a, b), ir.shr(a, ir.neg(b)))),
  [Op.rotr]: onWords((ir, [a, b]) => ir.or(ir.shr(a, b), ir.shl(a, ir.neg(b)))),

  [Op.ext8s]: signExtension(8),
  [Op.ext16s]: signExtension(16),
  [Op.ext32s]: signExtension(32),
  [Op.ext8u]: zeroExtension(8),
  [Op.ext16u]: zeroExtension(16),
  [Op.ext32u]: zeroExtension(32),
  [Op.bswap16]: byteSwap(16),
  [Op.bswap32]: byteSwap(32),
  [Op.bswap64]: byteSwap(64),

  [Op.extract]: onWords((ir, [a], bits, [position, length]) => {
    if (position + length === bits) return ir.shri(a, position);
    return ir.and(position === 0 ? a : ir.shri(a, position), fieldMask(ir, a, 0, length));
  }),
  [Op.sextract]: onWords((ir, [a], bits, [position, length]) =>
    ir.sari(shiftedLeft(ir, a, bits - position - length), bits - length),
  ),
  [Op.deposit]: onWords((ir, [a, field], bits, [position, length]) => {
    if (length === bits) return field;
    if (position + length === bits) return ir.or(ir.shli(field, position), ir.extract(a, 0, position));
    const difference = ir.xor(shiftedLeft(ir, field, position), a);
    return ir.xor(ir.and(difference, fieldMask(ir, a, position, length)), a);
  }),
  [Op.extract2]: onWords((ir, [low, high], bits, [position]) => {
    if (position % bits === 0) return position === 0 ? low : high;
    return ir.or(ir.shri(low, position), ir.shli(high, bits - position));
  }),

  [Op.extrh_i64_i32]: (ir, { inputs: [a] }) => ir.extrl(ir.shri(a as I64, 32)),
  [Op.concat_i32_i64]: (ir, { inputs: [low, high] }) => ir.or(ir.shli(ir.extu(high as I32), 32), ir.extu(low as I32)),
  [Op.concat32]: onWords((ir, [low, high]) => ir.or(ir.shli(high, 32), ir.ext32u(low))),
};
