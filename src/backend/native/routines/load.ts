/** Puts the compiled routines in the process's memory, with `Shared` after them. */
import { type NativeFunction, nativeFunction } from "../../../host/native.ts";
import { mapMemory, Protection, protectMemory } from "../../../host/native-memory.ts";
import type { HostCpu } from "../host.ts";
import { NativeStruct } from "../struct.ts";
import { BufferRecord, MAX_BUFFERS, SHARED_OFFSET, Shared } from "./layout.ts";
import type { RoutineName, SymbolName } from "./target.ts";

export interface Routines {
  readonly shared: NativeStruct;
  addressOf(name: SymbolName): number;
  callable(name: RoutineName, argumentCount: number): NativeFunction;
}

let loaded: Routines | undefined;

/** They stay for good, since the process's signal handlers are among them. */
export function loadRoutines(host: HostCpu): Routines {
  if (loaded) return loaded;
  const { code, offsets } = host.compiledRoutines();
  const address = mapMemory(SHARED_OFFSET + Shared.buffers + MAX_BUFFERS * BufferRecord.bytes);
  new NativeStruct(address, 4 * code.length).words.set(code);
  protectMemory(address, SHARED_OFFSET, Protection.read | Protection.execute);
  host.flushInstructions?.(address, 4 * code.length);
  loaded = {
    shared: new NativeStruct(address + SHARED_OFFSET, Shared.buffers),
    addressOf: (name) => address + offsets[name],
    callable: (name, argumentCount) => nativeFunction(address + offsets[name], argumentCount),
  };
  return loaded;
}
