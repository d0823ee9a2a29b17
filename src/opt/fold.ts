/**
 * Constant folding, where known bits fall short of it: comparisons that what is known decides, and arithmetic on
 * constants alone. Such arithmetic is rare, so bigints do.
 */
import { NOP } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { Type } from "../ir/types.ts";
import type { Bits } from "./bits.ts";
import type { Cursor } from "./cursor.ts";
import { decide } from "./decide.ts";
import { simplifyShuffle } from "./shuffles.ts";

/** Gives whether it rewrote the op. */
export function fold(at: Cursor): boolean {
  switch (at.opcode) {
    case Op.setcond:
    case Op.negsetcond:
    case Op.movcond:
    case Op.brcond:
      return settle(at, decide(at.constant(0), at.a, at.b));
    case Op.setcond2:
    case Op.brcond2: {
      const left = joinHalves(at.spare, at.a, at.b);
      return settle(at, decide(at.constant(0), left, joinHalves(at.secondSpare, at.value(2), at.value(3))));
    }
    case Op.br_case:
      return at.a.isConstant && settle(at, at.a.oneLow === at.constant(0));
    case Op.shuffle_vec:
      return simplifyShuffle(at);
    default:
      return at.a.isConstant && foldArithmetic(at);
  }
}

const joinHalves = (bits: Bits, low: Bits, high: Bits): Bits =>
  bits.set(low.oneLow, high.oneLow, low.mayLow, high.mayLow, 1).settle();

/** Replaces an op that compares with what it does for this answer, if there is one. */
function settle(at: Cursor, answer: boolean | undefined): boolean {
  if (answer === undefined) return false;
  const { opcode } = at;
  if (opcode === Op.movcond) at.becomesCopy(at.input(answer ? 2 : 3));
  else if (opcode === Op.negsetcond) at.becomesConstant(answer ? -1 : 0);
  else if (opcode === Op.setcond || opcode === Op.setcond2) at.becomesConstant(answer ? 1 : 0);
  else if (answer) at.becomes(Op.br, Type.i32, 0, at.constant(1));
  else at.op = NOP;
  return true;
}

/** Inputs are signed. The result is cut to the outputs' width, and is undefined if the op is an error. */
type Fold = (inputs: bigint[], width: number) => bigint | undefined;

const unsigned = (value: bigint, width: number): bigint => BigInt.asUintN(width, value);
const pair = (low: bigint, high: bigint, width: number): bigint => (high << BigInt(width)) | unsigned(low, width);
const digits = (value: bigint, width: number): string => unsigned(value, width).toString(2);
const canDivide = (a: bigint, b: bigint, width: number): boolean =>
  b !== 0n && (b !== -1n || a !== -(1n << BigInt(width - 1)));

const folds: Partial<Record<Op, Fold>> = {
  [Op.mul]: ([a, b]) => a * b,
  [Op.muls2]: ([a, b]) => a * b,
  [Op.mulu2]: ([a, b], width) => unsigned(a, width) * unsigned(b, width),
  [Op.mulsh]: ([a, b], width) => (a * b) >> BigInt(width),
  [Op.muluh]: ([a, b], width) => (unsigned(a, width) * unsigned(b, width)) >> BigInt(width),
  [Op.div]: ([a, b], width) => (canDivide(a, b, width) ? a / b : undefined),
  [Op.rem]: ([a, b], width) => (canDivide(a, b, width) ? a % b : undefined),
  [Op.divu]: ([a, b], width) => (b === 0n ? undefined : unsigned(a, width) / unsigned(b, width)),
  [Op.remu]: ([a, b], width) => (b === 0n ? undefined : unsigned(a, width) % unsigned(b, width)),
  [Op.add2]: ([aLow, aHigh, bLow, bHigh], width) => pair(aLow, aHigh, width) + pair(bLow, bHigh, width),
  [Op.sub2]: ([aLow, aHigh, bLow, bHigh], width) => pair(aLow, aHigh, width) - pair(bLow, bHigh, width),
  [Op.clz]: ([a, b], width) => (a === 0n ? b : BigInt(width - digits(a, width).length)),
  [Op.ctz]: ([a, b], width) => (a === 0n ? b : BigInt(digits(a & -a, width).length - 1)),
  [Op.ctpop]: ([a], width) => BigInt(digits(a, width).replaceAll("0", "").length),
};

const toBigInt = ({ oneLow, oneHigh }: Bits): bigint => pair(BigInt(oneLow), BigInt(oneHigh), 32);

const bigConstant = (at: Cursor, value: bigint): number =>
  at.values.newConstant(at.type, Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)));

function foldArithmetic(at: Cursor): boolean {
  const { fn, op, inputCount } = at;
  const compute = folds[at.opcode];
  if (compute === undefined) return false;
  for (let index = 1; index < inputCount; index++) if (!at.value(index).isConstant) return false;
  const inputs: bigint[] = [];
  for (let index = 0; index < inputCount; index++) inputs.push(toBigInt(at.value(index)));
  const result = compute(inputs, at.width);
  if (result === undefined) return false;
  if (fn.outputCount(op) === 2) {
    at.insert(Op.mov, at.type, fn.output(op, 1), 1, bigConstant(at, result >> BigInt(at.width)));
  }
  at.becomesCopy(bigConstant(at, result));
  return true;
}
