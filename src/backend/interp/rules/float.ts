import {
  type FloatControl,
  FloatOption,
  FloatOrder,
  fractionBitsIn,
  roundingIn,
  spellControl,
} from "../../../ir/float-control.ts";
import { Op, type Operand, signatureOf } from "../../../ir/ops.ts";
import { type FloatType, formatOf, type SoftOp, softFloat, withStatus } from "../../../ir/softfloat/index.ts";
import { Header } from "../../../ir/state.ts";
import { FloatFlag, isInteger, Rounding, Type } from "../../../ir/types.ts";
import { Area, type InterpCpu } from "../cpu.ts";
import * as exact from "../exact-arithmetic.ts";
import { Insn } from "../loop.ts";
import { define } from "../routines.ts";
import { type Choice, direct, type Rule, type Rules, rule } from "../rule.ts";

/** Does an instruction if its operands are ordinary, and says whether it did. */
type Attempt = (cpu: InterpCpu, at: number, rounding: Rounding) => boolean;

const WORD = 2 ** 32;

function read(cpu: InterpCpu, at: number, isSingle: boolean): number {
  const offset = 4 * cpu.program.code[at];
  return isSingle ? cpu.chunk.view.getFloat32(offset, true) : cpu.chunk.view.getFloat64(offset, true);
}

function write(cpu: InterpCpu, at: number, isSingle: boolean, value: number): void {
  const offset = 4 * cpu.program.code[at];
  if (isSingle) cpu.chunk.view.setFloat32(offset, value, true);
  else cpu.chunk.view.setFloat64(offset, value, true);
}

function raiseInexact(cpu: InterpCpu): void {
  cpu.set32(Header.floatFlags, cpu.get32(Header.floatFlags) | FloatFlag.inexact);
}

/** Writes a result of exact-arithmetic.ts, unless it is out of the ordinary. */
function finish(cpu: InterpCpu, at: number, isSingle: boolean, result: number): boolean {
  if (Number.isNaN(result)) return false;
  if (exact.rounding.happened) raiseInexact(cpu);
  write(cpu, at + 1, isSingle, result);
  return true;
}

const arithmetic =
  (op: Op, compute: exact.Compute) =>
  (isSingle: boolean): Attempt => {
    const inputs = signatureOf(op).inputs.length;
    return (cpu, at, rounding) => {
      const a = read(cpu, at + 2, isSingle);
      const b = inputs > 1 ? read(cpu, at + 3, isSingle) : 0;
      const c = inputs > 2 ? read(cpu, at + 4, isSingle) : 0;
      return rounding === Rounding.nearestEven && finish(cpu, at, isSingle, exact.attempt(compute, a, b, c, isSingle));
    };
  };

/** An op on two numbers that raises no flag. */
const ordered =
  (complete: (cpu: InterpCpu, at: number, a: number, b: number, isSingle: boolean) => void, outputs: number) =>
  (isSingle: boolean): Attempt =>
  (cpu, at) => {
    const a = read(cpu, at + 1 + outputs, isSingle);
    const b = read(cpu, at + 2 + outputs, isSingle);
    if (Number.isNaN(a) || Number.isNaN(b)) return false;
    complete(cpu, at, a, b, isSingle);
    return true;
  };

const extreme = (choose: (a: number, b: number) => number) =>
  ordered((cpu, at, a, b, isSingle) => write(cpu, at + 1, isSingle, choose(a, b)), 1);

const comparison = (holds: (a: number, b: number) => boolean) =>
  ordered((cpu, at, a, b) => {
    cpu.write(at + 1, holds(a, b) ? 1 : 0);
    cpu.write(at + 2, 0);
  }, 2);

const order = ordered((cpu, at, a, b) => {
  cpu.write(at + 1, a < b ? FloatOrder.less : a === b ? FloatOrder.equal : FloatOrder.greater);
}, 1);

