/** Rules for vectors. The loop's own instructions serve for elements of 32 and 64 bits, and routines for the rest. */
import { Op } from "../../../ir/ops.ts";
import { Cond, Element } from "../../../ir/types.ts";
import { Area } from "../cpu.ts";
import type { Generator } from "../generator.ts";
import { Insn } from "../loop.ts";
import { define } from "../routines.ts";
import { type Choice, type Rule, type Rules, rule } from "../rule.ts";
import { test } from "./integer.ts";

/** Emits the op for the one element or word at these indexes. */
type Step = (g: Generator, d: number, a: number, b: number) => void;

const word =
  (insn: Insn): Step =>
  (g, d, a, b) =>
    g.program.emit(insn, 3, d, a, b);

const pair =
  (insn: Insn, operands: 5 | 6): Step =>
  (g, d, a, b) =>
    g.program.emit(insn, operands, d, d + 1, a, a + 1, b, b + 1);

const multiplyPair: Step = ({ program }, d, a, b) => {
  program.emit(Insn.mul, 3, Area.scratch, a, b + 1);
  program.emit(Insn.mul, 3, Area.scratch + 1, a + 1, b);
  program.emit(Insn.mulu2, 4, d, d + 1, a, b);
  program.emit(Insn.add, 3, d + 1, d + 1, Area.scratch);
  program.emit(Insn.add, 3, d + 1, d + 1, Area.scratch + 1);
};

/** Does the elements within one word, each sign-extended. */
function packed(name: string, bits: number, compute: (a: number, b: number, bits: number) => number): Step {
  let insn: number | undefined;
  return (g, d, a, b) => {
    insn ??= define(`${name}${bits}`, "rrr", (cpu, at) => {
      const first = cpu.read(at + 2);
      const second = cpu.read(at + 3);
      let result = 0;
      for (let up = 0; up < 32; up += bits) {
        const element = compute((first << up) >> (32 - bits), (second << up) >> (32 - bits), bits);
        result = (result << bits) | (element & ((1 << bits) - 1));
      }
      cpu.write(at + 1, result);
      return at + 4;
    });
    g.program.emit(insn, 3, d, a, b);
  };
}

const small = (name: string, compute: (a: number, b: number, bits: number) => number): Step[] => [
  packed(name, 8, compute),
  packed(name, 16, compute),
];

/** `secondOf` gives the second operand of the step at a word, if that is not the same word of a vector. */
function stepwise(constraint: string, steps: (Step | undefined)[], secondOf?: (g: Generator) => number): Choice {
  const emit = rule(constraint, (g, d, a, b) => {
    const step = steps[g.element] as Step;
    for (let at = 0; at < g.words; at += g.element === Element.e64 ? 2 : 1) {
      step(g, d + at, a + at, secondOf ? secondOf(g) : b + at);
    }
  });
  return (g) => (steps[g.element] ? emit : undefined);
}

const binary = (...steps: (Step | undefined)[]): Choice => stepwise("x = x, x", steps);

const bitwise = (insn: Insn): Rule =>
  rule("x = x, x", (g, d, a, b) => {
    for (let at = 0; at < g.words; at++) g.program.emit(insn, 3, d + at, a + at, b + at);
  });

const byConstant = (ofWord: Insn, ofPair: Insn): Choice =>
  stepwise("x = x", [undefined, undefined, word(ofWord), pair(ofPair, 5)], (g) => Area.zero + g.constant(0));

const equal = small("equal", (a, b) => (a === b ? -1 : 0));
const greater = small("greater", (a, b) => (a > b ? -1 : 0));
const testWord: Step = (g, d, a, b) => test(g, d, -1, Area.zero, a, Area.zero, b);
const testPair: Step = (g, d, a, b) => {
  test(g, d, -1, a, a + 1, b, b + 1);
  g.copy(d + 1, d, 1);
};
const comparisons: Partial<Record<Cond, Choice>> = {
  [Cond.eq]: binary(...equal, testWord, testPair),
  [Cond.gt]: binary(...greater, testWord, testPair),
};
const wideComparison = binary(undefined, undefined, testWord, testPair);

/** By `Element`: multiplying by this repeats one across a word. */
const SPREAD = [0x0101_0101, 0x0001_0001];

const duplicate = rule("x = w", (g, d, a) => {
  const { program, element } = g;
  if (element === Element.e32) {
    g.copy(d, a, 1);
  } else {
    program.emit(Insn.set, 2, Area.scratch, (1 << (8 << element)) - 1);
    program.emit(Insn.set, 2, Area.scratch + 1, SPREAD[element]);
    program.emit(Insn.and, 3, d, a, Area.scratch);
    program.emit(Insn.mul, 3, d, d, Area.scratch + 1);
  }
  for (let at = 1; at < g.words; at++) g.copy(d + at, d, 1);
});

const shiftLeft = small("shl", (a, b, bits) => a << (b & (bits - 1)));
const shiftRight = small("shr", (a, b, bits) => (a & ((1 << bits) - 1)) >> (b & (bits - 1)));
const shiftSigned = small("sar", (a, b, bits) => a >> (b & (bits - 1)));

export const vectorRules: Rules = {
  [Op.dup_vec]: duplicate,
  [Op.dup2_vec]: rule("x = w, w", (g, d, low, high) => {
    for (let at = 0; at < g.words; at++) g.copy(d + at, at & 1 ? high : low, 1);
  }),

  [Op.low_vec]: rule("x = x", (g, d, a) => g.copy(d, a, g.words / 2)),
  [Op.high_vec]: rule("x = x", (g, d, a) => g.copy(d, a + g.words / 2, g.words / 2)),
  // The high half goes first, since d may be where it is.
  [Op.concat_vec]: rule("x = x, x", (g, d, low, high) => {
    g.copy(d + g.words / 2, high, g.words / 2);
    g.copy(d, low, g.words / 2);
  }),

  [Op.and_vec]: bitwise(Insn.and),
  [Op.or_vec]: bitwise(Insn.or),
  [Op.xor_vec]: bitwise(Insn.xor),
  [Op.add_vec]: binary(...small("add", (a, b) => a + b), word(Insn.add), pair(Insn.add2, 6)),
  [Op.sub_vec]: binary(...small("sub", (a, b) => a - b), word(Insn.sub), pair(Insn.sub2, 6)),
  [Op.mul_vec]: binary(...small("mul", Math.imul), word(Insn.mul), multiplyPair),
  [Op.smin_vec]: binary(...small("min", (a, b) => Math.min(a, b))),
  [Op.smax_vec]: binary(...small("max", (a, b) => Math.max(a, b))),
  [Op.cmp_vec]: (g) => (comparisons[g.constant(0) as Cond] ?? wideComparison)(g),

  [Op.shli_vec]: byConstant(Insn.shl, Insn.shl2),
  [Op.shri_vec]: byConstant(Insn.shr, Insn.shr2),
  [Op.sari_vec]: byConstant(Insn.sar, Insn.sar2),
  [Op.shlv_vec]: binary(...shiftLeft, word(Insn.shl), pair(Insn.shl2, 5)),
  [Op.shrv_vec]: binary(...shiftRight, word(Insn.shr), pair(Insn.shr2, 5)),
  [Op.sarv_vec]: binary(...shiftSigned, word(Insn.sar), pair(Insn.sar2, 5)),
};
