/** The 32-bit RISC-V guest in user mode. It is RV64 with narrower registers, and a few differences of encoding. */
import { Decoder } from "../decoder.ts";
import type { Guest } from "../guest.ts";
import { rv32CompressedEncodings } from "./compressed.ts";
import { Context, type OperandName, type Operands, Precision } from "./context.ts";
import { decodeRv64, fetchWord, type Instruction, sizeOf } from "./decode.ts";
import { rv32Encodings } from "./encodings.ts";
import { describeHart } from "./index.ts";
import { type Mnemonic, semantics } from "./semantics.ts";
import { createHart } from "./state.ts";

/** The rows of RV64's tables that RV32 lacks, and with which operands. */
const RV64_ONLY: readonly (readonly [mnemonics: RegExp, when: (operands: Operands) => boolean])[] = [
  [/^(ld|lwu|sd|zext\.h|rev8)$|\.uw$|^fcvt.*\.lu?\b/, () => true],
  [/^(addi?|sub|s[lr][la]i?|mul|divu?|remu?|c[lt]z|cpop|ro[lr]i?)w$/, () => true],
  [/^(s[lr][la]|ror|b(clr|set|inv|ext))i$/, ({ imm }) => imm >= 32],
  [/^(lr|sc|amo.*)$/, ({ width }) => width === 1],
  [/^fmv\./, ({ fmt }) => fmt === Precision.double],
];

const conditions = new Map<Mnemonic, ((operands: Operands) => boolean) | undefined>();

function isRv64Only({ mnemonic, operands }: Instruction): boolean {
  if (!conditions.has(mnemonic)) conditions.set(mnemonic, RV64_ONLY.find(([names]) => names.test(mnemonic))?.[1]);
  return conditions.get(mnemonic)?.(operands) === true;
}

let full: Decoder<Mnemonic, OperandName> | undefined;
let compressed: Decoder<Mnemonic, OperandName> | undefined;

export function decodeRv32(word: number): Instruction {
  full ??= new Decoder(rv32Encodings);
  compressed ??= new Decoder(rv32CompressedEncodings);
  const decoder = sizeOf(word) === 4 ? full : compressed;
  const mnemonic = decoder.decode(word);
  if (mnemonic) return { mnemonic, operands: decoder.operands };
  const shared = decodeRv64(word);
  return isRv64Only(shared) ? { ...shared, mnemonic: "illegal" } : shared;
}

const hart = createHart(32);

export const riscv32: Guest = {
  ...describeHart(hart),
  translate(translation) {
    const word = fetchWord(translation);
    const { mnemonic, operands } = decodeRv32(word);
    semantics[mnemonic](new Context(translation, hart, word, sizeOf(word)), operands);
    return sizeOf(word);
  },
};
