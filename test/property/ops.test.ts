/** Every op by itself, at every type and element size, over edge values. PROPERTY_OP chooses ops by name. */
import { test } from "node:test";
import type { Builder } from "../../src/ir/builder.ts";
import { fromElements } from "../../src/ir/meaning/vector.ts";
import { elementsOf, Family, familyOf, Op, signatureOf } from "../../src/ir/ops.ts";
import { Element, isInteger, isVector, Type, typeBytes, type Variable } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { constantOf } from "./operands.ts";
import { constantsFor, keepPromises, opFamilies, typesOf } from "./ops.ts";
import { floatEdges, integerEdges, Random } from "./random.ts";
import type { Case } from "./rig.ts";
import { SCRATCH_BYTES, scratch } from "./state.ts";
import { subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
/** As many trials as the scratch memory has room for. */
const BATCH = 96;
const SHUFFLES = 600;

/** One use of an op. An input is a constant, or is loaded so that nothing can know its value. */
interface Trial {
  readonly inputs: { type: Type; value: bigint; isConstant: boolean }[];
  readonly constants: number[];
  /** The input whose variable is also the first output, if they have one type. */
  readonly overwritten: number;
}

function trialsOf(op: Op, type: Type, element: Element): Trial[] {
  const random = new Random(SEED + 1000 * op);
  const { inputs, constants } = signatureOf(op);
  const bits = 8 << element;
  const edgesOf = (of: Type) =>
    isVector(of) ? integerEdges(bits) : isInteger(of) ? integerEdges(8 * typeBytes[of]) : floatEdges(of);
  // Every pair of edges meets in the first two inputs. In a vector, each element takes a pair.
  const lanes = isVector(type) ? (8 * typeBytes[type]) / bits : 1;
  const pairs = edgesOf(type).length ** Math.min(inputs.length, 2);
  const count = Math.max(Math.ceil(pairs / lanes), constants.length > 0 ? 32 : 8);
  const numbers = Array.from({ length: op === Op.shuffle_vec ? SHUFFLES : count }, (_, trial) => trial);
  // The widest vectors try them all. The narrower ones differ in little, and take a sample.
  const isSampled = isVector(type) && op !== Op.shuffle_vec && type !== typesOf(op).at(-1);
  // Edges would hide a byte in the wrong lane, and mean nothing to a cipher.
  const isScrambled = familyOf(op) === Family.lane || (familyOf(op) === Family.crypto && isVector(type));

  return (
    isSampled || (isScrambled && familyOf(op) === Family.crypto)
      ? numbers.slice(0, 6).map(() => random.pick(numbers))
      : numbers
  ).map((trial) => ({
    inputs: inputs.map((operand, index) => {
      const of = operandTypeOf(operand.type, type, Type.i64) ?? random.pick([Type.i32, Type.i64]);
      const edges = edgesOf(of);
      const edge = (pair: number) =>
        index < 2 ? edges[Math.floor(pair / edges.length ** index) % edges.length] : random.pick(edges);
      const byte = () => BigInt(random.below(operand.name === "indexes" && random.percent(70) ? 20 : 256));
      const value = isVector(of)
        ? isScrambled
          ? fromElements(8 * typeBytes[of], 8, byte)
          : fromElements(lanes * bits, bits, (position) => edge(trial * lanes + Number(position) / bits))
        : isVector(type)
          ? random.value(of)
          : edge(trial);
      return { type: of, value, isConstant: op === Op.dupi_vec || (!isVector(of) && random.percent(30)) };
    }),
    constants: constantsFor(op, type, element, random),
    overwritten: random.below(2 * inputs.length + 1),
  }));
}

function caseOf(op: Op, type: Type, element: Element, trials: Trial[]): Case {
  const data = new Uint8Array(SCRATCH_BYTES);
  const build = (ir: Builder) => {
    let used = 0;
    const place = (of: Type, value = 0n) => {
      for (let byte = 0; byte < typeBytes[of]; byte++) data[used++] = Number((value >> BigInt(8 * byte)) & 0xffn);
      return scratch + used - typeBytes[of];
    };
    for (const trial of trials) {
      const inputs = trial.inputs.map(({ type: of, value, isConstant }): Variable => {
        return isConstant ? constantOf(ir, of, value) : ir.ld(of, ir.env, place(of, value));
      });
      keepPromises(ir, op, inputs, trial.constants);
      const outputs = signatureOf(op).outputs.map((operand, index) => {
        const of = operandTypeOf(operand.type, type, Type.i64) as Type;
        const input = index === 0 ? inputs[trial.overwritten] : undefined;
        return input !== undefined && ir.typeOf(input) === of && !ir.fn.isConstant(input) ? input : ir.temp(of);
      });
      ir.fn.emitAny(op, type, outputs, inputs, trial.constants, element);
      for (const output of outputs) ir.st(output, ir.env, place(ir.typeOf(output)));
      if (opFamilies.float.includes(op)) {
        ir.st(ir.float.flags(), ir.env, place(Type.i32));
        ir.float.setFlags(ir.i32(0));
      }
    }
    ir.exitTbi(0);
  };
  return { seed: op + trials.length, build, optimised: false, data };
}

// The memory model and the layout make no difference here.
const tested = subjects.filter(({ name, needs }) => /flat pinned|no-/.test(name) && !needs.skip);

function check(op: Op, type: Type, element: Element): void {
  const trials = trialsOf(op, type, element);
  for (let start = 0; start < trials.length; start += BATCH) {
    const some = trials.slice(start, start + BATCH);
    const batch = caseOf(op, type, element, some);
    const expected = tested[0].expect(batch);
    for (const subject of tested) {
      // The evaluator would only be compared with itself, unless the optimiser comes between.
      const optimised = subject.backend === "evaluator";
      try {
        subject.check({ ...batch, optimised }, expected);
      } catch (error) {
        for (const trial of some) subject.check({ ...caseOf(op, type, element, [trial]), optimised });
        throw error;
      }
    }
  }
}

const wanted = new RegExp(`^(${process.env.PROPERTY_OP?.replaceAll(",", "|") ?? ".*"})$`);
const hasAddress = (op: Op) => signatureOf(op).inputs.some(({ type }) => type === "pointer");
const ops = new Set([...opFamilies.integer, ...opFamilies.float, ...opFamilies.vector]);

for (const op of [...ops].filter((op) => !hasAddress(op) && wanted.test(Op[op]))) {
  test(Op[op], () => {
    for (const type of typesOf(op)) {
      const sizes = op === Op.dup2_vec ? [Element.e64] : isVector(type) && op !== Op.mov ? elementsOf(op) : [0];
      for (const element of sizes) check(op, type, element);
    }
  });
}
