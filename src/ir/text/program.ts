/** A whole text: declarations and one function. */
import type { IrFunction } from "../function.ts";
import { Family, familyOf, Op } from "../ops.ts";
import { type Element, Kind, Type, typeBytes } from "../types.ts";
import { NameTable } from "./name-table.ts";
import { linesOfFunction, type NameList, type Names, variableName } from "./print.ts";

/** The name of the pointer to a text's own host memory. It is the one fixed global that a text has. */
export const SCRATCH = "scratch";
export const SCRATCH_BYTES = 0x10000;
export const GUEST_BYTES = 0x10000;

export interface Program {
  /** Its pointers are all i64, whichever back end runs it. */
  readonly fn: IrFunction;
  readonly names: Names;
}

/** The globals that the text declares or uses, in order. */
export const globalsOf = ({ fn }: Program): number[] =>
  Array.from({ length: fn.globalCount }, (_, variable) => variable).filter((each) => fn.kinds[each] === Kind.global);

/** How many bytes of host memory an op reaches, or 0. The pointer is its last input, the offset its one constant. */
export function hostAccessOf(opcode: Op, type: Type, element: Element): number {
  if (opcode === Op.dupm_vec) return 1 << element;
  if (familyOf(opcode) !== Family.hostMemory) return 0;
  const bits = /\d+/.exec(Op[opcode]);
  return bits ? Number(bits[0]) / 8 : typeBytes[type];
}

const NAMES_PER_LINE = 12;
const keywords = { [Kind.global]: "global", [Kind.local]: "local", [Kind.temporary]: "temp" } as Record<Kind, string>;

/** Text that reads back in. Every global is declared, even one that no op names any more. */
export const printProgram = (program: Program): string => [...linesOfProgram(program)].join("");

export function* linesOfProgram(program: Program): Generator<string> {
  const { fn } = program;
  const variables = [...globalsOf(program), ...usedLocals(fn)];
  const names = { ...program.names, variables: withUniqueNames(program, variables) };

  const keywordOf = (variable: number): string => `${keywords[fn.kinds[variable] as Kind]}_${Type[fn.types[variable]]}`;
  for (let start = 0, end = 0; start < variables.length; start = end) {
    const keyword = keywordOf(variables[start]);
    while (end < Math.min(variables.length, start + NAMES_PER_LINE) && keywordOf(variables[end]) === keyword) end++;
    yield `${keyword} ${variables
      .slice(start, end)
      .map((variable) => variableName(fn, variable, names))
      .join(", ")}\n`;
  }
  yield* linesOfFunction(fn, names);
}

/** Locals, then temporaries, grouped by type. */
function usedLocals(fn: IrFunction): number[] {
  const isUsed = new Uint8Array(fn.variableCount);
  const used: number[] = [];
  for (const op of fn.order.subarray(0, fn.opCount)) {
    for (let index = 0; index < fn.variableOperandCount(op); index++) {
      const variable = fn.operand(op, index);
      if (variable >= fn.globalCount && !fn.isConstant(variable) && !isUsed[variable]) used.push(variable);
      isUsed[variable] = 1;
    }
  }
  return used.sort((a, b) => fn.kinds[a] - fn.kinds[b] || fn.types[a] - fn.types[b] || a - b);
}

/** The reader and the optimiser add temporaries, whose names must not be any of the text's own. */
function withUniqueNames({ fn, names }: Program, variables: readonly number[]): NameList {
  const given = (variable: number): string | undefined =>
    variable < fn.globalCount ? fn.layout.globals[variable].name : names.variables?.at(variable);
  const taken = new NameTable();
  for (const variable of [...fn.layout.globals.keys(), ...variables]) {
    const name = given(variable);
    if (name !== undefined && taken.find(name) === undefined) taken.add(name);
  }
  const madeUp = (variable: number): string => {
    let name = variableName(fn, variable);
    while (taken.find(name) !== undefined) name += "_";
    return name;
  };
  return { at: (variable) => given(variable) ?? madeUp(variable) };
}
