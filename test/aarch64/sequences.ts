/** What one instruction alone does not show: flags from their setter to their reader, branches, and exclusives. */
import { decode, encodingsOf } from "../../src/guest/aarch64/decode.ts";
import { disassembleWord } from "../../src/guest/aarch64/disassemble.ts";
import { groups } from "../../src/guest/aarch64/groups.ts";
import type { Group } from "../../src/guest/aarch64/table.ts";
import type { Random } from "../property/random.ts";
import { chosenGroups, newRandom, wordsOf } from "./support.ts";
import type { Piece } from "./sweep.ts";

const text = (word: number) => disassembleWord(word, 0n);

/** `eor x9, x9, #1`, which shows whether a branch over it was taken. */
const MARK = 0xd240_0129;
/** `b .+4`, which ends the block, and `isb`, which also may leave it. */
const BREAKS = [[], [], [0x1400_0001], [0xd503_3fdf]];

const overNext = (word: number) => [
  word & 0x0200_0000 ? (word & 0xfff8_001f) | 0x40 : (word & 0xff00_001f) | 0x40,
  MARK,
];

function matching(pattern: RegExp, from: readonly Group[], random: Random, perShape: number): number[] {
  const rows = from
    .flatMap(encodingsOf)
    .filter((encoding) => wordsOf(encoding, random, 1).some((word) => pattern.test(text(word))));
  return rows.flatMap((encoding) => wordsOf(encoding, random, perShape)).filter((word) => pattern.test(text(word)));
}

const named = (pattern: RegExp, from = groups) => from.filter(({ name }) => pattern.test(name));

/** Picks a mnemonic, and then one of its words. */
function picker(words: number[], random: Random): () => number {
  const mnemonic = (word: number) => text(word).split(/[ .]/)[0];
  const lists = [...new Set(words.map(mnemonic))].map((name) => words.filter((word) => mnemonic(word) === name));
  return () => random.pick(random.pick(lists));
}

const SETS_FLAGS = /^(cm[pn]|tst|(add|sub|neg|and|bic|adc|sbc|ngc)s|ccm[pn]|fc?cmpe?|msr nzcv,) /;
const READS_FLAGS = /^(cs\w+|cinc|cinv|cneg|ccm[pn]|adcs?|sbcs?|fcsel|fccmpe?) |^mrs.*nzcv/;

/** An instruction that sets the flags, and then some that read them, in its block or a later one. */
function flagSequences(count: number, random: Random): Piece[] {
  const mayUseFlags = /^(add|logical|conditional|system-register)|compare|select|conditional/;
  const setters = matching(SETS_FLAGS, named(mayUseFlags, chosenGroups), random, 4);
  if (setters.length === 0) return [];
  const setter = picker(setters, random);
  const reader = picker([0x9a9f_07e0, ...matching(READS_FLAGS, named(mayUseFlags), random, 16)], random);
  const branch = () => overNext(0x5400_0000 | random.below(16));
  const read = () => [...random.pick(BREAKS), ...(random.percent(40) ? branch() : [reader()])];
  return Array.from({ length: count }, () => [setter(), ...read(), ...read()]);
}

/** A load-exclusive and then a store-exclusive of the same size, sometimes with `clrex` between. */
function exclusivePairs(perShape: number, random: Random): Piece[] {
  const words = matching(/^st.?x[rp]/, named(/^exclusive/, chosenGroups), random, perShape);
  return words.map((store) => {
    const { base } = decode(store)?.fields ?? {};
    const load =
      (store & 0xffe0_83e0) | 0x005f_0000 | ((store & 0x20_0000 ? (base + 2) % 31 : 31) << 10) | ((base + 1) % 31);
    return [load, ...(random.percent(15) ? [0xd503_3f5f] : []), store];
  });
}

/** A load of what a compare-and-swap then expects, which a random value would never be. */
function successfulSwaps(perShape: number, random: Random): Piece[] {
  return matching(/^cas/, named(/^exclusive/, chosenGroups), random, perShape).flatMap((word) => {
    const { base, rs } = decode(word)?.fields ?? {};
    return base >> 1 === rs >> 1 ? [] : [[word, word]];
  });
}

/** A constant that is built in pieces. */
function wideMoves(count: number, random: Random): Piece[] {
  const moves = matching(/^mov[knz]? .*#/, named(/^logical-immediate/, chosenGroups), random, 8);
  if (moves.length === 0) return [];
  return Array.from({ length: count }, () => [0, 1, 2].map(() => random.pick(moves) & ~31));
}

export function sequences(effort: number): Piece[] {
  const random = newRandom();
  return [
    ...flagSequences(400 * effort, random),
    ...matching(/^[ct]bn?z/, named(/^branch/, chosenGroups), random, 8 * effort).map(overNext),
    ...exclusivePairs(2 * effort, random),
    ...successfulSwaps(effort, random),
    ...wideMoves(20 * effort, random),
  ];
}
