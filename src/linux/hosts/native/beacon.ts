/** A page at a fixed address, in which each emulator tells other processes where its guest's memory is. */
import { Sys, syscall } from "../../../host/native.ts";
import { nativeBytes, PAGE_SIZE, Protection } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import { MapFlag } from "../../memory/pages.ts";
import { nativeCall } from "./calls.ts";
import { RESERVED, type Reservation } from "./reservation.ts";

/** It is below any program's image. */
const ADDRESS = 0x1f_f000;
/** "tcg-ts" */
const MAGIC = 0x7374_2d67_6374;

enum Beacon {
  magic = 0,
  base = 8,
  size = 16,
  bytes = 24,
}

export function raiseBeacon({ base, size }: Reservation): void {
  const [protection, flags] = [Protection.read | Protection.write, RESERVED | MapFlag.fixedNoReplace];
  if (syscall(Sys.mmap, ADDRESS, PAGE_SIZE, protection, flags, -1, 0) !== ADDRESS) return;
  const beacon = new Struct(nativeBytes(ADDRESS, Beacon.bytes));
  beacon.set64(Beacon.magic, MAGIC).set64(Beacon.base, base).set64(Beacon.size, size);
}

/** Gives undefined for a process that is no emulator, or whose memory cannot be read. */
export function readBeacon(pid: number): Reservation | undefined {
  const beacon = new Struct(Beacon.bytes);
  const vector = (start: number): Uint8Array => new Struct(16).set64(0, start).set64(8, Beacon.bytes).bytes;
  nativeCall("process_vm_readv", pid, { bytes: vector(0), links: [[0, beacon.bytes]] }, 1, vector(ADDRESS), 1, 0);
  if (beacon.u64(Beacon.magic) !== MAGIC) return undefined;
  return { base: beacon.u64(Beacon.base), size: beacon.u64(Beacon.size) };
}
