/**
 * What the AArch64 tests share. Two variables narrow them: A64_GROUP is a regular expression for the names of encoding
 * groups, and A64_SYNTAX one for the disassembly of instructions. A64_SEED changes the random choices.
 */
import { decode, type Encoding, encodingsOf } from "../../src/guest/aarch64/decode.ts";
import { disassembleWord } from "../../src/guest/aarch64/disassemble.ts";
import { groups } from "../../src/guest/aarch64/groups.ts";
import { REGISTER_FIELDS } from "../../src/guest/aarch64/table.ts";
import { Random } from "../property/random.ts";
import { compileGuest, crossGcc, needs } from "../support/index.ts";

export const withTools = needs("native", "debian", crossGcc("aarch64"));

export const isNarrowed = process.env.A64_GROUP !== undefined;
export const chosenGroups = groups.filter(({ name }) => new RegExp(process.env.A64_GROUP ?? "").test(name));
export const chosenEncodings = () => chosenGroups.flatMap(encodingsOf);
export const isChosenText = (text: string) => new RegExp(process.env.A64_SYNTAX ?? "").test(text);

export const newRandom = () => new Random(Number(process.env.A64_SEED ?? 1));
export const randomWord = (random: Random) => random.word() | 0;
export const hexWord = (word: number) => (word >>> 0).toString(16).padStart(8, "0");

export const compileBare = (name: string) =>
  compileGuest(
    new URL(name, import.meta.url),
    ["-static", "-nostdlib", "-ffreestanding", "-mgeneral-regs-only"],
    "aarch64",
  );

/** A driver's input. */
export const sections = (...parts: ArrayBufferView[]) =>
  Buffer.concat(
    parts.flatMap(({ buffer, byteOffset, byteLength }) => [
      Buffer.from(BigUint64Array.of(BigInt(byteLength)).buffer),
      Buffer.from(buffer, byteOffset, byteLength),
    ]),
  );

/** A word that fits a row's pattern. Its registers often coincide, and its other fields are often at their edges. */
function fill({ pattern }: Encoding, random: Random): number {
  const few = [random.below(32), random.below(32), random.percent(50) ? 31 : random.below(32)];
  const overlaps = random.percent(50);
  let word = randomWord(random);
  for (const { name, low, width } of pattern.pieces) {
    const ones = 2 ** width - 1;
    const edges = REGISTER_FIELDS.includes(name)
      ? few
      : [0, 0, 1, 2, ones, ones - 1, ones >> 1, (ones >> 1) + 1, ones >> 2];
    const isEdge = REGISTER_FIELDS.includes(name) ? overlaps : width > 3 && random.percent(50);
    if (isEdge) word = (word & ~(ones << low)) | ((random.pick(edges) & ones) << low);
  }
  // An assembler nearly always puts ones in the bits that are ignored.
  const named = pattern.pieces.reduce((mask, { low, width }) => mask | ((2 ** width - 1) << low), 0);
  return ((word | ~named) & ~pattern.mask) | pattern.bits;
}

/** Words of a row: up to `each` for every shape, which is a mnemonic with the kinds and sizes of its operands. */
export function wordsOf(encoding: Encoding, random: Random, each: number): number[] {
  const shapes = new Map<string, Set<number>>();
  // It stops once it has found nothing new for a while.
  for (let misses = 0; misses < 24 + 4 * shapes.size + (shapes.size ? 0 : 2000); misses++) {
    const word = fill(encoding, random);
    if (decode(word)?.encoding !== encoding) continue;
    const shape = disassembleWord(word, 0n)
      .replace(/\b(w?sp|[wx]zr)\b/g, (name) => (name[0] === "w" ? "w" : "x"))
      .replace(/#?-?\b(0x[\da-f]+|\d+(\.\d+e[+-]\d+)?)\b|(?<=\b[a-z])\d+|, [a-z]{2}$|\bp(l[di]|st)l\w+/g, "");
    const words = shapes.get(shape) ?? new Set();
    if (words.size < each && !words.has(word)) misses = 0;
    if (words.size < each) shapes.set(shape, words.add(word));
  }
  if (shapes.size === 0) throw new Error(`no word decodes as "${encoding.row[0]}"`);
  return [...shapes.values()].flatMap((words) => [...words]).filter((word) => isChosenText(disassembleWord(word, 0n)));
}
