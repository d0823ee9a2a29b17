/** The operands that any row's syntax may use. */
import { hex } from "../../common/hex.ts";
import type { Fields } from "./table.ts";

export const CONDITION_NAMES: readonly string[] = "eq ne cs cc mi pl vs vc hi ls ge lt gt le al nv".split(" ");

/** A code address, at an offset from another. */
export const target = (pc: bigint, offset: number): string => hex(BigInt.asUintN(64, pc + BigInt(offset)));

/** Such as `4s`, for elements of `8 << size` bits in a vector of `64 << q` bits. */
export const arrangement = (size: number, q: number): string => `${(8 << q) >> size}${"bhsdq"[size]}`;

/** Consecutive vector registers, such as `{v0.4s, v1.4s}`. */
export function registerList(first: number, count: number, suffix: string): string {
  const names = Array.from({ length: count }, (_, index) => `v${(first + index) & 31}.${suffix}`);
  return count > 2 && first + count <= 32 ? `{${names[0]}-${names[count - 1]}}` : `{${names.join(", ")}}`;
}

export function generalName(register: number, is64: boolean, mayBeSp = false): string {
  if (register < 31) return `${is64 ? "x" : "w"}${register}`;
  return mayBeSp ? (is64 ? "sp" : "wsp") : is64 ? "xzr" : "wzr";
}

/**
 * A register is a letter for its kind, and then its field without the `r`, as in `<Xd>`, `<Vn>` or `<Qt2>`.
 *
 * - `X` and `W` are general registers, and `R` is whichever the field `sf` says. With `|SP`, 31 is the stack pointer.
 * - `V`, `B`, `H`, `S`, `D` and `Q` are as in the manual. `E` is a scalar by the field `size`, and `F` by `type`.
 *
 * `<T>` is the arrangement by `size` and `q`, `<base>` a base register and `<cond>` a condition. `<name>` is a field in
 * decimal, and `<0xname>` in hexadecimal.
 */
export function printOperand(name: string, fields: Fields): string {
  if (name === "T") return arrangement(fields.size, fields.q);
  if (name === "base") return generalName(fields.base, true, true);
  if (name === "cond") return CONDITION_NAMES[fields.cond];
  if (name in fields) return String(fields[name]);
  if (name.startsWith("0x")) return hex(fields[name.slice(2)]);

  const [, kind, suffix, sp] = /^([XWRVBHSDQEF])(\w+)(\|SP)?$/.exec(name) ?? [];
  const register = fields[`r${suffix}`] ?? fields[suffix];
  if (register === undefined) throw new Error(`no operand is named <${name}>`);
  if ("XWR".includes(kind)) return generalName(register, kind === "R" ? fields.sf === 1 : kind === "X", !!sp);
  const letter = kind === "E" ? "bhsdq"[fields.size] : kind === "F" ? "sd?h"[fields.type] : kind.toLowerCase();
  return letter + register;
}
