/** Walks the opcode space. What decodes must print as objdump prints it, and QEMU must refuse all the rest. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { decode } from "../../src/guest/aarch64/decode.ts";
import { disassembleWord } from "../../src/guest/aarch64/disassemble.ts";
import { modelNamed } from "../../src/guest/aarch64/models.ts";
import { parsePattern } from "../../src/guest/aarch64/table.ts";
import { qemu10, run, scratchFolder } from "../support/index.ts";
import {
  chosenEncodings,
  chosenGroups,
  compileBare,
  hexWord,
  isChosenText,
  isNarrowed,
  newRandom,
  randomWord,
  sections,
  withTools,
  wordsOf,
} from "./support.ts";

/** Words of every shape, their neighbours across each fixed bit, and words from all over each group and the whole space. */
function chooseWords(effort: number): number[] {
  const random = newRandom();
  const words = new Set<number>();
  for (const encoding of chosenEncodings()) {
    const own = wordsOf(encoding, random, effort);
    for (const word of own) words.add(word);
    for (let bit = 0; bit < 32 && own.length > 0; bit++) {
      for (let count = 0; count < effort; count++) words.add(random.pick(own) ^ (1 << bit));
    }
  }
  const patterns = chosenGroups.map(({ pattern }) => parsePattern(pattern));
  for (const { mask, bits } of patterns) {
    for (let count = 0; count < 100 * effort; count++) words.add((randomWord(random) & ~mask) | bits);
  }
  if (isNarrowed) return [...words].filter((word) => patterns.some(({ mask, bits }) => (word & mask) === bits));
  for (let count = 0; count < 5000 * effort; count++) words.add(randomWord(random));
  return [...words];
}

function objdump(words: number[]): string[] {
  const file = join(scratchFolder(), "words");
  writeFileSync(file, Int32Array.from(words));
  const { stdout } = run("aarch64-linux-gnu-objdump", ["-D", "-z", "-b", "binary", "-m", "aarch64", file]);
  return Array.from(stdout.matchAll(/^ *[\da-f]+:\t[\da-f]{8} \t(.*)$/gm), ([, text]) =>
    text
      .replace(/\s*(\/\/|;).*/, "")
      .replace("\t", " ")
      .trim(),
  );
}

/** A direct branch goes to the next instruction, so that the walk cannot loop. */
function tamed(word: number): number {
  if ((word & 0x7c00_0000) === 0x1400_0000) return (word & 0xfc00_0000) | 1;
  if ((word & 0x7e00_0000) === 0x3600_0000) return (word & 0xfff8_001f) | 0x20;
  const isConditional = (word & 0x7e00_0000) === 0x3400_0000 || word >>> 24 === 0x54;
  return isConditional ? (word & 0xff00_001f) | 0x20 : word;
}

function isDefined(word: number, model: string): boolean {
  const row = decode(word)?.encoding.row;
  return row !== undefined && word >>> 16 !== 0 && ((row[3]?.needs ?? 0) & ~modelNamed(model).features) === 0;
}

/** One line for each mnemonic that is wrong. */
function assertNone(faults: [theirs: string, line: string][]): void {
  const lines = new Map(
    faults.map(([theirs, line]) => [theirs.replace(/ .*/, "") + (theirs[0] === "." ? line.slice(0, 3) : ""), line]),
  );
  if (faults.length > 0)
    assert.fail(`${faults.length} words are wrong:\n${[...lines.values()].slice(0, 60).join("\n")}`);
}

export function walk(effort: number, models: string[]): void {
  describe("the opcode space", withTools, () => {
    const words = chooseWords(effort);
    const theirs = objdump(words);
    assert.equal(theirs.length, words.length);

    test("each row is 32 bits long and lies within its group", () => {
      for (const { group, row, pattern } of chosenEncodings()) {
        const { mask, bits } = parsePattern(group.pattern);
        assert.equal(pattern.length, 32, row[0]);
        assert.ok(
          (pattern.mask & mask) === mask && (pattern.bits & mask) === bits,
          `${row[0]} is not in ${group.name}`,
        );
      }
    });

    test("what decodes prints as objdump prints it", () => {
      const faults: [string, string][] = [];
      words.forEach((word, index) => {
        const instruction = decode(word);
        if (!instruction || !isChosenText(theirs[index])) return;
        // The CPU ignores some bits that objdump insists on, and lets the registers of a pair overlap.
        const { mask, pieces } = instruction.encoding.pattern;
        const known = pieces.reduce((all, { low, width }) => all | ((2 ** width - 1) << low), mask);
        const isLax = (word | known) !== -1 || instruction.encoding.group.name === "load-store-pair";
        if ((isLax && theirs[index].startsWith(".inst")) || theirs[index].startsWith("msr s0_")) return;
        const ours = disassembleWord(word, BigInt(4 * index));
        if (ours !== theirs[index])
          faults.push([theirs[index], `${hexWord(word)}: ${ours}   objdump: ${theirs[index]}`]);
      });
      assertNone(faults);
    });

    for (const model of models) {
      test(`${model} has the instructions that QEMU's has`, () => {
        const input = sections(Int32Array.from(words, tamed));
        const { stdout, stderr } = qemu10(
          ["-cpu", model, compileBare("walk.c")],
          { input, timeout: 900_000 },
          "aarch64",
        );
        assert.equal(stdout.length, words.length, stderr);
        const faults: [string, string][] = [];
        words.forEach((word, index) => {
          const runs = stdout[index] === "\0";
          if (runs === isDefined(word, model) || !isChosenText(theirs[index])) return;
          faults.push([theirs[index], `${hexWord(word)}: QEMU ${runs ? "runs" : "refuses"} ${theirs[index]}`]);
        });
        assertNone(faults);
      });
    }
  });
}
