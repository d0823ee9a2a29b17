/** Shifts, bit fields, reversals, counts and checksums. */
import type { Builder } from "../../../ir/builder.ts";
import { type I64, type Int, Type } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { Feature } from "../models.ts";
import type { Fields, Group, Semantics } from "../table.ts";
import { setResult, widthOf, ZR } from "./operands.ts";

/** A field that is taken from `immr` up and moved down, or else one that is taken from the bottom and moved up. */
function fieldOf({ sf, immr, imms }: Fields): { movesDown: boolean; position: number; length: number } {
  const movesDown = imms >= immr;
  return { movesDown, position: movesDown ? immr : widthOf(sf) - immr, length: movesDown ? imms - immr + 1 : imms + 1 };
}

/** The field by the plainest op, since cold code skips the optimiser. */
function extractField(ir: Builder, value: I64, position: number, length: number, isSigned: boolean): I64 {
  if (position + length === 64) return isSigned ? ir.sari(value, position) : ir.shri(value, position);
  if (position === 0 && (length === 8 || length === 16 || length === 32))
    return ir[`ext${length}${isSigned ? "s" : "u"}`](value);
  return isSigned ? ir.sextract(value, position, length) : ir.extract(value, position, length);
}

function moveField(t: Context, fields: Fields): void {
  const { sf, opc, rn, rd } = fields;
  const { ir } = t;
  const { movesDown, position, length } = fieldOf(fields);
  const isSigned = opc === 0;
  if (!movesDown && position + length === widthOf(sf)) {
    setResult(t, fields, ir.shli(t.x(rn), position));
    return;
  }
  const field = extractField(ir, t.x(rn), movesDown ? position : 0, length, isSigned);
  const result = movesDown ? field : ir.shli(field, position);
  if (isSigned) setResult(t, fields, result);
  else t.setX(rd, result);
}

function insertField(t: Context, fields: Fields): void {
  const { movesDown, position, length } = fieldOf(fields);
  const field = movesDown && position > 0 ? t.ir.shri(t.x(fields.rn), position) : t.x(fields.rn);
  setResult(t, fields, t.ir.deposit(t.x(fields.rd), field, movesDown ? 0 : position, length));
}

/** An operation that is done at the registers' own width. */
const atWidth =
  (operate: <T extends Int>(ir: Builder, a: T, b: T, fields: Fields) => T): Semantics =>
  (t, fields) => {
    const { sf, rd, rn, rm = ZR } = fields;
    if (sf) t.setX(rd, operate(t.ir, t.x(rn), t.x(rm), fields));
    else t.setW(rd, operate(t.ir, t.w(rn), t.w(rm), fields));
  };

const extr = <T extends Int>(ir: Builder, high: T, low: T, { rn, rm, lsb }: Fields): T =>
  rn === rm ? ir.rotri(low, lsb) : ir.extract2(low, high, lsb);

const EVEN_BYTES = 0x00ff_00ff_00ff_00ffn;

const rev16 = <T extends Int>(ir: Builder, a: T): T =>
  ir.or(ir.shli(ir.andi(a, EVEN_BYTES), 8), ir.andi(ir.shri(a, 8), EVEN_BYTES));

const rev = <T extends Int>(ir: Builder, a: T): T =>
  ir.typeOf(a) === Type.i64 ? (ir.bswap64(a as I64) as T) : ir.bswap32(a);

function crc32(t: Context, { rm, castagnoli, size, rn, rd }: Fields): void {
  t.setW(rd, t.ir.crypto[castagnoli ? "crc32c" : "crc32"](t.w(rn), t.x(rm), 1 << size));
}

/** A bit that differs from the one below it ends the run, and the lowest bit always does. */
const cls = <T extends Int>(ir: Builder, a: T): T => ir.clzi(ir.ori(ir.xor(a, ir.shli(a, 1)), 1), 0);

