/** Every float op that takes a control, scalar and vector, on every back end. PROPERTY_OP chooses ops by name. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { NativeGenerator } from "../../src/backend/native/generator.ts";
import { hostFeatures } from "../../src/backend/x64/asm/features.ts";
import type { Builder } from "../../src/ir/builder.ts";
import { FloatOption } from "../../src/ir/float-control.ts";
import { elementsOf, Family, familyOf, OP_COUNT, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import {
  Cond,
  type Element,
  type F64,
  type I32,
  type I64,
  isVector,
  Rounding,
  Type,
  typeBytes,
} from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { ARM, floatOperand, floatOperands, formatOfBits, isFromInteger, randomControl } from "./float-values.ts";
import { membersOf, Random } from "./random.ts";
import type { Case } from "./rig.ts";
import { SCRATCH_BYTES, scratch } from "./state.ts";
import { subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const ROUNDS = Number(process.env.PROPERTY_RUNS ?? 1);

interface Trial {
  readonly values: bigint[];
  readonly constants: number[];
  /** The input whose variable is also the output, if they have one type. */
  readonly overwritten: number;
}

const operandTypes = (op: Op, type: Type): Type[] => {
  const { outputs, inputs } = signatureOf(op);
  return [...outputs, ...inputs].map((operand) => operandTypeOf(operand.type, type, Type.i64) as Type);
};

/** The inputs for a scalar, or for one element. */
function elementInputs(op: Op, bits: number, count: number, random: Random): bigint[] {
  if (isFromInteger(op)) return [random.integer(bits)];
  if (op === Op.ffromhalf || op === Op.fwiden_vec) {
    const garbage = BigInt.asUintN(bits / 2, BigInt(random.word())) << BigInt(bits / 2);
    return [garbage | floatOperand(formatOfBits(bits / 2), random)];
  }
  return floatOperands(op, formatOfBits(bits), count, random);
}

function trialOf(op: Op, type: Type, element: Element, random: Random): Trial {
  const [, ...types] = operandTypes(op, type);
  const width = 8 * typeBytes[types[0]];
  const bits = isVector(type) ? 8 << element : width;
  // One odd element sends a whole vector down the slow path, so most vectors repeat an element, as the flags need too.
  const repeats = random.percent(60);
  const values = types.map(() => 0n);
  let parts: bigint[] = [];
  for (let position = 0; position < width; position += bits) {
    if (position === 0 || !repeats) parts = elementInputs(op, bits, types.length, random);
    for (const [index, part] of parts.entries()) values[index] |= part << BigInt(position);
  }
  const constants = signatureOf(op).constants.map(() => randomControl(op, random));
  return { values, constants, overwritten: random.below(2 * types.length) };
}

function caseOf(op: Op, type: Type, element: Element, trials: Trial[], seed: number): Case {
  const data = new Uint8Array(SCRATCH_BYTES);
  const [outputType, ...types] = operandTypes(op, type);
  const build = (ir: Builder) => {
    let used = 0;
    const place = (of: Type, value = 0n) => {
      for (let byte = 0; byte < typeBytes[of]; byte++) data[used++] = Number((value >> BigInt(8 * byte)) & 0xffn);
      return scratch + used - typeBytes[of];
    };
    for (const { values, constants, overwritten } of trials) {
      const inputs = types.map((of, index) => ir.ld(of, ir.env, place(of, values[index])));
      const output = types[overwritten] === outputType ? inputs[overwritten] : ir.temp(outputType);
      ir.fn.emitAny(op, type, [output], inputs, constants, element);
      ir.st(output, ir.env, place(outputType));
      // The inputs must survive.
      for (const input of inputs.slice(0, overwritten % 2 ? 0 : 2)) ir.st(input, ir.env, place(ir.typeOf(input)));
      ir.st(ir.or(ir.float.flags(), ir.shli(ir.float.inputDenormal(), 7)), ir.env, place(Type.i32));
      ir.float.setFlags(ir.i32(0));
      ir.float.setInputDenormal(ir.i32(0));
    }
    ir.exitTbi(0);
  };
  return { seed, build, optimised: false, data };
}

const tested = subjects.filter(
  ({ name, backend, needs }) =>
    (backend === "x64" ? /flat pinned|no-(avx|ssse3)/ : /flat pinned/).test(name) &&
    backend !== "evaluator" &&
    !needs.skip,
);

function check(op: Op, type: Type, element: Element, seed: number): void {
  const random = new Random(seed);
  const count = isVector(type) ? 12 : 96;
  const trials = Array.from({ length: count }, () => trialOf(op, type, element, random));
  const batch = caseOf(op, type, element, trials, seed);
  const expected = tested[0].expect(batch);
  for (const subject of tested) {
    try {
      subject.check(batch, expected);
    } catch (error) {
      for (const trial of trials) {
        const inputs = trial.values.map((value) => `0x${value.toString(16)}`).join(", ");
        try {
          subject.check(caseOf(op, type, element, [trial], seed));
        } catch (cause) {
          throw new Error(`with the inputs ${inputs} and seed ${seed}, ${(cause as Error).message}`);
        }
      }
      throw error;
    }
  }
}

const wanted = new RegExp(`^(${process.env.PROPERTY_OP?.replaceAll(",", "|") ?? ".*"})$`);

