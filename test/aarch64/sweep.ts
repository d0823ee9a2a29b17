/** Runs pieces of code here and under QEMU, from the same states, and compares all registers and memory. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { backends } from "../../src/backend/index.ts";
import { decode } from "../../src/guest/aarch64/decode.ts";
import { disassembleWord } from "../../src/guest/aarch64/disassemble.ts";
import type { Random } from "../property/random.ts";
import { qemu10, tcg } from "../support/index.ts";
import { chosenEncodings, compileBare, hexWord, newRandom, sections, withTools, wordsOf } from "./support.ts";
import { FLAVOURS, type Flavour, makeStates, randomFpcr, Word } from "./values.ts";

/** Instructions that run one after another. */
export type Piece = number[];

type Patch = [word: number, value: bigint];

interface Run {
  piece: number;
  state: number;
  patches: Patch[];
}

export interface Effort {
  /** How many states each piece starts from. */
  runs: number;
  statesPerFlavour: number;
  /** For each configuration but the first, one piece in this many is run. */
  stride: number;
}

const cold = { TCG_HOT_THRESHOLD: "999999999" };
const hot = { TCG_HOT_THRESHOLD: "2" };

/** A64_CONFIG is a regular expression that chooses among them. */
const configurations = (
  [
    ["x64", "cold", cold],
    ...Object.keys(backends).map((backend) => [backend, "hot", hot]),
    ["x64", "hot, without AVX, BMI or LZCNT", { ...hot, TCG_DISABLE: "avx,bmi,lzcnt" }],
    ["x64", "cold, with only SSE2", { ...cold, TCG_DISABLE: "ssse3,popcnt,bmi,lzcnt" }],
  ] as [backend: string, name: string, env: Record<string, string>][]
).filter(([backend, name]) => new RegExp(process.env.A64_CONFIG ?? "").test(`${backend}, ${name}`));

/** As in sweep.c. */
const MEMORY_END = 0x3000_1000;
const [SIGNAL, ADDRESS, END] = [Word.count, Word.count + 1, Word.count + 2];
const [MRS_X30, MSR_X30, LDR_X30, BR_X30] = [0xd53b_d05e, 0xd51b_d05e, 0x5800_001e, 0xd61f_03c0];
const B = 0x1400_0000;

/** These leave the piece, or give what differs from run to run. sequences.ts and the programs test them. */
const UNSWEPT = /^(b|bl|b\.\w+|[ct]bn?z|br|blr|ret|svc|dc zva,|dc cvap,|ic) |^ret|cntvct|msr (tpidr|ssbs)/;

/** Each chosen row's instructions, alone. */
export function singleInstructions(perShape: number): Piece[] {
  const random = newRandom();
  const words = chosenEncodings().flatMap((encoding) => wordsOf(encoding, random, perShape));
  return words.filter((word) => !UNSWEPT.test(disassembleWord(word, 0n))).map((word) => [word]);
}

/** The lanes that an instruction is likely to read, going by its text. */
function flavoursOf(text: string): Flavour[] {
  const sizes = Array.from(
    text.matchAll(/(?:\.\d*|\b)([bhsd])(?=\d+\b|[,[}-]|$)/gm),
    ([, size]) => 8 << "bhsd".indexOf(size),
  );
  const kinds = /^[su]cvtf|^ur(ecpe|sqrte)/m.test(text) ? "i" : /^f/m.test(text) ? "f" : "i";
  const flavours = FLAVOURS.filter((flavour) => flavour[0] === kinds && sizes.includes(Number(flavour.slice(1))));
  return flavours.length > 0 ? flavours : [...FLAVOURS];
}

