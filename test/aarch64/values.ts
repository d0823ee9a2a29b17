/** The states that the sweep starts from: registers and memory full of edge values. */
import type { Random } from "../property/random.ts";
import { randomWord } from "./support.ts";

/** Indexes of the 64-bit words of a state. The spare word is not compared. */
export enum Word {
  vectors = 32,
  nzcv = 96,
  fpcr,
  fpsr,
  spare,
  memory,
  count = memory + 32,
}

/** What the lanes of a state's vectors hold. */
export const FLAVOURS = ["i8", "i16", "i32", "i64", "f16", "f32", "f64"] as const;
export type Flavour = (typeof FLAVOURS)[number];

const randomBits = (random: Random, bits: number) =>
  BigInt.asUintN(bits, (BigInt(randomWord(random)) << 32n) | BigInt(randomWord(random) >>> 0));

function integer(random: Random, bits: number): bigint {
  const near = BigInt(random.below(3) - 1);
  const value = random.pick([
    () => near,
    () => near + (1n << BigInt(bits - 1)),
    () => near + (1n << BigInt(random.pick([bits / 2 - 1, bits / 2, bits - 2]))),
    () => near + (BigInt(random.pick([1, -1])) << BigInt(random.below(bits))),
    // Shift counts.
    () => BigInt(random.below(2 * bits + 5) - bits - 2),
    () => randomBits(random, bits),
    () => randomBits(random, bits),
  ])();
  return BigInt.asUintN(bits, value);
}

function float(random: Random, bits: number): bigint {
  const fractionBits = { 16: 10, 32: 23, 64: 52 }[bits] as number;
  const top = 2 ** (bits - 1 - fractionBits) - 1;
  const bias = top >> 1;
  // The limits of integers and of narrower floats, and exponents whose products reach this format's own limits.
  const limits = [15, 16, 31, 32, 63, 64, 127, 128, -14, -24, -126, -149, fractionBits, bias >> 1, -bias >> 1];
  const exponent = random.pick([
    () => 0,
    () => top,
    () => random.pick([1, 2, top - 1, top - 2]),
    () => bias + random.below(5) - 2,
    () => bias + random.below(12) - 2,
    () => bias + random.pick(limits) - random.below(2),
    () => random.below(top),
  ])();
  const someBit = 1n << BigInt(random.below(fractionBits));
  const quietBit = 1n << BigInt(fractionBits - 1);
  const anything = randomBits(random, fractionBits);
  const fraction = random.pick([
    0n,
    0n,
    0n,
    1n,
    -1n,
    quietBit,
    someBit,
    -someBit,
    anything & -someBit,
    anything,
    anything,
  ]);
  const high = (random.below(2) * (top + 1)) | Math.min(top, Math.max(0, exponent));
  return (BigInt(high) << BigInt(fractionBits)) | BigInt.asUintN(fractionBits, fraction);
}

function lanes(random: Random, flavour: Flavour): bigint {
  const bits = Number(flavour.slice(1));
  let word = 0n;
  for (let at = 0; at < 64; at += bits) word |= (flavour[0] === "f" ? float : integer)(random, bits) << BigInt(at);
  return word;
}

function general(random: Random, flavour: Flavour): bigint {
  if (random.percent(60)) return integer(random, 64);
  return random.percent(80) ? lanes(random, "i32") : lanes(random, flavour);
}

/** Every rounding mode, FZ16, FZ, DN and AHP. Each value is a translation mode, so there are few. */
export function randomFpcr(random: Random): bigint {
  const bit = (position: number) => (random.percent(35) ? 1 << position : 0);
  return BigInt((random.below(4) << 22) | bit(19) | bit(24) | bit(25) | bit(26));
}

/** State `n` has the flavour `n % FLAVOURS.length`. */
export function makeStates(random: Random, perFlavour: number): BigUint64Array {
  const states = new BigUint64Array(perFlavour * FLAVOURS.length * Word.count);
  for (let index = 0; index < perFlavour * FLAVOURS.length; index++) {
    const flavour = FLAVOURS[index % FLAVOURS.length];
    const state = states.subarray(index * Word.count, (index + 1) * Word.count);
    for (let word = 0; word < Word.count; word++) {
      const isRepeat = word % 32 >= 2 && random.percent(8);
      if (isRepeat) state[word] = state[word - 2 * (1 + random.below((word % 32) >> 1))];
      else state[word] = word < Word.vectors ? general(random, flavour) : lanes(random, flavour);
    }
    state[Word.nzcv] = BigInt(random.below(16)) << 28n;
    state[Word.fpcr] = 0n;
    state[Word.fpsr] = random.percent(85) ? 0n : randomBits(random, 32) & 0x0800_009fn;
  }
  return states;
}
