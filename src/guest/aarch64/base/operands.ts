/** What the integer instructions share. A 32-bit operation works on whole registers, and then clears the top half. */
import type { I64 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { SP } from "../state.ts";
import type { Fields } from "../table.ts";

/** As a register number, where it does not mean the stack pointer. */
export const ZR = SP;

export enum Shift {
  lsl,
  lsr,
  asr,
  ror,
}

export const EXTEND_NAMES: readonly string[] = ["uxtb", "uxth", "uxtw", "uxtx", "sxtb", "sxth", "sxtw", "sxtx"];

export const widthOf = (sf: number): number => 32 << sf;

/** A result, as a register of that size holds it. */
export const sized = ({ ir }: Context, sf: number, value: I64): I64 => (sf ? value : ir.ext32u(value));

export function setResult(t: Context, { sf, rd }: Fields, value: I64): void {
  if (rd !== ZR) t.setX(rd, sized(t, sf, value));
}

/** The manual's `ShiftReg`. The top half of a 32-bit result is junk. */
export function shifted(t: Context, sf: number, register: number, shift: Shift, amount: number): I64 {
  const { ir } = t;
  const value = t.x(register);
  if (amount === 0) return value;
  if (shift === Shift.lsl) return ir.shli(value, amount);
  if (shift === Shift.lsr) return sf ? ir.shri(value, amount) : ir.extract(value, amount, 32 - amount);
  if (shift === Shift.asr) return sf ? ir.sari(value, amount) : ir.sextract(value, amount, 32 - amount);
  return sf ? ir.rotri(value, amount) : ir.extu(ir.rotri(t.w(register), amount));
}

const EXTENSIONS = ["ext8u", "ext16u", "ext32u", undefined, "ext8s", "ext16s", "ext32s", undefined] as const;

/** The manual's `ExtendReg`, before its shift. */
export function extended(t: Context, register: number, option: number): I64 {
  const extension = EXTENSIONS[option];
  return extension ? t.ir[extension](t.x(register)) : t.x(register);
}

/** `a + (b << amount)` */
export function addScaled({ ir }: Context, a: I64, b: I64, amount: number): I64 {
  if (amount === 0) return ir.add(a, b);
  return amount <= 3 ? ir.shladd(b, a, amount) : ir.add(a, ir.shli(b, amount));
}

export const shiftSyntax = ({ shift, amount }: Fields): string =>
  shift === Shift.lsl && amount === 0 ? "" : `, ${Shift[shift]} #${amount}`;
