/** Rules that fill vectors, and move data between lanes, halves and scalars. */
import { Op } from "../../../../ir/ops.ts";
import { patternOf } from "../../../../ir/shuffle.ts";
import { Element, Type } from "../../../../ir/types.ts";
import { Enc, Opcode } from "../../asm/assembler.ts";
import { BROADCASTS, DwordOrder, Simd } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, MOVE, type Rule, rule } from "../rule.ts";
import { PAST_TABLE } from "./shifts.ts";
import { chooseShuffle } from "./shuffle.ts";
import {
  apply,
  applyUnary,
  binary,
  bySize,
  filled,
  lengthOf,
  loadWords,
  type RuleMakers,
  sequence,
  when,
} from "./support.ts";

const { e8, e16, e32, e64 } = Element;

const isWide = ({ fn, op }: Generator, input: number): boolean => fn.types[fn.input(op, input)] === Type.i64;

/** Copies the first element of a register to all the others. */
function spread(g: Generator, d: number): void {
  const { element } = g;
  if (g.features.avx2) {
    applyUnary(g, BROADCASTS[element], d, d);
    return;
  }
  if (element === e8) apply(g, Simd.punpcklbw, d, d, d);
  if (element !== e64) applyUnary(g, element === e32 ? Simd.pshufd : Simd.pshuflw, d, d, 0);
  if (element !== e32 && g.type !== Type.v64) apply(g, Simd.punpcklqdq, d, d, d);
}

function duplicate(g: Generator, d: number, value: number): void {
  if (g.isConstant(value)) {
    loadWords(g, g.type, d, filled(g.element, g.immediate(value), isWide(g, 0) ? g.immediateHigh(value) : 0));
  } else {
    g.asm.sse(Simd.movdLoad | (isWide(g, 0) ? Enc.wide : 0), d, value);
    spread(g, d);
  }
}

const isWholeLowLane = (g: Generator): boolean => g.element >= e32 && g.constant(0) === 0;

function extract(isSigned: boolean): Choice {
  const toInteger = rule("r = x", (g, d, a) => {
    const { asm, element } = g;
    if (isWholeLowLane(g)) {
      asm.sse(Simd.movdStore | (element === e64 ? Enc.wide : 0), a, d);
    } else {
      if (element === e16) asm.sse(Simd.pextrw, d, a);
      else asm.sse([Simd.pextrb, 0, Simd.pextrd, Simd.pextrq][element], a, d);
      asm.byte(g.constant(0));
    }
    if (isSigned && element !== e64) asm.op([Opcode.movsx8, Opcode.movsx16, Opcode.movsx32][element] | Enc.wide, d, d);
  });
  return (g) => (g.features.sse41 || g.element === e16 || isWholeLowLane(g) ? toInteger : undefined);
}

/** What is above a float in its register does not matter, so lane 0 is one already. */
function extractFloat(): Choice {
  const moved = rule("x = x", (g, d, a) =>
    applyUnary(g, Simd.pshufd, d, a, g.element === e64 ? DwordOrder.highHalf : g.constant(0)),
  );
  return (g) => (g.constant(0) === 0 ? MOVE : moved);
}

function insert(): Choice {
  const opcodes = [Simd.pinsrb, Simd.pinsrw, Simd.pinsrd, Simd.pinsrq];
  const [withAvx, withSse] = ["x = x, r", "x = 0, r"].map((constraint) =>
    rule(constraint, (g, d, a, value) => apply(g, opcodes[g.element], d, a, value, g.constant(0))),
  );
  return (g) => {
    const isPossible = g.element === e16 || (g.features.sse41 && (g.element !== e64 || isWide(g, 1)));
    return !isPossible ? undefined : g.features.avx ? withAvx : withSse;
  };
}

function fromInteger(g: Generator, d: number, value: number): void {
  const { element } = g;
  g.asm.sse(Simd.movdLoad | (element === e64 && isWide(g, 0) ? Enc.wide : 0), d, value);
  if (element < e32) apply(g, Simd.pand, d, d, [element === e8 ? 0xff : 0xffff]);
}

const byLength = (ofV128: Rule | Choice, ofV256: Rule | Choice): Choice => {
  const [short, long] = [ofV128, ofV256].map((entry): Choice => (typeof entry === "function" ? entry : () => entry));
  return (g) => (g.type === Type.v256 ? long : short)(g);
};

/** Adds the bytes of each word, and packs the low bytes of the sums. */
const addBytePairs = (): Choice =>
  sequence(
    "x, &x = x, x",
    (g, d, second, a, b) => {
      const addPairs = (to: number, from: number): void => {
        apply(g, Simd.pmaddubsw, to, from, filled(e8, 1));
        apply(g, Simd.pand, to, to, filled(e16, 0xff));
      };
      if (a !== b) addPairs(second, b);
      addPairs(d, a);
      apply(g, Simd.packuswb, d, d, a === b ? d : second);
    },
    "ssse3",
  );

const fill = (): Rule => rule("x = ri", duplicate);
const clearHigh = (): Rule => rule("x = xm", (g, d, a) => applyUnary(g, Simd.movq, d, a));

const broadcast = (): Choice =>
  sequence(
    "x = r",
    (g, d, base) => g.asm.sse(BROADCASTS[g.element] | lengthOf(g.type), d, g.asm.at(base, g.constant(0))),
    "avx2",
  );

export const vectorLaneRules: RuleMakers = {
  [Op.dup_vec]: fill,
  [Op.dupi_vec]: fill,
  [Op.dupm_vec]: broadcast,
  [Op.const_vec]: () => rule("x =", (g, d) => loadWords(g, g.type, d, patternOf(g.fn, g.op))),

  [Op.extract_vec]: () => extract(false),
  [Op.sextract_vec]: () => extract(true),
  [Op.extract_f32_vec]: extractFloat,
  [Op.extract_f64_vec]: extractFloat,
  [Op.insert_vec]: insert,
  [Op.from_int_vec]: () => rule("x = r", fromInteger),
  [Op.from_f32_vec]: () => sequence("x = x", (g, d, a) => apply(g, Simd.pand, d, a, [-1, 0, 0, 0])),
  [Op.from_f64_vec]: clearHigh,

  [Op.low_vec]: () => MOVE,
  [Op.high_vec]: () =>
    byLength(
      rule("x = x", (g, d, a) => applyUnary(g, Simd.pshufd, d, a, DwordOrder.highHalf)),
      rule("x = x", (g, d, a) => applyUnary(g, Simd.vextracti128, a, d, 1)),
    ),
  // A VEX instruction on 128 bits clears the rest of its register.
  [Op.zero_extend_vec]: () =>
    byLength(
      clearHigh(),
      rule("x = x", (g, d, a) => g.asm.sse(Opcode.movaps, d, a)),
    ),
  [Op.concat_vec]: () =>
    byLength(
      binary(Simd.punpcklqdq),
      rule("x = x, x", (g, d, low, high) => apply(g, Simd.vinserti128, d, low, high, 1)),
    ),

  [Op.shuffle_vec]: chooseShuffle,
  [Op.lookup_vec]: () =>
    sequence(
      "x, &x = x, x",
      (g, d, picks, table, indexes) => {
        apply(g, Simd.paddusb, picks, indexes, filled(e8, PAST_TABLE));
        apply(g, Simd.pshufb, d, table, picks);
      },
      "ssse3",
    ),
  [Op.pairwise_add_vec]: () => when((g) => g.type === Type.v128, bySize(addBytePairs(), binary(Simd.phaddw, "ssse3"))),
};
