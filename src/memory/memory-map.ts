/** What is mapped where. A map is never changed, so a snapshot only has to keep hold of it. */
import { difference, find, type Interval, insert, overlapping, remove, type Tree } from "./interval-tree.ts";
import { type Access, addressOfPage } from "./page.ts";

/** Memory-mapped I/O, and where it was mapped. Offsets count from `start`. */
export interface Device extends Interval<bigint> {
  read(offset: number, size: number): bigint;
  write(offset: number, size: number, value: bigint): void;
}

/** Whole pages of RAM, or any bytes of a device. */
export interface MappedRange extends Interval<bigint> {
  readonly access: Access;
  readonly device: Device | undefined;
  /** Added to an address in a mirror, it gives the *home* address, where those bytes were mapped. Otherwise it is 0. */
  readonly shift: bigint;
}

/** A mirror, by its home addresses. */
interface Mirror extends Interval<bigint> {
  readonly range: MappedRange;
}

const mirrorOf = (range: MappedRange): Mirror & Interval => ({
  start: range.start + range.shift,
  end: range.end + range.shift,
  rank: range.start,
  range,
});

function clip(range: MappedRange, start: bigint, end: bigint): MappedRange {
  if (start <= range.start && range.end <= end) return range;
  return { ...range, start: start > range.start ? start : range.start, end: end < range.end ? end : range.end };
}

const continues = (low: MappedRange, high: MappedRange): boolean =>
  low.end === high.start && low.access === high.access && low.device === high.device && low.shift === high.shift;

export class MemoryMap {
  /** Accesses come in runs to one range and one page, and it is slow to work with bigints. */
  private latest: MappedRange | undefined;
  private latestPage = -1;
  private atLatestPage: MappedRange | undefined;

  /** Neighbours that are alike are one range. */
  constructor(
    private readonly ranges?: Tree<MappedRange>,
    private readonly mirrors?: Tree<Mirror>,
  ) {}

  get hasMirrors(): boolean {
    return this.mirrors !== undefined;
  }

  at(address: bigint): MappedRange | undefined {
    const { latest } = this;
    if (!latest || address < latest.start || address >= latest.end) this.latest = find(this.ranges, address);
    return this.latest;
  }

  /** What is at a page's first byte. */
  atPage(page: number): MappedRange | undefined {
    if (page !== this.latestPage) this.atLatestPage = this.at(addressOfPage(page));
    this.latestPage = page;
    return this.atLatestPage;
  }

  /** The parts of ranges that lie from `start` up to `end`, in order. */
  within(start: bigint, end: bigint): MappedRange[] {
    return start < end ? overlapping(this.ranges, start, end).map((range) => clip(range, start, end)) : [];
  }

  /** The stretches from `start` up to `end` where nothing is mapped. */
  gaps(start: bigint, end: bigint): Interval<bigint>[] {
    const gaps: Interval<bigint>[] = [];
    let from = start;
    for (const next of [...this.within(start, end), { start: end, end }]) {
      if (from < next.start) gaps.push({ start: from, end: next.start });
      from = next.end;
    }
    return gaps;
  }

  /** The parts of mirrors that show these home addresses. */
  mirrorsOf(start: bigint, end: bigint): MappedRange[] {
    return overlapping(this.mirrors, start, end).map(({ range }) =>
      clip(range, start - range.shift, end - range.shift),
    );
  }

  /** The ranges that another map does not have just as they are. */
  notIn(other: MemoryMap): MappedRange[] {
    return difference(this.ranges, other.ranges);
  }

  /** A map that has other ranges, or none, from `start` up to `end`. */
  with(start: bigint, end: bigint, others: readonly MappedRange[]): MemoryMap {
    // The neighbours are taken in, since they may have to be joined.
    const old = overlapping(this.ranges, start - 1n, end + 1n);
    const before = old.filter((range) => range.start < start).map((range) => clip(range, range.start, start));
    const after = old.filter((range) => range.end > end).map((range) => clip(range, end, range.end));
    const joined: MappedRange[] = [];
    for (const range of [...before, ...others, ...after]) {
      const last = joined.at(-1);
      if (last && continues(last, range)) joined[joined.length - 1] = { ...last, end: range.end };
      else joined.push(range);
    }

    let { ranges, mirrors } = this;
    for (const range of old) {
      ranges = remove(ranges, range);
      if (range.shift !== 0n) mirrors = remove(mirrors, mirrorOf(range));
    }
    for (const range of joined) {
      ranges = insert(ranges, range);
      if (range.shift !== 0n) mirrors = insert(mirrors, mirrorOf(range));
    }
    return new MemoryMap(ranges, mirrors);
  }
}
