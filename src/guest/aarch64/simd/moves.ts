/** The instructions that only move elements: between lanes, and to and from general registers. */
import { Cond, Element, Type } from "../../../ir/types.ts";
import { sized } from "../base/operands.ts";
import type { Context } from "../context.ts";
import { arrangement, generalName, registerList } from "../syntax.ts";
import type { Fields, Group, Guards } from "../table.ts";
import { Elements } from "./elements.ts";
import { gives, type Meaning, operands, rowsOf } from "./lines.ts";

/** The lowest one of `place` gives the size of an element, and the bits above it the lane. */
const sizeIn = ({ place }: Fields): Element => 31 - Math.clz32(place & -place);
const laneIn = (fields: Fields): number => fields.place >> (sizeIn(fields) + 1);

const whenSize = (holds: (size: Element, q: number) => boolean): Guards => ({
  when: (fields) => (fields.place & 15) !== 0 && holds(sizeIn(fields), fields.q),
});

function duplicateLane(t: Context, fields: Fields): void {
  const e = new Elements(t, fields, sizeIn(fields));
  e.write(e.cut(e.v.dupLane(e.size, e.wholeN, laneIn(fields))));
}

function duplicateGeneral(t: Context, fields: Fields): void {
  const e = new Elements(t, fields, sizeIn(fields));
  e.write(e.v.dup(fields.q ? Type.v128 : Type.v64, e.size, t.x(fields.rn)));
}

const toScalar = (t: Context, f: Fields): void => t.setV(f.rd, t.ir.vector.isolate(sizeIn(f), t.v(f.rn), laneIn(f)));

const toUnsigned = (t: Context, f: Fields): void => t.setX(f.rd, t.ir.vector.extract(sizeIn(f), t.v(f.rn), laneIn(f)));

const toSigned = (t: Context, f: Fields): void =>
  t.setX(f.rd, sized(t, f.q, t.ir.vector.sextract(sizeIn(f), t.v(f.rn), laneIn(f))));

const insertGeneral = (t: Context, f: Fields): void =>
  t.setV(f.rd, t.ir.vector.insert(sizeIn(f), t.v(f.rd), laneIn(f), t.x(f.rn)));

const insertLane = (t: Context, f: Fields): void =>
  t.setV(f.rd, t.ir.vector.copyLane(sizeIn(f), t.v(f.rd), laneIn(f), t.v(f.rn), f.from >> sizeIn(f)));

const permute = (name: "zip" | "unzip" | "transpose", part: number): Meaning =>
  gives((e) => e.v[name](e.size, e.n, e.m, part));

function extract(t: Context, fields: Fields): void {
  const e = new Elements(t, fields, Element.e8);
  e.write(e.v.slide(e.size, e.n, e.m, fields.imm));
}

/** Past the end of the table, TBL gives zero and TBX keeps the destination's byte. */
function lookUp(t: Context, fields: Fields): void {
  const { rn, len, keeps } = fields;
  const e = new Elements(t, fields, Element.e8);
  const table = Array.from({ length: len + 1 }, (_, part) => t.v((rn + part) & 31));
  const found = e.cut(e.v.lookup(table, e.wholeM));
  e.write(keeps ? e.v.cmpsel(e.size, Cond.ltu, e.m, e.constant(16 * table.length), found, e.d) : found);
}

const isInVector = whenSize((size, q) => size < Element.e64 || q === 1);
const isAnySize = whenSize(() => true);

// biome-ignore format: patterns line up
export const moveGroups: readonly Group[] = [
  {
    name: "simd copy",
    pattern: "0 ... 1110000 ..... 0 .... 1",
    operands: {
      T: (f) => arrangement(sizeIn(f), f.q),
      letter: (f) => "bhsd"[sizeIn(f)],
      lane: (f) => `<letter>[${laneIn(f)}]`,
      from: (f) => `<letter>[${f.from >> sizeIn(f)}]`,
      Rd: (f) => generalName(f.rd, f.q === 1),
      Rn: (f) => generalName(f.rn, sizeIn(f) === Element.e64),
      u: (f) => (sizeIn(f) < Element.e32 ? "u" : ""),
    },
    rows: () => [
      ["0 q 0 01110000 place:5 0 0000 1 rn rd", "dup <Vd>.<T>, <Vn>.<lane>", duplicateLane, isInVector],
      ["0 q 0 01110000 place:5 0 0001 1 rn rd", "dup <Vd>.<T>, <Rn>", duplicateGeneral, isInVector],
      ["0 q 0 01110000 place:5 0 0101 1 rn rd", "smov <Rd>, <Vn>.<lane>", toSigned, whenSize((size, q) => size < Element.e32 + q)],
      ["0 q 0 01110000 place:5 0 0111 1 rn rd", "<u>mov <Rd>, <Vn>.<lane>", toUnsigned, whenSize((size, q) => (size === Element.e64) === (q === 1))],
      ["0 1 0 01110000 place:5 0 0011 1 rn rd", "mov <Vd>.<lane>, <Rn>", insertGeneral, isAnySize],
      ["0 1 1 01110000 place:5 0 from:4 1 rn rd", "mov <Vd>.<lane>, <Vn>.<from>", insertLane, isAnySize],
      ["0 1 0 11110000 place:5 0 0000 1 rn rd", "mov <letter><rd>, <Vn>.<lane>", toScalar, isAnySize],
    ],
  },
  {
    name: "simd permute",
    pattern: "0 .. 01110 .. 0 ..... 0 .... 0",
    operands: { ...operands, table: ({ rn, len }) => registerList(rn, len + 1, "16b"), tbl: ({ keeps }) => (keeps ? "tbx" : "tbl") },
    rows: () => [
      ...rowsOf("1110 size 0 rm 0 $ 10", "<d>, <n>, <m>", [
        ["0 001", "uzp1", "bhsd", permute("unzip", 0)],
        ["0 010", "trn1", "bhsd", permute("transpose", 0)],
        ["0 011", "zip1", "bhsd", permute("zip", 0)],
        ["0 101", "uzp2", "bhsd", permute("unzip", 1)],
        ["0 110", "trn2", "bhsd", permute("transpose", 1)],
        ["0 111", "zip2", "bhsd", permute("zip", 1)],
      ]),
      ["0 q 1 01110 00 0 rm 0 imm:4 0 rn rd", "ext <Vd>.<bytes>, <Vn>.<bytes>, <Vm>.<bytes>, #<imm>", extract, { when: ({ q, imm }) => imm < 8 << q }],
      ["0 q 0 01110 00 0 rm 0 len:2 keeps 00 rn rd", "<tbl> <Vd>.<bytes>, <table>, <Vm>.<bytes>", lookUp],
    ],
  },
];
