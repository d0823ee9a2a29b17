/** Mutates sound texts. Whatever comes of one is refused at a place in it, or else means the same everywhere. */
import assert from "node:assert/strict";
import { availableBackends, backends } from "../../src/backend/index.ts";
import { elementsOf, OP_COUNT, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import { printProgram } from "../../src/ir/text/program.ts";
import { rewriteQemuLog } from "../../src/ir/text/qemu-log.ts";
import { readProgram } from "../../src/ir/text/read.ts";
import { TextError } from "../../src/ir/text/source.ts";
import { mnemonicOf } from "../../src/ir/text/spelling.ts";
import { Element, isVector, Type } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { RunError, runText } from "../../src/library/text-program.ts";
import { Optimiser } from "../../src/opt/index.ts";
import { qemuTarget } from "../../src/opt/target.ts";
import type { Random } from "../property/random.ts";

const TYPES = ["i32", "i64", "f32", "f64", "v64", "v128", "v256"];
const DECLARATIONS = TYPES.map((type) => `global_${type} a_${type}, b_${type}\n`).join("");
// biome-ignore format: a list of words
const NUMBERS = ["$0", "$1", "$2", "$3", "$8", "$31", "$64", "$-1", "$255", "$65535", "$0x7fffffff", "$-0x80000000"];
// biome-ignore format: a list of words
const SCRAPS = [
  ...NUMBERS, ",", " ", "\n", "\r", "$", "#", "/*", "*/", "(", ")", "+", "\ud800", "é", "env", "scratch", "v128", "e64",
  "call", "discard", "set_label $L0", "OP:", "----", "constructor", "__proto__", "$0x10000000000000000", "v64$1", "tmp0",
];
const CONSTANTS = {
  cond: ["eq", "ltu", "tstne"],
  label: ["$L0"],
  memop: ["ub", "lesw", "al+beul", "leq", "leo"],
  control: ["dynamic", "up+flushToZero", "odd", "down+fraction9"],
  swap: ["oz", "iz+os"],
  memidx: ["0", "3"],
};

/** Any op, with operands that are mostly sound. */
function randomOp(random: Random): string {
  const op = random.percent(25) ? Op.exit_tb + random.below(Op.qemu_ld - Op.exit_tb) : random.below(OP_COUNT);
  const type = random.pick(opTable[op][0].length > 0 ? opTable[op][0] : [Type.i64]);
  const { outputs, inputs, constants } = signatureOf(op);
  const operands = [...outputs, ...inputs].map((operand, index) => {
    const wanted = operandTypeOf(operand.type, type, Type.i64) ?? Type.i64;
    if (operand.type === "pointer") return "scratch";
    const isConstant = index >= outputs.length && !isVector(wanted) && random.percent(50);
    return isConstant ? random.pick(NUMBERS) : `${random.pick(["a", "b"])}_${Type[wanted]}`;
  });
  const shape = isVector(type) ? [Type[type], Element[random.pick(elementsOf(op))]] : [];
  const rest = constants
    .filter((role) => role !== "pcHigh")
    .map((role) => random.pick(CONSTANTS[role] ?? NUMBERS.slice(0, random.pick([2, 12]))));
  return op === Op.discard ? "nop" : `${mnemonicOf(op, type)} ${[...shape, ...operands, ...rest].join(",")}`;
}

function mutate(random: Random, text: string): string {
  const parts = text.split(/([\s,])/);
  for (let count = random.below(3); count > 0; count--) {
    const scrap = random.pick([random.pick(SCRAPS), random.pick(parts), ""]);
    parts.splice(random.below(parts.length), random.below(2), scrap);
  }
  return parts.join("").slice(0, random.percent(5) ? random.below(text.length) : undefined);
}

/** Gives whether the text was taken. */
function attempt(text: string, use: () => void): boolean {
  try {
    use();
    return true;
  } catch (error) {
    const lines = text.split(/\r\n?|\n/);
    const isPlaced =
      error instanceof TextError && error.column >= 1 && error.column <= lines[error.line - 1]?.length + 1;
    if (!isPlaced) assert.fail(`${(error as Error).stack}\nfrom\n${text}`);
    return false;
  }
}

function outcome(text: string, backend: string): unknown {
  const program = readProgram(text, { toRun: true });
  try {
    return runText(
      program,
      backends[backend],
      new Map([
        ["a_i64", 5n],
        ["b_i32", 3n],
      ]),
    );
  } catch (error) {
    if (error instanceof RunError) return error.message;
    throw error;
  }
}

export function fuzzText(random: Random, runs: boolean): boolean {
  const ops = Array.from({ length: 1 + random.below(3) }, () => randomOp(random));
  const text = DECLARATIONS + mutate(random, `${ops.join("\n")}\nset_label $L0\n`);
  return attempt(text, () => {
    const program = readProgram(text);
    // With a label before its end it might loop, a discarded value is arbitrary, and no call can be run.
    const plain = printProgram(program);
    const canRun = runs && !/set_label.*\n.|^discard|^call /m.test(plain);
    new Optimiser().run(program.fn);
    const optimised = printProgram(program);
    assert.doesNotThrow(() => readProgram(optimised));
    if (!canRun) return;
    const expected = outcome(text, "interp");
    for (const backend of availableBackends())
      assert.deepEqual(outcome(random.pick([plain, optimised]), backend), expected, backend);
  });
}

export function fuzzLog(random: Random): boolean {
  const op = () =>
    randomOp(random)
      .replace(/\b[ab]_(?=v)/g, "tmp")
      .replace("scratch", "env");
  const ops = Array.from({ length: 1 + random.below(3) }, op);
  const text = mutate(
    random,
    `IN: f\n\nOP:\n ---- 1000\n ${ops.join("\n ")}\n set_label $L0\n call f,$0x0,$1,a_i64,env\n`,
  );
  const optimiser = new Optimiser(qemuTarget);
  return attempt(text, () => {
    const output = [...rewriteQemuLog(text, (fn) => optimiser.run(fn))].join("");
    assert.doesNotMatch(output, /undefined|NaN/);
  });
}
