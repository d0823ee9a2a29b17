/** A process's mappings, in order of address. */
import { Access } from "./pages.ts";
import { RangeTree } from "./range-tree.ts";

export interface MappedFile {
  /** The host's path, as a byte string. */
  readonly path: string;
  readonly major: number;
  readonly minor: number;
  readonly inode: number | bigint;
  /** Its size when it was mapped. */
  readonly size: number;
  /** Its ctime then, in milliseconds. */
  readonly changedAt?: number;
}

/** Shared memory that has no file. Each `mmap` or `shmat` makes a new one of these. */
export interface SharedSegment {
  readonly size: number;
}

export interface ProcessMapping {
  readonly start: number;
  readonly end: number;
  readonly access: Access;
  readonly shared: boolean;
  readonly file?: MappedFile;
  readonly segment?: SharedSegment;
  /** Where `start` is in the file or the segment. */
  readonly offset: number;
  /** Such as "[stack]". */
  readonly label?: string;
  /** By `MADV_DONTFORK`. */
  readonly isLostInFork?: boolean;
  /** By `MADV_DONTDUMP`. */
  readonly isLeftOutOfCore?: boolean;
  /** By `MAP_GROWSDOWN`. */
  readonly growsDown?: boolean;
}

export const STACK_LABEL = "[stack]";

/** The same memory with other bounds. All fields are named, so that V8 sees objects of one shape. */
export function resized(mapping: ProcessMapping, start: number, end: number, access = mapping.access): ProcessMapping {
  const { shared, file, segment, label, isLostInFork = false, isLeftOutOfCore = false, growsDown = false } = mapping;
  const offset = file || segment ? mapping.offset + (start - mapping.start) : 0;
  return { start, end, access, shared, file, segment, offset, label, isLostInFork, isLeftOutOfCore, growsDown };
}

/** What RLIMIT_DATA counts. */
export const isData = ({ access, shared, growsDown, label }: ProcessMapping): boolean =>
  (access & Access.write) !== 0 && !shared && !growsDown && label !== STACK_LABEL;

const continues = (a: ProcessMapping, b: ProcessMapping): boolean =>
  a.end === b.start &&
  a.access === b.access &&
  a.shared === b.shared &&
  a.label === b.label &&
  a.isLostInFork === b.isLostInFork &&
  a.isLeftOutOfCore === b.isLeftOutOfCore &&
  a.growsDown === b.growsDown &&
  a.file === b.file &&
  a.segment === b.segment &&
  (a.file || a.segment ? a.offset + (a.end - a.start) === b.offset : !a.shared);

export class Mappings {
  count = 0;
  /** The bytes of all mappings, and of those that are data. */
  size = 0;
  dataSize = 0;
  /** The most that `size` has been under this program. */
  peakSize = 0;
  /** Told of each range that is about to change. */
  onChange: (start: number, end: number) => void = () => {};
  private readonly tree = new RangeTree<ProcessMapping>();

  /** Made anew at each use, from all mappings. */
  get list(): ProcessMapping[] {
    const list: ProcessMapping[] = [];
    for (let next = this.after(0); next; next = this.after(next.end)) list.push(next);
    return list;
  }

  find(address: number): ProcessMapping | undefined {
    const mapping = this.tree.after(address);
    return mapping && mapping.start <= address ? mapping : undefined;
  }

  /** The first mapping that ends above an address. */
  after(address: number): ProcessMapping | undefined {
    return this.tree.after(address);
  }

  /** Where the last mapping that ends by an address does so, or 0. */
  endBelow(address: number): number {
    return this.tree.before(address)?.end ?? 0;
  }

  /** The parts of mappings that lie in a range. */
  within(start: number, end: number): ProcessMapping[] {
    const parts: ProcessMapping[] = [];
    for (let at = start; at < end; ) {
      const next = this.after(at);
      if (!next || next.start >= end) break;
      const isWhole = next.start >= start && next.end <= end;
      parts.push(isWhole ? next : resized(next, Math.max(start, next.start), Math.min(end, next.end)));
      at = next.end;
    }
    return parts;
  }

  isFree(start: number, end: number): boolean {
    const next = this.after(start);
    return !next || next.start >= end;
  }

  /** Whether an address lies inside a mapping, and not at its edge. */
  splitsAt(address: number): boolean {
    return (this.after(address)?.start ?? address) < address;
  }

  /** How many bytes from `address` on, up to `length`, are mapped with this access. */
  extent(address: number, length: number, access: Access): number {
    let reached = address;
    while (reached < address + length) {
      const mapping = this.find(reached);
      if (!mapping || (mapping.access & access) !== access) break;
      reached = mapping.end;
    }
    return Math.min(length, reached - address);
  }

  /** The highest free range of this length between two addresses. */
  highestGap(length: number, floor: number, ceiling: number): number | undefined {
    return this.tree.highestGap(length, floor, ceiling);
  }

  /** Replaces whatever is in the mapping's range. */
  add(added: ProcessMapping): void {
    this.onChange(added.start, added.end);
    let mapping = resized(added, added.start, added.end);
    let old = this.after(mapping.start);
    if (old?.start !== mapping.start || old.end !== mapping.end) {
      if (old && old.start < mapping.end) this.remove(mapping.start, mapping.end);
      old = undefined;
    }
    const below = this.find(mapping.start - 1);
    if (below && continues(below, mapping)) {
      if (old) this.replace(old, undefined);
      mapping = resized(below, below.start, mapping.end);
      old = below;
    }
    const above = this.find(mapping.end);
    if (above && continues(mapping, above)) {
      if (old) this.replace(old, undefined);
      mapping = resized(mapping, mapping.start, above.end);
      old = above;
    }
    this.replace(old, mapping);
    if (this.size > this.peakSize) this.peakSize = this.size;
  }

  remove(start: number, end: number): void {
    this.onChange(start, end);
    for (let at = start; at < end; ) {
      const old = this.after(at);
      if (!old || old.start >= end) return;
      const below = old.start < start ? resized(old, old.start, start) : undefined;
      const above = old.end > end ? resized(old, end, old.end) : undefined;
      this.replace(old, below ?? above);
      if (below && above) this.replace(undefined, above);
      at = old.end;
    }
  }

  private replace(old: ProcessMapping | undefined, mapping: ProcessMapping | undefined): void {
    if (old) this.tally(old, -1);
    if (mapping) this.tally(mapping, 1);
    if (old) this.tree.replace(old, mapping);
    else if (mapping) this.tree.insert(mapping);
  }

  private tally(mapping: ProcessMapping, sign: number): void {
    const size = sign * (mapping.end - mapping.start);
    this.count += sign;
    this.size += size;
    if (isData(mapping)) this.dataSize += size;
  }
}
