/** A machine's hooks, by kind and address range. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import { around, difference, type Interval, insert, overlapping, remove, type Tree } from "../memory/interval-tree.ts";
import { Access, addressOfPage } from "../memory/page.ts";
import type { Hook, HookKind } from "./events.ts";
import type { UnwatchedRange } from "./unwatched-range.ts";

export interface Registration<Kind extends HookKind> extends Interval<bigint> {
  /** Its serial number. Hooks are called in the order of these. */
  readonly rank: number;
  readonly hook: Hook<Kind>;
  isRemoved: boolean;
}

export const hookKinds: readonly HookKind[] = ["code", "block", "read", "write", "trap", "fault"];

const PAGE = BigInt(PAGE_BYTES);
const SEARCHES_KEPT = 256;

type HookTree = Tree<Registration<HookKind>>;

/** What was found in one version of a tree. */
interface Search {
  readonly address: bigint;
  readonly size: number;
  readonly tree: HookTree;
  readonly found: Registration<HookKind>[];
}

export class Hooks {
  nextSerial = 0;
  private readonly trees: Record<HookKind, HookTree> = {
    code: undefined,
    block: undefined,
    read: undefined,
    write: undefined,
    trap: undefined,
    fault: undefined,
  };
  /** A loop repeats its searches, and with these it pays nothing for hooks that lie elsewhere. */
  private readonly searches: (Search | undefined)[] = new Array(SEARCHES_KEPT);
  /** The latest answer of `watched`. */
  private latestPage = -1;
  private latestAccess = Access.none;

  add<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, start: bigint, end: bigint): Registration<Kind> {
    const added = { start, end, rank: this.nextSerial++, hook, isRemoved: false };
    this.set(kind, insert(this.trees[kind], added as Registration<HookKind>));
    return added;
  }

  remove<Kind extends HookKind>(kind: Kind, removed: Registration<Kind>): void {
    removed.isRemoved = true;
    this.set(kind, remove(this.trees[kind], removed));
  }

  clear(): void {
    for (const kind of hookKinds) {
      for (const registration of difference(this.trees[kind], undefined)) registration.isRemoved = true;
      this.set(kind, undefined);
    }
    this.searches.fill(undefined);
  }

  has(kind: HookKind): boolean {
    return this.trees[kind] !== undefined;
  }

  /** Those that hold any of these bytes, in the order to call them in. `key` tells askers apart. */
  matching<Kind extends HookKind>(
    kind: Kind,
    address: bigint,
    size: number,
    key: number,
  ): readonly Registration<Kind>[] {
    const tree = this.trees[kind];
    const slot = key & (SEARCHES_KEPT - 1);
    const known = this.searches[slot];
    if (known && known.tree === tree && known.address === address && known.size === size) return known.found;
    const found = overlapping(tree, address, address + BigInt(size));
    if (found.length > 1) found.sort((a, b) => a.rank - b.rank);
    this.searches[slot] = { tree, address, size, found };
    return found;
  }

  covers(kind: HookKind, address: bigint, size = 1n): boolean {
    if (!this.has(kind)) return false;
    const { reach, next } = around(this.trees[kind], address);
    return (reach !== undefined && reach > address) || (next !== undefined && next < address + size);
  }

  /** The accesses to a page that some hook may want to see. */
  watched(page: number): Access {
    if (!this.trees.read && !this.trees.write) return Access.none;
    if (page === this.latestPage) return this.latestAccess;
    const start = addressOfPage(page);
    this.latestPage = page;
    this.latestAccess =
      (this.covers("read", start, PAGE) ? Access.read : 0) | (this.covers("write", start, PAGE) ? Access.write : 0);
    return this.latestAccess;
  }

  /** Only the nearest hook on each side of the access matters. */
  excludeFrom(range: UnwatchedRange, kind: "read" | "write"): void {
    if (!this.has(kind)) return;
    const start = addressOfPage(range.page);
    const { reach, next } = around(this.trees[kind], start + BigInt(range.offset));
    if (reach !== undefined && reach > start) range.exclude(0, Math.min(Number(reach - start), PAGE_BYTES));
    if (next !== undefined && next < start + PAGE) range.exclude(Number(next - start), PAGE_BYTES);
  }

  private set(kind: HookKind, tree: HookTree): void {
    this.trees[kind] = tree;
    this.latestPage = -1;
  }
}
