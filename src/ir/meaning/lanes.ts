/** What the vector ops compute whose elements depend on other lanes than their own, or change in size. */
import { Op } from "../ops.ts";
import { join, signed, unsigned } from "./integer.ts";
import { clampSigned, clampUnsigned, fromElements } from "./vector.ts";

export interface LaneShape {
  /** The bits in the op's type, and in one of its elements. */
  readonly bits: number;
  readonly size: number;
  readonly constants: readonly number[];
}

/** The caller cuts the result to the width of the output. */
export type WholeMeaning = (inputs: bigint[], shape: LaneShape) => bigint;

/** Reads a value of so many bits as signed or as unsigned. */
type Reading = (bits: number, value: bigint) => bigint;

export const split = (vector: bigint, bits: number, size: number, read: Reading = unsigned): bigint[] =>
  Array.from({ length: bits / size }, (_, lane) => read(size, vector >> BigInt(lane * size)));

export const gather = (elements: readonly bigint[], size: number): bigint =>
  fromElements(elements.length * size, size, (position) => elements[Number(position) / size]);

/** The elements in the half of a vector that the op's constant names. */
export const halfOfElements = (
  vector: bigint,
  { bits, size, constants }: LaneShape,
  read: Reading = unsigned,
): bigint[] => split(vector >> BigInt((constants[0] * bits) / 2), bits / 2, size, read);

/** Adds up each run of so many. */
const sums = (values: bigint[], run: number): bigint[] =>
  Array.from({ length: values.length / run }, (_, n) => values.slice(n * run, (n + 1) * run).reduce((a, b) => a + b));

const extract =
  (read: Reading): WholeMeaning =>
  ([a], { bits, size, constants: [lane] }) =>
    split(a, bits, size, read)[lane];

const fromScalar: WholeMeaning = ([a], { size }) => unsigned(size, a);

const widen =
  (read: Reading): WholeMeaning =>
  ([a], shape) =>
    gather(halfOfElements(a, shape, read), 2 * shape.size);

const multiplyWide =
  (read: Reading): WholeMeaning =>
  (inputs, shape) => {
    const [a, b] = inputs.map((input) => halfOfElements(input, shape, read));
    return gather(
      a.map((value, lane) => value * b[lane]),
      2 * shape.size,
    );
  };

const narrow =
  (read: Reading, clamp: (value: bigint, bits: number) => bigint): WholeMeaning =>
  ([a, b], { bits, size }) =>
    gather(
      split(join(a, b, bits), 2 * bits, 2 * size, read).map((value) => clamp(value, size)),
      size,
    );

const addPairs =
  (read: Reading): WholeMeaning =>
  ([a], { bits, size }) =>
    gather(sums(split(a, bits, size, read), 2), 2 * size);

const sum =
  (read: Reading): WholeMeaning =>
  ([a], { bits, size }) =>
    gather(sums(split(a, bits, size, read), bits / size), 64);

const dot =
  (read: Reading): WholeMeaning =>
  (inputs, { bits }) => {
    const [a, b] = inputs.map((input) => split(input, bits, 8, read));
    const products = a.map((value, lane) => value * b[lane]);
    return gather(sums(products, 4), 32);
  };

const bytesAt = (table: bigint[], indexes: bigint[]): bigint =>
  gather(
    indexes.map((index) => table[Number(index)] ?? 0n),
    8,
  );

const wordsOf = ({ constants }: LaneShape): bigint => gather(constants.map(BigInt), 32);

export const laneMeanings: Partial<Record<Op, WholeMeaning>> = {
  [Op.const_vec]: (_, shape) => wordsOf(shape),
  [Op.extract_vec]: extract(unsigned),
  [Op.sextract_vec]: extract(signed),
  [Op.extract_f32_vec]: extract(unsigned),
  [Op.extract_f64_vec]: extract(unsigned),
  [Op.insert_vec]: ([a, value], { bits, size, constants: [lane] }) =>
    gather(split(a, bits, size).with(lane, value), size),
  [Op.from_int_vec]: fromScalar,
  [Op.from_f32_vec]: fromScalar,
  [Op.from_f64_vec]: fromScalar,
  [Op.low_vec]: ([a]) => a,
  [Op.high_vec]: ([a], { bits }) => a >> BigInt(bits / 2),
  [Op.zero_extend_vec]: ([low]) => low,
  [Op.concat_vec]: ([low, high], { bits }) => join(low, high, bits / 2),
  [Op.shuffle_vec]: ([a, b], shape) => bytesAt(split(join(a, b, 128), 256, 8), split(wordsOf(shape), shape.bits, 8)),
  [Op.lookup_vec]: ([table, indexes]) => bytesAt(split(table, 128, 8), split(indexes, 128, 8)),
  [Op.pairwise_add_vec]: ([a, b], { bits, size }) => gather(sums(split(join(a, b, bits), 2 * bits, size), 2), size),

  [Op.swiden_vec]: widen(signed),
  [Op.uwiden_vec]: widen(unsigned),
  [Op.smul_wide_vec]: multiplyWide(signed),
  [Op.umul_wide_vec]: multiplyWide(unsigned),
  [Op.ssnarrow_vec]: narrow(signed, clampSigned),
  [Op.sunarrow_vec]: narrow(signed, clampUnsigned),
  [Op.usnarrow_vec]: narrow(unsigned, clampUnsigned),
  [Op.sadd_pairs_vec]: addPairs(signed),
  [Op.uadd_pairs_vec]: addPairs(unsigned),
  [Op.ssum_vec]: sum(signed),
  [Op.usum_vec]: sum(unsigned),
  [Op.sdot_vec]: dot(signed),
  [Op.udot_vec]: dot(unsigned),
};
