/** The back ends under test, each in several configurations, and the comparison with the reference evaluator. */
import type { BackendOptions } from "../../src/backend/backend.ts";
import { backends } from "../../src/backend/index.ts";
import { splitVectors } from "../../src/codegen/split-vectors.ts";
import type { Builder } from "../../src/ir/builder.ts";
import { expandUnsupported } from "../../src/ir/expand/index.ts";
import type { IrFunction } from "../../src/ir/function.ts";
import { Family, familyOf, Op } from "../../src/ir/ops.ts";
import { Cond, Element, Type } from "../../src/ir/types.ts";
import { needs } from "../support/index.ts";
import { EvaluatorBackend, type TestedBackend } from "./evaluator-backend.ts";
import type { MemoryKind } from "./guest-memory.ts";
import { type Case, type Outcome, Rig } from "./rig.ts";
import { layouts } from "./state.ts";

type Create = (options: BackendOptions) => TestedBackend;

/** Only the vector ops that every back end must have. */
function hasFewestVectorOps(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  const isWidest = fn.element(op) === Element.e64;
  if (opcode === Op.cmp_vec) return [Cond.eq, Cond.gt].includes(fn.constant(op, 0)) && !isWidest;
  if ([Op.mul_vec, Op.shli_vec, Op.shri_vec].includes(opcode)) return isWidest;
  return (
    ![Family.vector, Family.lane, Family.widening, Family.crypto].includes(familyOf(opcode)) ||
    [Op.dup_vec, Op.add_vec, Op.sub_vec, Op.and_vec, Op.or_vec, Op.xor_vec].includes(opcode)
  );
}

function lowerVectors(ir: Builder): void {
  splitVectors(ir);
  expandUnsupported(ir, hasFewestVectorOps);
}

const creators: Record<string, Create> = {
  ...backends,
  // With no back end involved, a failure is the optimiser's or a vector expander's.
  evaluator: (options) => new EvaluatorBackend(options, Type.i64, options.disable?.length ? lowerVectors : undefined),
};

type Configuration = [backend: string, memory: MemoryKind, layout: keyof typeof layouts, ...disable: string[]];

const everyBackend = (backend: string): Configuration[] => [
  [backend, "flat", "pinned"],
  [backend, "tlb", "plain", "optional-ops"],
  [backend, "tlb", "pinned"],
];

const configurations: Configuration[] = [
  ...Object.keys(creators).flatMap(everyBackend),
  ["x64", "guarded", "pinned"],
  ["x64", "flat", "plain", "avx2", "bmi2", "fma"],
  ["x64", "tlb", "pinned", "avx", "bmi1"],
  // What is left is SSE2.
  ["x64", "flat", "pinned", "ssse3", "bmi", "lzcnt", "popcnt"],
];

export class Subject {
  readonly name: string;
  readonly backend: string;
  private rigs: [tested: Rig, reference: Rig] | undefined;

  constructor(private readonly configuration: Configuration) {
    const [backend, memory, layout, ...disable] = configuration;
    this.backend = backend;
    this.name = [backend, memory, layout, ...disable.map((feature) => `no-${feature}`)].join(" ");
  }

  /** The options for a test that uses this back end. */
  get needs(): { skip: string | false } {
    return this.backend === "x64" ? needs("native") : needs();
  }

  run(test: Case): Outcome {
    return this.open()[0].run(test);
  }

  expect(test: Case): Outcome {
    return this.open()[1].run({ ...test, optimised: false });
  }

  /** Throws, with the function as text, unless the back end does what the evaluator does with it unoptimised. */
  check(test: Case, expected = this.expect(test)): void {
    const [tested, reference] = this.open();
    const plain = { ...test, optimised: false };
    if (process.env.PROPERTY_TRACE) process._rawDebug(`${"-".repeat(80)}\n${tested.print(test)}`);
    let faults: string[];
    try {
      faults = tested.differences(tested.run(test), expected);
    } catch (error) {
      faults = [(error as Error).stack as string];
      // It may have been left half-way through anything.
      this.rigs = undefined;
    }
    if (faults.length === 0) return;

    const text = reference.print(plain);
    const report = [text, `# Starting from: ${reference.initialValues(test, text)}`];
    try {
      if (test.optimised) report.push("# Optimised:", reference.print(test));
    } catch {}
    throw new Error([`on ${this.name}:`, ...faults, "", ...report].join("\n"));
  }

  private open(): [Rig, Rig] {
    const [backend, memory, layout, ...disable] = this.configuration;
    if (!this.rigs) {
      const tested = new Rig((options) => creators[backend]({ ...options, disable }), layouts[layout], memory);
      const evaluator = (options: BackendOptions) => new EvaluatorBackend(options, tested.backend.pointerType);
      this.rigs = [tested, new Rig(evaluator, layouts[layout], memory)];
    }
    return this.rigs;
  }
}

const wanted = process.env.PROPERTY_BACKEND?.split(/[ ,]/) ?? [];

export const subjects = configurations
  .filter(([backend]) => backend in creators)
  .map((configuration) => new Subject(configuration))
  .filter(({ name }) => wanted.every((word) => name.split(" ").includes(word)));

if (subjects.length === 0) throw new Error(`no configuration matches PROPERTY_BACKEND=${wanted}`);