function moveFieldSyntax(fields: Fields): string {
  const { sf, opc, immr, imms } = fields;
  const { movesDown, position, length } = fieldOf(fields);
  const sign = opc === 0 ? "s" : "u";
  if (imms === widthOf(sf) - 1) return `${opc === 0 ? "asr" : "lsr"} <Rd>, <Rn>, #<immr>`;
  if (opc !== 0 && imms + 1 === immr) return `lsl <Rd>, <Rn>, #${position}`;
  if (immr === 0 && [8, 16, 32].includes(length) && (opc === 0 || !sf))
    return `${sign}xt${"bhw"[length >> 4]} <Rd>, <Wn>`;
  return `${sign}${movesDown ? "bfx" : "bfiz"} <Rd>, <Rn>, #${position}, #${length}`;
}

function insertFieldSyntax(fields: Fields): string {
  const { movesDown, position, length } = fieldOf(fields);
  const head = movesDown ? "bfxil <Rd>, <Rn>" : fields.rn === ZR ? "bfc <Rd>" : "bfi <Rd>, <Rn>";
  return `${head}, #${position}, #${length}`;
}

const fitsRegister = ({ sf, n, immr, imms, lsb }: Fields): boolean => n === sf && (immr | imms | lsb) < widthOf(sf);

// biome-ignore format: a row to a line or two
export const bitGroups: readonly Group[] = [
  {
    name: "bitfield",
    pattern: "... 10011",
    rows: () => [
      ["sf opc=.0 100110 n immr:6 imms:6 rn rd", moveFieldSyntax, moveField, { when: fitsRegister }],
      ["sf 01 100110 n immr:6 imms:6 rn rd", insertFieldSyntax, insertField, { when: fitsRegister }],
      ["sf 00 100111 n 0 rm lsb:6 rn rd", ({ rn, rm }) => (rn === rm ? "ror <Rd>, <Rn>, #<lsb>" : "extr <Rd>, <Rn>, <Rm>, #<lsb>"),
        atWidth(extr), { when: fitsRegister }],
    ],
  },
  {
    name: "shift-reverse-count",
    pattern: ". . 0 11010110",
    rows: () => [
      ["sf 00 11010110 rm 0010 00 rn rd", "lsl <Rd>, <Rn>, <Rm>", atWidth((ir, a, b) => ir.shl(a, b))],
      ["sf 00 11010110 rm 0010 01 rn rd", "lsr <Rd>, <Rn>, <Rm>", atWidth((ir, a, b) => ir.shr(a, b))],
      ["sf 00 11010110 rm 0010 10 rn rd", "asr <Rd>, <Rn>, <Rm>", atWidth((ir, a, b) => ir.sar(a, b))],
      ["sf 00 11010110 rm 0010 11 rn rd", "ror <Rd>, <Rn>, <Rm>", atWidth((ir, a, b) => ir.rotr(a, b))],
      ["sf 10 11010110 00000 000000 rn rd", "rbit <Rd>, <Rn>", atWidth((ir, a) => ir.bitrev(a))],
      ["sf 10 11010110 00000 000001 rn rd", "rev16 <Rd>, <Rn>", atWidth(rev16)],
      ["sf=0 10 11010110 00000 000010 rn rd", "rev <Rd>, <Rn>", atWidth(rev)],
      ["sf=1 10 11010110 00000 000010 rn rd", "rev32 <Rd>, <Rn>", atWidth((ir, a) => ir.rotri(rev(ir, a), 32))],
      ["sf=1 10 11010110 00000 000011 rn rd", "rev <Rd>, <Rn>", atWidth(rev)],
      ["sf 10 11010110 00000 000100 rn rd", "clz <Rd>, <Rn>", atWidth((ir, a, _, { sf }) => ir.clzi(a, widthOf(sf)))],
      ["sf 10 11010110 00000 000101 rn rd", "cls <Rd>, <Rn>", atWidth(cls)],
      ["sf 00 11010110 rm 010 castagnoli size rn rd", (f) => `crc32${f.castagnoli ? "c" : ""}${"bhwx"[f.size]} <Wd>, <Wn>, <Rm>`, crc32,
        { needs: Feature.crc32, when: ({ sf, size }) => sf === Number(size === 3) }],
    ],
  },
];
