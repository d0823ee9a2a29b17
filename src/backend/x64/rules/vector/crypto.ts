/** Rules for checksums and cryptographic rounds, where the host has instructions for them. */
import { Op } from "../../../../ir/ops.ts";
import { Element } from "../../../../ir/types.ts";
import { Enc } from "../../asm/assembler.ts";
import type { Feature } from "../../asm/features.ts";
import { DwordOrder, Simd } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Emit, rule } from "../rule.ts";
import {
  apply,
  applyUnary,
  binary,
  binaryRule,
  filled,
  type RuleMakers,
  sequence,
  unary,
  when,
  ZEROS,
} from "./support.ts";

const CRC32 = Enc.pF2 | Enc.map0F38 | 0xf1;
const CRC32_OF_BYTE = (CRC32 - 1) | Enc.byteRm;
const OPERAND_SIZE_PREFIX = 0x66;

/** By mixer. sha1rnds4 adds these itself, where the op has them in its words already. */
const SHA1_CONSTANTS = [0x5a82_7999, 0x6ed9_eba1, 0x8f1b_bcdc];

function needing(feature: Feature, constraint: string, emit: Emit): Choice {
  const only = rule(constraint, emit);
  return (g) => (g.features[feature] ? only : undefined);
}

function castagnoli(g: Generator, d: number, _crc: number, data: number): void {
  const bytes = g.constant(0);
  if (bytes === 2) g.asm.byte(OPERAND_SIZE_PREFIX);
  g.asm.op(bytes === 1 ? CRC32_OF_BYTE : CRC32 | (bytes === 8 ? Enc.wide : 0), d, data);
}

/** x86 mixes columns only in a whole round, so the round's other steps are undone first. */
function mixColumns(g: Generator, d: number, state: number): void {
  apply(g, Simd.aesdeclast, d, state, ZEROS);
  apply(g, Simd.aesenc, d, d, ZEROS);
}

/** x86 has the first word in the highest lane. */
function sha1Rounds(g: Generator, d: number, plainWords: number, abcd: number, words: number): void {
  const mixer = g.constant(0);
  applyUnary(g, Simd.pshufd, plainWords, words, DwordOrder.reversed);
  apply(g, Simd.psubd, plainWords, plainWords, filled(Element.e32, SHA1_CONSTANTS[mixer]));
  applyUnary(g, Simd.pshufd, d, abcd, DwordOrder.reversed);
  g.asm.op(Simd.sha1rnds4, d, plainWords);
  g.asm.byte(mixer);
  applyUnary(g, Simd.pshufd, d, d, DwordOrder.reversed);
}

const sha256 = (opcode: Simd, constraint = "x = 0, x"): Choice =>
  needing("sha", constraint, (g, d, _a, b) => g.asm.op(opcode, d, b));

export const cryptoRules: RuleMakers = {
  [Op.crc32c]: () => needing("sse42", "r = 0, r", castagnoli),
  [Op.clmul_vec]: () =>
    when(
      (g) => g.element === Element.e64,
      binaryRule((g, d, a, b) => apply(g, Simd.pclmulqdq, d, a, b, 0x11 * g.constant(0)), "pclmul"),
    ),

  [Op.aes_encrypt_vec]: () => binary(Simd.aesenc, "aes"),
  [Op.aes_encrypt_last_vec]: () => binary(Simd.aesenclast, "aes"),
  [Op.aes_decrypt_vec]: () => binary(Simd.aesdec, "aes"),
  [Op.aes_decrypt_last_vec]: () => binary(Simd.aesdeclast, "aes"),
  [Op.aes_mix_vec]: () => sequence("x = x", mixColumns, "aes"),
  [Op.aes_unmix_vec]: () => unary(Simd.aesimc, "aes"),

  [Op.sha1_rounds_vec]: () => sequence("x, &x = x, x", sha1Rounds, "sha"),
  [Op.sha256_rounds_vec]: () => sha256(Simd.sha256rnds2, "x = 0, x, z"),
  [Op.sha256_sigma0_vec]: () => sha256(Simd.sha256msg1),
  [Op.sha256_sigma1_vec]: () => sha256(Simd.sha256msg2),
};
