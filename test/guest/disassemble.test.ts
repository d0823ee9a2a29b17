import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { needs, run, scratchFolder } from "../support/index.ts";
import { compressedWords, disassemble, fullWords } from "./words.ts";

const OBJDUMP = "riscv64-linux-gnu-objdump";
const START = 0x200000;

/** What objdump makes of each word, with no pseudo-instructions. */
function objdump(words, size) {
  const file = join(scratchFolder(), "words");
  writeFileSync(`${file}.s`, words.map((word) => `.insn ${size}, ${word}\n`).join(""));
  run("riscv64-linux-gnu-as", ["-march=rv64gc_zba_zbb_zbs", `${file}.s`, "-o", file]);
  const { stdout } = run(OBJDUMP, ["-dz", "-Mno-aliases", "--no-show-raw-insn", `--adjust-vma=${START}`, file]);
  const lines = [...stdout.matchAll(/^ +\w+:\t(.*?)(?: #.*)?$/gm)];
  assert.equal(lines.length, words.length);
  return lines.map(([, text]) => text.replace("\t", " ").replace(/(\w+) <.*/, "0x$1"));
}

const rewrite = (text, rules) => rules.reduce((result, [from, to]) => result.replace(from, to), text);

const withoutAliases = [
  [/^nop/, "addi zero,zero,0"],
  [/^li (\w+)/, "addi $1,zero"],
  [/^mv (.*)/, "addi $1,0"],
  [/^sext.w (.*)/, "addiw $1,0"],
  [/^j /, "jal zero,"],
  [/^ret/, "jr ra"],
  [/^jr (\w+)/, "jalr zero,0($1)"],
  [/^b(eq|ne)z (\w+)/, "b$1 $2,zero"],
  [/^fmv(\.. \w+),(\w+)/, "fsgnj$1,$2,$2"],
  [/^\.\dbyte.*/, "illegal"],
];

/** The manual's expansion of each compressed instruction. */
const expansions = [
  [/^(\.\dbyte|c.unimp|c.addi16sp sp,0$).*/, "illegal"],
  [/^c.(s..i)64 (\w+)/, "c.$1 $2,0x0"],
  [/^c.(f?[ls][wd])(sp)? /, "$1 "],
  [/^c.addi4spn/, "addi"],
  [/^c.addi16sp/, "c.addi"],
  [/^c.li (\w+)/, "addi $1,zero"],
  [/^c.mv (.*)/, "addi $1,0"],
  [/^c.j /, "jal zero,"],
  [/^c.jr (\w+)/, "jalr zero,0($1)"],
  [/^c.jalr (\w+)/, "jalr ra,0($1)"],
  [/^c.b(eq|ne)z (\w+)/, "b$1 $2,zero"],
  [/^c.(lui|ebreak)/, "$1"],
  [/^c.(\w+) (\w+)/, "$1 $2,$2"],
];

test("every compressed encoding reads as in objdump", needs(OBJDUMP), () => {
  objdump(compressedWords, 2).forEach((text, index) => {
    const ours = disassemble(compressedWords[index], START + 2 * index);
    assert.equal(rewrite(ours, withoutAliases), rewrite(text, expansions), compressedWords[index].toString(16));
  });
});

test("32-bit encodings read as in objdump", needs(OBJDUMP), () => {
  const words = fullWords([0, 1, 2, 3, 4, 5, 6, 7, 24, 31]);
  const spellings = [
    [/^\.\dbyte.*/, "illegal"],
    [/^(fence.*)unknown/, "$10"],
    [/^(fence.*)unknown/, "$10"],
    [/^(csrr\w+ \w+),(?!fflags|frm|fcsr|cycle,|time,|instret,)\w+/, "$1,other"],
    [/,(5|6|unknown)$/, ",reserved"],
  ];
  // objdump refuses fields that a CPU must ignore, and its older versions lack Zicond. QEMU checks those.
  const isBeyondObjdump = /^(fence|fcvt\.d\.[sw]|czero)/;
  objdump(words, 4).forEach((text, index) => {
    const ours = rewrite(disassemble(words[index], START + 4 * index), withoutAliases);
    const theirs = rewrite(text, spellings);
    const isPrivileged = /^([usmhd]ret|wfi|sfence)/.test(theirs);
    if (isPrivileged) assert.equal(ours, "illegal");
    else if (theirs !== "illegal" || !isBeyondObjdump.test(ours)) {
      assert.equal(rewrite(ours, spellings), theirs, words[index].toString(16));
    }
  });
});

test("common idioms are shown as pseudo-instructions", () => {
  const words = [0x0001, 0x4515, 0x852e, 0x2501, 0x8082, 0x8782, 0xc119, 0x22b58553, 0x0ec5d533, 0x0000];
  assert.deepEqual(
    words.map((word) => disassemble(word, START)),
    // biome-ignore format: a listing
    ["nop", "li a0,5", "mv a0,a1", "sext.w a0,a0", "ret", "jr a5", "beqz a0,0x200006", "fmv.d fa0,fa1", "czero.eqz a0,a1,a2", ".2byte 0x0"],
  );
});
