/**
 * Just enough of an assembler for the example, so that it needs no cross compiler: the integer instructions, labels,
 * `li`, `mv`, `la` and `.ascii`. It runs the guest's decoding table backwards.
 *
 * Usage: assemble.ts SOURCE PROGRAM
 */
import { readFileSync, writeFileSync } from "node:fs";
import { encodings } from "../src/guest/riscv/encodings.ts";
import { xNames } from "../src/guest/riscv/state.ts";

const BASE = 0x10000;
/** The ELF header and one program header. */
const HEADERS_SIZE = 64 + 56;

type Statement = [mnemonic: string, ...operands: string[]];

/** Spreads a value over the bits that a format such as "signed 31:25 11:7" reads it from. */
function scatter(value: number, format: string): number {
  let [word, width] = [0, 0];
  for (const piece of format.replace("signed ", "").split(" ").reverse()) {
    const [high, low = high] = piece.split(":").map(Number);
    const size = piece.startsWith("'") ? piece.length - 2 : high - low + 1;
    if (!piece.startsWith("'")) word |= ((value >> width) & (2 ** size - 1)) << low;
    width += size;
  }
  const least = format.startsWith("signed") ? -(2 ** (width - 1)) : 0;
  if (!(value >= least && value < least + 2 ** width)) throw new RangeError(`${value} does not fit in ${width} bits`);
  return word;
}

function encode([mnemonic, ...operands]: Statement, valueOfOperand: (text: string) => number): number {
  const row = encodings.find(([, name]) => name === mnemonic);
  if (!row) throw new SyntaxError(`unknown instruction ${mnemonic}`);
  const [pattern, , format = {}] = row;
  const hasAddress = operands.at(-1)?.includes("(");
  const fields = hasAddress ? [format.rd ? "rd" : "rs2", "imm", "rs1"] : ["rd", "rs1", "rs2", "imm"];
  const values = operands.flatMap((text) => text.split(/[()]/).filter(Boolean));
  return fields
    .flatMap((field) => Object.entries(format).filter(([name]) => name === field))
    .reduce(
      (word, [, bits], i) => word | scatter(valueOfOperand(values[i]), `${bits}`),
      Number.parseInt(pattern.replaceAll(" ", "").replaceAll(".", "0"), 2),
    );
}

function expand(statement: Statement): Statement[] {
  const [mnemonic, target, source] = statement;
  if (mnemonic === "li") return [["addi", target, "zero", source]];
  if (mnemonic === "mv") return [["addi", target, source, "0"]];
  if (mnemonic !== "la") return [statement];
  return [
    ["auipc", target, "0"],
    ["addi", target, target, `${source}+4`],
  ];
}

/** The code begins with its first statement. A label stands for its distance from the instruction. */
function assemble(source: string): Buffer {
  const labels = new Map<string, number>();
  const parts: (() => Buffer)[] = [];
  let size = 0;
  for (const line of source.split("\n")) {
    const text = /^\s*\.ascii (".*")/.exec(line)?.[1];
    const words = line
      .replace(/#.*/, "")
      .split(/[\s,]+/)
      .filter(Boolean) as Statement;
    if (text) {
      const bytes = Buffer.from(JSON.parse(text));
      parts.push(() => bytes);
      size += bytes.length;
    } else if (words[0]?.endsWith(":")) {
      labels.set(words[0].slice(0, -1), size);
    } else if (words.length > 0 && words[0] !== ".globl") {
      for (const statement of expand(words)) {
        const here = size;
        const valueOfOperand = (operand: string): number => {
          const [name, addend = 0] = operand.split("+");
          const label = labels.get(name);
          if (label !== undefined) return label - here + Number(addend);
          return xNames.includes(operand) ? xNames.indexOf(operand) : Number(operand);
        };
        parts.push(() => little([4, encode(statement, valueOfOperand)]));
        size += 4;
      }
    }
  }
  return Buffer.concat(parts.map((part) => part()));
}

/** Little-endian fields, each a size and a value of at most 32 bits. */
function little(...fields: [size: number, value: number][]): Buffer {
  const bytesOf = ([size, value]: [number, number]): number[] =>
    Array.from({ length: size }, (_, i) => (i < 4 ? (value >>> (8 * i)) & 0xff : 0));
  return Buffer.from(fields.flatMap(bytesOf));
}

function link(code: Buffer): Buffer {
  const size = HEADERS_SIZE + code.length;
  return Buffer.concat([
    Buffer.from("\x7fELF\x02\x01\x01".padEnd(16, "\0"), "latin1"),
    // A RISC-V program, its entry point, and where its one program header is.
    little(
      [2, 2],
      [2, 243],
      [4, 1],
      [8, BASE + HEADERS_SIZE],
      [8, 64],
      [8, 0],
      [4, 0],
      [2, 64],
      [2, 56],
      [2, 1],
      [6, 0],
    ),
    // The whole file is loaded, readable and executable.
    little([4, 1], [4, 5], [8, 0], [8, BASE], [8, BASE], [8, size], [8, size], [8, 4096]),
    code,
  ]);
}

const [source, program] = process.argv.slice(2);
writeFileSync(program, link(assemble(readFileSync(source, "utf8"))), { mode: 0o755 });
