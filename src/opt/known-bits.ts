/** What each op's result is known to be, given what is known of its inputs. Constants fold as the special case. */
import { Op } from "../ir/ops.ts";
import { accessBytes, type Element, MemOp, SwapFlags } from "../ir/types.ts";
import type { Bits } from "./bits.ts";

/** An op, as far as this analysis looks at it. */
export interface KnownOperands {
  readonly opcode: Op;
  /** Of the result. */
  readonly width: number;
  readonly element: Element;
  readonly a: Bits;
  readonly b: Bits;
  /** Room for an intermediate result. */
  readonly spare: Bits;
  value(input: number): Bits;
  constant(index: number): number;
}

/** `result` starts as a copy of the first input. */
type Transfer = (result: Bits, op: KnownOperands) => Bits;

const extension =
  (length: number, signed: boolean): Transfer =>
  (result) =>
    result.extract(0, length, signed);

const anyOf =
  (length: number, signed: boolean): Transfer =>
  (result) =>
    result.setAny(length, signed);

const guestLoad: Transfer = (result, op) =>
  result.setAny(Math.min(64, 8 * accessBytes(op.constant(0))), (op.constant(0) & MemOp.signed) !== 0);

/** A 32-bit value is held sign-extended, which an op that reads it as unsigned must undo. */
const unsigned = (bits: Bits, width: number): Bits => bits.extract(0, width, false);

/** No greater than the largest that `bound` can be. */
const atMost = (result: Bits, bound: Bits): Bits =>
  bound.leadingZeros === 64 ? result.setConstant(0) : result.setAny(64 - bound.leadingZeros, false);

const countOf = ({ b, width }: KnownOperands): number => b.oneLow & (width - 1);

/** One word of high:low, where `result` holds low. */
function funnel(result: Bits, high: Bits, position: number, { width, spare }: KnownOperands): Bits {
  if (position === 0) return result;
  if (position === width) return result.copy(high);
  spare.copy(high).shiftLeft(width - position);
  return unsigned(result, width).shiftRight(position).or(spare);
}

function deposit(result: Bits, { b: field, spare }: KnownOperands, position: number, length: number): Bits {
  result.and(spare.setConstant(-1).extract(0, length, false).shiftLeft(position).not());
  return result.or(spare.copy(field).extract(0, length, false).shiftLeft(position));
}

function swapBytes(result: Bits, { a, spare }: KnownOperands, length: number, flags: SwapFlags): Bits {
  result.setConstant(0);
  for (let position = 0; position < length; position += 8) {
    spare.copy(a).extract(position, 8, false);
    result.or(spare.shiftLeft(length - 8 - position));
  }
  if (flags & SwapFlags.outputSigned) return result.extract(0, length, true);
  if (flags & SwapFlags.outputZero || length === 64 || a.isConstant) return result;
  // QEMU leaves the upper bits open unless a flag says otherwise, so nothing is assumed of them.
  return result.or(spare.setUnknown().shiftLeft(length));
}

/** Zeros at the bottom add up, and so do the lengths. */
function multiply(result: Bits, { a, b, spare }: KnownOperands): Bits {
  const zeros = a.trailingZeros + b.trailingZeros;
  if (zeros >= 64) return result.setConstant(0);
  const unsignedLength = 128 - a.leadingZeros - b.leadingZeros;
  if (unsignedLength < 64) result.setAny(unsignedLength, false);
  else result.setAny(Math.min(64, 130 - a.signs - b.signs), true);
  return result.and(spare.setConstant(-1).shiftLeft(zeros));
}

const countBits: Transfer = (result, { a, b, width }) => {
  result.setAny(width === 32 ? 5 : 6, false);
  return (a.oneLow | a.oneHigh) !== 0 ? result : result.either(b);
};

