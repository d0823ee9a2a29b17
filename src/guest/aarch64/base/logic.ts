/** Bitwise operations, and moves of registers and constants. */

import { hex } from "../../../common/hex.ts";
import type { I64 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import type { Fields, Group } from "../table.ts";
import { setResult, shifted, shiftSyntax, sized, widthOf, ZR } from "./operands.ts";

/** The `opc` field. */
enum Logic {
  and,
  orr,
  eor,
  ands,
}

/** By `opc`, and then by whether the second operand is inverted. */
const OPERATIONS = ["and", "andc", "or", "orc", "xor", "eqv", "and", "andc"] as const;
const MNEMONICS = ["and", "bic", "orr", "orn", "eor", "eon", "ands", "bics"];

/** The size of the element that a bit mask repeats. */
export const elementBits = ({ n, imms }: Fields): number => 1 << (31 - Math.clz32((n << 6) | (~imms & 63) | 1));

const isBitMask = (fields: Fields): boolean =>
  fields.n <= fields.sf && (~fields.imms & (elementBits(fields) - 1)) !== 0;

/** The manual's `DecodeBitMasks`: a run of ones, rotated within an element, which repeats. */
function bitMask(fields: Fields): bigint {
  const size = elementBits(fields);
  const ones = (1n << BigInt((fields.imms & (size - 1)) + 1)) - 1n;
  let mask = BigInt.asUintN(size, (ones | (ones << BigInt(size))) >> BigInt(fields.immr & (size - 1)));
  for (let filled = size; filled < widthOf(fields.sf); filled *= 2) mask |= mask << BigInt(filled);
  return mask;
}

function logicalImmediate(t: Context, fields: Fields): void {
  const { sf, opc, rn, rd } = fields;
  const { ir } = t;
  const mask = ir.i64(bitMask(fields));
  const result = ir[OPERATIONS[2 * opc]](t.x(rn), mask);
  // A 32-bit mask clears the top half itself.
  if (opc === Logic.ands) setFlagsAndResult(t, fields, result);
  else t.setXOrSp(rd, opc === Logic.and ? result : sized(t, sf, result));
}

function logicalShifted(t: Context, fields: Fields): void {
  const { sf, opc, shift, n, rm, amount, rn, rd } = fields;
  const operand = shifted(t, sf, rm, shift, amount);
  if (opc === Logic.orr && rn === ZR) {
    setResult(t, fields, n ? t.ir.not(operand) : operand);
    return;
  }
  const result = t.ir[OPERATIONS[2 * opc + n]](t.x(rn), operand);
  if (opc === Logic.ands) setFlagsAndResult(t, fields, rd === ZR ? result : sized(t, sf, result));
  else setResult(t, fields, result);
}

function setFlagsAndResult(t: Context, { sf, rd }: Fields, result: I64): void {
  t.setX(rd, result);
  t.flags.setByResult(sf === 1, rd === ZR ? result : t.x(rd));
}

function wideValue({ sf, opc, hw, imm }: Fields): bigint {
  const value = BigInt(imm) << BigInt(16 * hw);
  return opc === 0 ? BigInt.asUintN(widthOf(sf), ~value) : value;
}

function moveWide(t: Context, fields: Fields): void {
  t.setX(fields.rd, t.ir.i64(fields.opc !== 0 && fields.hw === 0 ? fields.imm : wideValue(fields)));
}

function movk(t: Context, fields: Fields): void {
  const { sf, hw, imm, rd } = fields;
  const { ir } = t;
  const known = rd === ZR ? undefined : t.translation.knownValue(t.x(rd));
  const kept = BigInt.asUintN(widthOf(sf), ~(0xffffn << BigInt(16 * hw)));
  if (known !== undefined) t.setX(rd, ir.i64(((ir.constantValue(known) as bigint) & kept) | wideValue(fields)));
  else t.setX(rd, ir.ori(ir.andi(t.x(rd), kept), BigInt(imm) << BigInt(16 * hw)));
}

/** Whether `movz` or `movn` could make the value. */
function isWide(value: bigint, width: number): boolean {
  const fits = (bits: bigint): boolean => [0n, 16n, 32n, 48n].some((at) => (bits & ~(0xffffn << at)) === 0n);
  return fits(value) || fits(BigInt.asUintN(width, ~value));
}

function immediateSyntax(fields: Fields): string {
  const { sf, opc, rn, rd } = fields;
  const mask = bitMask(fields);
  if (opc === Logic.ands) return `${rd === ZR ? "tst" : "ands <Rd>,"} <Rn>, #${hex(mask)}`;
  if (opc === Logic.orr && rn === ZR && (rd === ZR || !isWide(mask, widthOf(sf)))) return `mov <Rd|SP>, #${hex(mask)}`;
  return `${Logic[opc]} <Rd|SP>, <Rn>, #${hex(mask)}`;
}

function shiftedSyntax(fields: Fields): string {
  const { opc, n, rn, rd } = fields;
  const shift = shiftSyntax(fields);
  if (opc === Logic.orr && rn === ZR && (n || !shift)) return `${n ? "mvn" : "mov"} <Rd>, <Rm>${shift}`;
  if (opc === Logic.ands && !n && rd === ZR) return `tst <Rn>, <Rm>${shift}`;
  return `${MNEMONICS[2 * opc + n]} <Rd>, <Rn>, <Rm>${shift}`;
}

function wideSyntax(fields: Fields): string {
  const { sf, opc, hw, imm } = fields;
  const isMove = opc !== 3 && (imm !== 0 || hw === 0) && (opc !== 0 || sf || imm !== 0xffff);
  if (isMove) return `mov <Rd>, #${hex(wideValue(fields))}`;
  return `mov${"n?zk"[opc]} <Rd>, #<0ximm>${hw ? `, lsl #${16 * hw}` : ""}`;
}

const fitsRegister = ({ sf, hw }: Fields): boolean => 16 * hw < widthOf(sf);

// biome-ignore format: a row to a line or two
export const logicGroups: readonly Group[] = [
  {
    name: "logical-immediate",
    pattern: "... 10010",
    rows: () => [
      ["sf opc:2 100100 n immr:6 imms:6 rn rd", immediateSyntax, logicalImmediate, { when: isBitMask }],
      ["sf opc=.0 100101 hw:2 imm:16 rd", wideSyntax, moveWide, { when: fitsRegister }],
      ["sf opc=11 100101 hw:2 imm:16 rd", wideSyntax, movk, { when: fitsRegister }],
    ],
  },
  {
    name: "logical-register",
    pattern: "... 01010",
    rows: () => [
      ["sf opc:2 01010 shift:2 n rm amount:6 rn rd", shiftedSyntax, logicalShifted, { when: ({ sf, amount }) => amount < widthOf(sf) }],
    ],
  },
];