/** Points the base register at memory: mostly well inside and aligned, sometimes tagged, and sometimes at the edge. */
function aim(word: number, random: Random): Patch[] {
  const { base, index, option, s } = decode(word)?.fields ?? {};
  if (base === undefined) return [];
  const text = disassembleWord(word, 0n);
  let address = MEMORY_END - 128;
  if (random.percent(30)) address += random.below(32) & -random.pick([1, 4, 8, 16]);
  else if (random.percent(10)) address = MEMORY_END - random.pick([0, 1, 4, 8, 16, 24, 40]);
  const tag = random.percent(8) ? BigInt(random.below(256)) << 56n : 0n;
  const patches: Patch[] = [[base, tag + BigInt(address - Number(/\[\w+, #(-?\d+)\]/.exec(text)?.[1] ?? 0))]];
  if (index === undefined || index === 31 || index === base) return patches;
  const small = BigInt(option === 2 ? random.below(4) : random.below(7) - 3) << (s ? 0n : 3n);
  const junk = option & 1 ? 0n : BigInt(random.below(1 << 30)) << 32n;
  return [...patches, [index, BigInt.asUintN(64, small ^ junk)]];
}

function planRuns(pieces: Piece[], effort: Effort): Run[] {
  const random = newRandom();
  return pieces.flatMap((words, piece) => {
    const text = words.map((word) => disassembleWord(word, 0n)).join("\n");
    const flavours = flavoursOf(text);
    const readsFpcr = /^f|cvtf|fpcr/m.test(text);
    let fpcr = 0n;
    return Array.from({ length: readsFpcr ? 2 * effort.runs : effort.runs }, (_, index): Run => {
      // Code gets hot in one mode at a time.
      if (readsFpcr && index >= effort.runs && (index - effort.runs) % 8 === 0) fpcr = randomFpcr(random);
      const state = random.below(effort.statesPerFlavour) * FLAVOURS.length + FLAVOURS.indexOf(random.pick(flavours));
      return {
        piece,
        state,
        patches: [[Word.fpcr, fpcr] as Patch, ...words.flatMap((word) => aim(word, random))].slice(0, 3),
      };
    });
  });
}

/** The code starts with a slot for the address of the driver's `leave`, and a jump through it. */
function inputFor(pieces: Piece[], runs: Run[], states: BigUint64Array): Buffer {
  const code = [0, 0, LDR_X30 | ((-2 & 0x7ffff) << 5), BR_X30];
  const starts = pieces.map((words) => {
    const start = 4 * code.length;
    code.push(MRS_X30, ...words, MSR_X30);
    code.push(B | ((2 - code.length) & 0x3ff_ffff));
    return start;
  });
  const records = Buffer.alloc(48 * runs.length);
  runs.forEach(({ piece, state, patches }, index) => {
    const all = [0, 1, 2].map((slot): Patch => patches[slot] ?? [Word.spare, 0n]);
    const fields = [starts[piece], starts[piece] + 4 + 4 * pieces[piece].length, state, ...all.map(([word]) => word)];
    for (const [at, field] of fields.entries()) records.writeUInt32LE(field, 48 * index + 4 * at);
    for (const [at, [, value]] of all.entries()) records.writeBigUInt64LE(value, 48 * index + 24 + 8 * at);
  });
  return sections(states, Int32Array.from(code), records);
}

/** For each run, what it changed. */
function splitOutput(output: string): string[] {
  const changes: string[] = [];
  for (let start = 0, at = 0; at < output.length; at += 16) {
    if (output.charCodeAt(at) !== END) continue;
    changes.push(output.slice(start, at));
    start = at + 16;
  }
  return changes;
}

/** The manual lets an access that faults be partly done. QEMU even loads some vectors, but we must change no register. */
function withoutPartialAccess(changes: string, isQemus: boolean): string {
  if (changes.charCodeAt(0) !== SIGNAL) return changes;
  const isKept = (word: number) =>
    word >= SIGNAL || (word < Word.memory && !(isQemus && word >= Word.vectors && word < Word.nzcv));
  return changes.replace(/.{16}/gs, (change) => (isKept(change.charCodeAt(0)) ? change : ""));
}

function nameOf(word: number): string {
  if (word < Word.vectors) return word === 31 ? "sp" : `x${word}`;
  if (word < Word.nzcv) return `v${(word - Word.vectors) >> 1}.${word & 1 ? "high" : "low"}`;
  if (word >= SIGNAL) return word === ADDRESS ? "si_addr" : "signal";
  return word >= Word.memory ? `[${(MEMORY_END + 8 * (word - Word.count)).toString(16)}]` : Word[word];
}

const show = (word: number, value: bigint) =>
  `${nameOf(word)}=${value.toString(16).padStart(word >= Word.vectors && word < Word.nzcv ? 16 : 1, "0")}`;

function showChanges(changes: string | undefined): string {
  if (changes === undefined) return "it never finished";
  const bytes = Buffer.from(changes, "latin1");
  return Array.from({ length: bytes.length / 16 }, (_, at) =>
    show(bytes[16 * at], bytes.readBigUInt64LE(16 * at + 8)),
  ).join(" ");
}

function showRun(words: Piece, { state, patches }: Run, states: BigUint64Array): string {
  const before = states.slice(state * Word.count, (state + 1) * Word.count);
  for (const [word, value] of patches) before[word] = value;
  const texts = words.map((word) => disassembleWord(word, 0n));
  const read = Array.from(texts.join().matchAll(/\b(?:([wx])(\d+)|[vbhsdq](\d+)|w?sp)\b/g), ([, kind, x, v]) =>
    v === undefined ? [kind ? Number(x) : 31] : [Word.vectors + 2 * Number(v) + 1, Word.vectors + 2 * Number(v)],
  );
  const shown = [...new Set(read.flat()), Word.nzcv, Word.fpcr, Word.fpsr].map((word) => show(word, before[word]));
  return `${words.map((word, at) => `${hexWord(word)} ${texts[at]}`).join("; ")}\n  from ${shown.join(" ")}`;
}

export function sweep(title: string, makePieces: () => Piece[], effort: Effort): void {
  describe(`${title} do what QEMU's do`, withTools, () => {
    const pieces = makePieces();
    if (pieces.length === 0) return;
    const driver = compileBare("sweep.c");
    const states = makeStates(newRandom(), effort.statesPerFlavour);
    const allRuns = planRuns(pieces, effort);
    const options = (runs: Run[]) =>
      ({ input: inputFor(pieces, runs, states), encoding: "latin1", timeout: 1_800_000, maxBuffer: 1 << 29 }) as const;
    const reference = qemu10(["-cpu", "neoverse-n1", driver], options(allRuns), "aarch64");
    const allExpected = splitOutput(reference.stdout).map((changes) => withoutPartialAccess(changes, true));
    assert.equal(allExpected.length, allRuns.length, reference.stderr);

    configurations.forEach(([backend, name, env], turn) => {
      test(`${backend}, ${name}`, () => {
        const isRun = (index: number) => turn === 0 || (allRuns[index].piece + turn) % effort.stride === 0;
        const runs = allRuns.filter((_, index) => isRun(index));
        const expected = allExpected.filter((_, index) => isRun(index));
        const { stdout, stderr } = tcg(["run", "--no-cache", "--backend", backend, driver], {
          ...options(runs),
          env: { ...process.env, ...env },
        });
        assert.equal(stderr, "");
        const actual = splitOutput(stdout).map((changes) => withoutPartialAccess(changes, false));
        const faults = new Map<string, string>();
        runs.forEach((run, index) => {
          if (actual[index] === expected[index]) return;
          const key = pieces[run.piece].map((word) => disassembleWord(word, 0n).split(" ")[0]).join();
          if (faults.has(key) || faults.size === 25) return;
          const outcomes = `\n  ours ${showChanges(actual[index])}\n  QEMU ${showChanges(expected[index])}`;
          faults.set(key, showRun(pieces[run.piece], run, states) + outcomes);
        });
        if (faults.size > 0) assert.fail([...faults.values()].join("\n"));
      });
    });
  });
}
