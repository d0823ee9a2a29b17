/**
 * Gets huge pages for a guest's data, on hosts that only give them on request. They spare programs with large
 * heaps most of their TLB misses. The rules here bound the memory that is wasted when the data turns out sparse.
 */
import { Sys, syscall } from "../../../host/native.ts";
import {
  HUGE_PAGE_SIZE as HUGE_PAGE,
  mapMemory,
  nativeBytes,
  PAGE_SIZE,
  preferHugePages,
} from "../../../host/native-memory.ts";

const MADV_COLLAPSE = 25;

/** A mapping this large is taken to be one array, and gets huge pages before it is touched, */
const LARGE = 2 * HUGE_PAGE;
/** as long as no more than this is held on trust. */
const MAX_ON_TRUST = 96 << 20;
/** A huge page's worth of smaller mappings is only joined up once this share of it is in use. */
const DENSE = 0.75;

export class HugePages {
  /** The lengths of the large mappings, by address. */
  private readonly trusted = new Map<number, number>();
  /** How much of each huge page the smaller mappings cover, by its address. */
  private readonly covered = new Map<number, number>();
  /** The latest one to be covered. It is left until the next is, by when the guest has filled it. */
  private waiting = 0;
  private residency = 0;

  /** Call it with the host address of each private, anonymous, writable mapping. */
  mapped(start: number, length: number): void {
    if (length >= LARGE) {
      if ([...this.trusted.values()].reduce((sum, other) => sum + other, length) > MAX_ON_TRUST) return;
      this.trusted.set(start, length);
      preferHugePages(start, length);
      return;
    }
    for (let page = start - (start % HUGE_PAGE); page < start + length; page += HUGE_PAGE) {
      const added = Math.min(page + HUGE_PAGE, start + length) - Math.max(page, start);
      const total = (this.covered.get(page) ?? 0) + added;
      this.covered.set(page, total);
      if (total !== HUGE_PAGE) continue;
      if (this.waiting !== 0) this.joinIfDense(this.waiting);
      this.waiting = page;
    }
  }

  unmapped(start: number): void {
    this.trusted.delete(start);
  }

  private joinIfDense(page: number): void {
    const count = HUGE_PAGE / PAGE_SIZE;
    this.residency ||= mapMemory(count);
    if (syscall(Sys.mincore, page, HUGE_PAGE, this.residency) < 0) return;
    const inUse = nativeBytes(this.residency, count).reduce((sum, state) => sum + (state & 1), 0);
    if (inUse >= DENSE * count) syscall(Sys.madvise, page, HUGE_PAGE, MADV_COLLAPSE);
  }
}
