/** The shared tests mostly start with no flag set. These aim at the edges of the case that Wasm answers by itself. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Generator } from "../../src/backend/wasm/generator.ts";
import { floatRules } from "../../src/backend/wasm/rules/float.ts";
import { FloatOption, spellControl } from "../../src/ir/float-control.ts";
import { Family, familyOf, Op, signatureOf } from "../../src/ir/ops.ts";
import { formatOf, softFloat, softFloatElements, softVector, statusOf } from "../../src/ir/softfloat/index.ts";
import { Header } from "../../src/ir/state.ts";
import { Element, FloatFlag, isInteger, Rounding, Type } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { ARM } from "../property/float-values.ts";
import { membersOf, Random } from "../property/random.ts";
import { rig } from "./rig.ts";

const CASES = 1000;
const OPERANDS = Header.arguments + 80;

/** Few significant bits make ties and exact results likely, and a few exponents make operands meet. */
function operand(random: Random, type: Type, exponents: number[]): bigint {
  if (type === Type.i64 || random.percent(10)) return random.value(type);
  const [fractionBits, bias] = type === Type.f32 ? [23, 127] : [52, 1023];
  const place = () => 1n << BigInt(random.below(fractionBits));
  const fraction = random.pick([
    () => 0n,
    () => place(),
    () => place() | 1n,
    () => -place(),
    () => place() | place() | place(),
    () => (BigInt(random.word()) << 32n) | BigInt(random.word()),
  ])();
  const exponent = Math.max(0, Math.min(2 * bias, bias + random.pick(exponents) + random.below(3) - 1));
  const top = BigInt(random.below(2) * (2 * bias + 2) + exponent);
  return (top << BigInt(fractionBits)) | BigInt.asUintN(fractionBits, fraction);
}

function exponentsFor(random: Random, type: Type): number[] {
  const [precision, bias] = type === Type.f32 ? [24, 127] : [53, 1023];
  const half = bias >> 1;
  return random.pick([
    [0],
    [0, precision],
    [0, precision, -precision, 2 * precision],
    [0, 31, 32, 63, 64, 126, -126],
    [0, -bias, -half, precision - bias, -half + precision],
    [0, bias, half],
  ]);
}

const { backend, cpu, compile } = rig();

const { flushToZero } = FloatOption;

/** `format` is that of the floats, and `type` is a v128 for an op on vectors. */
function check(op: Op, format: Type, control: number, makeValues): void {
  const { inputs, outputs, constants } = signatureOf(op);
  const isVector = familyOf(op) === Family.floatVector;
  const [type, element] = isVector ? [Type.v128, format === Type.f32 ? Element.e32 : Element.e64] : [format, 0];
  const [output, ...types] = [...outputs, ...inputs].map((each) => operandTypeOf(each.type, type, Type.i32) as Type);
  if (constants.length === 0 && control !== Rounding.dynamic) return;
  const code = compile((ir) => {
    const result = ir.temp(output);
    const values = types.map((each, index) => ir.ld(each, ir.env, OPERANDS + 16 * index));
    ir.fn.emitAny(op, type, [result], values, constants.length > 0 ? [control] : [], element);
    ir.st(result, ir.env, Header.value);
  });
  const random = new Random(op * 8 + format + 1000 * control);
  // One lane is on trial. Another lane's doubts would hide it, so the others hold 1.
  const vectorsOf = (parts: bigint[]): bigint[] => {
    const bits = 8 << element;
    const place = BigInt(bits * random.below(128 / bits));
    const ones = format === Type.f32 ? 0x3f800000_3f800000n : 0x3ff00000_00000000n;
    const others = ((ones << 64n) | ones) & ~(((1n << BigInt(bits)) - 1n) << place);
    return parts.map((part) => others | (part << place));
  };
  const formats = types.map(() => format);
  for (let count = 0; count < CASES; count++) {
    const values = isVector ? vectorsOf(makeValues(random, formats)) : makeValues(random, types);
    const mode = count % 8 === 1 ? random.below(4) : Rounding.nearestEven;
    const status = { ...statusOf(control, mode), flags: count % 4 ? FloatFlag.inexact : 0 };
    values.forEach((value, index) => void set128(OPERANDS + 16 * index, value));
    set128(Header.value, 0n);
    cpu.set32(Header.floatFlags, status.flags);
    cpu.set32(Header.inputDenormal, 0);
    cpu.set32(Header.rounding, mode);
    backend.run(cpu, code);
    const value = isVector
      ? softVector(op, 128, element, status, values)
      : softFloat[op](formatOf(format), status, ...values);
    const expected = [value, status.flags, Number(status.inputDenormal)];
    const actual = [get128(Header.value), cpu.get32(Header.floatFlags), cpu.get32(Header.inputDenormal)];
    if (actual.every((each, index) => each === expected[index])) continue;
    const what = `${Op[op]} on ${Type[format]}, ${spellControl(control)} in mode ${mode}`;
    assert.deepEqual(actual, expected, `${what}, of ${values.map((each) => each.toString(16))}`);
  }
}

