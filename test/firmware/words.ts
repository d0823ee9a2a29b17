/** Every kind of instruction word, run alone under QEMU and on a machine. words.c is the program that runs them. */
import assert from "node:assert/strict";
import { decodeRv64 } from "../../src/guest/riscv/decode.ts";
import { decodeRv32 } from "../../src/guest/riscv/rv32.ts";
import { compressedWords, fullWords } from "../guest/words.ts";
import { compile, onMachine, onQemu, type Xlen } from "./board.ts";

const [POINTERS, USER, NO_FLOATS, ROUNDS_SHIFT] = [1, 2, 4, 8];

/** Each goes 8 bytes on, if it goes anywhere: the six branches, jal, c.j, c.jal, c.beqz and c.bnez. */
const JUMPS = [
  ...[0, 1, 4, 5, 6, 7].map((kind) => 0x00b5_0463 | (kind << 12)),
  0x0080_00ef,
  0xa021,
  0x2021,
  0xc501,
  0xe501,
];

/** QEMU has PMP registers with no entries behind them. */
const isSparePmp = (csr: number): boolean => (csr >= 0x3a4 && csr < 0x3b0) || (csr >= 0x3c0 && csr < 0x3f0);
/** We have no more counters for user mode than the three that count. */
const isSpareCounter = (csr: number): boolean => (csr & 0xf60) === 0xc00 && (csr & 31) > 2;

/** One word in `stride` is kept, but for the first of each mnemonic, which gets `rounds` sets of edge values. */
function trialsFor(xlen: Xlen, stride: number, rounds: number): [word: number, flags: number][] {
  const mnemonicOf = (word: number): string => (xlen === 32 ? decodeRv32 : decodeRv64)(word).mnemonic;
  const trials: [number, number][] = JUMPS.map((word) => [word, rounds << ROUNDS_SHIFT]);
  const seen = new Map<string, number>();
  for (const [index, word] of [...fullWords([0, 1, 2, 3, 4, 5, 7, 24]), ...compressedWords].entries()) {
    // As RV64 names it, so that what RV32 lacks is tried too.
    const names = `${mnemonicOf(word)} ${decodeRv64(word).mnemonic}`;
    if (/^(jal|b(eq|ne|lt|ge)|csr)/.test(names)) continue;
    const reachesMemory = /^(f?[ls][bhwd]u?|lr|sc|amo\w+) /.test(names);
    const kind = `${names} ${word & 3} ${(word & 3) === 3 ? word & 0x0200_1000 : word & 0x1000}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    if ((seen.get(kind) as number) <= 2) {
      trials.push([word, reachesMemory ? POINTERS : rounds << ROUNDS_SHIFT], [word, POINTERS | USER | NO_FLOATS]);
    } else if (index % stride === 0) {
      trials.push([word, POINTERS]);
    }
  }
  // Which CSRs there are, and who may read them.
  for (let csr = 0; csr < 0x1000; csr++) {
    const isLikely = /^(00|3[0-4ab]|[bc][08]|f1)/.test(csr.toString(16).padStart(3, "0"));
    if (isSparePmp(csr) || isSpareCounter(csr) || (!isLikely && csr % stride !== 0)) continue;
    for (const flags of [0, USER, NO_FLOATS]) trials.push([((csr << 20) | 0x2073) >>> 0, flags]);
    if (csr >= 0xc00) trials.push([((csr << 20) | 0x1073) >>> 0, 0]);
  }
  return trials;
}

export function compareWords(xlen: Xlen, backends: readonly string[], stride: number, rounds: number): void {
  const trials = trialsFor(xlen, stride, rounds);
  const program = compile(
    "words.c",
    xlen,
    `static const unsigned trials[][2] = {${trials.map((pair) => `{${pair}}`)}};`,
  );
  const expected = onQemu(program, xlen);
  assert.equal(expected.length, trials.length + 1);
  for (const backend of backends) {
    const actual = onMachine(program, xlen, backend);
    const differences = trials.flatMap(([word, flags], index) =>
      actual[index] === expected[index]
        ? []
        : `${word.toString(16)} with flags ${flags}: ${actual[index]}, not ${expected[index]}`,
    );
    assert.deepEqual(differences.slice(0, 30), [], `${differences.length} differ on ${backend}`);
  }
}
