/**
 * Leases plain memory to machine code, which then serves `mprotect`, `mmap` and `munmap` there with no JavaScript. A
 * lease is made around each such call that JavaScript had to serve, and ends when JavaScript changes anything in it.
 */
import { type Leases, MappingChange } from "../../backend/threads.ts";
import { type AddressSpace, MMAP_MIN_ADDRESS, withImplied } from "./address-space.ts";
import type { ProcessMapping } from "./mappings.ts";
import { Access } from "./pages.ts";

/** How many neighbours a lease takes in on each side. */
const REACH = 3;

/** Such memory has no translations in use, and no state but its access. */
const isPlain = (mapping: ProcessMapping | undefined): mapping is ProcessMapping =>
  mapping !== undefined &&
  !(mapping.access & Access.execute || mapping.shared || mapping.file || mapping.label || mapping.growsDown) &&
  !(mapping.isLostInFork || mapping.isLeftOutOfCore);

export class Lessor {
  private isCatchingUp = false;

  constructor(
    private readonly memory: AddressSpace,
    private readonly leases: Leases,
    /** Whether each call has to be checked against the guest's limits. */
    private readonly isLimited: () => boolean,
  ) {}

  /** Leases the mappings around an address. `withRoom` adds the free range under them, for new ones. */
  offer(address: number, withRoom: boolean): void {
    const { memory } = this;
    const { mappings } = memory;
    const middle = mappings.find(address);
    if (!isPlain(middle) || memory.locksNewPages || this.isLimited() || !memory.hasRoom()) return;
    let { start, end } = middle;
    for (let step = 0, next = mappings.find(end); step < REACH && isPlain(next); step++, next = mappings.find(end))
      end = next.end;
    for (let step = 0, next = mappings.find(start - 1); step < REACH && isPlain(next); step++) {
      start = next.start;
      next = mappings.find(start - 1);
    }
    // Room is only of use right under the newest mapping.
    const floor = withRoom && start === address ? Math.max(mappings.endBelow(start), MMAP_MIN_ADDRESS) : start;
    this.leases.grant(Math.min(floor, start), start, end);
  }

  revoke(start = 0, end = Infinity): void {
    if (!this.isCatchingUp) this.leases.revoke(start, end);
  }

  /** Call it when a range has become free, which may be the place for the next mapping. */
  revokeRoom(): void {
    this.leases.revokeRoom();
  }

  /** Brings the list of mappings up to date. Call it whenever JavaScript gets its turn. */
  catchUp(): void {
    if (!this.leases.hasChanges) return;
    this.isCatchingUp = true;
    this.leases.takeChanges(this.apply);
    this.isCatchingUp = false;
    if (!this.memory.hasRoom()) this.revoke();
  }

  private readonly apply = (start: number, end: number, change: number): void => {
    const { mappings, pages } = this.memory;
    pages.noteChange?.(start, end - start, change);
    if (change & MappingChange.unmapped) mappings.remove(start, end);
    else mappings.add({ start, end, access: withImplied(change & Access.all), shared: false, offset: 0 });
  };
}
