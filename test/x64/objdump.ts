/** What GNU objdump makes of machine code, spelled as our disassembler spells it. */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/index.ts";

const negative = (value: string) => `-0x${(2n ** 64n - BigInt(value)).toString(16)}`;

const respell = (text: string): string =>
  text
    .replace(/\s*#.*/, "")
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replaceAll(",", ", ")
    .replace(" ptr", "")
    .replace(/(?<=cmpxchg(8|16)b )[qo]word /, "")
    // A prefix that changes nothing, the two-byte nop, and an index that is not there.
    .replace(/\brex(\.\w+)? /, "")
    .replace(/^xchg ax, ax$/, "nop")
    .replace(/\+?riz\*\d/, "")
    // An absolute address, and negative ones.
    .replace(/(ds:|(?<=[fg]s:))(0x\w+)/, "[$2]")
    .replace(/(?<=\[|\[rip)\+?(0xf{8}\w{8})(?=\])/, (_, value) => negative(value))
    .replace(/(?<=^(?:j\w+|call) )0xf{8}\w{8}$/, negative)
    .replace("[+", "[")
    .trim();

/** The text of each instruction, by its offset. */
export function objdump(code: Uint8Array): Map<number, string> {
  const file = join(scratchFolder(), "code.bin");
  writeFileSync(file, code);
  const flags = ["-D", "-z", "-b", "binary", "-m", "i386:x86-64", "-M", "intel", "--no-show-raw-insn", file];
  const listing = execFileSync("objdump", flags, { encoding: "utf8", maxBuffer: 1 << 28 });
  const lines = [...listing.matchAll(/^ *([0-9a-f]+):\t(.*)$/gm)];
  return new Map(lines.map(([, offset, text]) => [Number.parseInt(offset, 16), respell(text)]));
}
