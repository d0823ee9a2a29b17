/**
 * How many low bits of each input an op needs, given how many of its result are needed. Carries move only upward,
 * so most arithmetic needs no more of its inputs than is needed of it.
 */
import { type IrFunction, opOf, typeOf } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { accessBytes } from "../ir/types.ts";
import { trailingZeros } from "./bits.ts";
import type { OpTarget } from "./target.ts";
import { widthOf } from "./values.ts";

export const ALL = 64;

export function demandOnInput(fn: IrFunction, op: number, index: number, demand: number, target: OpTarget): number {
  const header = fn.header(op);
  const opcode = opOf(header);
  switch (opcode) {
    case Op.mov:
    case Op.add:
    case Op.sub:
    case Op.neg:
    case Op.mul:
    case Op.shladd:
    case Op.or:
    case Op.xor:
    case Op.not:
    case Op.andc:
    case Op.orc:
    case Op.eqv:
    case Op.nand:
    case Op.nor:
    case Op.ext_i32_i64:
    case Op.extu_i32_i64:
      return demand;
    case Op.and: {
      const mask = fn.input(op, 1);
      if (!fn.isConstant(mask) || fn.highs[mask] !== 0) return demand;
      return Math.min(demand, 32 - Math.clz32(fn.lows[mask] | 1));
    }
    case Op.shl:
    case Op.shr:
    case Op.sar:
    case Op.rotl:
    case Op.rotr: {
      const width = widthOf(typeOf(header));
      if (index === 1) return !target.wrapsShiftCounts ? ALL : width === 32 ? 5 : 6;
      const count = fn.input(op, 1);
      if (!fn.isConstant(count)) return opcode === Op.shl ? demand : ALL;
      const distance = fn.lows[count] & (width - 1);
      if (opcode === Op.shl) return Math.max(1, demand - distance);
      return opcode === Op.shr || opcode === Op.sar ? Math.min(ALL, demand + distance) : ALL;
    }
    case Op.ext8s:
    case Op.ext8u:
    case Op.ext16s:
    case Op.ext16u:
    case Op.ext32s:
    case Op.ext32u:
      return Math.min(demand, lowBitsKept(fn, op));
    case Op.extrl_i64_i32:
    case Op.concat32:
      return Math.min(demand, 32);
    case Op.extract:
    case Op.sextract:
      return fn.constant(op, 0) + Math.min(demand, fn.constant(op, 1));
    case Op.deposit:
      return index === 0 ? demand : Math.min(demand, fn.constant(op, 1));
    case Op.movcond:
      return index >= 2 ? demand : ALL;
    case Op.st8:
      return index === 0 ? 8 : ALL;
    case Op.st16:
      return index === 0 ? 16 : ALL;
    case Op.st32:
      return index === 0 ? 32 : ALL;
    case Op.qemu_st:
    case Op.qemu_st8:
      return index === 0 ? Math.min(ALL, 8 * accessBytes(fn.constant(op, 0))) : ALL;
    default:
      return ALL;
  }
}

/** How many low bits of its first input an op passes on unchanged. If no more are needed, it is a `mov`. */
export function lowBitsKept(fn: IrFunction, op: number): number {
  switch (fn.opcode(op)) {
    case Op.ext8s:
    case Op.ext8u:
      return 8;
    case Op.ext16s:
    case Op.ext16u:
      return 16;
    case Op.ext32s:
    case Op.ext32u:
    case Op.concat32:
      return 32;
    case Op.extract:
    case Op.sextract:
      return fn.constant(op, 0) === 0 ? fn.constant(op, 1) : 0;
    case Op.deposit:
      return fn.constant(op, 0);
    case Op.and: {
      const mask = fn.input(op, 1);
      return fn.isConstant(mask) ? trailingZeros(~fn.lows[mask], ~fn.highs[mask]) : 0;
    }
    default:
      return 0;
  }
}
