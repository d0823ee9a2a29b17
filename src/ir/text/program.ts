/** A whole text: declarations and one function. */
import type { IrFunction } from "../function.ts";
import { Family, familyOf, Op } from "../ops.ts";
import { type Element, Kind, Type, typeBytes } from "../types.ts";
import { type Names, printFunction, variableName } from "./print.ts";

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
export function printProgram(program: Program): string {
  const { fn } = program;
  const variables = [...globalsOf(program), ...usedLocals(fn)];
  const names = { ...program.names, variables: withUniqueNames(program, variables) };

  const lines: { keyword: string; names: string[] }[] = [];
  for (const variable of variables) {
    const keyword = `${keywords[fn.kinds[variable] as Kind]}_${Type[fn.types[variable]]}`;
    const last = lines.at(-1);
    const name = variableName(fn, variable, names);
    if (last?.keyword === keyword && last.names.length < NAMES_PER_LINE) last.names.push(name);
    else lines.push({ keyword, names: [name] });
  }
  return lines.map((line) => `${line.keyword} ${line.names.join(", ")}\n`).join("") + printFunction(fn, names);
}

/** Locals, then temporaries, grouped by type. */
function usedLocals(fn: IrFunction): number[] {
  const used = new Set<number>();
  for (const op of fn.order.subarray(0, fn.opCount)) {
    const count = fn.outputCount(op) + fn.inputCount(op);
    for (let index = 0; index < count; index++) {
      const variable = fn.operand(op, index);
      if (variable >= fn.globalCount && !fn.isConstant(variable)) used.add(variable);
    }
  }
  return [...used].sort((a, b) => fn.kinds[a] - fn.kinds[b] || fn.types[a] - fn.types[b] || a - b);
}

/** The reader and the optimiser add temporaries, whose names must not be any of the text's own. */
function withUniqueNames({ fn, names }: Program, variables: number[]): (string | undefined)[] {
  const given = [...(names.variables ?? [])];
  const taken = new Set([...given, ...fn.layout.globals.map(({ name }) => name)]);
  for (const variable of variables) {
    if (variable < fn.globalCount || given[variable] !== undefined) continue;
    let name = variableName(fn, variable);
    while (taken.has(name)) name += "_";
    given[variable] = name;
  }
  return given;
}