/** By `Rounding`. A tie gives NaN, which sends it to software. */
const toNearest = (a: number): number => (Math.abs(Math.round(a) - a) === 0.5 ? Number.NaN : Math.round(a));
const roundings = [toNearest, Math.trunc, Math.floor, Math.ceil, toNearest];

const toWhole =
  (raisesInexact: boolean) =>
  (isSingle: boolean): Attempt =>
  (cpu, at, rounding) => {
    const a = read(cpu, at + 2, isSingle);
    const whole = roundings[rounding](a);
    exact.rounding.happened = raisesInexact && whole !== a;
    return finish(cpu, at, isSingle, whole);
  };

const toInteger =
  (words: number, lowest: number, limit: number) =>
  (isSingle: boolean): Attempt =>
  (cpu, at, rounding) => {
    const a = read(cpu, at + 1 + words, isSingle);
    const whole = roundings[rounding](a);
    if (!(whole >= lowest && whole < limit)) return false;
    if (whole !== a) raiseInexact(cpu);
    cpu.write(at + 1, whole | 0);
    if (words === 2) cpu.write(at + 2, Math.floor(whole / WORD) | 0);
    return true;
  };

const fromInteger =
  (isSigned: boolean) =>
  (isSingle: boolean): Attempt =>
  (cpu, at, rounding) => {
    const high = (isSigned ? cpu.read(at + 3) : cpu.read(at + 3) >>> 0) * WORD;
    exact.rounding.happened = false;
    const sum = (isSingle ? exact.addToOdd : exact.add)(high, cpu.read(at + 2) >>> 0);
    return rounding === Rounding.nearestEven && finish(cpu, at, isSingle, exact.toType(sum, isSingle));
  };

const attempts: Partial<Record<Op, (isSingle: boolean) => Attempt>> = {
  ...Object.fromEntries(Object.entries(exact.arithmetic).map(([op, compute]) => [op, arithmetic(Number(op), compute)])),
  ...Object.fromEntries([Op.fmin, Op.fminimum, Op.fminnum].map((op) => [op, extreme(Math.min)])),
  ...Object.fromEntries([Op.fmax, Op.fmaximum, Op.fmaxnum].map((op) => [op, extreme(Math.max)])),
  [Op.fcmp]: order,
  [Op.fcmps]: order,
  [Op.fround]: toWhole(false),
  [Op.froundx]: toWhole(true),
  [Op.feq]: comparison((a, b) => a === b),
  [Op.flt]: comparison((a, b) => a < b),
  [Op.fle]: comparison((a, b) => a <= b),
  [Op.ftoi32]: toInteger(1, -WORD / 2, WORD / 2),
  [Op.ftou32]: toInteger(1, 0, WORD),
  [Op.ftoi64]: toInteger(2, -(2 ** 63), 2 ** 63),
  [Op.ftou64]: toInteger(2, 0, 2 ** 64),
  [Op.itof]: fromInteger(true),
  [Op.utof]: fromInteger(false),
  [Op.fconvert]: (isSingle) => (cpu, at, rounding) => {
    exact.rounding.happened = false;
    const result = exact.toType(read(cpu, at + 2, !isSingle), isSingle);
    return (rounding === Rounding.nearestEven || !isSingle) && finish(cpu, at, isSingle, result);
  },
};

/** Attempts fail where a result is tiny, so only the inputs matter to an op that flushes to zero. */
const unlessDenormal =
  (attempt: Attempt, outputs: number, inputs: number, isSingle: boolean): Attempt =>
  (cpu, at, rounding) => {
    for (let index = 0; index < inputs; index++) {
      if (exact.isDenormal(read(cpu, at + 1 + outputs + index, isSingle), isSingle)) return false;
    }
    return attempt(cpu, at, rounding);
  };

function typeOfOperand({ type }: Operand, own: FloatType): Type {
  if (type === "other") return own === Type.f32 ? Type.f64 : Type.f32;
  return type === "i32" ? Type.i32 : type === "i64" ? Type.i64 : own;
}

