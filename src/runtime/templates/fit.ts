/**
 * Finds how an instruction's IR depends on its word and its address, by changing one thing at a time and looking. So
 * the semantics are written once, on plain numbers, and know nothing of templates.
 */
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import { Source } from "../../backend/templates.ts";
import { type BitField, maskOfField } from "../../guest/forms.ts";
import type { Trace, Tracer } from "./trace.ts";

/** Words that differ only in some fields. */
export interface WordSet {
  /** All the other bits. */
  readonly word: number;
  /** The fields of each entry hold the same register. */
  readonly registers: readonly (readonly BitField[])[];
  readonly immediates: readonly number[];
}

/** `((source >> shift) & mask) * factor` */
export interface Term {
  readonly source: Source.word | Source.pc;
  readonly shift: number;
  readonly mask: bigint;
  readonly factor: bigint;
}

/** A register, numbered by a field plus `delta`. A field with no bits makes it a fixed one. */
export interface RegisterFormula extends BitField {
  readonly bank: number;
  readonly delta: number;
}

export interface ValueFormula {
  readonly base: bigint;
  readonly terms: readonly Term[];
  readonly width: number;
}

/** The IR of every word of a set. */
export interface Fit {
  readonly sample: number;
  readonly memoIndex: number;
  readonly trace: Trace;
  readonly registers: readonly RegisterFormula[];
  readonly values: readonly ValueFormula[];
}

export const SAMPLE_PC = 0x12_3456_7890n;
const PC_STEP = 0x1_0101_1124n;
const PAGE_SHIFT = Math.log2(PAGE_BYTES);
const ALL = -1n;

/** What moving the instruction by `PC_STEP` can do to a value. */
const PC_TERMS: readonly Term[] = [
  { source: Source.pc, shift: 0, mask: ALL, factor: 1n },
  { source: Source.pc, shift: PAGE_SHIFT, mask: ALL, factor: BigInt(PAGE_BYTES) },
];

const valueOfTerm = ({ source, shift, mask, factor }: Term, word: number, pc: bigint): bigint =>
  (((source === Source.pc ? pc : BigInt(word >>> 0)) >> BigInt(shift)) & mask) * factor;

const sumOf = (terms: readonly Term[], word: number, pc: bigint): bigint =>
  terms.reduce((sum, term) => sum + valueOfTerm(term, word, pc), 0n);

const numberIn = (word: number, { shift, width }: BitField): number => (word >>> shift) & ((1 << width) - 1);

export const withField = (word: number, field: BitField, value: number): number =>
  (word & ~maskOfField(field)) | ((value << field.shift) & maskOfField(field));

const unionOf = (masks: readonly number[]): number => masks.reduce((union, mask) => union | mask, 0);

/** A word of the set with nothing special about it. From turn 0 to turn 1, each register moves by a different amount. */
export function sampleOf({ word, registers, immediates }: WordSet, turn = 0): number {
  // Changing any one bit of this immediate does not make it zero.
  let sample = word | (unionOf(immediates) & 0x6db6_db6d);
  registers.forEach((fields, index) => {
    const number = (fields[0].width === 5 ? 9 + 4 * index : index) + turn * (index + 1);
    for (const field of fields) sample = withField(sample, field, number);
  });
  return sample;
}

const isSame = <T>(a: readonly T[], b: readonly T[]): boolean =>
  a.length === b.length && a.every((item, at) => item === b[at]);

/** Gives undefined if the IR does not depend on the set's fields in the simple ways that a template can. */
export function fit(tracer: Tracer, set: WordSet, memoIndex: number): Fit | undefined {
  const [sample, moved] = [sampleOf(set), sampleOf(set, 1)];
  const trace = tracer.trace(sample, memoIndex, SAMPLE_PC);
  if (!trace) return undefined;
  const traceLike = (word: number, pc: bigint): Trace | undefined => {
    const other = tracer.trace(word, memoIndex, pc);
    return other && isSame(other.shape, trace.shape) ? other : undefined;
  };

  const other = traceLike(moved, SAMPLE_PC + PC_STEP);
  if (!other) return undefined;
  const fields = [{ shift: 0, width: 0 }, ...set.registers.map(([first]) => first)];
  const registers = trace.registers.map((register, at): RegisterFormula | undefined => {
    const step = (other.registers[at] - register) & 31;
    const field = fields.find((one) => numberIn(moved, one) - numberIn(sample, one) === step);
    return field && { ...field, bank: register >> 5, delta: (register - numberIn(sample, field)) & 31 };
  });
  if (registers.includes(undefined)) return undefined;

  const terms = trace.values.map((value, at): Term[] | undefined => {
    const step = other.values[at] - value;
    if (step === 0n) return [];
    const term = PC_TERMS.find(
      (one) => valueOfTerm(one, 0, SAMPLE_PC + PC_STEP) - valueOfTerm(one, 0, SAMPLE_PC) === step,
    );
    return term && [term];
  });
  if (terms.includes(undefined)) return undefined;

  const immediate = unionOf(set.immediates);
  for (let shift = 0; immediate >>> shift !== 0 && shift < 32; shift++) {
    if (!(immediate & (1 << shift))) continue;
    const flipped = traceLike(sample ^ (1 << shift), SAMPLE_PC);
    if (!flipped) return undefined;
    flipped.values.forEach((value, at) => {
      const step = sample & (1 << shift) ? trace.values[at] - value : value - trace.values[at];
      if (step !== 0n) addBit(terms[at] as Term[], shift, step);
    });
  }

  const values = trace.values.map((value, at): ValueFormula => {
    const own = terms[at] as Term[];
    return { base: value - sumOf(own, sample, SAMPLE_PC), terms: own, width: trace.widths[at] };
  });
  const result: Fit = { sample, memoIndex, trace, registers: registers as RegisterFormula[], values };
  const extremes = set.immediates.flatMap((mask) => [sample | mask, (sample & ~mask) | (mask & -mask), sample ^ mask]);
  return extremes.every((word) => predicts(tracer, result, word)) ? result : undefined;
}

/** A bit that is worth twice the one below it joins that one's term. */
function addBit(terms: Term[], shift: number, factor: bigint): void {
  const last = terms.at(-1);
  const width = last?.source === Source.word ? shift - last.shift : 0;
  const joins =
    last && width > 0 && last.mask === (1n << BigInt(width)) - 1n && last.factor << BigInt(width) === factor;
  if (joins) terms[terms.length - 1] = { ...last, mask: 2n * last.mask + 1n };
  else terms.push({ source: Source.word, shift, mask: 1n, factor });
}

/** Whether the semantics give a word just the IR that the formulas do. */
export function predicts(
  tracer: Tracer,
  { memoIndex, trace, registers, values }: Fit,
  word: number,
  pc = SAMPLE_PC,
): boolean {
  const actual = tracer.trace(word, memoIndex, pc);
  return (
    actual !== undefined &&
    isSame(actual.shape, trace.shape) &&
    registers.every((one, at) => actual.registers[at] === 32 * one.bank + ((numberIn(word, one) + one.delta) & 31)) &&
    values.every(({ base, terms }, at) => actual.values[at] === base + sumOf(terms, word, pc))
  );
}
