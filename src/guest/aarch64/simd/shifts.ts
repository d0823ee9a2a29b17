/** Shifts of each element, by an immediate or by a register. */
import { Cond } from "../../../ir/types.ts";
import type { Fields, Group } from "../table.ts";
import { type Elements, type Lanes, sizeOf } from "./elements.ts";
import { gives, type Meaning, operands, rowsOf } from "./lines.ts";
import { clampShifted } from "./saturating.ts";
import { givesNarrow, givesWide, widened } from "./widening.ts";

const leftCount = (fields: Fields): number => fields.imm - (8 << sizeOf(fields));

/** From 1 to the whole width. */
const rightCount = (fields: Fields): number => (16 << sizeOf(fields)) - fields.imm;

function logicalRight(e: Elements): Lanes {
  const count = rightCount(e.fields);
  return count === e.bits ? e.constant(0) : e.v.shri(e.size, e.n, count);
}

const arithmeticRight = (e: Elements): Lanes => e.v.sari(e.size, e.n, Math.min(rightCount(e.fields), e.bits - 1));
const logicalRounded = (e: Elements): Lanes => e.v.urshri(e.size, e.n, rightCount(e.fields));
const arithmeticRounded = (e: Elements): Lanes => e.v.srshri(e.size, e.n, rightCount(e.fields));
const right = (e: Elements): Lanes => (e.isUnsigned ? logicalRight(e) : arithmeticRight(e));
const rounded = (e: Elements): Lanes => (e.isUnsigned ? logicalRounded(e) : arithmeticRounded(e));
const left = (e: Elements): Lanes => e.v.shli(e.size, e.n, leftCount(e.fields));

const accumulate = (shift: (e: Elements) => Lanes): Meaning => gives((e) => e.v.add(e.size, e.d, shift(e)));

/** The destination keeps the bits that the shift emptied. */
function insertRight(e: Elements): Lanes {
  const kept = e.constant(-1n << BigInt(e.bits - rightCount(e.fields)));
  return e.v.or(e.v.and(e.d, kept), logicalRight(e));
}

const insertLeft = (e: Elements): Lanes =>
  e.v.or(e.v.andc(e.d, e.constant(-1n << BigInt(leftCount(e.fields)))), left(e));

/** A shift has overflowed if shifting back does not undo it. */
function saturatingLeft(e: Elements, a: Lanes): Lanes {
  const { v, size } = e;
  const count = leftCount(e.fields);
  const shifted = v.shli(size, a, count);
  return clampShifted(e, a, shifted, v.cmp(size, Cond.ne, v[e.isUnsigned ? "shri" : "sari"](size, shifted, count), a));
}

const saturatingLeftToUnsigned = (e: Elements): Lanes =>
  saturatingLeft(e, e.saturated(e.v.smax(e.size, e.n, e.constant(0)), e.n));

/** A count is the signed low byte of an element. A negative one shifts right, which may round but cannot saturate. */
const byRegister = (rounds: boolean, saturates: boolean): Meaning =>
  gives((e) => {
    const { v, size, n, m } = e;
    const shift = (a: Lanes, counts: Lanes): Lanes => v[e.isUnsigned ? "ushift" : "sshift"](size, a, counts);
    let result = shift(n, m);
    if (rounds) {
      const lastOut = shift(n, v.add(size, m, e.constant(1)));
      result = v.add(size, result, v.and(lastOut, v.and(v.shri(size, m, 7), e.constant(1))));
    }
    if (!saturates) return result;
    const isLeft = v.cmp(size, Cond.tsteq, m, e.constant(0x80));
    return clampShifted(e, n, result, v.and(isLeft, v.cmp(size, Cond.ne, shift(result, v.neg(size, m)), n)));
  });

const IMMEDIATE = "11110 imm:7 $ 1";

// biome-ignore format: an instruction to a line
export const shiftGroups: readonly Group[] = [
  {
    name: "simd shift by immediate",
    pattern: "0 ... 11110 ....... ..... 1",
    operands: {
      ...operands,
      left: (f) => String(leftCount(f)),
      right: (f) => String(rightCount(f)),
      long: (f) => (leftCount(f) ? "shll" : "xtl"),
      "any count": (f) => (leftCount(f) ? ", #<left>" : ""),
    },
    rows: () => [
      ...rowsOf(IMMEDIATE, "<d>, <n>, #<right>", [
        ["u 00000", "<su>shr",  "bhsd/d", gives(right)],
        ["u 00010", "<su>sra",  "bhsd/d", accumulate(right)],
        ["u 00100", "<su>rshr", "bhsd/d", gives(rounded)],
        ["u 00110", "<su>rsra", "bhsd/d", accumulate(rounded)],
        ["1 01000", "sri",      "bhsd/d", gives(insertRight)],
      ]),
      ...rowsOf(IMMEDIATE, "<d>, <n>, #<left>", [
        ["0 01010", "shl",      "bhsd/d",    gives(left)],
        ["1 01010", "sli",      "bhsd/d",    gives(insertLeft)],
        ["1 01100", "sqshlu",   "bhsd/bhsd", gives(saturatingLeftToUnsigned)],
        ["u 01110", "<su>qshl", "bhsd/bhsd", gives((e) => saturatingLeft(e, e.n))],
      ]),
      ...rowsOf(IMMEDIATE, "<d>, <wide n>, #<right>", [
        ["0 10000", "shrn<2>",     "bhs",     givesNarrow(logicalRight)],
        ["0 10001", "rshrn<2>",    "bhs",     givesNarrow(logicalRounded)],
        ["1 10000", "sqshrun<2>",  "bhs/bhs", givesNarrow(arithmeticRight, "sunarrow")],
        ["1 10001", "sqrshrun<2>", "bhs/bhs", givesNarrow(arithmeticRounded, "sunarrow")],
        ["0 10010", "sqshrn<2>",   "bhs/bhs", givesNarrow(arithmeticRight, "ssnarrow")],
        ["0 10011", "sqrshrn<2>",  "bhs/bhs", givesNarrow(arithmeticRounded, "ssnarrow")],
        ["1 10010", "uqshrn<2>",   "bhs/bhs", givesNarrow(logicalRight, "usnarrow")],
        ["1 10011", "uqrshrn<2>",  "bhs/bhs", givesNarrow(logicalRounded, "usnarrow")],
      ]),
      ...rowsOf(IMMEDIATE, "<wide d>, <n><any count>", [
        ["u 10100", "<su><long><2>", "bhs", givesWide((e) => e.v.shli(e.size + 1, widened(e, e.wholeN), leftCount(e.fields)))],
      ]),
    ],
  },
  {
    name: "simd shift by register",
    pattern: "0 ... 1110 .. 1 ..... 010.. 1",
    operands,
    rows: () => rowsOf("1110 size 1 rm $ 1", "<d>, <n>, <m>", [
      ["u 01000", "<su>shl",   "bhsd/d",    byRegister(false, false)],
      ["u 01001", "<su>qshl",  "bhsd/bhsd", byRegister(false, true)],
      ["u 01010", "<su>rshl",  "bhsd/d",    byRegister(true, false)],
      ["u 01011", "<su>qrshl", "bhsd/bhsd", byRegister(true, true)],
    ]),
  },
];