const get128 = (at: number): bigint => (cpu.get64(at + 8) << 64n) | cpu.get64(at);

function set128(at: number, value: bigint): void {
  cpu.set64(at, BigInt.asUintN(64, value));
  cpu.set64(at + 8, value >> 64n);
}

function anyValues(random: Random, types: Type[]): bigint[] {
  const exponents = exponentsFor(random, types[0]);
  return types.map((type) => operand(random, type, exponents));
}

/** The product is within a hair of half the last place of the addend, so rounding twice goes wrong. */
function nearTie(random: Random, [type]: Type[]): bigint[] {
  const [fractionBits, bias] = type === Type.f32 ? [23n, 127n] : [52n, 1023n];
  const hair = BigInt(1 + random.below(4));
  const one = bias << fractionBits;
  const addend = ((bias + fractionBits + 1n) << fractionBits) + BigInt(random.below(8));
  return [one + hair, one - 2n * hair + BigInt(random.below(2)), addend];
}

/** These only move bits, and test/property covers them. */
const bitMoves = [Op.fbits, Op.ffrombits, Op.fbox, Op.funbox, Op.fextrl, Op.fselect];
const arithmetic = Object.keys({ ...softFloat, ...softFloatElements })
  .map(Number)
  .filter((op) => !bitMoves.includes(op) && op in floatRules);
const named = (pattern: RegExp): Op[] => arithmetic.filter((op) => pattern.test(Op[op]));

for (const type of [Type.f32, Type.f64]) {
  test(`arithmetic on ${Type[type]} agrees with software`, () => {
    for (const op of arithmetic) check(op, type, Rounding.dynamic, anyValues);
  });

  test(`arithmetic on ${Type[type]} flushes to zero as Arm's does`, () => {
    for (const op of arithmetic) check(op, type, Rounding.dynamic | ARM | flushToZero, anyValues);
  });

  test(`fused ops on ${Type[type]} round once`, () => {
    for (const op of named(/^fn?m(add|sub)/)) check(op, type, Rounding.dynamic, nearTie);
  });

  test(`rounding a ${Type[type]} to a whole number takes a fixed mode`, () => {
    for (let rounding = 0; rounding <= Rounding.nearestAway; rounding++) {
      for (const op of named(/^(ftoi32|ftou64|ftou_vec|fround|froundx_vec)$/)) check(op, type, rounding, anyValues);
    }
  });
}

test("Arm's ops on ordinary numbers and on zeros stay in Wasm", (t) => {
  const { mock } = t.mock.method(Generator.prototype, "generate");
  const ops = membersOf(Op).filter((op) => signatureOf(op).constants.includes("control") && !/half/.test(Op[op]));
  const cases = ops.flatMap((op) => [Type.f32, Type.f64].map((format) => [op, format]));
  for (const [op, format] of cases) {
    const isVector = familyOf(op) === Family.floatVector;
    const [type, element] = isVector ? [Type.v128, format === Type.f32 ? Element.e32 : Element.e64] : [format, 0];
    // For singles these two convert halves.
    if (format === Type.f32 && (op === Op.fwiden_vec || op === Op.fnarrow_vec)) continue;
    for (const options of [ARM, ARM | flushToZero]) {
      backend.flush();
      const code = compile((ir) => {
        const number = (of: Type, value: number) => {
          if (isInteger(of)) return ir.i64(Math.round(value));
          const float = (of === Type.v128 ? format : of) === Type.f32 ? ir.float.f32(value) : ir.float.f64(value);
          return of === Type.v128 ? ir.vector.dup(of, element, ir.float.bits(float)) : float;
        };
        const { inputs, outputs } = signatureOf(op);
        const [output, ...types] = [...outputs, ...inputs].map((each) => operandTypeOf(each.type, type, Type.i32));
        for (const first of [0, 2.5]) {
          const values = types.map((of, index) => number(of, [first, 0.3, 7.1][index]));
          ir.fn.emitAny(op, type, [ir.temp(output)], values, [Rounding.dynamic | options], element);
        }
      });
      const { helpers } = mock.calls.at(-1).this.tables;
      const spies = helpers.splice(0).map((helper) => t.mock.fn(helper));
      helpers.push(...spies);
      cpu.set32(Header.floatFlags, FloatFlag.inexact);
      cpu.set32(Header.rounding, Rounding.nearestEven);
      backend.run(cpu, code);
      assert.ok(spies.length > 0 && spies.every((spy) => spy.mock.callCount() === 0), `${Op[op]} on ${Type[format]}`);
    }
  }
});
