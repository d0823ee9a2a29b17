/** What is mapped where. A list is never changed, so a snapshot only has to keep hold of it. */
import type { Access, Device } from "./page.ts";

/** The pages from `first` up to `end`. */
export interface Region {
  readonly first: number;
  readonly end: number;
  readonly access: Access;
  readonly device: Device | undefined;
}

/** In order of address. Neighbours that are alike are one region. */
export type Regions = readonly Region[];

/** The index of the first region that ends after a page. */
function indexAfter(regions: Regions, page: number): number {
  let low = 0;
  let high = regions.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (regions[middle].end > page) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function regionAt(regions: Regions, page: number): Region | undefined {
  const index = indexAfter(regions, page);
  return index < regions.length && regions[index].first <= page ? regions[index] : undefined;
}

/** The parts of regions that lie in a range. */
export function regionsWithin(regions: Regions, first: number, end: number): Region[] {
  const parts: Region[] = [];
  for (let index = indexAfter(regions, first); index < regions.length && regions[index].first < end; index++) {
    const region = regions[index];
    parts.push({ ...region, first: Math.max(first, region.first), end: Math.min(end, region.end) });
  }
  return parts;
}

/** A list in which a range holds other regions, or none. */
export function replaceRegions(regions: Regions, first: number, end: number, others: Regions): Regions {
  // One region more on each side is taken in, since it may have to be joined.
  const from = Math.max(0, indexAfter(regions, first) - 1);
  const to = indexAfter(regions, end) + 1;
  const near = regions.slice(from, to);
  const joined: Region[] = [];
  for (const region of [...regionsWithin(near, 0, first), ...others, ...regionsWithin(near, end, Infinity)]) {
    if (region.first === region.end) continue;
    const last = joined.at(-1);
    const continues = last?.end === region.first && last.access === region.access && last.device === region.device;
    if (continues) joined[joined.length - 1] = { ...last, end: region.end };
    else joined.push(region);
  }
  return regions.slice(0, from).concat(joined, regions.slice(to));
}
