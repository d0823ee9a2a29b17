/** The instructions whose result has elements of twice or half the size of their operands'. */
import { Element, type V128 } from "../../../ir/types.ts";
import { Feature } from "../models.ts";
import { arrangement } from "../syntax.ts";
import type { Group } from "../table.ts";
import type { Elements, Lanes } from "./elements.ts";
import { gives, type Line, type Meaning, operands, rowsOf } from "./lines.ts";
import { type Clamp, doublingLong, saturatingAdd, saturatingNarrow, saturatingSub } from "./saturating.ts";

type Sum = "add" | "sub";

export const widened = (e: Elements, a: V128): V128 => e.v[e.isUnsigned ? "uwiden" : "swiden"](e.size, a, e.half);

export const givesWide =
  (compute: (e: Elements) => Lanes): Meaning =>
  (e) =>
    e.wide.write(compute(e));

/** Cuts a wide value down to half its size, or with `clamp` saturates it. */
export const givesNarrow =
  (compute: (wide: Elements) => Lanes, clamp?: Clamp): Meaning =>
  (e) => {
    const value = compute(e.wide) as V128;
    e.writeHalf(clamp ? saturatingNarrow(e, clamp, value) : e.v.narrow(e.size, value));
  };

const product = (e: Elements): V128 => e.v[e.isUnsigned ? "umulWide" : "smulWide"](e.size, e.wholeN, e.wholeM, e.half);

const distance = (e: Elements): V128 =>
  e.v.uwiden(e.size, e.v[e.isUnsigned ? "uabd" : "sabd"](e.size, e.wholeN, e.wholeM), e.half);

const pairSums = (e: Elements): Lanes => e.v[e.isUnsigned ? "uaddPairs" : "saddPairs"](e.size, e.n);

const long = (name: Sum): Meaning =>
  givesWide((e) => e.v[name](e.size + 1, widened(e, e.wholeN), widened(e, e.wholeM)));
const wide = (name: Sum): Meaning => givesWide((e) => e.v[name](e.size + 1, e.wholeN, widened(e, e.wholeM)));
const accumulate = (name: Sum, term: (e: Elements) => Lanes): Meaning =>
  givesWide((e) => e.v[name](e.size + 1, e.wide.d, term(e)));
const accumulateDoubled = (sum: typeof saturatingAdd): Meaning =>
  givesWide((e) => sum(e.wide, e.wide.d, doublingLong(e)));
const highHalf = (name: Sum, shift: "shri" | "urshri"): Meaning =>
  givesNarrow(({ v, size, bits, n, m }) => v[shift](size, v[name](size, n, m), bits / 2));

/** The opcodes are those by register, and then those by element. */
// biome-ignore format: an instruction to a line
const multiplies = (byElement: number): Line[] => [
  [["u 1000", "u 0010"][byElement], "<su>mlal<2>", byElement ? "hs" : "bhs", accumulate("add", product)],
  [["u 1010", "u 0110"][byElement], "<su>mlsl<2>", byElement ? "hs" : "bhs", accumulate("sub", product)],
  [["u 1100", "u 1010"][byElement], "<su>mull<2>", byElement ? "hs" : "bhs", givesWide(product)],
  [["0 1001", "0 0011"][byElement], "sqdmlal<2>", "hs/hs", accumulateDoubled(saturatingAdd)],
  [["0 1011", "0 0111"][byElement], "sqdmlsl<2>", "hs/hs", accumulateDoubled(saturatingSub)],
  [["0 1101", "0 1011"][byElement], "sqdmull<2>", "hs/hs", givesWide(doublingLong)],
];

const THREE = "1110 size 1 rm $ 00";
const TWO = "1110 size 10000 $ 10";

// biome-ignore format: an instruction to a line
export const wideningGroups: readonly Group[] = [
  {
    name: "simd three different",
    pattern: "0 ... 1110 .. 1 ..... .... 00",
    operands,
    rows: () => [
      ...rowsOf(THREE, "<wide d>, <n>, <m>", [
        ["u 0000", "<su>addl<2>", "bhs", long("add")],
        ["u 0010", "<su>subl<2>", "bhs", long("sub")],
        ["u 0101", "<su>abal<2>", "bhs", accumulate("add", distance)],
        ["u 0111", "<su>abdl<2>", "bhs", givesWide(distance)],
        ["0 1110", "pmull<2>",    "b",   givesWide((e) => e.t.ir.crypto.clmul(e.size, e.wholeN, e.wholeM, e.half))],
        ...multiplies(0),
      ]),
      ...rowsOf(THREE, "<wide d>, <wide n>, <m>", [
        ["u 0001", "<su>addw<2>", "bhs", wide("add")],
        ["u 0011", "<su>subw<2>", "bhs", wide("sub")],
      ]),
      ...rowsOf(THREE, "<d>, <wide n>, <wide m>", [
        ["0 0100", "addhn<2>",  "bhs", highHalf("add", "shri")],
        ["1 0100", "raddhn<2>", "bhs", highHalf("add", "urshri")],
        ["0 0110", "subhn<2>",  "bhs", highHalf("sub", "shri")],
        ["1 0110", "rsubhn<2>", "bhs", highHalf("sub", "urshri")],
      ]),
      ["0 q 0 01110 size=11 1 rm 1110 00 rn rd", "pmull<2> <Vd>.1q, <n>, <m>",
        (t, { q, rd, rn, rm }) => t.setV(rd, t.ir.crypto.clmul(Element.e64, t.v(rn), t.v(rm), q)), { needs: Feature.pmull }],
    ],
  },
  {
    name: "simd long by element",
    pattern: "0 ... 1111 .. .. .... ..1. . 0",
    operands,
    rows: () => rowsOf("1111 size l m rm:4 $ h 0", "<wide d>, <n>, <element>", multiplies(1)),
  },
  {
    name: "simd two different",
    pattern: "0 ... 1110 .. 10000 .0... 10",
    operands: { ...operands, pairs: ({ size, q }) => arrangement(size + 1, q), bits: ({ size }) => String(8 << size) },
    rows: () => [
      ...rowsOf(TWO, "<Vd>.<pairs>, <n>", [
        ["u 00010", "<su>addlp", "bhs", gives(pairSums)],
        ["u 00110", "<su>adalp", "bhs", gives((e) => e.v.add(e.size + 1, e.d, pairSums(e)))],
      ]),
      ...rowsOf(TWO, "<d>, <wide n>", [
        ["0 10010", "xtn<2>",    "bhs",     givesNarrow((e) => e.n)],
        ["1 10010", "sqxtun<2>", "bhs/bhs", givesNarrow((e) => e.n, "sunarrow")],
        ["0 10100", "sqxtn<2>",  "bhs/bhs", givesNarrow((e) => e.n, "ssnarrow")],
        ["1 10100", "uqxtn<2>",  "bhs/bhs", givesNarrow((e) => e.n, "usnarrow")],
      ]),
      ...rowsOf(TWO, "<wide d>, <n>, #<bits>", [
        ["1 10011", "shll<2>", "bhs", givesWide((e) => e.v.shli(e.size + 1, widened(e, e.wholeN), e.bits))],
      ]),
    ],
  },
];
