/** Rules for the ops that work on a vector's bytes, each as one routine. Their expanders would take hundreds of steps. */
import { substitutionBox } from "../../../ir/expand/aes.ts";
import { Op } from "../../../ir/ops.ts";
import { ZERO_PICK } from "../../../ir/shuffle.ts";
import { Element } from "../../../ir/types.ts";
import type { InterpCpu } from "../cpu.ts";
import { define } from "../routines.ts";
import { type Rule, type Rules, rule } from "../rule.ts";

/** The two inputs side by side and then a zero, so that a shuffle's pick is an index. */
const inputWords = new Int32Array(ZERO_PICK / 4 + 1);
const inputs = new Uint8Array(inputWords.buffer);
const resultWords = new Int32Array(4);
const result = new Uint8Array(resultWords.buffer);

/** Where an instruction's operands are. */
enum Word {
  result = 1,
  a,
  b,
  length,
  constants,
}

/** Fills `result` from `inputs`. The op's constants start at a position in the code. */
type Compute = (code: Int32Array, constants: number) => void;

function routine(name: string, constantCount: number, compute: Compute): Rule {
  const run = (cpu: InterpCpu, at: number): number => {
    const { code } = cpu.program;
    const { words } = cpu.chunk;
    const length = code[at + Word.length];
    for (let word = 0; word < length; word++) {
      inputWords[word] = words[code[at + Word.a] + word];
      inputWords[4 + word] = words[code[at + Word.b] + word];
    }
    compute(code, at + Word.constants);
    for (let word = 0; word < length; word++) words[code[at + Word.result] + word] = resultWords[word];
    return at + Word.constants + constantCount;
  };
  let insn: number | undefined;
  return rule("x = x, x", (g, d, a, b) => {
    insn ??= define(name, `rrr_${"i".repeat(constantCount)}`, run);
    g.program.emit(insn, 4, d, a, b, g.words);
    for (let index = 0; index < constantCount; index++) g.program.word(g.constant(index));
  });
}

const shuffle: Compute = (code, pattern) => {
  for (let byte = 0; byte < 16; byte++) result[byte] = inputs[(code[pattern + (byte >> 2)] >> (8 * (byte & 3))) & 0xff];
};

const lookUp: Compute = () => {
  for (let byte = 0; byte < 16; byte++) result[byte] = inputs[16 + byte] < 16 ? inputs[inputs[16 + byte]] : 0;
};

/** Each bit of b adds a, shifted up that far. */
const multiplyCarryless: Compute = (code, half) => {
  const first = 2 * code[half];
  const [low, high] = [inputWords[first], inputWords[first + 1]];
  resultWords.fill(0);
  for (let word = 0; word < 2; word++) {
    for (let rest = inputWords[4 + first + word]; rest !== 0; rest &= rest - 1) {
      const count = 31 - Math.clz32(rest & -rest);
      resultWords[word] ^= low << count;
      resultWords[word + 1] ^= (high << count) | ((low >>> 1) >>> (31 - count));
      resultWords[word + 2] ^= (high >>> 1) >>> (31 - count);
    }
  }
};

/** The last round of AES. The other rounds are this with a few more ops. */
const lastRound =
  (isInverse: boolean): Compute =>
  () => {
    const box = substitutionBox(isInverse);
    const stride = isInverse ? 13 : 5;
    for (let byte = 0; byte < 16; byte++) result[byte] = box[inputs[(byte * stride) & 15]] ^ inputs[16 + byte];
  };

const carryless = routine("clmul", 1, multiplyCarryless);

export const vectorByteRules: Rules = {
  [Op.shuffle_vec]: routine("shuffle", 4, shuffle),
  [Op.lookup_vec]: routine("lookUpBytes", 0, lookUp),
  [Op.clmul_vec]: (g) => (g.element === Element.e64 ? carryless : undefined),
  [Op.aes_encrypt_last_vec]: routine("aesEncryptLast", 0, lastRound(false)),
  [Op.aes_decrypt_last_vec]: routine("aesDecryptLast", 0, lastRound(true)),
};
