/** Node's own threads, on which V8 compiles and collects. They are parked by routines/parking.ts. */
import type { NativeFunction } from "../../../host/native.ts";
import { mapMemory, unmapMemory } from "../../../host/native-memory.ts";
import type { RawCall } from "../../threads.ts";
import { Call, Parking, Shared } from "../routines/layout.ts";
import type { Routines } from "../routines/load.ts";
import { NativeStruct } from "../struct.ts";

const END_OF_LIST: RawCall = [-1];

export class NodeThreads {
  private readonly shared: NativeStruct;
  private readonly runParked: NativeFunction;

  constructor(
    routines: Routines,
    private ids: readonly number[],
  ) {
    this.shared = routines.shared;
    this.runParked = routines.callable("runParked", 2);
  }

  /** Makes system calls while the threads are parked, and gives their results. Each of them first makes the errand's. */
  run(parking: Parking, calls: readonly RawCall[], errand: readonly RawCall[] = []): number[] {
    const { shared, ids } = this;
    const all = [...calls, END_OF_LIST, ...errand, END_OF_LIST];
    const idsAt = all.length * Call.bytes;
    const bytes = idsAt + 8 * ids.length;
    const list = new NativeStruct(mapMemory(bytes), bytes);
    for (let index = 0; index < all.length; index++) list.setAll(index * Call.bytes, all[index]);
    list.setAll(idsAt, ids);

    shared.set32(Shared.parking, parking);
    shared.set64(Shared.errand, list.address + (calls.length + 1) * Call.bytes);
    shared.set32(Shared.expected, ids.length);
    shared.set32(Shared.arrived, 0);
    shared.set32(Shared.parked, 0);
    this.runParked(list.address + idsAt, list.address);

    const results = calls.map((_, index) => list.get32(index * Call.bytes + Call.result));
    unmapMemory(list.address, bytes);
    if (parking === Parking.renew || (parking === Parking.fork && results.at(-1) === 0)) {
      const length = shared.get32(Shared.expected);
      this.ids = Array.from({ length }, (_, index) => shared.get32(Shared.parkedThreads + 8 * index));
    }
    return results;
  }
}
