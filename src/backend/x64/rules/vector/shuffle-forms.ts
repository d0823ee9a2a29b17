/** x86's shuffles that are one instruction, and how to find the one that makes a pattern. */
import { byteOf, inputOf, ZERO_PICK } from "../../../../ir/shuffle.ts";
import { Element } from "../../../../ir/types.ts";
import type { Feature, Features } from "../../asm/features.ts";
import { ShiftKind, Simd, UNPACK_HIGH, UNPACK_LOW } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { apply, applyUnary, bytesOf, shiftBy, type Words } from "./support.ts";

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

/** The first pick of data in a lane, or 0 if there is none. */
function pickIn(picks: Picks, element: Element, lane: number): number {
  for (let byte = lane << element; byte < (lane + 1) << element; byte++) if (isData(picks[byte])) return picks[byte];
  return 0;
}

/** The immediate that takes four lanes, from `first` on, from where the picks do. */
function orderOf(picks: Picks, element: Element, first: number): number {
  let order = 0;
  for (let n = 0; n < 4; n++) order |= ((pickIn(picks, element, first + n) >> element) & 3) << (2 * n);
  return order;
}

const chosen = (order: number, lane: number): number => (order >> (2 * (lane & 3))) & 3;

function blend(opcode: Simd, element: Element, picks: Picks): Form {
  let mask = 0;
  for (let lane = 0; lane < 16 >> element; lane++) mask |= inputOf(pickIn(picks, element, lane)) << lane;
  return binary(opcode, element, (lane, count) => lane + ((mask >> lane) & 1) * count, mask, "sse41");
}

const unpacks = (element: Element): Form[] => [
  binary(UNPACK_LOW[element], element, (lane, count) => (lane & 1) * count + (lane >> 1)),
  binary(UNPACK_HIGH[element], element, (lane, count) => (lane & 1) * count + ((count + lane) >> 1)),
];

// Each form comes with the only immediate that could make the picks, and the better ones come first.

function dwordForms(picks: Picks): Form[] {
  const order = orderOf(picks, e32, 0);
  const insert = (to: number): Form => {
    const from = chosen(order, to);
    return binary(Simd.insertps, e32, (lane) => (lane === to ? 4 + from : lane), (from << 6) | (to << 4), "sse41");
  };
  return [
    unary(Simd.movq, e64, (lane) => (lane === 0 ? 0 : -1)),
    blend(Simd.blendps, e32, picks),
    unary(Simd.pshufd, e32, (lane) => chosen(order, lane), order),
    ...unpacks(e64),
    ...unpacks(e32),
    binary(Simd.shufps, e32, (lane) => chosen(order, lane) + (lane < 2 ? 0 : 4), order),
    ...[0, 1, 2, 3].map(insert),
  ];
}

function wordForms(picks: Picks): Form[] {
  const [low, high] = [orderOf(picks, e16, 0), orderOf(picks, e16, 4)];
  return [
    blend(Simd.pblendw, e16, picks),
    unary(Simd.pshuflw, e16, (lane) => (lane < 4 ? chosen(low, lane) : lane), low),
    unary(Simd.pshufhw, e16, (lane) => (lane < 4 ? lane : 4 + chosen(high, lane)), high),
    ...unpacks(e16),
  ];
}

/** For picks that all move their bytes equally far. Many hosts have more units that shift than that shuffle. */
const slidingForms = (distance: number): Form[] => [
  ...[e16, e32, e64, e64 + 1].map((size) => shift(size, distance)),
  // palignr's first operand is the high one.
  binary(Simd.palignr, e8, (byte) => (byte + (distance & 15)) ^ 16, distance & 15, "ssse3"),
];

/** `source` gives the place that a byte comes from, and `control` what the constant must hold for that. */
function withConstant(
  opcode: Simd,
  picks: Picks,
  source: (byte: number) => number,
  control: (source: number) => number,
): Form {
  const sourceOrZero = (byte: number): number => (isData(picks[byte]) ? source(byte) : -1);
  let words: Words | undefined;
  const emit: Step = (g, d, x) => {
    words ??= bytesOf((byte) => control(sourceOrZero(byte)));
    apply(g, opcode, d, x, words);
  };
  return { element: e8, source: sourceOrZero, emit, feature: opcode === Simd.pshufb ? "ssse3" : undefined };
}

/** A cold V8 plans the first shuffles of every run, so a group of forms is made only if the picks could suit it. */
function candidates(picks: Picks): Form[] {
  const first = picks.findIndex(isData);
  const distance = byteOf(picks[first]) - first;
  // The bits in which any byte's place changes, and in which any byte goes another distance than the first.
  let moved = 0;
  let strayed = 0;
  for (let byte = first; byte < picks.length; byte++) {
    if (!isData(picks[byte])) continue;
    moved |= byteOf(picks[byte]) ^ byte;
    strayed |= (picks[byte] - byte - distance) & 15;
  }
  return [
    ...(moved !== 0 && strayed === 0 ? slidingForms(distance) : []),
    ...(moved % 4 === 0 ? dwordForms(picks) : []),
    ...(moved % 2 === 0 ? wordForms(picks) : unpacks(e8)),
    withConstant(
      Simd.pand,
      picks,
      (byte) => byte,
      (source) => (source < 0 ? 0 : -1),
    ),
    withConstant(
      Simd.pshufb,
      picks,
      (byte) => byteOf(picks[byte]),
      (source) => source,
    ),
  ];
}

/** Which input each of a form's operands has to be, if the form can make the picks at all. */
function bind({ element, source }: Form, picks: Picks): number[] | undefined {
  const inputs: number[] = [];
  const count = 16 >> element;
  for (let byte = 0; byte < picks.length; byte++) {
    const pick = picks[byte];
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
