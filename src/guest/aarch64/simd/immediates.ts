/** The instructions that make a vector from eight bits: the manual's "modified immediate". */

import { hex } from "../../../common/hex.ts";
import { Element } from "../../../ir/types.ts";
import { DOUBLE, HALF, type Precision, SINGLE } from "../float/format.ts";
import { expandImmediate, printImmediate } from "../float/scalar.ts";
import { Feature } from "../models.ts";
import { arrangement } from "../syntax.ts";
import type { Fields, Group, Row, Semantics } from "../table.ts";
import { Elements, type Lanes } from "./elements.ts";

type Value = (fields: Fields) => number | bigint;
type Use = (e: Elements, value: Lanes) => Lanes;

const shifted: Value = ({ imm, shift }) => imm << (8 * shift);
const shiftedOverOnes: Value = ({ imm, shift }) => ((imm + 1) << (8 + 8 * shift)) - 1;
const inverted =
  (value: Value): Value =>
  (fields) =>
    ~value(fields);
const float =
  (precision: Precision): Value =>
  (fields) =>
    expandImmediate(precision, fields.imm);

/** Each bit becomes a byte. */
function byteMask({ imm }: Fields): bigint {
  let mask = 0n;
  for (let byte = 7; byte >= 0; byte--) mask = (mask << 8n) | ((imm >> byte) & 1 ? 0xffn : 0n);
  return mask;
}

const fill =
  (size: Element, value: Value, use?: Use): Semantics =>
  (t, fields) => {
    const e = new Elements(t, fields, size);
    const constant = e.constant(value(fields));
    e.write(use ? use(e, constant) : constant);
  };

const pattern = (q: string, op: number, cmode: string, o2 = 0): string =>
  `0 ${q} ${op} 0111100000 imm:3 ${cmode} ${o2} 1 imm:5 rd`;

function shiftedRows(size: Element, cmode: string): Row[] {
  const operands = `<Vd>.<T${8 << size}>, #<0ximm><lsl>`;
  // biome-ignore format: an instruction to a line
  return [
    [pattern("q", 0, `${cmode} 0`), `movi ${operands}`, fill(size, shifted)],
    [pattern("q", 1, `${cmode} 0`), `mvni ${operands}`, fill(size, inverted(shifted))],
    [pattern("q", 0, `${cmode} 1`), `orr ${operands}`, fill(size, shifted, (e, bits) => e.v.or(e.d, bits))],
    [pattern("q", 1, `${cmode} 1`), `bic ${operands}`, fill(size, inverted(shifted), (e, bits) => e.v.and(e.d, bits))],
  ];
}

// biome-ignore format: an instruction to a line
export const immediateGroup: Group = {
  name: "simd immediate",
  pattern: "0 .. 0111100000 ... .... . 1",
  operands: {
    T8: ({ q }) => arrangement(Element.e8, q),
    T16: ({ q }) => arrangement(Element.e16, q),
    T32: ({ q }) => arrangement(Element.e32, q),
    lsl: ({ shift }) => (shift ? `, lsl #${8 * shift}` : ""),
    msl: ({ shift }) => `, msl #${8 + 8 * shift}`,
    mask: (fields) => hex(byteMask(fields)),
    float: ({ imm }) => printImmediate(imm),
  },
  rows: () => [
    ...shiftedRows(Element.e32, "0 shift:2"),
    ...shiftedRows(Element.e16, "10 shift"),
    [pattern("q", 0, "110 shift"), "movi <Vd>.<T32>, #<0ximm><msl>", fill(Element.e32, shiftedOverOnes)],
    [pattern("q", 1, "110 shift"), "mvni <Vd>.<T32>, #<0ximm><msl>", fill(Element.e32, inverted(shiftedOverOnes))],
    [pattern("q", 0, "1110"),      "movi <Vd>.<T8>, #<0ximm>",       fill(Element.e8, ({ imm }) => imm)],
    [pattern("q=0", 1, "1110"),    "movi <Dd>, #<mask>",             fill(Element.e64, byteMask)],
    [pattern("q=1", 1, "1110"),    "movi <Vd>.2d, #<mask>",          fill(Element.e64, byteMask)],
    [pattern("q", 0, "1111", 1),   "fmov <Vd>.<T16>, #<float>",      fill(Element.e16, float(HALF)), { needs: Feature.fp16 }],
    [pattern("q", 0, "1111"),      "fmov <Vd>.<T32>, #<float>",      fill(Element.e32, float(SINGLE))],
    [pattern("q=1", 1, "1111"),    "fmov <Vd>.2d, #<float>",         fill(Element.e64, float(DOUBLE))],
  ],
};
