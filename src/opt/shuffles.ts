/** Simplifies shuffles. Their patterns have to be computed with, so these are not rules of the table. */
import { Op } from "../ir/ops.ts";
import {
  byteOf,
  inputOf,
  type Pattern,
  packPicks,
  patternOf,
  SECOND_INPUT,
  unpackPicks,
  ZERO_PICK,
} from "../ir/shuffle.ts";
import { typeBytes } from "../ir/types.ts";
import type { Cursor } from "./cursor.ts";
import type { ValueInfo } from "./values.ts";

/** A byte of a value, or nothing for a zero. */
type Origin = { readonly value: ValueInfo; readonly byte: number } | undefined;

function originOf(pick: number, a: ValueInfo, b: ValueInfo): Origin {
  return pick === ZERO_PICK ? undefined : { value: inputOf(pick) === 0 ? a : b, byte: byteOf(pick) };
}

/** Where a byte was before the shuffle that made its value, if one did. */
function traceBack({ fn }: Cursor, origin: Origin): Origin {
  if (origin?.value.opcode !== Op.shuffle_vec) return origin;
  const { op, a, b } = origin.value;
  return originOf(unpackPicks(patternOf(fn, op), SECOND_INPUT)[origin.byte], a, b);
}

const valuesIn = (origins: readonly Origin[]): ValueInfo[] => [
  ...new Set(origins.flatMap((origin) => origin?.value ?? [])),
];

const patternFor = (origins: readonly Origin[]): Pattern =>
  packPicks(origins.map((origin) => origin?.byte ?? ZERO_PICK));

/** Makes the op take all its bytes from one variable. */
function takeFrom(at: Cursor, variable: number, origins: readonly Origin[]): void {
  const [first, second, third, fourth] = patternFor(origins);
  if (origins.every((origin, byte) => origin?.byte === byte)) at.becomesCopy(variable);
  else at.becomes(Op.shuffle_vec, at.type, 2, variable, variable, first, second, third, fourth);
}

/**
 * Gives whether it rewrote the op. Shuffles are joined only where one value is left to read, because a host has an
 * instruction for any such shuffle, and may need three for one of two values.
 */
export function simplifyShuffle(at: Cursor): boolean {
  const { a, b } = at;
  const origins = unpackPicks(patternOf(at.fn, at.op), typeBytes[at.type]).map((pick) => originOf(pick, a, b));
  const earlier = origins.map((origin) => traceBack(at, origin));
  const [read, readEarlier] = [valuesIn(origins), valuesIn(earlier)];
  if (readEarlier.length === 0) {
    at.becomesConstant(0);
    return true;
  }

  const input = read[0] === a ? 0 : 1;
  const [source] = readEarlier;
  if (readEarlier.length === 1 && (source !== read[0] || read.length > 1)) {
    // Only an input that is read alone may have its writer deleted.
    if (read.length === 1 ? at.recover(input, source) : at.isHeld(source, input)) {
      takeFrom(at, at.values.holderOf(source), earlier);
      return true;
    }
  }

  const isPlain = at.input(0) === at.input(1) && origins.some((origin, byte) => origin?.byte !== byte);
  if (read.length > 1 || isPlain) return false;
  takeFrom(at, at.input(input), origins);
  return true;
}
