/** The range of this process's addresses that is set aside for the guest's. */
import { UsageError } from "../../../common/errors.ts";
import { Sys, syscall } from "../../../host/native.ts";
import { PAGE_SIZE, Protection } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import { MapFlag } from "../../memory/pages.ts";
import { Resource } from "../../process/limits.ts";
import { nativeCall, textOf } from "./calls.ts";

export const RESERVED = MapFlag.private | MapFlag.anonymous | MapFlag.noReserve;
/** On each side, so that a pointer that is slightly negative or just too large still faults. */
const GUARD = 2 ** 32;
/** A space that has to fit a limit is a multiple of this, and has guards of this size. */
const STEP = 2 ** 24;
/** What a limit has to leave for the emulator to grow by: its code buffer, V8's heap and the C library's arenas. */
const HEADROOM = 2 ** 30;
/** About what Node has mapped by then, for where there is no /proc to ask. */
const USUAL_SIZE = 2 ** 30;
const SMALLEST = 2 ** 29;

export interface Reservation {
  /** The host's address of the guest's address 0. */
  readonly base: number;
  readonly size: number;
}

function tryReserving(size: number, guard: number): Reservation | undefined {
  const start = syscall(Sys.mmap, 0, size + 2 * guard, Protection.none, RESERVED, -1, 0);
  return start < 0 ? undefined : { base: start + guard, size };
}

/** What `ulimit -v` leaves for the guest. */
function allowed(): number {
  const limit = new Struct(16);
  nativeCall("prlimit64", 0, Resource.addressSpace, 0, limit.bytes);
  if (limit.i64(0) < 0) return Infinity;
  const left = limit.u64(0) - (PAGE_SIZE * Number.parseInt(textOf("/proc/self/statm"), 10) || USUAL_SIZE);
  return Math.floor((left - HEADROOM) / STEP) * STEP;
}

/** What `makeRoomLibrary` must leave for a space of some size. */
export const roomFor = (size: number): number => size + 2 * GUARD;

/** Takes over the room that was left before Node started. */
export function reserveAt(room: number, size: number): Reservation {
  syscall(Sys.mmap, room, roomFor(size), Protection.none, RESERVED | MapFlag.fixed, -1, 0);
  return { base: room + GUARD, size };
}

/** The space is smaller than wanted if the host has no such range free, or if a limit forbids it. */
export function reserve(wanted: number): Reservation {
  const most = allowed();
  for (let size = wanted; size >= SMALLEST; size /= 2) {
    const fits = size + 2 * GUARD <= most;
    if (!fits && most < SMALLEST) break;
    const reservation = fits ? tryReserving(size, GUARD) : tryReserving(Math.min(size, most), STEP);
    if (reservation) return reservation;
  }
  throw new UsageError(`cannot reserve ${SMALLEST / 2 ** 20} MiB of address space for the guest; raise ulimit -v`);
}
