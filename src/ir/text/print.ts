/** Prints a function in the text form. */
import { spellControl } from "../float-control.ts";
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import { Op, signatureOf } from "../ops.ts";
import { Cond, Element, isInteger, isVector, Kind, Type, typeBytes } from "../types.ts";
import { mnemonicOf, spellBits, spellMemOp, spellNumber, spellSwapFlags } from "./spelling.ts";

export interface NameList {
  at(index: number): string | undefined;
}

/** What a text called its variables and labels, by index. Those left out get names made from their index. */
export interface Names {
  readonly variables?: NameList;
  readonly labels?: NameList;
}

/** One op to a line. */
export const printFunction = (fn: IrFunction, names: Names = {}): string => [...linesOfFunction(fn, names)].join("");

export function* linesOfFunction(fn: IrFunction, names: Names): Generator<string> {
  for (let index = 0; index < fn.opCount; index++) {
    const op = fn.order[index];
    if (fn.opcode(op) !== Op.nop) yield `${printOp(fn, op, names)}\n`;
  }
}

/** `op` refers to a record, as the entries of `fn.order` do. */
export function printOp(fn: IrFunction, op: number, names: Names = {}): string {
  const header = fn.header(op);
  const opcode = opOf(header);
  const type = typeOf(header);
  const variables = Array.from({ length: outputCountOf(header) + inputCountOf(header) }, (_, index) =>
    variableName(fn, fn.operand(op, index), names),
  );
  if (opcode === Op.call) {
    const { name, flags } = fn.helperOf(op);
    return `call ${[name, `$${flags}`, `$${outputCountOf(header)}`, ...variables].join(", ")}`;
  }
  const shape = isVector(type) ? [Type[type], Element[elementOf(header)]] : [];
  const operands = [...shape, ...variables, ...printConstants(fn, op, names)];
  return `${mnemonicOf(opcode, type)} ${operands.join(", ")}`.trimEnd();
}

export function variableName(fn: IrFunction, variable: number, names: Names = {}): string {
  const given = names.variables?.at(variable);
  if (given !== undefined) return given;
  if (variable < fn.globalCount) return fn.layout.globals[variable].name;
  if (fn.kinds[variable] !== Kind.constant) {
    return `${fn.kinds[variable] === Kind.local ? "loc" : "tmp"}${variable - fn.globalCount}`;
  }
  const low = fn.lows[variable];
  const type = fn.types[variable];
  // A 32-bit constant shows its sign only while it is small. A float shows its bits.
  const high = typeBytes[type] === 4 && (low < -0x10000 || !isInteger(type)) ? 0 : fn.highs[variable];
  return `$${isInteger(type) ? spellNumber(low, high) : spellBits(low, high)}`;
}

export const labelName = (label: number, names: Names = {}): string => `$${names.labels?.at(label) ?? `L${label}`}`;

const constantPrinters: Readonly<Record<string, (value: number, names: Names) => string>> = {
  label: labelName,
  cond: (cond) => Cond[cond],
  memop: spellMemOp,
  memidx: String,
  control: spellControl,
  swap: spellSwapFlags,
  word: (word) => `$${spellBits(word, 0)}`,
  picks: (word) => `$0x${word.toString(16).padStart(8, "0")}`,
};

function printConstants(fn: IrFunction, op: number, names: Names): string[] {
  const opcode = fn.opcode(op);
  const roles = signatureOf(opcode).constants;
  const printed = roles.map((role, index) => {
    const value = fn.constant(op, index);
    return constantPrinters[role]?.(value, names) ?? `$${spellNumber(value)}`;
  });
  // The address is one operand in text, and a guest access shows its offset only if it has one.
  if (opcode === Op.insn_start) printed.splice(0, 2, `$${spellNumber(fn.constant(op, 0), fn.constant(op, 1))}`);
  if (roles[0] === "memop" && printed[2] === "$0") printed.pop();
  return printed;
}
