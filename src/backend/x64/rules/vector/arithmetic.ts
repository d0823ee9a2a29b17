/** Rules for vector arithmetic, logic and comparisons. */
import { Op } from "../../../../ir/ops.ts";
import { Cond, Element } from "../../../../ir/types.ts";
import { ShiftKind, Simd } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, rule } from "../rule.ts";
import {
  apply,
  binary,
  bySize,
  bytesOf,
  filled,
  loadWords,
  type RuleMakers,
  sequence,
  shiftBy,
  unary,
} from "./support.ts";

const { e8, e16, e32, e64 } = Element;

/** With 32-bit halves, a × b = (aHigh × bLow + aLow × bHigh << 32) + aLow × bLow. */
const multiplyQwords = (): Choice =>
  sequence("x, &x, &x = x, x", (g, d, cross, other, a, b) => {
    shiftBy(g, ShiftKind.right, e64, cross, a, 32);
    apply(g, Simd.pmuludq, cross, cross, b);
    shiftBy(g, ShiftKind.right, e64, other, b, 32);
    apply(g, Simd.pmuludq, other, other, a);
    apply(g, Simd.paddq, cross, cross, other);
    shiftBy(g, ShiftKind.left, e64, cross, cross, 32);
    apply(g, Simd.pmuludq, d, a, b);
    apply(g, Simd.paddq, d, d, cross);
  });

/** Only the square of the most negative value gives that value, and it should have given the most positive. */
function clampSquare(g: Generator, d: number, scratch: number): void {
  apply(g, Simd.pcmpeqb + g.element, scratch, d, filled(g.element, 1 << ((8 << g.element) - 1)));
  apply(g, Simd.pxor, d, d, scratch);
}

const doublingWords = (): Choice =>
  sequence("x, &x = x, xi", (g, d, low, a, b) => {
    apply(g, Simd.pmullw, low, a, b);
    apply(g, Simd.pmulhw, d, a, b);
    shiftBy(g, ShiftKind.right, e16, low, low, 15);
    apply(g, Simd.paddsw, d, d, d);
    apply(g, Simd.por, d, d, low);
  });

const roundedDoublingWords = (): Choice =>
  sequence(
    "x, &x = x, xi",
    (g, d, scratch, a, b) => {
      apply(g, Simd.pmulhrsw, d, a, b);
      clampSquare(g, d, scratch);
    },
    "ssse3",
  );

const doublingDwords = (isRounded: boolean): Choice =>
  sequence(
    "x, &x, &x = x, x",
    (g, d, odd, scratch, a, b) => {
      shiftBy(g, ShiftKind.right, e64, odd, a, 32);
      shiftBy(g, ShiftKind.right, e64, scratch, b, 32);
      apply(g, Simd.pmuldq, odd, odd, scratch);
      apply(g, Simd.pmuldq, d, a, b);
      if (isRounded) for (const product of [d, odd]) apply(g, Simd.paddq, product, product, filled(e64, 1 << 30));
      shiftBy(g, ShiftKind.right, e64, d, d, 31);
      apply(g, Simd.paddq, odd, odd, odd);
      apply(g, Simd.pblendw, d, d, odd, 0b1100_1100);
      clampSquare(g, d, scratch);
    },
    "sse41",
  );

/** Looks each half of a byte up in a table of its own, and combines the two answers. */
const byNibbles = (ofLow: (nibble: number) => number, ofHigh: (nibble: number) => number, combine: Simd): Choice =>
  sequence(
    "x, &x, &x = x",
    (g, d, nibbles, first, a) => {
      const lookUp = (to: number, from: number, table: (nibble: number) => number): void => {
        apply(g, Simd.pand, nibbles, from, filled(e8, 15));
        loadWords(g, g.type, to, bytesOf(table));
        apply(g, Simd.pshufb, to, to, nibbles);
      };
      lookUp(first, a, ofLow);
      shiftBy(g, ShiftKind.right, e16, nibbles, a, 4);
      lookUp(d, nibbles, ofHigh);
      apply(g, combine, d, d, first);
    },
    "ssse3",
  );

const onesIn = (nibble: number): number => nibble - (nibble >> 1) - (nibble >> 2) - (nibble >> 3);
const leadingZerosIn = (byte: number): number => Math.clz32(byte) - 24;
const mirrored = (nibble: number): number =>
  (nibble >> 3) | ((nibble >> 1) & 2) | ((nibble << 1) & 4) | ((nibble << 3) & 8);

