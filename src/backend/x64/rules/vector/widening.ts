/** Rules for the vector ops whose results have other elements than their inputs. */
import { Op } from "../../../../ir/ops.ts";
import { Element, Type } from "../../../../ir/types.ts";
import type { Feature } from "../../asm/features.ts";
import { DwordOrder, ShiftKind, Simd, UNPACK_HIGH, UNPACK_LOW } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import type { Choice } from "../rule.ts";
import {
  apply,
  applyUnary,
  binary,
  bySize,
  either,
  filled,
  isZeroConstant,
  loadWords,
  type RuleMakers,
  sequence,
  shiftBy,
  unary,
  unaryRule,
  when,
  ZEROS,
} from "./support.ts";

const { e8, e16, e32, e64 } = Element;

const isHigh = (g: Generator): boolean => g.constant(0) === 1;
const unpack = (g: Generator): Simd => (isHigh(g) ? UNPACK_HIGH : UNPACK_LOW)[g.element];

const signExtend = (opcode: Simd): Choice =>
  unaryRule((g, d, a) => {
    if (isHigh(g)) applyUnary(g, Simd.pshufd, d, a, DwordOrder.highHalf);
    applyUnary(g, opcode, d, isHigh(g) ? d : a);
  }, "sse41");

const zeroExtend = (opcode: Simd): Choice =>
  either(
    when((g) => !isHigh(g), unary(opcode, "sse41")),
    sequence("x = x", (g, d, a) => apply(g, unpack(g), d, a, ZEROS)),
  );

const multiplyWords = (highHalves: Simd): Choice =>
  sequence("x, &x = x, xi", (g, d, high, a, b) => {
    apply(g, highHalves, high, a, b);
    apply(g, Simd.pmullw, d, a, b);
    apply(g, unpack(g), d, d, high);
  });

/** x86 multiplies the even dwords. */
const multiplyDwords = (opcode: Simd, feature?: Feature): Choice =>
  sequence(
    "x, &x = x, x",
    (g, d, second, a, b) => {
      const order = isHigh(g) ? DwordOrder.highDoubled : DwordOrder.lowDoubled;
      applyUnary(g, Simd.pshufd, second, b, order);
      applyUnary(g, Simd.pshufd, d, a, order);
      apply(g, opcode, d, d, second);
    },
    feature,
  );

/** x86 packs only signed elements, so these are first brought into the range that both kinds have. */
const narrowUnsigned = (minimum: Simd, pack: Simd): Choice =>
  sequence(
    "x, &x = x, xi",
    (g, d, second, low, high) => {
      const limit = filled(g.element + 1, g.element === e8 ? 0xff : 0xffff);
      const isZero = isZeroConstant(g, high);
      if (!isZero) loadWords(g, g.type, second, limit);
      if (!isZero) apply(g, minimum, second, second, high);
      apply(g, minimum, d, low, limit);
      apply(g, pack, d, d, isZero ? high : second);
    },
    "sse41",
  );

/** These multiply, and add neighbouring products. */
const addPairsBy = (opcode: Simd, feature?: Feature): Choice =>
  sequence("x = x", (g, d, a) => apply(g, opcode, d, a, filled(g.element, 1)), feature);

/** pmaddubsw takes only its second operand as signed. */
const addSignedBytePairs = (): Choice =>
  sequence(
    "x, &x = x",
    (g, d, ones, a) => {
      loadWords(g, g.type, ones, filled(e8, 1));
      apply(g, Simd.pmaddubsw, d, ones, a);
    },
    "ssse3",
  );

const addSignedDwordPairs = (): Choice =>
  sequence(
    "x, &x = x",
    (g, d, odd, a) => {
      shiftBy(g, ShiftKind.right, e64, odd, a, 32);
      apply(g, Simd.pmuldq, odd, odd, filled(e32, 1));
      apply(g, Simd.pmuldq, d, a, filled(e32, 1));
      apply(g, Simd.paddq, d, d, odd);
    },
    "sse41",
  );

/** The distance from zero sums each eight bytes. */
const sumBytes = (): Choice =>
  sequence("x, &x = x", (g, d, high, a) => {
    apply(g, Simd.psadbw, d, a, ZEROS);
    if (g.type === Type.v64) return;
    applyUnary(g, Simd.pshufd, high, d, DwordOrder.highHalf);
    apply(g, Simd.paddq, d, d, high);
    applyUnary(g, Simd.movq, d, d);
  });

/** Extends the even and then the odd bytes to words, for pmaddwd. */
const dot = (extension: ShiftKind): Choice =>
  sequence("x, &x, &x = x, x", (g, d, even, other, a, b) => {
    const extendEven = (to: number, from: number): void => {
      if (extension === ShiftKind.right) {
        apply(g, Simd.pand, to, from, filled(e16, 0xff));
      } else {
        shiftBy(g, ShiftKind.left, e16, to, from, 8);
        shiftBy(g, extension, e16, to, to, 8);
      }
    };
    extendEven(even, a);
    extendEven(other, b);
    apply(g, Simd.pmaddwd, even, even, other);
    shiftBy(g, extension, e16, other, b, 8);
    shiftBy(g, extension, e16, d, a, 8);
    apply(g, Simd.pmaddwd, d, d, other);
    apply(g, Simd.paddd, d, d, even);
  });

export const vectorWideningRules: RuleMakers = {
  [Op.swiden_vec]: () => bySize(...[Simd.pmovsxbw, Simd.pmovsxwd, Simd.pmovsxdq].map(signExtend)),
  [Op.uwiden_vec]: () => bySize(...[Simd.pmovzxbw, Simd.pmovzxwd, Simd.pmovzxdq].map(zeroExtend)),
  [Op.smul_wide_vec]: () => bySize(undefined, multiplyWords(Simd.pmulhw), multiplyDwords(Simd.pmuldq, "sse41")),
  [Op.umul_wide_vec]: () => bySize(undefined, multiplyWords(Simd.pmulhuw), multiplyDwords(Simd.pmuludq)),

  [Op.ssnarrow_vec]: () => bySize(Simd.packsswb, Simd.packssdw),
  [Op.sunarrow_vec]: () => bySize(Simd.packuswb, binary(Simd.packusdw, "sse41")),
  [Op.usnarrow_vec]: () =>
    bySize(narrowUnsigned(Simd.pminuw, Simd.packuswb), narrowUnsigned(Simd.pminud, Simd.packusdw)),

  [Op.sadd_pairs_vec]: () => bySize(addSignedBytePairs(), addPairsBy(Simd.pmaddwd), addSignedDwordPairs()),
  [Op.uadd_pairs_vec]: () => bySize(addPairsBy(Simd.pmaddubsw, "ssse3")),
  [Op.usum_vec]: () => bySize(sumBytes()),
  [Op.sdot_vec]: () => dot(ShiftKind.arithmetic),
  [Op.udot_vec]: () => dot(ShiftKind.right),
};
