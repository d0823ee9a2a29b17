/** The instructions whose result has elements of the same size as their operands. */
import { Cond, Element, type V64, type V128 } from "../../../ir/types.ts";
import type { Reduction } from "../../../ir/vector-builder.ts";
import type { Context } from "../context.ts";
import { Feature } from "../models.ts";
import type { Fields, Group, Row, Semantics } from "../table.ts";
import { Elements, type Lanes } from "./elements.ts";
import { gives, type Line, type Meaning, operands, rowsOf } from "./lines.ts";
import {
  accumulateMixed,
  doublingHigh,
  doublingHighAdd,
  doublingHighSub,
  saturatingAbs,
  saturatingAdd,
  saturatingSub,
} from "./saturating.ts";

type Signed = "avg" | "ravg" | "max" | "min" | "abd";

const signed = <Name extends string>(e: Elements, name: Name): `${"s" | "u"}${Name}` =>
  `${e.isUnsigned ? "u" : "s"}${name}`;

const unary = (name: "abs" | "neg" | "clz" | "ctpop"): Meaning => gives((e) => e.v[name](e.size, e.n));
const binary = (name: "add" | "sub" | "mul"): Meaning => gives((e) => e.v[name](e.size, e.n, e.m));
const bySign = (name: Signed): Meaning => gives((e) => e.v[signed(e, name)](e.size, e.n, e.m));
const compare = (cond: Cond): Meaning => gives((e) => e.v.cmp(e.size, cond, e.n, e.m));
const compareWithZero = (cond: Cond): Meaning => gives((e) => e.v.cmp(e.size, cond, e.n, e.constant(0)));
const pairwise = (name: Reduction): Meaning => gives((e) => e.v.pairwise(name, e.size, e.n, e.m));
const reverseWithin = (container: Element): Meaning => gives((e) => e.v.reverse(e.size, e.n, container));
const multiplyThen = (name: "add" | "sub"): Meaning => gives((e) => e.v[name](e.size, e.d, e.v.mul(e.size, e.n, e.m)));

/** Half the difference is the difference of the halves, less any borrow from the bits that were shifted out. */
function halvingSub(e: Elements): Lanes {
  const { v, size, n, m } = e;
  const halve = (a: Lanes): Lanes => v[e.isUnsigned ? "shri" : "sari"](size, a, 1);
  return v.sub(size, v.sub(size, halve(n), halve(m)), v.and(v.andc(m, n), e.constant(1)));
}

function polynomialMultiply(e: Elements): Lanes {
  const product = (half: number): V128 => e.t.ir.crypto.clmul(Element.e8, e.wholeN, e.wholeM, half);
  return e.cut(e.v.narrow(Element.e8, product(0), e.half ? product(1) : undefined));
}

/** Each bit that differs from the one above it becomes a one. */
function leadingSignBits(e: Elements): Lanes {
  const { v, size, n } = e;
  return v.sub(size, v.clz(size, v.xor(n, v.sari(size, n, 1))), e.constant(1));
}

const dot = gives((e) => e.v.add(Element.e32, e.d, e.v[signed(e, "dot")](e.n, e.m)));

// biome-ignore format: an instruction to a line
const threeRegisters = (): Line[] => [
  ["u 00000", "<su>hadd",  "bhs",       bySign("avg")],
  ["u 00001", "<su>qadd",  "bhsd/bhsd", gives((e) => saturatingAdd(e, e.n, e.m, e.isUnsigned))],
  ["u 00010", "<su>rhadd", "bhs",       bySign("ravg")],
  ["u 00100", "<su>hsub",  "bhs",       gives(halvingSub)],
  ["u 00101", "<su>qsub",  "bhsd/bhsd", gives((e) => saturatingSub(e, e.n, e.m, e.isUnsigned))],
  ["0 00110", "cmgt",      "bhsd/d",    compare(Cond.gt)],
  ["1 00110", "cmhi",      "bhsd/d",    compare(Cond.gtu)],
  ["0 00111", "cmge",      "bhsd/d",    compare(Cond.ge)],
  ["1 00111", "cmhs",      "bhsd/d",    compare(Cond.geu)],
  ["u 01100", "<su>max",   "bhs",       bySign("max")],
  ["u 01101", "<su>min",   "bhs",       bySign("min")],
  ["u 01110", "<su>abd",   "bhs",       bySign("abd")],
  ["u 01111", "<su>aba",   "bhs",       gives((e) => e.v.add(e.size, e.d, e.v[signed(e, "abd")](e.size, e.n, e.m)))],
  ["0 10000", "add",       "bhsd/d",    binary("add")],
  ["1 10000", "sub",       "bhsd/d",    binary("sub")],
  ["0 10001", "cmtst",     "bhsd/d",    compare(Cond.tstne)],
  ["1 10001", "cmeq",      "bhsd/d",    compare(Cond.eq)],
  ["0 10010", "mla",       "bhs",       multiplyThen("add")],
  ["1 10010", "mls",       "bhs",       multiplyThen("sub")],
  ["0 10011", "mul",       "bhs",       binary("mul")],
  ["1 10011", "pmul",      "b",         gives(polynomialMultiply)],
  ["0 10100", "smaxp",     "bhs",       pairwise("smax")],
  ["1 10100", "umaxp",     "bhs",       pairwise("umax")],
  ["0 10101", "sminp",     "bhs",       pairwise("smin")],
  ["1 10101", "uminp",     "bhs",       pairwise("umin")],
  ["0 10110", "sqdmulh",   "hs/hs",     gives(doublingHigh("sdmulh"))],
  ["1 10110", "sqrdmulh",  "hs/hs",     gives(doublingHigh("srdmulh"))],
  ["0 10111", "addp",      "bhsd",      pairwise("add")],
];

