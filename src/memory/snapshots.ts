/**
 * Versions of memory, for snapshots.
 *
 * Only the present is held whole. A version holds the pages in which it differs from its neighbour on the way to the
 * present, so going back costs only those. Going back also turns that path around, which keeps every other version
 * valid. Nothing points away from the present, so the garbage collector takes the versions that nobody needs.
 */
import type { MemoryMap } from "./memory-map.ts";

/** A copy of a page, or undefined for one without a frame. */
export type Contents = Uint8Array | undefined;

export class Version {
  /** The next version on the way to the present. The one that the present grew from has none. */
  toward: Version | undefined;
  pages = new Map<number, Contents>();

  constructor(readonly ranges: MemoryMap) {}
}

/** The present. */
export interface Present {
  copy(page: number): Contents;
  replace(page: number, contents: Contents): void;
  /** Sees to it that `willChange` is called before the page is next written. */
  guard(page: number): void;
}

export class History {
  /** The version that was last taken or gone back to. */
  private base: Version | undefined;
  /** The pages that may have changed since. */
  private readonly dirty = new Set<number>();

  constructor(private readonly present: Present) {}

  get isEmpty(): boolean {
    return this.base === undefined;
  }

  /** Whether a page may be written without `willChange`. */
  isOpen(page: number): boolean {
    return this.base === undefined || this.dirty.has(page);
  }

  willChange(page: number): void {
    const { base } = this;
    if (!base || this.dirty.has(page)) return;
    this.dirty.add(page);
    if (!base.pages.has(page)) base.pages.set(page, this.present.copy(page));
  }

  clear(): void {
    this.base = undefined;
    this.dirty.clear();
  }

  take(ranges: MemoryMap): Version {
    const { base, dirty } = this;
    const version = new Version(ranges);
    if (base) {
      for (const page of base.pages.keys()) if (!dirty.has(page)) base.pages.delete(page);
      for (const page of dirty) this.present.guard(page);
      dirty.clear();
      base.toward = version;
    }
    this.base = version;
    return version;
  }

  /** The target keeps its copies, so going back to it over and over copies each page only one way. */
  goBack(target: Version): void {
    const { present, dirty } = this;
    const path = [target];
    for (let version = target.toward; version; version = version.toward) path.push(version);

    let current = path.pop() as Version;
    for (const page of dirty) present.replace(page, current.pages.get(page));
    dirty.clear();
    for (const earlier of path.reverse()) {
      current.pages = new Map();
      for (const [page, contents] of earlier.pages) {
        current.pages.set(page, present.copy(page));
        present.replace(page, contents);
      }
      current.toward = earlier;
      earlier.toward = undefined;
      current = earlier;
    }
    this.base = target;
  }
}
