/** How ops and their constant operands are spelled. The printer and the reader both work from this. */
import { Op, opTable } from "../ops.ts";
import { accessSizeLog2, isVector, MemOp, SwapFlags, Type } from "../types.ts";

/** `add_i32`, `mov_vec` or `exit_tb`. A vector op gives its type and element size as its first two operands. */
export function mnemonicOf(op: Op, type: Type): string {
  const name = Op[op];
  if (opTable[op][0].length === 0 || name.endsWith("_vec")) return name;
  return `${name}_${isVector(type) ? "vec" : Type[type]}`;
}

/** As QEMU does: `ub`, `sb`, `leuw`, `besl`, `leq`, `leo`, with `al+` in front of an access that must be aligned. */
export function spellMemOp(memop: MemOp): string {
  const size = accessSizeLog2(memop);
  const order = size === 0 ? "" : memop & MemOp.bigEndian ? "be" : "le";
  const sign = size >= 3 ? "" : memop & MemOp.signed ? "s" : "u";
  return `${memop & MemOp.aligned ? "al+" : ""}${order}${sign}${"bwlqo"[size]}`;
}

export const swapFlagNames: Readonly<Record<string, SwapFlags>> = {
  iz: SwapFlags.inputZero,
  oz: SwapFlags.outputZero,
  os: SwapFlags.outputSigned,
};

export function spellSwapFlags(flags: SwapFlags): string {
  const names = Object.keys(swapFlagNames).filter((name) => flags & swapFlagNames[name]);
  return names.join("+") || "none";
}

/** 64 bits, given by their halves, in unsigned hexadecimal. */
export function spellBits(low: number, high: number = low >> 31): string {
  const digits = (half: number): string => (half >>> 0).toString(16);
  return high === 0 ? `0x${digits(low)}` : `0x${digits(high)}${digits(low).padStart(8, "0")}`;
}

/** A signed 64-bit number: decimal while it is small, and hexadecimal beyond. */
export function spellNumber(low: number, high: number = low >> 31): string {
  if (high !== low >> 31 || low < -0x10000 || low > 255) return spellBits(low, high);
  return low > -256 ? String(low) : `-${spellBits(-low)}`;
}