// biome-ignore format: an instruction to a line
const byElement = (): Line[] => [
  ["1 0000", "mla",      "hs",    multiplyThen("add")],
  ["1 0100", "mls",      "hs",    multiplyThen("sub")],
  ["0 1000", "mul",      "hs",    binary("mul")],
  ["0 1100", "sqdmulh",  "hs/hs", gives(doublingHigh("sdmulh"))],
  ["0 1101", "sqrdmulh", "hs/hs", gives(doublingHigh("srdmulh"))],
  ["1 1101", "sqrdmlah", "hs/hs", gives(doublingHighAdd), Feature.rdm],
  ["1 1111", "sqrdmlsh", "hs/hs", gives(doublingHighSub), Feature.rdm],
];

// biome-ignore format: an instruction to a line
const twoRegisters = (): Line[] => [
  ["0 00000", "rev64",  "bhs",       reverseWithin(Element.e64)],
  ["1 00000", "rev32",  "bh",        reverseWithin(Element.e32)],
  ["0 00001", "rev16",  "b",         reverseWithin(Element.e16)],
  ["0 00011", "suqadd", "bhsd/bhsd", gives(accumulateMixed)],
  ["1 00011", "usqadd", "bhsd/bhsd", gives(accumulateMixed)],
  ["0 00100", "cls",    "bhs",       gives(leadingSignBits)],
  ["1 00100", "clz",    "bhs",       unary("clz")],
  ["0 00101", "cnt",    "b",         unary("ctpop")],
  ["1 00101", "mvn",    "b",         gives((e) => e.v.not(e.n))],
  ["0 00111", "sqabs",  "bhsd/bhsd", gives(saturatingAbs)],
  ["1 00111", "sqneg",  "bhsd/bhsd", gives((e) => saturatingSub(e, e.constant(0), e.n))],
  ["0 01011", "abs",    "bhsd/d",    unary("abs")],
  ["1 01011", "neg",    "bhsd/d",    unary("neg")],
];

// biome-ignore format: an instruction to a line
const withZero = (): Line[] => [
  ["0 01000", "cmgt", "bhsd/d", compareWithZero(Cond.gt)],
  ["1 01000", "cmge", "bhsd/d", compareWithZero(Cond.ge)],
  ["0 01001", "cmeq", "bhsd/d", compareWithZero(Cond.eq)],
  ["1 01001", "cmle", "bhsd/d", compareWithZero(Cond.le)],
  ["0 01010", "cmlt", "bhsd/d", compareWithZero(Cond.lt)],
];

const onBytes =
  (compute: (e: Elements) => Lanes): Semantics =>
  (t, fields) =>
    gives(compute)(new Elements(t, fields, Element.e8));

const THREE_BYTES = "<Vd>.<bytes>, <Vn>.<bytes>, <Vm>.<bytes>";

const bitwise = (u: number, opcode: string, mnemonic: string, compute: (e: Elements) => Lanes): Row => [
  `0 q ${u} 01110 ${opcode} 1 rm 00011 1 rn rd`,
  `${mnemonic} ${THREE_BYTES}`,
  onBytes(compute),
];