for (let op: Op = 0; op < OP_COUNT; op++) {
  const onVectors = familyOf(op) === Family.floatVector;
  if (!(onVectors || signatureOf(op).constants.includes("control")) || !wanted.test(Op[op])) continue;
  const elements = onVectors ? elementsOf(op) : [0];
  test(Op[op], () => {
    let seed = 100_000 * SEED + 1000 * op;
    for (let round = 0; round < ROUNDS; round++) {
      for (const type of opTable[op][0]) for (const element of elements) check(op, type, element, seed++);
    }
  });
}

const x64 = tested.find(({ name }) => name === "x64 flat pinned");
const isModern = x64 && (["avx2", "fma", "f16c"] as const).every((feature) => hostFeatures()[feature]);

test("hot x64 code does Arm's arithmetic without JavaScript, whatever the operands", { skip: !isModern }, (t) => {
  const { mock } = t.mock.method(NativeGenerator.prototype, "runHelper");
  const random = new Random(SEED);
  const callsFor = (op: Op, type: Type, element: Element, control: number): number => {
    const trials = Array.from({ length: 12 }, () => ({ ...trialOf(op, type, element, random), constants: [control] }));
    mock.resetCalls();
    x64?.check({ ...caseOf(op, type, element, trials, 1), isHot: true });
    return mock.callCount();
  };
  const flushing = ARM | FloatOption.flushToZero | FloatOption.flushHalvesToZero;
  const arithmetic = /^f(add|sub|mul|div|sqrt|n?madd|n?msub|m..(imum|num)|recps|rsqrts|narrow)(_vec)?$/;
  const others = /^(fround|fcmp|f(eq|lt|le)_vec|fconvert|ffromhalf|fwiden|fto[iu]|[iu]tof)/;
  for (let op: Op = 0; op < OP_COUNT; op++) {
    const controls = arithmetic.test(Op[op]) ? [ARM, flushing] : others.test(Op[op]) ? [ARM] : [];
    const shapes =
      familyOf(op) === Family.float
        ? opTable[op][0].map((type) => [type, 0])
        : elementsOf(op).map((element) => [Type.v128, element]);
    for (const options of controls) {
      const rounding = /^(fround|fto[iu])/.test(Op[op]) ? Rounding.nearestAway : Rounding.dynamic;
      for (const [type, element] of shapes) assert.equal(callsFor(op, type, element, rounding | options), 0, Op[op]);
    }
  }
  assert.notEqual(callsFor(Op.fadd, Type.f64, 0, Rounding.odd), 0);
});

/** The ways in which a guest may test the order that a comparison gave. Each gives a value to observe. */
const consumers: ((ir: Builder, cond: Cond, order: I32, limit: I32, a: F64, b: F64) => I32 | I64 | F64)[] = [
  (ir, cond, order, limit) => ir.setcond(cond, order, limit),
  (ir, cond, order, limit) => ir.setcond(cond, ir.sub(ir.extrl(ir.extu(order)), limit), ir.i32(0)),
  (ir, cond, order, limit) => ir.movcond(cond, ir.ext(order), ir.ext(limit), ir.i64(1n << 40n), ir.i64(-7)),
  (ir, cond, order, limit, a, b) => ir.float.select(ir.setcond(cond, order, limit), a, b),
  (ir, cond, order, limit) => ir.float.select(ir.setcond(cond, order, limit), ir.float.f64(1.5), ir.float.f64(-3)),
  (ir, cond, order, limit, a, b) => {
    ir.mov(a, b);
    return ir.setcond(cond, order, limit);
  },
  (ir, cond, order, limit) => {
    const [taken, label] = [ir.local(Type.i32), ir.newLabel()];
    ir.movi(taken, 1);
    ir.brcond(cond, order, limit, label);
    ir.movi(taken, 0);
    ir.setLabel(label);
    return taken;
  },
  (ir, cond, order, limit) => {
    const earlier = ir.float.flags();
    ir.float.setFlags(ir.i32(0));
    return ir.movcond(cond, order, limit, earlier, ir.not(earlier));
  },
];

test("every test of an order", () => {
  const random = new Random(SEED);
  for (let round = 0; round < 24 * ROUNDS; round++) {
    const [type, seed] = [random.pick([Type.f32, Type.f64]), random.word()];
    const format = formatOfBits(8 * typeBytes[type]);
    const values = [0n, format.signBit, 1n << format.fractionBits, format.canonicalNaN, format.infinity + 1n, 1n];
    const data = new Uint8Array(SCRATCH_BYTES);
    const words = new BigUint64Array(data.buffer);
    for (let index = 0; index < words.length; index++) words[index] = random.pick(values);
    const build = (ir: Builder) => {
      const choices = new Random(seed);
      for (let at = scratch; at < scratch + 32 * 100; at += 32) {
        const [a, b] = [0, 8].map((offset) => ir.ld(type, ir.env, at + offset) as F64);
        const order = ir.float[choices.pick(["compare", "compareSignalling"] as const)](
          a,
          b,
          randomControl(Op.fcmp, choices),
        );
        if (choices.percent(30)) ir.st(order, ir.env, at + 16);
        const limit = ir.i32(choices.pick([1, 1, 0, 2, -1]));
        ir.st(choices.pick(consumers)(ir, choices.pick(membersOf(Cond)), order, limit, a, b), ir.env, at + 24);
        ir.st(ir.float.flags(), ir.env, at + 20);
        ir.float.setFlags(ir.i32(0));
      }
      ir.exitTbi(0);
    };
    const batch: Case = { seed, build, optimised: round % 2 === 0, data, isHot: true };
    const expected = tested[0].expect(batch);
    for (const subject of tested) subject.check(batch, expected);
  }
});
