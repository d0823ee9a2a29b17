/** What is mapped where. A map is never changed, so a snapshot only has to keep hold of it. */
import type { Access, MmioDevice } from "./page.ts";

/** The pages from `first` up to `end`. */
export interface MappedRange {
  readonly first: number;
  readonly end: number;
  readonly access: Access;
  readonly device: MmioDevice | undefined;
}

/** In order of address. Neighbours that are alike are one range. */
export type MemoryMap = readonly MappedRange[];

/** The index of the first range that ends after a page. */
function indexAfter(ranges: MemoryMap, page: number): number {
  let low = 0;
  let high = ranges.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ranges[middle].end > page) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function rangeAt(ranges: MemoryMap, page: number): MappedRange | undefined {
  const index = indexAfter(ranges, page);
  return index < ranges.length && ranges[index].first <= page ? ranges[index] : undefined;
}

/** The parts of ranges that lie among the pages from `first` up to `end`. */
export function rangesWithin(ranges: MemoryMap, first: number, end: number): MappedRange[] {
  const parts: MappedRange[] = [];
  for (let index = indexAfter(ranges, first); index < ranges.length && ranges[index].first < end; index++) {
    const range = ranges[index];
    parts.push({ ...range, first: Math.max(first, range.first), end: Math.min(end, range.end) });
  }
  return parts;
}

/** A map in which the pages from `first` up to `end` hold other ranges, or none. */
export function replaceRanges(ranges: MemoryMap, first: number, end: number, others: MemoryMap): MemoryMap {
  // One range more on each side is taken in, since it may have to be joined.
  const from = Math.max(0, indexAfter(ranges, first) - 1);
  const to = indexAfter(ranges, end) + 1;
  const near = ranges.slice(from, to);
  const joined: MappedRange[] = [];
  for (const range of [...rangesWithin(near, 0, first), ...others, ...rangesWithin(near, end, Infinity)]) {
    if (range.first === range.end) continue;
    const last = joined.at(-1);
    const continues = last?.end === range.first && last.access === range.access && last.device === range.device;
    if (continues) joined[joined.length - 1] = { ...last, end: range.end };
    else joined.push(range);
  }
  return ranges.slice(0, from).concat(joined, ranges.slice(to));
}
