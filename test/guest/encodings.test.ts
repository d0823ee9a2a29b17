import assert from "node:assert/strict";
import { test } from "node:test";
import { CROSS_GCC, compileGuest, needs, tcg } from "../support/index.ts";
import { reference } from "./reference.ts";
import { compressedWords, disassemble, fullWords } from "./words.ts";

/** Direct jumps would land on other words, and are left to the disassembler's test. The clock differs between runs. */
const canRun = (word: number) => !/^(j |jal |b(eq|ne|lt|ge)|csr.*(cycle|time|instret))/.test(disassemble(word));

for (const [name, all] of [
  ["compressed", compressedWords],
  ["32-bit", fullWords([0, 1, 2, 7])],
] as const) {
  test(`${name} encodings, with hints and reserved ones, act as in QEMU`, needs("native", "debian", CROSS_GCC), () => {
    const program = compileGuest(new URL("encodings.c", import.meta.url), ["-static", "-mno-relax"]);
    const words = all.filter(canRun);
    const input = Buffer.from(Uint32Array.from(words).buffer);
    const expected = reference([program], { input }).stdout.split("\n");
    assert.equal(expected.length, words.length + 1);
    const { stdout, stderr } = tcg(["run", "--no-cache", program], { input });
    assert.equal(stderr, "");
    const actual = stdout.split("\n");
    const differences = words.flatMap((word, index) =>
      actual[index] === expected[index]
        ? []
        : `${word.toString(16)} ${disassemble(word)}: ${actual[index]}, not ${expected[index]}`,
    );
    assert.deepEqual(differences.slice(0, 20), []);
  });
}
