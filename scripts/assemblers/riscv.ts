/** RISC-V's integer instructions, with `li`, `mv` and `la`. It runs the guest's decoding table backwards. */
import { encodings } from "../../src/guest/riscv/encodings.ts";
import { xNames } from "../../src/guest/riscv/state.ts";
import type { Assembler, Distance } from "./assembler.ts";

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

function operandValue(operand: string, distance: Distance): number {
  const [name, addend = 0] = operand.split("+");
  const label = distance(name);
  if (label !== undefined) return label + Number(addend);
  return xNames.includes(operand) ? xNames.indexOf(operand) : Number(operand);
}

export const riscv: Assembler = {
  elfMachine: 243,
  comment: /#.*/,
  parse: (line) =>
    expand(line.split(/[ ,]+/) as Statement).map(
      (statement) => (distance) => encode(statement, (operand) => operandValue(operand, distance)),
    ),
};
