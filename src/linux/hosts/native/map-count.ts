/**
 * Keeps the guest from using up `vm.max_map_count`, since V8 dies when it is refused a mapping. Only the kernel knows the
 * count, and asking is slow. So it is asked again only once enough calls have been made to have used the room up.
 */
import { ownMappingsMade } from "../../../host/native-memory.ts";
import { textOf } from "./calls.ts";

const DEFAULT_LIMIT = 65530;
/** The guest is refused when fewer than this are left. What only trims a mapping may go on to half of it. */
const RESERVE = 1536;
/** Near the limit, this many mappings may be made between two counts. */
const MIN_ALLOWANCE = 512;
/** Enough that a short program never counts, and few enough for any limit that Node can start under. */
const FIRST_ALLOWANCE = 2048;

function linesIn(text: string): number {
  let lines = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  return lines;
}

export class MapCount {
  private limit = 0;
  /** The most mappings that can have been made for the guest so far, and the figure at which to count again. */
  private made = 0;
  private due = FIRST_ALLOWANCE;
  /** How many the guest could have in all, as of the last count. */
  private capacity = DEFAULT_LIMIT;

  /** Call it for each host call that may split mappings at both ends of a range. */
  noteCall(): void {
    this.made += 2;
  }

  hasRoom(guestCount: number, isTrim: boolean): boolean {
    if (this.made + 2 * ownMappingsMade() >= this.due) this.count(guestCount);
    return this.capacity - guestCount > (isTrim ? RESERVE / 2 : RESERVE);
  }

  private count(guestCount: number): void {
    this.limit ||= Number(textOf("/proc/sys/vm/max_map_count") || DEFAULT_LIMIT);
    const maps = textOf("/proc/self/maps");
    // With no /proc, assume that a piece of the reservation follows each of the guest's mappings.
    const left = this.limit - (maps ? linesIn(maps) : 2 * guestCount + RESERVE);
    this.capacity = guestCount + left;
    this.due = this.made + 2 * ownMappingsMade() + Math.max(MIN_ALLOWANCE, left - RESERVE);
  }
}
