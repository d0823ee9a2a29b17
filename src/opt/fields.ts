/**
 * The `field` form of the rules. A right shift, an extension, a mask of low bits and an extract all take one field of
 * their input, so one set of rules serves them all. A field is packed into a number, so that nothing is allocated.
 */
import type { IrFunction } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import type { Bits } from "./bits.ts";

export const NO_FIELD = 0;

const pack = (position: number, length: number, signed: boolean): number =>
  (position << 8) | (length << 1) | (signed ? 1 : 0);

export const fieldPosition = (field: number): number => field >> 8;
export const fieldLength = (field: number): number => (field >> 1) & 127;
export const isFieldSigned = (field: number): boolean => (field & 1) !== 0;

/** The field that an op takes of its first input, or `NO_FIELD`. `b` is its second input. */
export function fieldTakenBy(fn: IrFunction, op: number, opcode: Op, b: Bits, width: number): number {
  switch (opcode) {
    case Op.extract:
    case Op.sextract:
      return pack(fn.constant(op, 0), fn.constant(op, 1), opcode === Op.sextract);
    case Op.shr:
    case Op.sar: {
      const count = b.oneLow & (width - 1);
      return b.isConstant ? pack(count, width - count, opcode === Op.sar) : NO_FIELD;
    }
    case Op.and:
      return b.isConstant && b.maskLength > 0 ? pack(0, b.maskLength, false) : NO_FIELD;
    case Op.ext8s:
    case Op.ext8u:
      return pack(0, 8, opcode === Op.ext8s);
    case Op.ext16s:
    case Op.ext16u:
      return pack(0, 16, opcode === Op.ext16s);
    case Op.ext32s:
    case Op.ext32u:
      return pack(0, 32, opcode === Op.ext32s);
    default:
      return NO_FIELD;
  }
}

/** The plainest op that takes a field. */
export function fieldOp(position: number, length: number, signed: boolean, width: number): Op {
  if (position + length === width) return position === 0 ? Op.mov : signed ? Op.sar : Op.shr;
  if (position === 0) {
    if (length === 8) return signed ? Op.ext8s : Op.ext8u;
    if (length === 16) return signed ? Op.ext16s : Op.ext16u;
    if (length === 32) return signed ? Op.ext32s : Op.ext32u;
    if (length < 32 && !signed) return Op.and;
  }
  return signed ? Op.sextract : Op.extract;
}
