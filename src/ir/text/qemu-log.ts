/** Reads the `OP:` blocks of a QEMU 7.2 `-d op` log, and writes them again in the same layout. */
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import { Op, signatureOf } from "../ops.ts";
import { Cond, Element, isVector, Type } from "../types.ts";
import { withoutComments } from "./comments.ts";
import { type Line, linesOf, type Text } from "./lines.ts";
import { findMnemonic } from "./mnemonics.ts";
import { NameTable } from "./name-table.ts";
import { labelName, type Names, variableName } from "./print.ts";
import { QemuBlock, type Wording } from "./qemu-block.ts";
import { splitStatement, TextError } from "./source.ts";
import { mnemonicOf, spellBits } from "./spelling.ts";

/** What QEMU begins each part of a log with. */
const HEADING = /^\s*(OP\b.*:|IN:|OUT:|PROLOGUE:|-{5,}\s*$)/;
const OP_WORD = /^(----|\w+_(i32|i64|vec))$/;
const NARROW_GLOBAL = /^\s*\w+_i32\s+(?!tmp|loc|ebb)(\w{1,100})/;

/** Far more than QEMU puts in one block. */
const MAX_BLOCK_LINES = 100_000;
const TOO_LONG = `the block is too long: the limit is ${MAX_BLOCK_LINES} lines of 100 characters`;

/** Gives each block as text again, after `change` has had its function. It reads the log twice. */
export function* rewriteQemuLog(text: Text, change: (fn: IrFunction) => void): Generator<string> {
  // A log declares nothing, so a global is known to be 32 bits wide only if some 32-bit op has it as first operand.
  const narrowGlobals = new NameTable();
  const isNarrow = (name: string): boolean => narrowGlobals.find(name) !== undefined;
  for (const lines of blocksOf(text)) {
    for (const { source } of lines) {
      const name = NARROW_GLOBAL.exec(source)?.[1];
      if (name !== undefined && !isNarrow(name)) narrowGlobals.add(name);
    }
  }

  for (const lines of blocksOf(text)) {
    const block = new QemuBlock(isNarrow);
    for (const { source, line } of withoutComments(lines))
      for (const statement of splitStatement(source, line)) block.read(statement);
    const { fn, names, wordings, hasExtrl } = block.finish();
    change(fn);
    const ops = [...fn.order.subarray(0, fn.opCount)];
    const printed = ops.map((op) =>
      printLine(fn, op, names, wordings.get(op) ?? plainWording(fn, op, names, hasExtrl)),
    );
    yield `OP:\n${printed.join("")}\n`;
  }
}

/** The lines of each `OP:` block. QEMU indents them, but an editor may not have kept that, so an op counts either way. */
function* blocksOf(text: Text): Generator<Line[]> {
  let heading: Line | undefined;
  let block: Line[] | undefined;
  let length = 0;
  /** The line that ended the latest block, until a heading comes. */
  let interruption: Line | undefined;
  const finished = (lines: Line[]): Line[] => {
    if (lines.length > 0) return lines;
    throw new TextError({ line: (heading as Line).line, column: 1 }, "the block has no ops; is the log cut short?");
  };

  for (const line of linesOf(text)) {
    const { source } = line;
    const [, indent, word] = /^(\s*)(\S*)/.exec(source) as RegExpExecArray;
    if (word === "" || /^(#|\/\/)/.test(word)) continue;
    const refuse = (reason: string): TextError => new TextError({ line: line.line, column: indent.length + 1 }, reason);
    const isOp = (): boolean => OP_WORD.test(word) || word === "discard" || findMnemonic(word) !== undefined;
    const isHeading = HEADING.test(source);
    if (block && !isHeading && (indent !== "" || isOp())) {
      length += source.length;
      if (block.push(line) > MAX_BLOCK_LINES || length > 100 * MAX_BLOCK_LINES) throw refuse(TOO_LONG);
      continue;
    }
    if (block) {
      yield finished(block);
      [block, interruption] = [undefined, line];
    }
    if (isHeading) interruption = undefined;
    else if (interruption && word.includes("_") && isOp())
      throw refuse(`this op is cut off from its block by line ${interruption.line}`);
    if (word !== "OP:") continue;
    if (source.trim() !== word) throw refuse("a block's ops begin on the line after 'OP:'");
    [heading, block, length] = [line, [], 0];
  }
  if (block) yield finished(block);
  if (!heading) throw new TextError({ line: 1, column: 1 }, "there is no 'OP:' block; run QEMU with -d op -D FILE");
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
