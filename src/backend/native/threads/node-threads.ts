/** Node's own threads, on which V8 compiles and collects. They are parked by routines/parking.ts. */
import { LimitError } from "../../../common/errors.ts";
import { type NativeFunction, Sys, syscall } from "../../../host/native.ts";
import { mapMemory, unmapMemory } from "../../../host/native-memory.ts";
import type { RawCall } from "../../threads.ts";
import { Call, MAX_NAPS, NAP_NANOSECONDS, Parking, Shared } from "../routines/layout.ts";
import type { Routines } from "../routines/load.ts";
import { NativeStruct } from "../struct.ts";

const END_OF_LIST: RawCall = [-1];

/** SIGSTKFLT, which the kernel never raises, and for which it needs no room in a queue. */
export const END_SIGNAL = 16;
const SA_RESETHAND_RESTORER = 0x8400_0000;
const LOOKS_PER_NAP = 100;

/** Has a thread end as soon as it next runs. The handler serves once, so there can be only one such thread at a time. */
export function endThread({ shared, addressOf }: Routines, id: number): void {
  shared.setAll(Shared.scratch, [addressOf("exitThread"), SA_RESETHAND_RESTORER, addressOf("returnFromSignal"), -1]);
  syscall(Sys.sigaction, END_SIGNAL, shared.address + Shared.scratch, 0, 8);
  syscall(Sys.tgkill, process.pid, id, END_SIGNAL);
}

export function awaitEnd(id: number): void {
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (let looks = 0; syscall(Sys.tgkill, process.pid, id, 0) === 0; looks++) {
    if (looks === MAX_NAPS * LOOKS_PER_NAP)
      throw new LimitError("a thread of Node's does not end; try another version of Node");
    Atomics.wait(never, 0, 0, NAP_NANOSECONDS / LOOKS_PER_NAP / 1e6);
  }
}

export class NodeThreads {
  private readonly shared: NativeStruct;
  private readonly runParked: NativeFunction;

  constructor(
    routines: Routines,
    public ids: readonly number[],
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
