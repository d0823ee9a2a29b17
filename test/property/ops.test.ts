/** Every op by itself, at every type and element size, over edge values. PROPERTY_OP chooses ops by name. */
import { describe, test } from "node:test";
import type { Builder } from "../../src/ir/builder.ts";
import { fromElements } from "../../src/ir/meaning/vector.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { Element, isInteger, isVector, Type, typeBytes, type Variable } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { constantOf } from "./operands.ts";
import { constantsFor, keepPromises, opFamilies, typesOf } from "./ops.ts";
import { floatEdges, integerEdges, Random } from "./random.ts";
import type { Case } from "./rig.ts";
import { SCRATCH_BYTES, scratch } from "./state.ts";
import { type Subject, subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);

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
  const count = Math.max(Math.ceil(pairs / lanes), constants.length > 0 ? 48 : 16);

  return Array.from({ length: count }, (_, trial) => ({
    inputs: inputs.map((operand, index) => {
      const of = operandTypeOf(operand.type, type, Type.i64) ?? random.pick([Type.i32, Type.i64]);
      const edges = edgesOf(of);
      const edge = (pair: number) =>
        index < 2 ? edges[Math.floor(pair / edges.length ** index) % edges.length] : random.pick(edges);
      const value = isVector(of)
        ? fromElements(lanes * bits, bits, (position) => edge(trial * lanes + Number(position) / bits))
        : isVector(type)
          ? random.value(of)
          : edge(trial);
      return { type: of, value, isConstant: op === Op.dupi_vec || (!isVector(of) && random.percent(30)) };
    }),
    constants: constantsFor(op, type, element, random),
    overwritten: random.below(2 * inputs.length + 1),
  }));
}

function caseOf(op: Op, type: Type, element: Element, trials: Trial[], optimised: boolean): Case {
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
  return { seed: op + trials.length, build, optimised, data };
}

function check(subject: Subject, op: Op, type: Type, element: Element): void {
  const trials = trialsOf(op, type, element);
  const batch = isVector(type) ? 64 : 256;
  for (let start = 0; start < trials.length; start += batch) {
    const some = trials.slice(start, start + batch);
    // The evaluator by itself would only be compared with itself.
    const optimised = subject.backend === "evaluator" && !subject.name.includes("no-");
    try {
      subject.check(caseOf(op, type, element, some, optimised));
    } catch (error) {
      for (const trial of some) subject.check(caseOf(op, type, element, [trial], optimised));
      throw error;
    }
  }
}

const wanted = new RegExp(`^(${process.env.PROPERTY_OP?.replaceAll(",", "|") ?? ".*"})$`);
const hasAddress = (op: Op) => signatureOf(op).inputs.some(({ type }) => type === "pointer");

// The memory model and the layout make no difference here.
for (const subject of subjects.filter(({ name }) => /flat pinned|no-/.test(name))) {
  describe(subject.name, subject.needs, () => {
    for (const family of ["integer", "float", "vector"] as const) {
      test(`${family} ops`, () => {
        const failures: string[] = [];
        for (const op of opFamilies[family].filter((op) => !hasAddress(op) && wanted.test(Op[op]))) {
          try {
            for (const type of typesOf(op).filter((type) => isVector(type) === (family === "vector"))) {
              const sizes = op === Op.dup2_vec ? [Element.e64] : isVector(type) ? [0, 1, 2, 3] : [0];
              for (const element of sizes) check(subject, op, type, element);
            }
          } catch (error) {
            failures.push(`${Op[op]} ${(error as Error).message}`);
          }
        }
        if (failures.length > 0) throw new Error(failures.join("\n\n"));
      });
    }
  });
}