/** Does an instruction by the op's reference meaning. `types` are those of its output and its inputs. */
function inSoftware(
  cpu: InterpCpu,
  at: number,
  compute: SoftOp,
  own: FloatType,
  types: Type[],
  control: FloatControl,
): void {
  const { code } = cpu.program;
  const { words } = cpu.chunk;
  let next = at + 1;
  const [output, ...inputs] = types.map((type): number[] => {
    const first = code[next++];
    return type === Type.i64 ? [first, code[next++]] : type === Type.f64 ? [first, first + 1] : [first];
  });
  const values = inputs.map((indexes) => indexes.reduceRight((sum, i) => (sum << 32n) | BigInt(words[i] >>> 0), 0n));
  const result = withStatus(cpu, control, (status) => compute(formatOf(own), status, ...values));
  for (const [word, index] of output.entries()) words[index] = Number(BigInt.asIntN(32, result >> BigInt(32 * word)));
}

function makeRule(op: Op, own: FloatType, control: FloatControl): Rule {
  const rounding = roundingIn(control);
  const { outputs, inputs, constants } = signatureOf(op);
  const types = [...outputs, ...inputs].map((operand) => typeOfOperand(operand, own));
  const [output, ...rest] = types.map((type) => (type === Type.i64 ? "w, w" : type === Type.i32 ? "w" : "x"));
  const count = types.length + types.filter((type) => type === Type.i64).length;
  const plain = (attempts[op] as (isSingle: boolean) => Attempt)(own === Type.f32);
  const flushes = control & FloatOption.flushToZero && !isInteger(types[1]);
  const attempt = flushes ? unlessDenormal(plain, count - inputs.length, inputs.length, types[1] === Type.f32) : plain;
  const name = `${Op[op]}_${Type[own]}${constants.length > 0 ? `_${spellControl(control)}` : ""}`;
  const insn = define(name, "r".repeat(count), (cpu, at) => {
    const mode = rounding === Rounding.dynamic ? cpu.get32(Header.rounding) : rounding;
    if (!attempt(cpu, at, mode)) inSoftware(cpu, at, softFloat[op] as SoftOp, own, types, control);
    return at + 1 + count;
  });
  return direct(`${output} = ${rest.join(", ")}`, insn);
}

const made = new Map<number, Rule>();

/** There is an instruction for each op, type and control, made when it is first needed. */
const computed: Choice = (g) => {
  const op = g.fn.opcode(g.op);
  const control = signatureOf(op).constants.length > 0 ? g.constant(0) : Rounding.nearestEven;
  if (fractionBitsIn(control) !== 0 || roundingIn(control) === Rounding.odd) return undefined;
  const key = (op << 20) | (g.type << 16) | control;
  if (!made.has(key)) made.set(key, makeRule(op, g.type as FloatType, control));
  return made.get(key);
};

const byType =
  (single: Rule, double: Rule): Choice =>
  (g) =>
    g.type === Type.f32 ? single : double;

const copyWord = (constraint: string): Rule => rule(constraint, (g, d, a) => g.copy(d, a, 1));

export const floatRules: Rules = {
  ...Object.fromEntries(Object.keys(attempts).map((op) => [op, computed])),

  [Op.fbits]: byType(
    copyWord("r = x"),
    rule("r, r = x", (g, low, high, a) => {
      g.copy(low, a, 1);
      g.copy(high, a + 1, 1);
    }),
  ),
  [Op.ffrombits]: byType(
    copyWord("x = w"),
    rule("x = w, w", (g, d, low, high) => {
      g.copy(d, low, 1);
      g.copy(d + 1, high, 1);
    }),
  ),
  [Op.fextrl]: copyWord("x = x"),
  [Op.funbox]: direct("x = x", Insn.unbox),
  [Op.fbox]: rule("x = x", (g, d, a) => {
    g.copy(d, a, 1);
    g.copy(d + 1, Area.zero - 1, 1);
  }),
};
