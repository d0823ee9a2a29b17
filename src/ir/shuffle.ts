/** The pattern of a `shuffle_vec`, which says where each byte of the result comes from. */
import type { IrFunction } from "./function.ts";
import type { Element } from "./types.ts";

/** A pick below this is a byte of the first input, and the next 16 are those of the second. */
export const SECOND_INPUT = 16;
/** The pick that gives a zero. */
export const ZERO_PICK = 32;

/** Which input a pick names, 0 or 1, and which of its bytes. */
export const inputOf = (pick: number): number => pick >> 4;
export const byteOf = (pick: number): number => pick % SECOND_INPUT;

/** The op's four constants, each of four picks, lowest first. A v64 ignores the last two. */
export type Pattern = readonly number[];

export function packPicks(picks: readonly number[]): Pattern {
  const pattern = [0, 0, 0, 0];
  for (let byte = 0; byte < picks.length; byte++) pattern[byte >> 2] |= picks[byte] << (8 * (byte & 3));
  return pattern;
}

export const unpackPicks = (pattern: Pattern, bytes: number): number[] =>
  Array.from({ length: bytes }, (_, byte) => (pattern[byte >> 2] >> (8 * (byte & 3))) & 0xff);

export const patternOf = (fn: IrFunction, shuffle: number): Pattern => [
  fn.constant(shuffle, 0),
  fn.constant(shuffle, 1),
  fn.constant(shuffle, 2),
  fn.constant(shuffle, 3),
];

/** The picks that move whole elements. `lanes` count through the first input and then the second, and -1 is zero. */
export function picksOfLanes(element: Element, lanes: readonly number[]): number[] {
  const picks: number[] = [];
  for (const lane of lanes) {
    const first = lane < lanes.length ? lane << element : SECOND_INPUT + ((lane - lanes.length) << element);
    for (let byte = 0; byte < 1 << element; byte++) picks.push(lane < 0 ? ZERO_PICK : first + byte);
  }
  return picks;
}

/** Whether the picks move only whole elements of this size. */
export const movesWhole = (picks: readonly number[], element: Element): boolean =>
  picks.every((pick, byte) => {
    const within = byte & ((1 << element) - 1);
    const first = picks[byte - within];
    return first === ZERO_PICK ? pick === first : first % (1 << element) === 0 && pick === first + within;
  });
