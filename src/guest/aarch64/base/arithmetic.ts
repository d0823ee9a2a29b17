/** Addition, subtraction, multiplication and division. */
import type { I64 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { ConditionCode } from "../flags.ts";
import { SP } from "../state.ts";
import { generalName, target } from "../syntax.ts";
import type { Fields, Group, Semantics } from "../table.ts";
import {
  addScaled,
  EXTEND_NAMES,
  extended,
  Shift,
  setResult,
  shifted,
  shiftSyntax,
  sized,
  widthOf,
  ZR,
} from "./operands.ts";

/** `op` is 1 to subtract, and `s` to set the flags. */
function addOrSubtract(t: Context, { sf, op, s, rd }: Fields, a: I64, b: I64, mayWriteSp: boolean): void {
  if (s && op) t.flags.setByDifference(sf === 1, a, b);
  else if (s) t.flags.setBySum(sf === 1, a, b);
  if (rd === ZR && (s || !mayWriteSp)) return;
  t.setXOrSp(rd, sized(t, sf, op ? t.ir.sub(a, b) : t.ir.add(a, b)));
}

function addImmediate(t: Context, fields: Fields): void {
  const { sf, s, sh, imm, rn, rd } = fields;
  if (imm === 0 && !s) t.setXOrSp(rd, sized(t, sf, t.xOrSp(rn)));
  else addOrSubtract(t, fields, t.xOrSp(rn), t.ir.i64(imm << (12 * sh)), true);
}

function addShifted(t: Context, fields: Fields): void {
  const { sf, op, s, shift, rm, amount, rn } = fields;
  if (!op && !s && shift === Shift.lsl) setResult(t, fields, addScaled(t, t.x(rn), t.x(rm), amount));
  else addOrSubtract(t, fields, t.x(rn), shifted(t, sf, rm, shift, amount), false);
}

function addExtended(t: Context, fields: Fields): void {
  const { sf, op, s, rm, option, amount, rn, rd } = fields;
  const operand = extended(t, rm, option);
  if (!op && !s) t.setXOrSp(rd, sized(t, sf, addScaled(t, t.xOrSp(rn), operand, amount)));
  else addOrSubtract(t, fields, t.xOrSp(rn), amount ? t.ir.shli(operand, amount) : operand, true);
}

function addWithCarry(t: Context, fields: Fields): void {
  const { sf, op, s, rm, rn } = fields;
  const { ir, flags } = t;
  const carry = flags.bit(flags.condition(ConditionCode.cs));
  const operand = op ? ir.not(t.x(rm)) : t.x(rm);
  if (s) flags.setBySumWithCarry(sf === 1, t.x(rn), operand, carry);
  setResult(t, fields, ir.add(ir.add(t.x(rn), operand), carry));
}

function adrp(t: Context, { rd, immhi, immlo }: Fields): void {
  const pc = t.ir.constantValue(t.translation.relative(0)) as bigint;
  t.setX(rd, t.ir.i64(((pc >> 12n) + BigInt(4 * immhi + immlo)) << 12n));
}

/** `o0` is 1 to subtract the product. */
function accumulate(t: Context, fields: Fields, product: I64): void {
  const { o0, ra } = fields;
  setResult(t, fields, o0 ? t.ir.sub(t.x(ra), product) : ra === ZR ? product : t.ir.add(t.x(ra), product));
}

function multiplyLong(t: Context, fields: Fields): void {
  const extension = fields.u ? "ext32u" : "ext32s";
  accumulate(t, fields, t.ir.mul(t.ir[extension](t.x(fields.rn)), t.ir[extension](t.x(fields.rm))));
}

/** Dividing by zero gives zero. */
const divide =
  (quotient: "quot" | "quotu"): Semantics =>
  (t, { sf, rd, rn, rm }) => {
    const { ir } = t;
    if (sf) t.setX(rd, ir[quotient](t.x(rn), t.x(rm), ir.i64(0)));
    else t.setW(rd, ir[quotient](t.w(rn), t.w(rm), ir.i32(0)));
  };

/** The mnemonic and the destination, which a comparison lacks. */
const head = ({ op, s, rd }: Fields, destination: string): string =>
  s && rd === ZR ? `${op ? "cmp" : "cmn"} ` : `${op ? "sub" : "add"}${s ? "s <Rd>" : ` ${destination}`}, `;

function immediateSyntax(fields: Fields): string {
  const { op, s, sh, imm, rn, rd } = fields;
  if (!(op | s | sh | imm) && (rd === SP || rn === SP)) return "mov <Rd|SP>, <Rn|SP>";
  return `${head(fields, "<Rd|SP>")}<Rn|SP>, #<0ximm>${sh ? ", lsl #12" : ""}`;
}

function shiftedSyntax(fields: Fields): string {
  const { op, s, rn, rd } = fields;
  const isNegation = op && rn === ZR && !(s && rd === ZR);
  return `${isNegation ? `neg${s ? "s" : ""} <Rd>` : `${head(fields, "<Rd>")}<Rn>`}, <Rm>${shiftSyntax(fields)}`;
}

function extendedSyntax(fields: Fields): string {
  const { sf, s, rm, option, amount, rn, rd } = fields;
  const isShift = option === 2 + sf && (rn === SP || (rd === SP && !s));
  const extend =
    isShift && amount === 0 ? "" : `, ${isShift ? "lsl" : EXTEND_NAMES[option]}${amount ? " #<amount>" : ""}`;
  return `${head(fields, "<Rd|SP>")}<Rn|SP>, ${generalName(rm, sf === 1 && (option & 3) === 3)}${extend}`;
}

const carrySyntax = ({ op, s, rn }: Fields): string =>
  op && rn === ZR ? `ngc${s ? "s" : ""} <Rd>, <Rm>` : `${op ? "sbc" : "adc"}${s ? "s" : ""} <Rd>, <Rn>, <Rm>`;

const productSyntax = ({ o0, ra }: Fields, suffix: string, operands: string): string =>
  ra === ZR ? `${o0 ? "mneg" : "mul"}${suffix} ${operands}` : `${o0 ? "msub" : "madd"}${suffix} ${operands}, <Ra>`;

// biome-ignore format: a row to a line or two
export const arithmeticGroups: readonly Group[] = [
  {
    name: "add-immediate",
    pattern: "... 1000",
    rows: () => [
      ["0 immlo:2 10000 immhi:s19 rd", (f, pc) => `adr <Xd>, ${target(pc, 4 * f.immhi + f.immlo)}`,
        (t, { rd, immhi, immlo }) => t.setX(rd, t.translation.relative(4 * immhi + immlo))],
      ["1 immlo:2 10000 immhi:s19 rd", (f, pc) => `adrp <Xd>, ${target(pc & -4096n, 4096 * (4 * f.immhi + f.immlo))}`, adrp],
      ["sf op s 100010 sh imm:12 rn rd", immediateSyntax, addImmediate],
    ],
  },
  {
    name: "add-register",
    pattern: "... 01011",
    rows: () => [
      ["sf op s 01011 shift:2 0 rm amount:6 rn rd", shiftedSyntax, addShifted,
        { when: ({ sf, shift, amount }) => shift !== Shift.ror && amount < widthOf(sf) }],
      ["sf op s 01011 00 1 rm option:3 amount:3 rn rd", extendedSyntax, addExtended, { when: ({ amount }) => amount <= 4 }],
    ],
  },
  {
    name: "add-with-carry",
    pattern: "... 11010000",
    rows: () => [["sf op s 11010000 rm 000000 rn rd", carrySyntax, addWithCarry]],
  },
  {
    name: "multiply-divide",
    pattern: ". 00 1101",
    rows: () => [
      ["sf 00 11011 000 rm o0 ra rn rd", (f) => productSyntax(f, "", "<Rd>, <Rn>, <Rm>"),
        (t, f) => accumulate(t, f, t.ir.mul(t.x(f.rn), t.x(f.rm)))],
      ["sf=1 00 11011 u 01 rm o0 ra rn rd", (f) => (f.u ? "u" : "s") + productSyntax(f, "l", "<Xd>, <Wn>, <Wm>"), multiplyLong],
      ["1 00 11011 0 10 rm 0 11111 rn rd", "smulh <Xd>, <Xn>, <Xm>", (t, { rd, rn, rm }) => t.setX(rd, t.ir.mulsh(t.x(rn), t.x(rm)))],
      ["1 00 11011 1 10 rm 0 11111 rn rd", "umulh <Xd>, <Xn>, <Xm>", (t, { rd, rn, rm }) => t.setX(rd, t.ir.muluh(t.x(rn), t.x(rm)))],
      ["sf 00 11010110 rm 000010 rn rd", "udiv <Rd>, <Rn>, <Rm>", divide("quotu")],
      ["sf 00 11010110 rm 000011 rn rd", "sdiv <Rd>, <Rn>, <Rm>", divide("quot")],
    ],
  },
];
