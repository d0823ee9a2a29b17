/** x86's shuffles that are one instruction, and how to find the one that makes a pattern. */
import { byteOf, inputOf, ZERO_PICK } from "../../../../ir/shuffle.ts";
import { Element } from "../../../../ir/types.ts";
import type { Feature, Features } from "../../asm/features.ts";
import { ShiftKind, Simd, UNPACK_HIGH, UNPACK_LOW } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { apply, applyUnary, bytesOf, shiftBy } from "./support.ts";

const { e8, e16, e32, e64 } = Element;

/** The pick for a byte whose value does not matter. */
export const ANY = -1;
/** One for each of 16 bytes. */
export type Picks = readonly number[];
/** Emits a shuffle of the registers a and b. */
export type Step = (g: Generator, d: number, a: number, b: number) => void;

export const isData = (pick: number): boolean => pick !== ANY && pick !== ZERO_PICK;

/** An instruction on the operands x and y, with its immediate chosen. */
interface Form {
  readonly element: Element;
  /** Where a lane comes from, counting through x and then y, or -1 for zero. */
  readonly source: (lane: number, count: number) => number;
  readonly emit: Step;
  readonly feature?: Feature;
}

const binary = (
  opcode: Simd,
  element: Element,
  source: Form["source"],
  immediate?: number,
  feature?: Feature,
): Form => ({
  element,
  source,
  feature,
  emit: (g, d, x, y) => apply(g, opcode, d, x, y, immediate),
});

const unary = (opcode: Simd, element: Element, source: Form["source"], immediate?: number): Form => ({
  element,
  source,
  emit: (g, d, x) => applyUnary(g, opcode, d, x, immediate),
});

/** Moves bytes down by `distance`, or up if that is negative, within each element. A size past e64 is all 16 bytes. */
function shift(size: number, distance: number): Form {
  const direction = distance > 0 ? ShiftKind.right : ShiftKind.left;
  const count = Math.abs(distance);
  return {
    element: e8,
    source: (byte) => ((byte + distance) >> size === byte >> size ? byte + distance : -1),
    emit: (g, d, x) =>
      size > e64 ? shiftBy(g, direction + 1, e64, d, x, count) : shiftBy(g, direction, size, d, x, 8 * count),
  };
}

/** Each form, best first, with the only immediate that could make these picks. */
function* candidates(picks: Picks): Iterable<Form> {
  const pickIn = (element: Element, lane: number): number | undefined =>
    picks.slice(lane << element, (lane + 1) << element).find(isData);
  const laneIn = (element: Element, lane: number): number => byteOf(pickIn(element, lane) ?? 0) >> element;
  const bitsFor = (count: number, width: number, field: (index: number) => number): number =>
    Array.from({ length: count }, (_, index) => field(index) << (width * index)).reduce((a, b) => a | b);
  const fourLanes = (element: Element, first: number): number => bitsFor(4, 2, (n) => laneIn(element, first + n) & 3);
  const chosen = (immediate: number, lane: number): number => (immediate >> (2 * (lane & 3))) & 3;
  const firstData = picks.findIndex(isData);
  const distance = byteOf(picks[firstData]) - firstData;

  yield unary(Simd.movq, e64, (lane) => (lane === 0 ? 0 : -1));
  for (const [opcode, element] of [[Simd.blendps, e32] as const, [Simd.pblendw, e16] as const]) {
    const mask = bitsFor(16 >> element, 1, (lane) => inputOf(pickIn(element, lane) ?? 0));
    yield binary(opcode, element, (lane, count) => lane + ((mask >> lane) & 1) * count, mask, "sse41");
  }
  if (distance !== 0) for (const size of [e16, e32, e64, e64 + 1]) yield shift(size, distance);

  const [dwords, lowWords, highWords] = [fourLanes(e32, 0), fourLanes(e16, 0), fourLanes(e16, 4)];
  yield unary(Simd.pshufd, e32, (lane) => chosen(dwords, lane), dwords);
  yield unary(Simd.pshuflw, e16, (lane) => (lane < 4 ? chosen(lowWords, lane) : lane), lowWords);
  yield unary(Simd.pshufhw, e16, (lane) => (lane < 4 ? lane : 4 + chosen(highWords, lane)), highWords);
  for (const element of [e64, e32, e16, e8]) {
    yield binary(UNPACK_LOW[element], element, (lane, count) => (lane & 1) * count + (lane >> 1));
    yield binary(UNPACK_HIGH[element], element, (lane, count) => (lane & 1) * count + ((count + lane) >> 1));
  }
  yield binary(Simd.shufps, e32, (lane) => chosen(dwords, lane) + (lane < 2 ? 0 : 4), dwords);
  // palignr's first operand is the high one.
  yield binary(Simd.palignr, e8, (byte) => (byte + (distance & 15)) ^ 16, distance & 15, "ssse3");
  for (let to = 0; to < 4; to++) {
    const from = laneIn(e32, to);
    yield binary(Simd.insertps, e32, (lane) => (lane === to ? 4 + from : lane), (from << 6) | (to << 4), "sse41");
  }

  // These two read a constant.
  const mask = bytesOf((byte) => (isData(picks[byte]) ? -1 : 0));
  const indexes = bytesOf((byte) => (isData(picks[byte]) ? byteOf(picks[byte]) : -1));
  yield {
    element: e8,
    source: (byte) => (isData(picks[byte]) ? byte : -1),
    emit: (g, d, x) => apply(g, Simd.pand, d, x, mask),
  };
  yield {
    element: e8,
    source: (byte) => (isData(picks[byte]) ? byteOf(picks[byte]) : -1),
    emit: (g, d, x) => apply(g, Simd.pshufb, d, x, indexes),
    feature: "ssse3",
  };
}

/** Which input each of a form's operands has to be, if the form can make the picks at all. */
function bind({ element, source }: Form, picks: Picks): number[] | undefined {
  const inputs: number[] = [];
  const count = 16 >> element;
  for (const [byte, pick] of picks.entries()) {
    if (pick === ANY) continue;
    const lane = source(byte >> element, count);
    if (lane < 0 !== (pick === ZERO_PICK)) return undefined;
    if (lane < 0) continue;
    const operand = lane < count ? 0 : 1;
    inputs[operand] ??= inputOf(pick);
    const given = ((lane % count) << element) | (byte & ((1 << element) - 1));
    if (inputs[operand] !== inputOf(pick) || given !== byteOf(pick)) return undefined;
  }
  return [inputs[0] ?? inputs[1], inputs[1] ?? inputs[0]];
}

/** Some of the picks must be data. */
export function inOneStep(picks: Picks, features: Features): Step | undefined {
  for (const form of candidates(picks)) {
    const inputs = (!form.feature || features[form.feature]) && bind(form, picks);
    if (inputs) return (g, d, a, b) => form.emit(g, d, inputs[0] ? b : a, inputs[1] ? b : a);
  }
  return undefined;
}
