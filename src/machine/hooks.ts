/** A machine's hooks, by kind and address range. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import { around, type Interval, insert, overlapping, remove, type Tree } from "../memory/interval-tree.ts";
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

export class Hooks {
  nextSerial = 0;
  private readonly trees = new Map<HookKind, Tree<Registration<HookKind>>>();

  add<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, start: bigint, end: bigint): Registration<Kind> {
    const added = { start, end, rank: this.nextSerial++, hook, isRemoved: false };
    this.trees.set(kind, insert(this.trees.get(kind), added as Registration<HookKind>));
    return added;
  }

  remove<Kind extends HookKind>(kind: Kind, removed: Registration<Kind>): void {
    removed.isRemoved = true;
    this.trees.set(kind, remove(this.trees.get(kind), removed));
  }

  clear(): void {
    for (const tree of this.trees.values()) {
      for (const registration of overlapping(tree, 0n, tree?.reach ?? 0n)) registration.isRemoved = true;
    }
    this.trees.clear();
  }

  has(kind: HookKind): boolean {
    return this.trees.get(kind) !== undefined;
  }

  /** Those that hold any address from `start` up to `end`, in the order to call them in. */
  matching<Kind extends HookKind>(kind: Kind, start: bigint, end: bigint): Registration<Kind>[] {
    const found = overlapping(this.trees.get(kind), start, end);
    return found.length > 1 ? found.sort((a, b) => a.rank - b.rank) : found;
  }

  covers(kind: HookKind, address: bigint, size = 1n): boolean {
    if (!this.has(kind)) return false;
    const { reach, next } = around(this.trees.get(kind), address);
    return (reach !== undefined && reach > address) || (next !== undefined && next < address + size);
  }

  /** The accesses to a page that some hook may want to see. */
  watched(page: number): Access {
    if (!this.has("read") && !this.has("write")) return Access.none;
    const start = addressOfPage(page);
    return (
      (this.covers("read", start, PAGE) ? Access.read : 0) | (this.covers("write", start, PAGE) ? Access.write : 0)
    );
  }

  /** Only the nearest hook on each side of the access matters. */
  excludeFrom(range: UnwatchedRange, kind: "read" | "write"): void {
    if (!this.has(kind)) return;
    const start = addressOfPage(range.page);
    const { reach, next } = around(this.trees.get(kind), start + BigInt(range.offset));
    if (reach !== undefined && reach > start) range.exclude(0, Math.min(Number(reach - start), PAGE_BYTES));
    if (next !== undefined && next < start + PAGE) range.exclude(Number(next - start), PAGE_BYTES);
  }
}
