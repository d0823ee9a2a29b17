/** Rules for vector shifts and rotations. */
import { Op } from "../../../../ir/ops.ts";
import { Element } from "../../../../ir/types.ts";
import { Alu } from "../../asm/assembler.ts";
import { ShiftKind, Simd } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, rule } from "../rule.ts";
import {
  apply,
  bySize,
  bytesOf,
  filled,
  loadWords,
  type RuleMakers,
  sequence,
  shiftBy,
  when,
  ZEROS,
} from "./support.ts";

const { e8, e16 } = Element;

function byConstant(kind: ShiftKind): Choice {
  const shift = rule("x = x", (g, d, a) => shiftBy(g, kind, g.element, d, a, g.constant(0)));
  return () => shift;
}

// x86 shifts everything out for a large count, where the IR takes the count modulo the element's width.
const countMask = (g: Generator): number => (8 << g.element) - 1;

const byScalar = (opcode: Simd): Choice =>
  sequence("x, &x, &r = x, r", (g, d, inVector, masked, a, count) => {
    g.asm.mov(0, masked, count);
    g.asm.aluImmediate(Alu.and, 0, masked, countMask(g));
    g.asm.sse(Simd.movdLoad, inVector, masked);
    apply(g, opcode, d, a, inVector);
  });

const byVector = (opcode: Simd): Choice =>
  sequence(
    "x, &x = x, x",
    (g, d, masked, a, counts) => {
      apply(g, Simd.pand, masked, counts, filled(g.element, countMask(g)));
      apply(g, opcode, d, a, masked);
    },
    "avx2",
  );

const spreadSignOfBytes = (): Choice =>
  sequence("x, &x = x", (g, d, zeros, a) => {
    loadWords(g, g.type, zeros, ZEROS);
    apply(g, Simd.pcmpgtb, d, zeros, a);
  });

const rotateBytes = (): Choice =>
  sequence(
    "x = x",
    (g, d, a) => {
      const within = (1 << g.element) - 1;
      const picks = bytesOf((byte) => (byte & ~within) | ((byte - g.constant(0) / 8) & within));
      apply(g, Simd.pshufb, d, a, picks);
    },
    "ssse3",
  );

/** pmulhrsw is a rounded shift by 15 of the product. */
const roundSignedWords = (): Choice =>
  sequence("x = x", (g, d, a) => apply(g, Simd.pmulhrsw, d, a, filled(e16, 0x8000 >> g.constant(0))), "ssse3");

/** The average with zero halves a number, rounding up. */
const roundUnsigned = (average: Simd): Choice =>
  sequence("x = x", (g, d, a) => {
    const count = g.constant(0) - 1;
    if (count > 0) shiftBy(g, ShiftKind.right, e16, d, a, count);
    if (count > 0 && g.element === e8) apply(g, Simd.pand, d, d, filled(e8, 0xff >> count));
    apply(g, average, d, count > 0 ? d : a, ZEROS);
  });

/** Shifts left by the positive counts, and then right by the negative ones. */
const bySignedCounts = (left: Simd, right: Simd): Choice =>
  sequence(
    "x, &x, &x = x, x",
    (g, d, up, down, a, counts) => {
      apply(g, Simd.pand, down, counts, filled(g.element, 0xff));
      apply(g, Simd.pmaxsb, up, down, ZEROS);
      apply(g, Simd.psubb, down, up, down);
      apply(g, left, d, a, up);
      apply(g, right, d, d, down);
    },
    "avx2",
  );

/** Adding this to an index, with saturation, sets the top bit of any past 15, for which pshufb gives zero. */
export const PAST_TABLE = 0x70;

/** 2 to the power of each word's count plus `bias`, or zero if that does not fit in a word. */
function powersOfTwo(g: Generator, d: number, scratch: number, counts: number, bias: number): void {
  const lowByteTwice = bytesOf((byte) => byte & ~1);
  const powers = bytesOf((exponent) => 1 << exponent);
  apply(g, Simd.pshufb, scratch, counts, lowByteTwice);
  apply(g, Simd.paddb, scratch, scratch, filled(e16, ((bias - 8) << 8) | bias));
  apply(g, Simd.paddusb, scratch, scratch, filled(e8, PAST_TABLE));
  loadWords(g, g.type, d, powers);
  apply(g, Simd.pshufb, d, d, scratch);
}

/** x86 has no shift of each word by its own count, but the two halves of a product are the two directions. */
const wordsBySignedCounts = (isSigned: boolean): Choice =>
  sequence(
    "x, &x, &x, &x = x, x",
    (g, d, right, left, scratch, a, counts) => {
      powersOfTwo(g, right, scratch, counts, 16);
      if (isSigned) {
        // A negative word that goes right is inverted, shifted with zeros and inverted back.
        shiftBy(g, ShiftKind.left, e16, left, counts, 8);
        apply(g, Simd.pand, left, left, a);
        shiftBy(g, ShiftKind.arithmetic, e16, left, left, 15);
        apply(g, Simd.pxor, scratch, a, left);
      }
      apply(g, Simd.pmulhuw, right, right, isSigned ? scratch : a);
      if (isSigned) apply(g, Simd.pxor, right, right, left);
      powersOfTwo(g, left, scratch, counts, 0);
      apply(g, Simd.pmullw, d, left, a);
      apply(g, Simd.por, d, d, right);
    },
    "ssse3",
  );

const isPastBytes = (g: Generator): boolean => g.element !== e8;
const moves = (g: Generator): boolean => g.constant(0) > 0;

export const vectorShiftRules: RuleMakers = {
  [Op.shli_vec]: () => when(isPastBytes, byConstant(ShiftKind.left)),
  [Op.shri_vec]: () => when(isPastBytes, byConstant(ShiftKind.right)),
  [Op.sari_vec]: () =>
    bySize(
      when((g) => g.constant(0) === 7, spreadSignOfBytes()),
      byConstant(ShiftKind.arithmetic),
      byConstant(ShiftKind.arithmetic),
    ),
  [Op.rotli_vec]: () => when((g) => g.constant(0) % 8 === 0, rotateBytes()),
  [Op.srshri_vec]: () => when(moves, bySize(undefined, roundSignedWords())),
  [Op.urshri_vec]: () => when(moves, bySize(roundUnsigned(Simd.pavgb), roundUnsigned(Simd.pavgw))),

  [Op.shls_vec]: () => bySize(undefined, ...[Simd.psllw, Simd.pslld, Simd.psllq].map(byScalar)),
  [Op.shrs_vec]: () => bySize(undefined, ...[Simd.psrlw, Simd.psrld, Simd.psrlq].map(byScalar)),
  [Op.sars_vec]: () => bySize(undefined, ...[Simd.psraw, Simd.psrad].map(byScalar)),
  [Op.shlv_vec]: () => bySize(undefined, undefined, byVector(Simd.vpsllvd), byVector(Simd.vpsllvq)),
  [Op.shrv_vec]: () => bySize(undefined, undefined, byVector(Simd.vpsrlvd), byVector(Simd.vpsrlvq)),
  [Op.sarv_vec]: () => bySize(undefined, undefined, byVector(Simd.vpsravd)),
  [Op.sshift_vec]: () => bySize(undefined, wordsBySignedCounts(true), bySignedCounts(Simd.vpsllvd, Simd.vpsravd)),
  [Op.ushift_vec]: () =>
    bySize(
      undefined,
      wordsBySignedCounts(false),
      bySignedCounts(Simd.vpsllvd, Simd.vpsrlvd),
      bySignedCounts(Simd.vpsllvq, Simd.vpsrlvq),
    ),
};
