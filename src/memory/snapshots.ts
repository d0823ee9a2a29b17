/**
 * Versions of memory's contents, for snapshots.
 *
 * A version is a tree of pages, which shares those that did not change with the version before it. No version points
 * at another, so the garbage collector takes whatever only a dropped one needed. A page is not copied until its frame
 * is about to change.
 */
import { difference, find, insert, remove, type Tree } from "./interval-tree.ts";

/** A copy of a page, or undefined for one without a frame. */
export type Contents = Uint8Array | undefined;

/** The present. */
export interface Present {
  /** Those that have frames. */
  pages(): Iterable<number>;
  has(page: number): boolean;
  copy(page: number): Uint8Array;
  replace(page: number, contents: Contents): void;
  /** Sees to it that `willChange` is called before the page is next written. */
  guard(page: number): void;
}

/** What the page numbered `start` held when a version was taken. */
class SavedPage {
  readonly end: number;
  private copy: Contents;

  constructor(
    readonly start: number,
    private present: Present | undefined,
  ) {
    this.end = start + 1;
  }

  /** Makes the copy, unless it has been made. */
  keep(): Contents {
    this.copy ??= this.present?.copy(this.start);
    this.present = undefined;
    return this.copy;
  }
}

export interface Version {
  readonly pages: Tree<SavedPage>;
  /** One object for all the versions of a history. */
  readonly origin: object;
}

export class History {
  /** The version that was last taken or gone back to. Every page that has not been copied is in it. */
  private base: Tree<SavedPage>;
  /** The pages that may have changed since. Without a base, all may have. */
  private dirty: Set<number> | undefined;
  /** It is gone once every version is. */
  private origin: WeakRef<object> | undefined;

  constructor(private readonly present: Present) {}

  get isEmpty(): boolean {
    return this.dirty === undefined;
  }

  /** Whether a page may be written without `willChange`. */
  isOpen(page: number): boolean {
    return this.dirty?.has(page) ?? true;
  }

  owns(version: Version): boolean {
    return version.origin === this.origin?.deref();
  }

  willChange(page: number): void {
    if (this.isOpen(page)) return;
    this.dirty?.add(page);
    find(this.base, page)?.keep();
  }

  /** Leaves the versions with no need of the present. */
  clear(): void {
    if (this.origin?.deref()) for (const saved of difference(this.base, undefined)) saved.keep();
    this.base = this.dirty = this.origin = undefined;
  }

  take(): Version {
    const { present } = this;
    let pages = this.base;
    for (const page of this.dirty ?? present.pages()) {
      const saved = new SavedPage(page, present);
      pages = present.has(page) ? insert(pages, saved) : remove(pages, saved);
      present.guard(page);
    }
    this.base = pages;
    this.dirty = new Set();
    const origin = this.origin?.deref() ?? {};
    if (this.origin?.deref() !== origin) this.origin = new WeakRef(origin);
    return { pages, origin };
  }

  /** The pages that differ from a version's, and how many more frames it has than the present. */
  compare(target: Version): { changed: Set<number>; growth: number } {
    const changed = new Set(this.dirty ?? this.present.pages());
    for (const { start } of difference(this.base, target.pages)) changed.add(start);
    for (const { start } of difference(target.pages, this.base)) changed.add(start);
    let growth = 0;
    for (const page of changed) growth += (find(target.pages, page) ? 1 : 0) - (this.present.has(page) ? 1 : 0);
    return { changed, growth };
  }

  /** The version may be another history's. `changed` is what `compare` gave. */
  goBack(target: Version, changed: Iterable<number>): void {
    for (const page of changed) {
      find(this.base, page)?.keep();
      this.present.replace(page, find(target.pages, page)?.keep());
    }
    this.base = target.pages;
    this.dirty = new Set();
  }
}
