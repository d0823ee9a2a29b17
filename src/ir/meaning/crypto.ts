/** What the checksum and cryptographic ops compute, step by step as their standards define them. */
import { Op } from "../ops.ts";
import { unsigned } from "./integer.ts";
import { gather, halfOfElements, split, type WholeMeaning } from "./lanes.ts";

const checksum =
  (reflectedPolynomial: bigint): WholeMeaning =>
  ([before, data], { constants: [bytes] }) => {
    let crc = before;
    for (let bit = 0n; bit < 8 * bytes; bit++)
      crc = (crc >> 1n) ^ ((crc ^ (data >> bit)) & 1n ? reflectedPolynomial : 0n);
    return crc;
  };

function carrylessProduct(a: bigint, b: bigint): bigint {
  let product = 0n;
  for (let bit = 1n; bit <= b; bit <<= 1n) product ^= a * (b & bit);
  return product;
}

/** In AES's field of 256 elements. */
function times(a: number, b: number): number {
  let product = 0;
  for (let bit = 7; bit >= 0; bit--) product = (product << 1) ^ (product & 0x80 ? 0x11b : 0) ^ (b & (1 << bit) ? a : 0);
  return product;
}

let substitutions: number[] | undefined;

/** A byte's reciprocal, under an affine map. */
function sBox(): number[] {
  const bytes = Array.from({ length: 256 }, (_, byte) => byte);
  substitutions ??= bytes.map((byte) => {
    const reciprocal = bytes.find((other) => times(byte, other) === 1) ?? 0;
    return [8, 7, 6, 5, 4].reduce((sum, count) => sum ^ (((reciprocal * 0x101) >> count) & 0xff), 0x63);
  });
  return substitutions;
}

/** A step of AES gives one byte of the state from all the old ones. Each four bytes are a column. */
type Step = (state: number[], at: number) => number;

const mixBy =
  (factors: number[]): Step =>
  (state, at) =>
    factors.reduce((sum, factor, n) => sum ^ times(factor, state[(at & 12) + ((at + n) & 3)]), 0);

const substitute: Step = (state, at) => sBox()[state[(at + 4 * (at & 3)) & 15]];
const unsubstitute: Step = (state, at) => sBox().indexOf(state[(at - 4 * (at & 3)) & 15]);
const mix = mixBy([2, 3, 1, 1]);
const unmix = mixBy([14, 11, 13, 9]);

const aes =
  (...steps: Step[]): WholeMeaning =>
  ([before, key = 0n]) => {
    const after = steps.reduce(
      (state, step) => state.map((_, at) => step(state, at)),
      split(before, 128, 8).map(Number),
    );
    return gather(after.map(BigInt), 8) ^ key;
  };

const rotr = (word: bigint, count: bigint): bigint => unsigned(32, (word >> count) | (word << (32n - count)));
const choose = (x: bigint, y: bigint, z: bigint): bigint => (x & y) ^ (~x & z);
const parity = (x: bigint, y: bigint, z: bigint): bigint => x ^ y ^ z;
const majority = (x: bigint, y: bigint, z: bigint): bigint => (x & y) ^ (x & z) ^ (y & z);
const sigma0 = (word: bigint): bigint => rotr(word, 7n) ^ rotr(word, 18n) ^ (word >> 3n);
const sigma1 = (word: bigint): bigint => rotr(word, 17n) ^ rotr(word, 19n) ^ (word >> 10n);

const onWords =
  (compute: (inputs: bigint[][], constant: number) => bigint[]): WholeMeaning =>
  (inputs, { constants }) => {
    const words = inputs.map((input) => split(input, 128, 32));
    return gather(compute(words, constants[0]), 32);
  };

export const cryptoMeanings: Partial<Record<Op, WholeMeaning>> = {
  [Op.crc32]: checksum(0xedb8_8320n),
  [Op.crc32c]: checksum(0x82f6_3b78n),
  [Op.clmul_vec](inputs, shape) {
    const [a, b] = inputs.map((input) => halfOfElements(input, shape));
    const products = a.map((value, lane) => carrylessProduct(value, b[lane]));
    return gather(products, 2 * shape.size);
  },

  [Op.aes_encrypt_vec]: aes(substitute, mix),
  [Op.aes_encrypt_last_vec]: aes(substitute),
  [Op.aes_decrypt_vec]: aes(unsubstitute, unmix),
  [Op.aes_decrypt_last_vec]: aes(unsubstitute),
  [Op.aes_mix_vec]: aes(mix),
  [Op.aes_unmix_vec]: aes(unmix),

  [Op.sha1_rounds_vec]: onWords(([[a, b, c, d], words], mixer) => {
    let e = 0n;
    for (const word of words) {
      const next = unsigned(32, rotr(a, 27n) + [choose, parity, majority][mixer](b, c, d) + e + word);
      [a, b, c, d, e] = [next, a, rotr(b, 2n), c, d];
    }
    return [a, b, c, d];
  }),
  [Op.sha256_rounds_vec]: onWords(([[h, g, d, c], [f, e, b, a], words]) => {
    for (const word of words.slice(0, 2)) {
      const first = h + (rotr(e, 6n) ^ rotr(e, 11n) ^ rotr(e, 25n)) + choose(e, f, g) + word;
      const second = (rotr(a, 2n) ^ rotr(a, 13n) ^ rotr(a, 22n)) + majority(a, b, c);
      [a, b, c, d, e, f, g, h] = [unsigned(32, first + second), a, b, c, unsigned(32, d + first), e, f, g];
    }
    return [f, e, b, a];
  }),
  [Op.sha256_sigma0_vec]: onWords(([a, b]) => a.map((word, lane) => word + sigma0(a[lane + 1] ?? b[0]))),
  [Op.sha256_sigma1_vec]: onWords(([a, b]) => {
    const words = b.slice(2);
    for (const [lane, word] of a.entries()) words.push(unsigned(32, word + sigma1(words[lane])));
    return words.slice(2);
  }),
};
