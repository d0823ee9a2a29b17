/** Patterns for `shuffle_vec`: the regular ones that back ends look for, near misses of them, and random ones. */
import { type Pattern, packPicks, picksOfLanes } from "../../src/ir/shuffle.ts";
import { type Type, typeBytes } from "../../src/ir/types.ts";
import type { Random } from "./random.ts";

export function randomPattern(type: Type, random: Random): Pattern {
  const element = random.below(4);
  const count = typeBytes[type] >> element;
  const [bit, n, m] = [random.below(2), random.below(count), random.below(2 * count)];
  const order = random.pick<(lane: number) => number>([
    (lane) => (lane & 1) * count + ((bit * count + lane) >> 1),
    (lane) => 2 * lane + bit,
    (lane) => (lane & 1) * count + (lane & ~1) + bit,
    (lane) => lane + n,
    (lane) => lane ^ n,
    (lane) => (lane === n ? m : lane),
    (lane) => lane + random.below(2) * count,
    (lane) => random.below(count) + (2 * lane < count ? 0 : count),
    () => m,
    () => random.below(2 * count),
  ]);
  const change = random.pick<(source: number, lane: number) => number>([
    (source) => source,
    (source) => source,
    (source) => source ^ count,
    (source) => source % count,
    (source) => (source < count ? source : -1),
    (source) => (source < count ? -1 : source),
    (source, lane) => (2 * lane < count ? source : -1),
    (source, lane) => (lane === n ? m - 1 : source),
  ]);
  const lanes = Array.from({ length: count }, (_, lane) => change(order(lane), lane));
  return packPicks(picksOfLanes(element, lanes));
}