const EQUAL = [Simd.pcmpeqb, Simd.pcmpeqw, Simd.pcmpeqd, Simd.pcmpeqq];
const GREATER = [Simd.pcmpgtb, Simd.pcmpgtw, Simd.pcmpgtd, Simd.pcmpgtq];

function select(): Choice {
  const blend = rule("x, &x = x, x, x, x", (g, d, mask, a, b, then, otherwise) => {
    const cond: Cond = g.constant(0);
    const [first, second] = cond === Cond.lt ? [b, a] : [a, b];
    apply(g, (cond === Cond.eq ? EQUAL : GREATER)[g.element], mask, first, second);
    apply(g, Simd.vpblendvb, d, otherwise, then, (mask & 15) << 4);
  });
  return (g) => (g.features.avx && [Cond.eq, Cond.gt, Cond.lt].includes(g.constant(0)) ? blend : undefined);
}

/** pandn inverts its first operand. */
function andNot(): Choice {
  const [withAvx, withSse] = ["x = xi, x", "x = xi, 0"].map((constraint) =>
    rule(constraint, (g, d, a, b) => apply(g, Simd.pandn, d, b, a)),
  );
  return (g) => (g.features.avx ? withAvx : withSse);
}

const sse41 = (opcode: Simd): Choice => binary(opcode, "sse41");

function compare(): Choice {
  const comparisons: Partial<Record<Cond, Choice>> = {
    [Cond.eq]: bySize(EQUAL[e8], EQUAL[e16], EQUAL[e32], sse41(EQUAL[e64])),
    [Cond.gt]: bySize(GREATER[e8], GREATER[e16], GREATER[e32], binary(GREATER[e64], "sse42")),
  };
  return (g) => comparisons[g.constant(0) as Cond]?.(g);
}

export const vectorArithmeticRules: RuleMakers = {
  [Op.add_vec]: () => bySize(Simd.paddb, Simd.paddw, Simd.paddd, Simd.paddq),
  [Op.sub_vec]: () => bySize(Simd.psubb, Simd.psubw, Simd.psubd, Simd.psubq),
  [Op.mul_vec]: () => bySize(undefined, Simd.pmullw, sse41(Simd.pmulld), multiplyQwords()),
  [Op.abs_vec]: () => bySize(...[Simd.pabsb, Simd.pabsw, Simd.pabsd].map((opcode) => unary(opcode, "ssse3"))),
  [Op.smin_vec]: () => bySize(sse41(Simd.pminsb), Simd.pminsw, sse41(Simd.pminsd)),
  [Op.umin_vec]: () => bySize(Simd.pminub, sse41(Simd.pminuw), sse41(Simd.pminud)),
  [Op.smax_vec]: () => bySize(sse41(Simd.pmaxsb), Simd.pmaxsw, sse41(Simd.pmaxsd)),
  [Op.umax_vec]: () => bySize(Simd.pmaxub, sse41(Simd.pmaxuw), sse41(Simd.pmaxud)),
  [Op.ssadd_vec]: () => bySize(Simd.paddsb, Simd.paddsw),
  [Op.sssub_vec]: () => bySize(Simd.psubsb, Simd.psubsw),
  [Op.usadd_vec]: () => bySize(Simd.paddusb, Simd.paddusw),
  [Op.ussub_vec]: () => bySize(Simd.psubusb, Simd.psubusw),
  [Op.uravg_vec]: () => bySize(Simd.pavgb, Simd.pavgw),
  [Op.sdmulh_vec]: () => bySize(undefined, doublingWords(), doublingDwords(false)),
  [Op.srdmulh_vec]: () => bySize(undefined, roundedDoublingWords(), doublingDwords(true)),

  [Op.and_vec]: () => binary(Simd.pand),
  [Op.or_vec]: () => binary(Simd.por),
  [Op.xor_vec]: () => binary(Simd.pxor),
  [Op.andc_vec]: andNot,
  [Op.ctpop_vec]: () => bySize(byNibbles(onesIn, onesIn, Simd.paddb)),
  [Op.clz_vec]: () => bySize(byNibbles(leadingZerosIn, (nibble) => leadingZerosIn(nibble << 4), Simd.pminub)),
  [Op.bitrev_vec]: () => bySize(byNibbles((nibble) => mirrored(nibble) << 4, mirrored, Simd.por)),

  [Op.cmp_vec]: compare,
  [Op.cmpsel_vec]: select,
};
