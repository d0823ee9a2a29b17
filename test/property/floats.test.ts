/** Every float op that takes a control, scalar and vector, on every back end. PROPERTY_OP chooses ops by name. */
import { test } from "node:test";
import type { Builder } from "../../src/ir/builder.ts";
import { elementsOf, Family, familyOf, OP_COUNT, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import { type Element, isVector, Type, typeBytes } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { floatOperand, floatOperands, formatOfBits, isFromInteger, randomControl } from "./float-values.ts";
import { Random } from "./random.ts";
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
    ir.fn.isHot = seed % 3 !== 0;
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
