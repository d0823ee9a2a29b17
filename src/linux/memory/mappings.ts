/** The list of a process's mappings, in order of address. */
import type { Access } from "./pages.ts";

export interface MappedFile {
  /** The host's path, as a byte string. */
  readonly path: string;
  readonly major: number;
  readonly minor: number;
  readonly inode: number;
  /** Its size when it was mapped. */
  readonly size: number;
}

export interface ProcessMapping {
  readonly start: number;
  readonly end: number;
  readonly access: Access;
  readonly shared: boolean;
  readonly file?: MappedFile;
  /** Where `start` is in the file. */
  readonly offset: number;
  /** Such as "[stack]". */
  readonly label?: string;
  /** By `MADV_DONTFORK`. */
  readonly isLostInFork?: boolean;
}

function clip(mapping: ProcessMapping, from: number, to: number): ProcessMapping {
  const start = Math.max(from, mapping.start);
  const offset = mapping.file ? mapping.offset + start - mapping.start : 0;
  return { ...mapping, start, end: Math.min(to, mapping.end), offset };
}

const continues = (a: ProcessMapping, b: ProcessMapping): boolean =>
  a.end === b.start &&
  a.access === b.access &&
  a.shared === b.shared &&
  a.label === b.label &&
  !a.isLostInFork === !b.isLostInFork &&
  a.file === b.file &&
  (a.file ? a.offset + a.end - a.start === b.offset : !a.shared);

export class Mappings {
  readonly list: ProcessMapping[] = [];

  find(address: number): ProcessMapping | undefined {
    const mapping = this.list[this.indexAfter(address)];
    return mapping && mapping.start <= address ? mapping : undefined;
  }

  /** The parts of mappings that lie in a range. */
  within(start: number, end: number): ProcessMapping[] {
    const parts: ProcessMapping[] = [];
    for (let i = this.indexAfter(start); i < this.list.length && this.list[i].start < end; i++) {
      parts.push(clip(this.list[i], start, end));
    }
    return parts;
  }

  isFree(start: number, end: number): boolean {
    const next = this.list[this.indexAfter(start)];
    return !next || next.start >= end;
  }

  /** How many bytes from `address` on, up to `length`, are mapped with this access. */
  extent(address: number, length: number, access: Access): number {
    let reached = address;
    for (let i = this.indexAfter(address); i < this.list.length && reached < address + length; i++) {
      const mapping = this.list[i];
      if (mapping.start > reached || (mapping.access & access) !== access) break;
      reached = mapping.end;
    }
    return Math.min(length, reached - address);
  }

  /** The highest free range of this length between two addresses. */
  highestGap(length: number, floor: number, ceiling: number): number | undefined {
    let top = ceiling;
    for (let i = Math.min(this.indexAfter(ceiling), this.list.length - 1); i >= 0; i--) {
      const mapping = this.list[i];
      if (mapping.end <= top - length) break;
      top = Math.min(top, mapping.start);
    }
    return top - length >= floor ? top - length : undefined;
  }

  /** Replaces whatever is in the mapping's range. */
  add(mapping: ProcessMapping): void {
    const { list } = this;
    const index = this.remove(mapping.start, mapping.end);
    list.splice(index, 0, mapping);
    for (const i of [index, index - 1]) {
      if (i >= 0 && i + 1 < list.length && continues(list[i], list[i + 1])) {
        list.splice(i, 2, { ...list[i], end: list[i + 1].end });
      }
    }
  }

  /** Gives the index at which the range now would go. */
  remove(start: number, end: number): number {
    const { list } = this;
    const first = this.indexAfter(start);
    let after = first;
    while (after < list.length && list[after].start < end) after++;
    if (after === first) return first;
    const below = list[first].start < start ? [clip(list[first], 0, start)] : [];
    const above = list[after - 1].end > end ? [clip(list[after - 1], end, Infinity)] : [];
    list.splice(first, after - first, ...below, ...above);
    return first + below.length;
  }

  /** The index of the first mapping that ends above an address. */
  private indexAfter(address: number): number {
    let low = 0;
    let high = this.list.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.list[middle].end > address) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
