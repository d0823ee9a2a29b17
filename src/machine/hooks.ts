/** A machine's hooks, by kind and address range. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import { Access, offsetOfAddress, pageOfAddress } from "../memory/page.ts";
import type { Hook, HookKind } from "./events.ts";
import type { UnwatchedRange } from "./unwatched-range.ts";

export interface Registration<Kind extends HookKind> {
  /** Hooks are called in the order of these numbers. */
  readonly serial: number;
  readonly hook: Hook<Kind>;
  readonly start: bigint;
  readonly end: bigint;
  readonly firstPage: number;
  readonly lastPage: number;
  /** Where it starts in its first page, and ends in its last. */
  readonly startOffset: number;
  readonly endOffset: number;
  isRemoved: boolean;
}

type Lists = { [Kind in HookKind]: readonly Registration<Kind>[] };

export const hookKinds: readonly HookKind[] = ["code", "block", "read", "write", "trap", "fault"];

export class Hooks {
  /** A list is replaced and never changed, since a hook may add and remove hooks while its list is being called. */
  readonly of: Lists = { code: [], block: [], read: [], write: [], trap: [], fault: [] };
  nextSerial = 0;

  add<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, start: bigint, end: bigint): Registration<Kind> {
    const [firstPage, lastPage] = [pageOfAddress(start), pageOfAddress(end - 1n)];
    const [startOffset, endOffset] = [offsetOfAddress(start), offsetOfAddress(end - 1n) + 1];
    const serial = this.nextSerial++;
    const added = { serial, hook, start, end, firstPage, lastPage, startOffset, endOffset, isRemoved: false };
    this.set(kind, [...this.of[kind], added]);
    return added;
  }

  remove<Kind extends HookKind>(kind: Kind, removed: Registration<Kind>): void {
    removed.isRemoved = true;
    const list: readonly Registration<Kind>[] = this.of[kind];
    this.set(kind, list.toSpliced(list.indexOf(removed), 1));
  }

  clear(): void {
    for (const kind of hookKinds) {
      for (const registration of this.of[kind]) registration.isRemoved = true;
      this.of[kind] = [];
    }
  }

  covers(kind: HookKind, address: bigint): boolean {
    return this.of[kind].some(({ start, end }) => start <= address && address < end);
  }

  /** The accesses to a page that some hook may want to see. */
  watched(page: number): Access {
    return (touches(this.of.read, page) ? Access.read : 0) | (touches(this.of.write, page) ? Access.write : 0);
  }

  excludeFrom(range: UnwatchedRange, kind: "read" | "write"): void {
    const { page } = range;
    for (const { firstPage, lastPage, startOffset, endOffset } of this.of[kind]) {
      if (page < firstPage || page > lastPage) continue;
      range.exclude(page === firstPage ? startOffset : 0, page === lastPage ? endOffset : PAGE_BYTES);
    }
  }

  private set<Kind extends HookKind>(kind: Kind, list: readonly Registration<Kind>[]): void {
    this.of[kind] = list as Lists[Kind];
  }
}

function touches(list: Lists["read" | "write"], page: number): boolean {
  for (const { firstPage, lastPage } of list) if (firstPage <= page && page <= lastPage) return true;
  return false;
}
