/** AES, SHA-1 and SHA-256. */
import type { Builder } from "../../../ir/builder.ts";
import type { Sha1Mixer } from "../../../ir/crypto-builder.ts";
import { Element, Type, type V128 } from "../../../ir/types.ts";
import { Feature } from "../models.ts";
import type { Group, Row } from "../table.ts";

const { e32, e64 } = Element;

type Step = (ir: Builder, d: V128, n: V128, m: V128) => V128;

/** Arm adds the round key first, and the IR last. */
const aesRound =
  (name: "aesEncryptLast" | "aesDecryptLast"): Step =>
  ({ crypto, vector }, state, key) =>
    crypto[name](vector.xor(state, key), vector.dupi(Type.v128, e64, 0));

const sha1Rounds =
  (mixer: Sha1Mixer): Step =>
  ({ crypto }, abcd, e, words) =>
    crypto.sha1Rounds(mixer, abcd, e, words);

const sha1BeginWords: Step = ({ vector: v }, d, n, m) => v.xor(v.xor(v.slide(e64, d, n, 1), d), m);

/** The last of the four new words depends on the first. */
const sha1FinishWords: Step = ({ vector: v }, d, n) => {
  const words = v.rotli(e32, v.xor(d, v.shuffle(e32, n, n, [1, 2, 3, -1])), 1);
  return v.xor(words, v.rotli(e32, v.shuffle(e32, words, words, [-1, -1, -1, 0]), 1));
};

const row = (needs: Feature, pattern: string, syntax: string, step: Step): Row => [
  pattern,
  syntax,
  (t, { rd, rn, rm = rn }) => t.setV(rd, step(t.ir, t.v(rd), t.v(rn), t.v(rm))),
  { needs },
];

const { aes, sha1, sha256 } = Feature;

// biome-ignore format: an instruction to a line
export const cryptoGroups: readonly Group[] = [
  {
    name: "crypto two registers",
    pattern: "010 . 1110 00 10100 00... 10",
    rows: () => [
      row(aes,    "01001110 00 10100 00100 10 rn rd", "aese <Vd>.16b, <Vn>.16b",    aesRound("aesEncryptLast")),
      row(aes,    "01001110 00 10100 00101 10 rn rd", "aesd <Vd>.16b, <Vn>.16b",    aesRound("aesDecryptLast")),
      row(aes,    "01001110 00 10100 00110 10 rn rd", "aesmc <Vd>.16b, <Vn>.16b",   (ir, _, n) => ir.crypto.aesMix(n)),
      row(aes,    "01001110 00 10100 00111 10 rn rd", "aesimc <Vd>.16b, <Vn>.16b",  (ir, _, n) => ir.crypto.aesUnmix(n)),
      row(sha1,   "01011110 00 10100 00000 10 rn rd", "sha1h <Sd>, <Sn>",           ({ vector: v }, _, n) => v.isolate(e32, v.rotli(e32, n, 30))),
      row(sha1,   "01011110 00 10100 00001 10 rn rd", "sha1su1 <Vd>.4s, <Vn>.4s",   sha1FinishWords),
      row(sha256, "01011110 00 10100 00010 10 rn rd", "sha256su0 <Vd>.4s, <Vn>.4s", (ir, d, n) => ir.crypto.sha256BeginWords(d, n)),
    ],
  },
  {
    name: "crypto three registers",
    pattern: "01011110 00 0 ..... 0 ... 00",
    rows: () => [
      row(sha1,   "01011110 00 0 rm 0 000 00 rn rd", "sha1c <Qd>, <Sn>, <Vm>.4s",           sha1Rounds("choose")),
      row(sha1,   "01011110 00 0 rm 0 001 00 rn rd", "sha1p <Qd>, <Sn>, <Vm>.4s",           sha1Rounds("parity")),
      row(sha1,   "01011110 00 0 rm 0 010 00 rn rd", "sha1m <Qd>, <Sn>, <Vm>.4s",           sha1Rounds("majority")),
      row(sha1,   "01011110 00 0 rm 0 011 00 rn rd", "sha1su0 <Vd>.4s, <Vn>.4s, <Vm>.4s",   sha1BeginWords),
      row(sha256, "01011110 00 0 rm 0 100 00 rn rd", "sha256h <Qd>, <Qn>, <Vm>.4s",         (ir, d, n, m) => ir.crypto.sha256Rounds(d, n, m)[0]),
      row(sha256, "01011110 00 0 rm 0 101 00 rn rd", "sha256h2 <Qd>, <Qn>, <Vm>.4s",        (ir, d, n, m) => ir.crypto.sha256Rounds(n, d, m)[1]),
      row(sha256, "01011110 00 0 rm 0 110 00 rn rd", "sha256su1 <Vd>.4s, <Vn>.4s, <Vm>.4s", (ir, d, n, m) => ir.crypto.sha256FinishWords(d, n, m)),
    ],
  },
];
