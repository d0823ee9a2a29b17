/** Reads the `OP:` blocks of a QEMU 7.2 `-d op` log, and writes them again in the same layout. */
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import { Op, signatureOf } from "../ops.ts";
import { Cond, Element, isVector, Type } from "../types.ts";
import { labelName, type Names, variableName } from "./print.ts";
import { QemuBlock, type Wording } from "./qemu-block.ts";
import { splitLines, splitStatement, TextError } from "./source.ts";
import { mnemonicOf, spellBits } from "./spelling.ts";

/** Gives each block as text again, after `change` has had its function. Other parts of the log are skipped. */
export function* rewriteQemuLog(text: string, change: (fn: IrFunction) => void): Generator<string> {
  const lines = splitLines(text);
  const narrowGlobals = findNarrowGlobals(text);
  let hasBlocks = false;
  for (let index = 0; index < lines.length; index++) {
    if (lines[index].trim() !== "OP:") continue;
    const block = new QemuBlock(narrowGlobals);
    // Every line of a block is indented or blank.
    while (index + 1 < lines.length && !/^\S/.test(lines[index + 1])) {
      const statement = splitStatement(lines[++index], index + 1);
      if (statement) block.read(statement);
    }
    const { fn, names, wordings, hasExtrl } = block.finish();
    change(fn);
    const ops = [...fn.order.subarray(0, fn.opCount)];
    const printed = ops.map((op) =>
      printLine(fn, op, names, wordings.get(op) ?? plainWording(fn, op, names, hasExtrl)),
    );
    yield `OP:\n${printed.join("")}\n`;
    hasBlocks = true;
  }
  if (!hasBlocks) throw new TextError({ line: 1, column: 1 }, "there is no 'OP:' block; run QEMU with -d op -D FILE");
}

/** A log declares nothing, so a global is known to be 32 bits wide only if some 32-bit op has it as first operand. */
function findNarrowGlobals(text: string): Set<string> {
  const names = new Set<string>();
  for (const [, name] of text.matchAll(/^ \w+_i32 (?!tmp|loc|ebb)(\w+)/gm)) names.add(name);
  return names;
}

function printLine(fn: IrFunction, op: number, names: Names, { word, before, after }: Wording): string {
  if (word === "") return "";
  const header = fn.header(op);
  const count = outputCountOf(header) + inputCountOf(header);
  const variables = Array.from({ length: count }, (_, index) => spell(fn, fn.operand(op, index), names));
  return `${opOf(header) === Op.insn_start ? "\n" : ""} ${word} ${[...before, ...variables, ...after].join(",")}\n`;
}

function spell(fn: IrFunction, variable: number, names: Names): string {
  if (!fn.isConstant(variable)) return variableName(fn, variable, names);
  const type = fn.types[variable];
  return `${isVector(type) ? Type[type] : ""}$${spellBits(fn.lows[variable], fn.highs[variable])}`;
}

function plainWording(fn: IrFunction, op: number, names: Names, hasExtrl: boolean): Wording {
  const header = fn.header(op);
  const opcode = opOf(header);
  const type = typeOf(header);
  return {
    word: opcode === Op.extrl_i64_i32 && !hasExtrl ? "mov_i32" : mnemonicOf(opcode, type),
    before: isVector(type) ? [Type[type], Element[elementOf(header)]] : [],
    after: signatureOf(opcode).constants.map((role, index) => {
      const value = fn.constant(op, index);
      return role === "label" ? labelName(value, names) : role === "cond" ? Cond[value] : `$${spellBits(value)}`;
    }),
  };
}
