/** Instructions as text, in the assembler's syntax. A compressed one is shown as the instruction it stands for. */
import { hex } from "../../common/hex.ts";
import type { Translation } from "../guest.ts";
import type { Operands } from "./context.ts";
import { csrs } from "./csr.ts";
import { decoderFor, fetchWord, sizeOf } from "./decode.ts";
import type { Mnemonic } from "./semantics.ts";
import { fNames, xNames } from "./state.ts";

/** The first match gives an instruction's operands, and any suffix of its name. */
const syntaxes: readonly (readonly [mnemonics: RegExp, operands: string, suffix?: string])[] = [
  [/^(lui|auipc)$/, "rd,upper"],
  [/^jal$/, "rd,target"],
  [/^b(eq|ne|lt|ge)u?$/, "rs1,rs2,target"],
  [/^(l[bhwd]u?|jalr)$/, "rd,imm(rs1)"],
  [/^s[bhwd]$/, "rs2,imm(rs1)"],
  [/^fl[wd]$/, "fd,imm(rs1)"],
  [/^fs[wd]$/, "fs2,imm(rs1)"],
  [/^fence$/, "before,after"],
  [/^(fence\.|ecall|ebreak)/, ""],
  [/^csrr.$/, "rd,csr,rs1"],
  [/^csrr.i$/, "rd,csr,uimm"],
  [/^lr$/, "rd,(rs1)", ".width"],
  [/^(sc|amo)/, "rd,rs2,(rs1)", ".width"],
  [/^fn?m(add|sub)$/, "fd,fs1,fs2,fs3,rm", ".fmt"],
  [/^f(add|sub|mul|div)$/, "fd,fs1,fs2,rm", ".fmt"],
  [/^fsqrt$/, "fd,fs1,rm", ".fmt"],
  [/^f(sgnj|min|max)/, "fd,fs1,fs2", ".fmt"],
  [/^f(eq|lt|le)$/, "rd,fs1,fs2", ".fmt"],
  [/^fclass$/, "rd,fs1", ".fmt"],
  [/^fcvt\.[sd]/, "fd,fs1,rm"],
  [/^fcvt\.fmt/, "fd,rs1,rm"],
  [/^fcvt/, "rd,fs1,rm"],
  [/^fmv\.x/, "rd,fs1"],
  [/^fmv/, "fd,rs1"],
  [/^(clz|ctz|cpop|[sz]ext|orc|rev8)/, "rd,rs1"],
  [/^(s[lr][la]|ror|b...)i/, "rd,rs1,shamt"],
  [/i[uw]?$/, "rd,rs1,imm"],
  [/./, "rd,rs1,rs2"],
];

/** The commonest pseudo-instructions. */
const aliases: readonly (readonly [RegExp, string])[] = [
  [/^addi zero,zero,0$/, "nop"],
  [/^addi (\w+),zero,/, "li $1,"],
  [/^addi (\w+,\w+),0$/, "mv $1"],
  [/^addiw (\w+,\w+),0$/, "sext.w $1"],
  [/^jal zero,/, "j "],
  [/^jalr zero,0\(ra\)$/, "ret"],
  [/^jalr zero,0\((\w+)\)$/, "jr $1"],
  [/^b(eq|ne) (\w+),zero,/, "b$1z $2,"],
  [/^fsgnj(\.. \w+),(\w+),\2$/, "fmv$1,$2"],
  // Dynamic rounding goes without saying, as does the default of a conversion that is always exact.
  [/,dyn$/, ""],
  [/^(fcvt\.d\.[sw].*),rne$/, "$1"],
];

const roundingNames = ["rne", "rtz", "rdn", "rup", "rmm", "5", "6", "dyn"];

const fenceSet = (bits: number): string => [..."iorw"].filter((_, index) => bits & (8 >> index)).join("") || "0";

const operandTexts: Readonly<Record<string, (operands: Operands, pc: bigint) => string>> = {
  rd: ({ rd }) => xNames[rd],
  rs1: ({ rs1 }) => xNames[rs1],
  rs2: ({ rs2 }) => xNames[rs2],
  fd: ({ rd }) => fNames[rd],
  fs1: ({ rs1 }) => fNames[rs1],
  fs2: ({ rs2 }) => fNames[rs2],
  fs3: ({ rs3 }) => fNames[rs3],
  imm: ({ imm }) => `${imm}`,
  uimm: ({ rs1 }) => `${rs1}`,
  shamt: ({ imm }) => hex(imm),
  upper: ({ imm }) => hex(imm >>> 12),
  target: ({ imm }, pc) => hex(BigInt.asUintN(64, pc + BigInt(imm))),
  before: ({ imm }) => fenceSet(imm >> 4),
  after: ({ imm }) => fenceSet(imm),
  csr: ({ csr }) => csrs.get(csr)?.name ?? hex(csr),
  rm: ({ rm }) => roundingNames[rm],
};

function format(mnemonic: Mnemonic, operands: Operands, pc: bigint): string {
  const { fmt, width, aq, rl } = operands;
  const [, syntax, suffix = ""] = syntaxes.filter(([mnemonics]) => mnemonics.test(mnemonic))[0];
  const name = (mnemonic + suffix)
    .replace("fmt", (mnemonic.startsWith("fmv") ? "wd" : "sd")[fmt])
    .replace("width", "wd"[width] + ["", ".rl", ".aq", ".aqrl"][aq * 2 + rl]);
  const text = `${name} ${syntax.replace(/\w+/g, (operand) => operandTexts[operand](operands, pc))}`.trim();
  return aliases.reduce((shortened, [pattern, alias]) => shortened.replace(pattern, alias), text);
}

export function disassemble(fetch: Translation["fetch"], pc: bigint): { text: string; size: number } {
  const word = fetchWord({ fetch });
  const size = sizeOf(word);
  const decoder = decoderFor(size);
  const mnemonic = decoder.decode(word) ?? "illegal";
  const text = mnemonic === "illegal" ? `.${size}byte ${hex(word >>> 0)}` : format(mnemonic, decoder.operands, pc);
  return { text, size };
}
