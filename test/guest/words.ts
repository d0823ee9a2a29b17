/** Instruction words that between them reach every row of the decode tables, and the gaps between the rows. */
import { disassemble as disassembleAt } from "../../src/guest/riscv/disassemble.ts";

export const compressedWords = Array.from({ length: 0x10000 }, (_, word) => word).filter((word) => (word & 3) !== 3);

/** Opcodes whose funct7 picks an instruction: OP-IMM, OP-IMM-32, AMO, OP, OP-32 and OP-FP. */
const denseOpcodes = [0x13, 0x1b, 0x2f, 0x33, 0x3b, 0x53];

/** Every opcode with every funct3, and for the dense opcodes every funct7 with each given rs2. The rest is noise. */
export function fullWords(rs2Values: number[]): number[] {
  let seed = 1;
  const noise = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) | 0;
    return seed ^ (seed >>> 16);
  };
  const words = [0x73, 0x100073, 0x8330000f, 0x0100000f, 0x0ff0000f, 0x0000100f];
  for (let opcode = 3; opcode < 0x80; opcode += 4) {
    // These begin instructions longer than 32 bits.
    if ((opcode & 0x1f) === 0x1f) continue;
    const tops = denseOpcodes.includes(opcode)
      ? rs2Values.flatMap((rs2) => Array.from({ length: 128 }, (_, funct7) => (funct7 << 5) | rs2))
      : Array.from({ length: 24 }, (_, index) => (index < 5 ? index : noise() & 0xfff));
    for (let funct3 = 0; funct3 < 8; funct3++) {
      for (const top of tops) words.push(((top << 20) | (noise() & 0xf8f80) | (funct3 << 12) | opcode) >>> 0);
    }
  }
  return words;
}

export const disassemble = (word: number, pc = 0): string =>
  disassembleAt((offset) => (word >>> (8 * offset)) & 0xffff, BigInt(pc)).text;