const transfers: Partial<Record<Op, Transfer>> = {
  [Op.add]: (result, { b }) => result.add(b),
  [Op.sub]: (result, { b, spare }) => result.add(spare.copy(b).not(), 1),
  [Op.neg]: (result, { spare }) => result.not().add(spare.setConstant(0), 1),
  [Op.shladd]: (result, op) => result.shiftLeft(op.constant(0)).add(op.b),
  [Op.mul]: multiply,
  // A division keeps at least one open bit, so that one that is an error is never folded away.
  [Op.divu]: (result, { width }) => result.setAny(Math.max(1, 64 - unsigned(result, width).leadingZeros), false),
  [Op.remu]: (result, { b, width }) =>
    result.setAny(Math.max(1, 64 - unsigned(result.copy(b), width).leadingZeros), false),
  [Op.div]: (result, { a }) => result.setAny(Math.min(64, 66 - a.signs), true),
  [Op.rem]: (result, { a, b }) => result.setAny(65 - Math.max(a.signs, b.signs), true),

  [Op.and]: (result, { b }) => result.and(b),
  [Op.or]: (result, { b }) => result.or(b),
  [Op.xor]: (result, { b }) => result.xor(b),
  [Op.not]: (result) => result.not(),
  [Op.andc]: (result, { b, spare }) => result.and(spare.copy(b).not()),
  [Op.orc]: (result, { b, spare }) => result.or(spare.copy(b).not()),
  [Op.eqv]: (result, { b }) => result.xor(b).not(),
  [Op.nand]: (result, { b }) => result.and(b).not(),
  [Op.nor]: (result, { b }) => result.or(b).not(),
  [Op.clz]: countBits,
  [Op.ctz]: countBits,
  [Op.ctpop]: anyOf(7, false),

  [Op.shl]: (result, op) =>
    op.b.isConstant ? result.shiftLeft(countOf(op)) : op.a.is(0) ? result : result.setUnknown(),
  [Op.shr]: (result, op) =>
    op.b.isConstant ? unsigned(result, op.width).shiftRight(countOf(op)) : atMost(result, unsigned(result, op.width)),
  [Op.sar](result, op) {
    const { a } = op;
    if (op.b.isConstant) return result.shiftSigned(countOf(op));
    if (a.oneHigh < 0) return atMost(result, result.not()).not();
    return a.mayHigh < 0 ? result.setAny(65 - a.signs, true) : atMost(result, a);
  },
  [Op.rotl]: (result, op) => (op.b.isConstant ? funnel(result, op.a, op.width - countOf(op), op) : result.setUnknown()),
  [Op.rotr]: (result, op) => (op.b.isConstant ? funnel(result, op.a, countOf(op), op) : result.setUnknown()),

  [Op.ext8s]: extension(8, true),
  [Op.ext8u]: extension(8, false),
  [Op.ext16s]: extension(16, true),
  [Op.ext16u]: extension(16, false),
  [Op.ext32s]: extension(32, true),
  [Op.ext32u]: extension(32, false),
  [Op.bswap16]: (result, op) => swapBytes(result, op, 16, op.constant(0)),
  [Op.bswap32]: (result, op) => swapBytes(result, op, 32, op.constant(0)),
  [Op.bswap64]: (result, op) => swapBytes(result, op, 64, SwapFlags.none),

  [Op.deposit]: (result, op) => deposit(result, op, op.constant(0), op.constant(1)),
  [Op.extract]: (result, op) => result.extract(op.constant(0), op.constant(1), false),
  [Op.sextract]: (result, op) => result.extract(op.constant(0), op.constant(1), true),
  [Op.extract2]: (result, op) => funnel(result, op.b, op.constant(0), op),

  [Op.setcond]: anyOf(1, false),
  [Op.setcond2]: anyOf(1, false),
  [Op.negsetcond]: anyOf(1, true),
  [Op.movcond]: (result, op) => result.copy(op.value(2)).either(op.value(3)),

  [Op.ext_i32_i64]: (result) => result,
  [Op.extu_i32_i64]: extension(32, false),
  [Op.extrl_i64_i32]: (result) => result,
  [Op.extrh_i64_i32]: (result) => result.shiftSigned(32),
  [Op.concat_i32_i64]: (result, op) => deposit(result, op, 32, 32),
  [Op.concat32]: (result, op) => deposit(result, op, 32, 32),

  [Op.ld8s]: anyOf(8, true),
  [Op.ld8u]: anyOf(8, false),
  [Op.ld16s]: anyOf(16, true),
  [Op.ld16u]: anyOf(16, false),
  [Op.ld32s]: anyOf(32, true),
  [Op.ld32u]: anyOf(32, false),
  [Op.qemu_ld]: guestLoad,

  [Op.feq]: anyOf(1, false),
  [Op.flt]: anyOf(1, false),
  [Op.fle]: anyOf(1, false),
  [Op.ftohalf]: anyOf(16, false),
  [Op.get_fflags]: anyOf(5, false),
  [Op.get_fdenormal]: anyOf(1, false),
  // Floats have bits too. That is how a box is recognised.
  [Op.fbits]: (result) => result,
  [Op.ffrombits]: (result) => result,
  [Op.fbox]: (result, { spare }) => unsigned(result, 32).or(spare.setConstant(0, -1)),

  // Of a vector, only a constant is known: the 64 bits that it repeats.
  [Op.dupi_vec]: (result, { a, element }) => result.setRepeated(8 << element, a.oneLow, a.oneHigh),
};

/** The ops that have a transfer function. */
export const opsWithKnownBits = (): Op[] => Object.keys(transfers).map(Number);

export function computeKnownBits(result: Bits, op: KnownOperands): Bits {
  const transfer = transfers[op.opcode];
  if (transfer === undefined) return result.setAny(op.width, true);
  transfer(result.copy(op.a), op);
  return op.width === 32 ? result.extract(0, 32, true) : result;
}
