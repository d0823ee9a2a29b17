/** Rules for integer ops. One whose type is still i64 has its operands in pairs. */
import { Op } from "../../../ir/ops.ts";
import { Cond, isInteger, isInverted, swapCond, Type } from "../../../ir/types.ts";
import { Area } from "../cpu.ts";
import { division } from "../division.ts";
import type { Generator } from "../generator.ts";
import { Insn } from "../loop.ts";
import { define } from "../routines.ts";
import { type Choice, direct, type Rule, type Rules, rule } from "../rule.ts";

const narrow =
  (only: Rule): Choice =>
  (g) =>
    g.type === Type.i32 ? only : undefined;

const byWidth =
  (word: Rule, pair: Rule): Choice =>
  (g) =>
    g.type === Type.i32 ? word : pair;

const binary = (insn: number): Rule => direct("r = w, w", insn);

const shift = (word: Insn, pair: Insn): Choice =>
  byWidth(
    binary(word),
    rule("r, r = w, w, w, w", (g, low, high, aLow, aHigh, count) =>
      g.program.emit(pair, 5, low, high, aLow, aHigh, count),
    ),
  );

const divide = (op: Op): Choice =>
  byWidth(binary(division(op, Type.i32)), direct("r, r = w, w, w, w", division(op, Type.i64)));

/** An op that is too rare to earn a place in the loop. */
function computed(name: string, inputs: 1 | 2, compute: (a: number, b: number) => number): Rule {
  const insn = define(name, "r".repeat(1 + inputs), (cpu, at) => {
    cpu.write(at + 1, compute(cpu.read(at + 2), cpu.read(at + 1 + inputs)));
    return at + 2 + inputs;
  });
  return direct(inputs === 1 ? "r = w" : "r = w, w", insn);
}

function countOnes(a: number): number {
  let count = 0;
  for (let rest = a; rest !== 0; rest &= rest - 1) count++;
  return count;
}

/** Every condition is one of four tests, with its operands or its outcomes exchanged. */
export const exchangesOperands = (cond: Cond): boolean =>
  cond === Cond.le || cond === Cond.gt || cond === Cond.leu || cond === Cond.gtu;
const unswapped = (cond: Cond): Cond => (exchangesOperands(cond) ? swapCond(cond) : cond);
export const exchangesOutcomes = (cond: Cond): boolean => isInverted(unswapped(cond));
/** Each condition's test, counting from that for equality in the order of `Insn`. */
// biome-ignore format: a row for each test
const tests: Readonly<Record<Cond, number>> = {
  [Cond.eq]: 0, [Cond.ne]: 0,
  [Cond.lt]: 1, [Cond.ge]: 1, [Cond.le]: 1, [Cond.gt]: 1,
  [Cond.ltu]: 2, [Cond.geu]: 2, [Cond.leu]: 2, [Cond.gtu]: 2,
  [Cond.tsteq]: 3, [Cond.tstne]: 3,
};
export const testOf = (cond: Cond): number => tests[cond];

/** Sets `d` to `value` if the op's condition holds of two pairs, and otherwise to 0. */
export function test(g: Generator, d: number, value: number, a0: number, a1: number, b0: number, b1: number): void {
  const cond: Cond = g.constant(0);
  const insn = Insn.equal2 + testOf(cond);
  if (exchangesOperands(cond)) g.program.emit(insn, 5, d, b0, b1, a0, a1);
  else g.program.emit(insn, 5, d, a0, a1, b0, b1);
  g.program.word(exchangesOutcomes(cond) ? 0 : value);
  g.program.word(exchangesOutcomes(cond) ? value : 0);
}

/** Words compare as the pairs whose high halves they are. */
const setcond = (value: number): Rule =>
  rule("r = w, w", (g, d, a, b) => test(g, d, value, Area.zero, a, Area.zero, b));

const movcond = rule("r = w, w, w, w", (g, d, a, b, then, otherwise) => {
  const isTested = g.constant(0) === Cond.ne && b === Area.zero;
  if (!isTested) test(g, Area.scratch, 1, Area.zero, a, Area.zero, b);
  g.program.emit(Insn.select, 4, d, isTested ? a : Area.scratch, then, otherwise);
});

const setConstant = (constraint: string): Rule =>
  rule(constraint, (g, d) => g.setWords(g.type, d, g.immediate(0), g.fn.highs[g.fn.input(g.op, 0)]));
const copy = (constraint: string): Rule => rule(constraint, (g, d, a) => g.copy(d, a, g.words));
const moves = { word: copy("r = r"), wide: copy("x = x") };
const constantMoves = { word: setConstant("r = i"), wide: setConstant("x = i") };

export const integerRules: Rules = {
  [Op.mov]: (g) => (g.hasConstantInput(0) ? constantMoves : moves)[isInteger(g.type) ? "word" : "wide"],

  [Op.add]: binary(Insn.add),
  [Op.sub]: binary(Insn.sub),
  [Op.neg]: rule("r = w", (g, d, a) => g.program.emit(Insn.sub, 3, d, Area.zero, a)),
  [Op.mul]: binary(Insn.mul),
  [Op.div]: divide(Op.div),
  [Op.divu]: divide(Op.divu),
  [Op.rem]: divide(Op.rem),
  [Op.remu]: divide(Op.remu),
  [Op.add2]: narrow(direct("r, r = w, w, w, w", Insn.add2)),
  [Op.sub2]: narrow(direct("r, r = w, w, w, w", Insn.sub2)),
  [Op.mulu2]: narrow(direct("r, r = w, w", Insn.mulu2)),
  [Op.muluh]: narrow(rule("r = w, w", (g, d, a, b) => g.program.emit(Insn.mulu2, 4, Area.scratch, d, a, b))),

  [Op.and]: binary(Insn.and),
  [Op.or]: binary(Insn.or),
  [Op.xor]: binary(Insn.xor),
  [Op.shl]: shift(Insn.shl, Insn.shl2),
  [Op.shr]: shift(Insn.shr, Insn.shr2),
  [Op.sar]: shift(Insn.sar, Insn.sar2),
  [Op.rotl]: narrow(binary(Insn.rotl)),

  [Op.clz]: computed("clz", 2, (a, b) => (a === 0 ? b : Math.clz32(a))),
  [Op.ctz]: computed("ctz", 2, (a, b) => (a === 0 ? b : 31 - Math.clz32(a & -a))),
  [Op.ctpop]: computed("ctpop", 1, countOnes),
  [Op.bswap32]: computed("bswap", 1, (a) => (a << 24) | ((a & 0xff00) << 8) | ((a >> 8) & 0xff00) | (a >>> 24)),

  [Op.setcond]: setcond(1),
  [Op.negsetcond]: narrow(setcond(-1)),
  [Op.setcond2]: rule("r = w, w, w, w", (g, d, a0, a1, b0, b1) => test(g, d, 1, a0, a1, b0, b1)),
  [Op.movcond]: movcond,
};