// biome-ignore format: an instruction to a line
const logic = (): Row[] => [
  ["0 q 0 01110 10 1 rm 00011 1 rn rd", ({ rn, rm }) => (rn === rm ? "mov <Vd>.<bytes>, <Vn>.<bytes>" : `orr ${THREE_BYTES}`),
    onBytes(({ v, n, m, fields }) => (fields.rn === fields.rm ? n : v.or(n, m)))],
  bitwise(0, "00", "and", ({ v, n, m }) => v.and(n, m)),
  bitwise(0, "01", "bic", ({ v, n, m }) => v.andc(n, m)),
  bitwise(0, "11", "orn", ({ v, n, m }) => v.orc(n, m)),
  bitwise(1, "00", "eor", ({ v, n, m }) => v.xor(n, m)),
  bitwise(1, "01", "bsl", ({ v, d, n, m }) => v.bitsel(d, n, m)),
  bitwise(1, "10", "bit", ({ v, d, n, m }) => v.bitsel(m, n, d)),
  bitwise(1, "11", "bif", ({ v, d, n, m }) => v.bitsel(m, d, n)),
];

function writeReduced({ t, v, fields }: Elements, value: Lanes): void {
  t.setV(fields.rd, fields.q ? (value as V128) : v.zeroExtend(value as V64));
}

function across(t: Context, fields: Fields, name: Reduction): void {
  const e = new Elements(t, fields);
  writeReduced(e, e.v.reduce(name, e.size, e.n));
}

function sumAcross(t: Context, fields: Fields): void {
  const e = new Elements(t, fields);
  // An unsigned sum cannot outgrow an element of twice the size, but a negative one has its sign above it.
  writeReduced(e, e.isUnsigned ? e.v.usum(e.size, e.n) : e.v.isolate(e.size + 1, e.v.ssum(e.size, e.n)));
}

const hasFourLanes = { when: ({ size, q }: Fields): boolean => size < Element.e32 + q };

// biome-ignore format: patterns line up
export const arithmeticGroups: readonly Group[] = [
  {
    name: "simd three registers",
    pattern: "0 ... 1110 .. 1 ..... ..... 1",
    operands,
    rows: () => [...logic(), ...rowsOf("1110 size 1 rm $ 1", "<d>, <n>, <m>", threeRegisters())],
  },
  {
    name: "simd accumulate",
    pattern: "0 ... 1110 .. 0 ..... 100.. 1",
    operands,
    rows: () => [
      ...rowsOf("1110 size 0 rm 1 $ 1", "<d>, <n>, <m>", [
        ["1 0000", "sqrdmlah", "hs/hs", gives(doublingHighAdd), Feature.rdm],
        ["1 0001", "sqrdmlsh", "hs/hs", gives(doublingHighSub), Feature.rdm],
      ]),
      ...rowsOf("1110 size 0 rm 1 $ 1", "<d>, <Vn>.<bytes>, <Vm>.<bytes>", [["u 0010", "<su>dot", "s", dot, Feature.dotProd]]),
    ],
  },
  {
    name: "simd by element",
    pattern: "0 ... 1111 .. .. .... .... . 0",
    operands: { ...operands, quad: ({ m, rm, h, l }) => `v${16 * m + rm}.4b[${2 * h + l}]` },
    rows: () => [
      ...rowsOf("1111 size l m rm:4 $ h 0", "<d>, <n>, <element>", byElement()),
      ...rowsOf("1111 size l m rm:4 $ h 0", "<d>, <Vn>.<bytes>, <quad>", [["u 1110", "<su>dot", "s", dot, Feature.dotProd]]),
    ],
  },
  {
    name: "simd two registers",
    pattern: "0 ... 1110 .. 10000 0.... 10",
    operands,
    rows: () => [
      ...rowsOf("1110 size 10000 $ 10", "<d>, <n>", twoRegisters()),
      ...rowsOf("1110 size 10000 $ 10", "<d>, <n>, #0", withZero()),
      ["0 q 1 01110 01 10000 00101 10 rn rd", "rbit <Vd>.<bytes>, <Vn>.<bytes>", onBytes((e) => e.v.bitrev(e.size, e.n))],
    ],
  },
  {
    name: "simd across lanes",
    pattern: "0 ... 1110 .. 11000 ..01. 10",
    operands: { ...operands, sum: ({ size, rd }) => "hsd"[size] + rd },
    rows: () => [
      ["0 q u 01110 size 11000 00011 10 rn rd", "<su>addlv <sum>, <n>", sumAcross, hasFourLanes],
      ["0 q u 01110 size 11000 01010 10 rn rd", "<su>maxv <Ed>, <n>", (t, f) => across(t, f, f.u ? "umax" : "smax"), hasFourLanes],
      ["0 q u 01110 size 11000 11010 10 rn rd", "<su>minv <Ed>, <n>", (t, f) => across(t, f, f.u ? "umin" : "smin"), hasFourLanes],
      ["0 q 0 01110 size 11000 11011 10 rn rd", "addv <Ed>, <n>", (t, f) => across(t, f, "add"), hasFourLanes],
      ["0 q=1 0 11110 size=11 11000 11011 10 rn rd", "addp <Dd>, <n>", (t, f) => across(t, f, "add")],
    ],
  },
];
