/** What a rule's guard and expressions may use: all that this file exports. */
import { Op } from "../ir/ops.ts";
import { type Bits, trailingZeros } from "./bits.ts";
import { fieldOp } from "./fields.ts";

export { Op } from "../ir/ops.ts";
export { Cond, invertCond, swapCond, Type } from "../ir/types.ts";
export { fieldLength, fieldOp, fieldPosition, isFieldSigned, NO_FIELD } from "./fields.ts";

/** Whether `#(value)` stands for this very number. At 32 bits any number does, since it wraps as the op would. */
export const fitsImmediate = (value: number, width: number): boolean => width === 32 || (value | 0) === value;

/** Small enough that a back end can add to it without overflow. */
export const fitsOffset = (offset: number): boolean => Math.abs(offset) <= 1 << 20;

/** Whether it is a constant with one bit set. A 32-bit constant's high half only repeats its sign. */
export function isPowerOfTwo(bits: Bits, width: number): boolean {
  const high = width === 32 ? 0 : bits.oneHigh;
  const half = bits.oneLow | high;
  return bits.isConstant && (bits.oneLow === 0) !== (high === 0) && (half & (half - 1)) === 0;
}

export const log2 = (powerOfTwo: Bits): number => trailingZeros(powerOfTwo.oneLow, powerOfTwo.oneHigh);

/** A general extract may cost a host two instructions, where any other field costs one. */
export function isCheapField(position: number, length: number, signed: boolean, width: number): boolean {
  const opcode = fieldOp(position, length, signed, width);
  return opcode !== Op.extract && opcode !== Op.sextract;
}
