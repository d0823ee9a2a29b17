/** Installs the process's handler for SIGSEGV and SIGBUS, `onFault`, and tells it which code buffers there are. */
import { LimitError } from "../../common/errors.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { libc } from "../../host/native.ts";
import { BufferRecord, MAX_BUFFERS, PREVIOUS_ACTION_BYTES, Shared } from "./routines/layout.ts";
import type { Routines } from "./routines/load.ts";
import { NativeStruct } from "./struct.ts";

const SA_SIGINFO_ONSTACK_RESTART = 0x1800_0004;
/** An offset in the C library's `struct sigaction`. */
const SA_FLAGS = 136;

const freeRecords: NativeStruct[] = [];

/** Sends faults in a code buffer to the address of its `faulted` stub, until the returned function is called. */
export function catchFaults(routines: Routines, start: number, size: number, faulted: number): () => void {
  const record = freeRecords.pop() ?? addRecord(routines);
  record.set64(BufferRecord.start, start);
  record.set64(BufferRecord.faulted, faulted);
  record.set64(BufferRecord.size, size);
  return () => {
    record.set64(BufferRecord.size, 0);
    freeRecords.push(record);
  };
}

function addRecord(routines: Routines): NativeStruct {
  const { shared } = routines;
  const count = shared.get32(Shared.bufferCount);
  if (count === MAX_BUFFERS) throw new LimitError(`at most ${MAX_BUFFERS} native back ends can exist at once`);
  if (count === 0) installHandler(routines);
  shared.set32(Shared.bufferCount, count + 1);
  return new NativeStruct(shared.address + Shared.buffers + count * BufferRecord.bytes, BufferRecord.bytes);
}

function installHandler(routines: Routines): void {
  const { shared } = routines;
  shared.set64(Shared.scratch, routines.addressOf("onFault"));
  shared.set32(Shared.scratch + SA_FLAGS, SA_SIGINFO_ONSTACK_RESTART);
  const sigaction = libc().func("sigaction", "int", ["int", "long", "long"]);
  for (const signal of [Signal.BUS, Signal.SEGV]) {
    const previous = Shared.previousActions + signal * PREVIOUS_ACTION_BYTES;
    sigaction(signal, shared.address + Shared.scratch, shared.address + previous);
  }
}
