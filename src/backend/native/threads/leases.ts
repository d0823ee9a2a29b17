/** JavaScript's side of the leases and their journal. */
import { LEASE_COUNT, type Leases } from "../../threads.ts";
import { Journal, Lease, Shared } from "../routines/layout.ts";
import type { NativeStruct } from "../struct.ts";

const END = Shared.leases + LEASE_COUNT * Lease.bytes;

export class NativeLeases implements Leases {
  /** The first is for the one lease that has room. The others take turns. */
  private next = 1;

  constructor(private readonly shared: NativeStruct) {}

  grant(floor: number, start: number, end: number): void {
    const { shared } = this;
    this.revoke(floor, end);
    const lease = Shared.leases + (floor < start ? 0 : this.next) * Lease.bytes;
    if (floor === start) this.next = (this.next % (LEASE_COUNT - 1)) + 1;
    shared.set64(lease + Lease.floor, floor);
    shared.set64(lease + Lease.start, start);
    shared.set64(lease + Lease.end, end);
  }

  revoke(start: number, end: number): void {
    const { shared } = this;
    for (let lease: number = Shared.leases; lease < END; lease += Lease.bytes) {
      if (shared.get64(lease + Lease.end) <= start || shared.get64(lease + Lease.floor) >= end) continue;
      for (let at = 0; at < Lease.bytes; at += 4) shared.set32(lease + at, 0);
    }
  }

  revokeRoom(): void {
    this.shared.set64(Shared.leases + Lease.floor, this.shared.get64(Shared.leases + Lease.start));
  }

  get hasChanges(): boolean {
    return this.shared.get32(Shared.journalLength) !== 0;
  }

  takeChanges(apply: (start: number, end: number, change: number) => void): void {
    const { shared } = this;
    const end = Shared.journal + shared.get32(Shared.journalLength) * Journal.bytes;
    shared.set32(Shared.journalLength, 0);
    for (let at: number = Shared.journal; at < end; at += Journal.bytes) {
      apply(shared.get64(at + Journal.start), shared.get64(at + Journal.end), shared.get32(at + Journal.change));
    }
  }
}
