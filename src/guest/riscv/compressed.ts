/** The C extension: each 16-bit encoding, as the instruction that it stands for. Hints need no rows of their own. */
import type { Encoding, Format } from "../decoder.ts";
import type { OperandName } from "./context.ts";
import type { Mnemonic } from "./semantics.ts";

const zero = 0;
const ra = 1;
const sp = 2;

// The two places for a register. A short one is x8 to x15.
const upper = "11:7";
const lower = "6:2";
const upperShort = "'1' 9:7";
const lowerShort = "'1' 4:2";

const small = "signed 12 6:2";
const shamt = "12 6:2";
const wordOffset = "5 12:10 6 '00'";
const doubleOffset = "6:5 12:10 '000'";
const jumpOffset = "signed 12 8 10:9 6 7 2 11 5:3 '0'";

type Fields = Format<OperandName>;

const loadWord: Fields = { rd: lowerShort, rs1: upperShort, imm: wordOffset };
const loadDouble: Fields = { rd: lowerShort, rs1: upperShort, imm: doubleOffset };
const storeWord: Fields = { rs2: lowerShort, rs1: upperShort, imm: wordOffset };
const storeDouble: Fields = { rs2: lowerShort, rs1: upperShort, imm: doubleOffset };
const loadStackDouble: Fields = { rd: upper, rs1: sp, imm: "4:2 12 6:5 '000'" };
const storeStackDouble: Fields = { rs2: lower, rs1: sp, imm: "9:7 12:10 '000'" };
const immediate: Fields = { rd: upper, rs1: upper, imm: small };
const shiftShort: Fields = { rd: upperShort, rs1: upperShort, imm: shamt };
const arithmetic: Fields = { rd: upperShort, rs1: upperShort, rs2: lowerShort };
const loadStackWord: Fields = { rd: upper, rs1: sp, imm: "3:2 12 6:4 '00'" };
const storeStackWord: Fields = { rs2: lower, rs1: sp, imm: "8:7 12:9 '00'" };
const branch: Fields = { rs1: upperShort, rs2: zero, imm: "signed 12 6:5 2 11:10 4:3 '0'" };

/** RV64's table. */
export const compressedEncodings: readonly Encoding<Mnemonic, OperandName>[] = [
  ["000 000 000 00 ... 00", "illegal"],
  ["000 ... ... .. ... 00", "addi", { rd: lowerShort, rs1: sp, imm: "10:7 12:11 5 6 '00'" }], // c.addi4spn
  ["001 ... ... .. ... 00", "fld", loadDouble],
  ["010 ... ... .. ... 00", "lw", loadWord],
  ["011 ... ... .. ... 00", "ld", loadDouble],
  ["101 ... ... .. ... 00", "fsd", storeDouble],
  ["110 ... ... .. ... 00", "sw", storeWord],
  ["111 ... ... .. ... 00", "sd", storeDouble],

  ["000 . ..... ..... 01", "addi", immediate],
  ["001 . 00000 ..... 01", "illegal"],
  ["001 . ..... ..... 01", "addiw", immediate],
  ["010 . ..... ..... 01", "addi", { rd: upper, rs1: zero, imm: small }], // c.li
  ["011 0 00010 00000 01", "illegal"],
  ["011 0 ..... 00000 01", "illegal"],
  ["011 . 00010 ..... 01", "addi", { rd: sp, rs1: sp, imm: "signed 12 4:3 5 2 6 '0000'" }], // c.addi16sp
  ["011 . ..... ..... 01", "lui", { rd: upper, imm: "signed 12 6:2 '000000000000'" }],
  ["100 . 00 ... ..... 01", "srli", shiftShort],
  ["100 . 01 ... ..... 01", "srai", shiftShort],
  ["100 . 10 ... ..... 01", "andi", { rd: upperShort, rs1: upperShort, imm: small }],
  ["100 0 11 ... 00 ... 01", "sub", arithmetic],
  ["100 0 11 ... 01 ... 01", "xor", arithmetic],
  ["100 0 11 ... 10 ... 01", "or", arithmetic],
  ["100 0 11 ... 11 ... 01", "and", arithmetic],
  ["100 1 11 ... 00 ... 01", "subw", arithmetic],
  ["100 1 11 ... 01 ... 01", "addw", arithmetic],
  ["101 ........... 01", "jal", { rd: zero, imm: jumpOffset }], // c.j
  ["110 ... ... ..... 01", "beq", branch],
  ["111 ... ... ..... 01", "bne", branch],

  ["000 . ..... ..... 10", "slli", { rd: upper, rs1: upper, imm: shamt }],
  ["001 . ..... ..... 10", "fld", loadStackDouble],
  ["010 . 00000 ..... 10", "illegal"],
  ["010 . ..... ..... 10", "lw", loadStackWord],
  ["011 . 00000 ..... 10", "illegal"],
  ["011 . ..... ..... 10", "ld", loadStackDouble],
  ["100 0 00000 00000 10", "illegal"],
  ["100 0 ..... 00000 10", "jalr", { rd: zero, rs1: upper, imm: 0 }], // c.jr
  ["100 0 ..... ..... 10", "addi", { rd: upper, rs1: lower, imm: 0 }], // c.mv
  ["100 1 00000 00000 10", "ebreak"],
  ["100 1 ..... 00000 10", "jalr", { rd: ra, rs1: upper, imm: 0 }],
  ["100 1 ..... ..... 10", "add", { rd: upper, rs1: upper, rs2: lower }],
  ["101 ...... ..... 10", "fsd", storeStackDouble],
  ["110 ...... ..... 10", "sw", storeStackWord],
  ["111 ...... ..... 10", "sd", storeStackDouble],
];

/** What RV32 has in place of some of those. */
export const rv32CompressedEncodings: readonly Encoding<Mnemonic, OperandName>[] = [
  ["011 ... ... .. ... 00", "flw", loadWord],
  ["111 ... ... .. ... 00", "fsw", storeWord],
  ["001 ........... 01", "jal", { rd: ra, imm: jumpOffset }],
  ["011 . ..... ..... 10", "flw", loadStackWord],
  ["111 ...... ..... 10", "fsw", storeStackWord],
];
