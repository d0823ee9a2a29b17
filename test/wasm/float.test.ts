/** The shared tests mostly start with no flag set. These aim at the edges of the case that Wasm answers by itself. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { floatRules } from "../../src/backend/wasm/rules/float.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { formatOf, softFloat, statusOf } from "../../src/ir/softfloat/index.ts";
import { Header } from "../../src/ir/state.ts";
import { FloatFlag, Rounding, Type } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { Random } from "../property/random.ts";
import { rig } from "./rig.ts";

const CASES = 2500;
const OPERANDS = Header.arguments + 64;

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

function check(op: Op, type: Type, rounding: Rounding, makeValues): void {
  const { inputs, outputs, constants } = signatureOf(op);
  const [output, ...types] = [...outputs, ...inputs].map((each) => operandTypeOf(each.type, type, Type.i32) as Type);
  const code = compile((ir) => {
    const result = ir.temp(output);
    const values = types.map((each, index) => ir.ld(each, ir.env, OPERANDS + 8 * index));
    ir.fn.emitAny(op, type, [result], values, constants.length > 0 ? [rounding] : []);
    ir.st(result, ir.env, Header.value);
  });
  const random = new Random(op * 8 + type);
  for (let count = 0; count < CASES; count++) {
    const values = makeValues(random, types);
    const status = { ...statusOf(rounding), flags: count % 4 ? FloatFlag.inexact : 0 };
    values.forEach((value, index) => void cpu.set64(OPERANDS + 8 * index, value));
    cpu.set64(Header.value, 0n);
    cpu.set32(Header.floatFlags, status.flags);
    backend.run(cpu, code);
    const expected = softFloat[op](formatOf(type), status, ...values);
    if (cpu.get64(Header.value) === expected && cpu.get32(Header.floatFlags) === status.flags) continue;
    const what = `${Op[op]}_${Type[type]} ${Rounding[rounding]} of ${values.map((value) => value.toString(16))}`;
    assert.deepEqual([cpu.get64(Header.value), cpu.get32(Header.floatFlags)], [expected, status.flags], what);
  }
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
const bitMoves = [Op.fbits, Op.ffrombits, Op.fbox, Op.funbox, Op.fextrl];
const arithmetic = Object.keys(softFloat)
  .map(Number)
  .filter((op) => !bitMoves.includes(op) && op in floatRules);

for (const type of [Type.f32, Type.f64]) {
  test(`arithmetic on ${Type[type]} agrees with software`, () => {
    for (const op of arithmetic) check(op, type, Rounding.dynamic, anyValues);
  });

  test(`fused ops on ${Type[type]} round once`, () => {
    for (const op of [Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd]) check(op, type, Rounding.dynamic, nearTie);
  });

  test(`conversions from ${Type[type]} take a fixed rounding mode`, () => {
    for (let rounding = 0; rounding <= Rounding.nearestAway; rounding++) {
      for (const op of [Op.ftoi32, Op.ftou64]) check(op, type, rounding, anyValues);
    }
  });
}
