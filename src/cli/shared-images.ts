/**
 * Images in memory that a process shares with all that it goes on to fork, for a job that has no disk cache. It needs no
 * lock: room is never used twice, and a reader that meets an image in the middle of its removal finds a wrong checksum.
 */
import { libc, Sys, syscall } from "../host/native.ts";
import { mapShared, unmapMemory, wordsAt } from "../host/native-memory.ts";
import type { ImageStore } from "../linux/load/code-images.ts";

/** Room is counted in these. The first holds the directory. */
const UNIT_BYTES = 64 << 10;
const UNITS = 1 << 14;
/** The images that are in the directory take at most this much memory. */
const MAX_HELD_UNITS = (192 << 20) / UNIT_BYTES;
const SLOTS = 1 << 13;
const MADV_REMOVE = 9;

/** In 32 bits each. A slot is an image's first unit, with its count of units in the high half. */
enum Directory {
  lastUnit,
  heldUnits,
  slots,
}

const slotOf = (name: string): number => Directory.slots + (Number.parseInt(name.slice(-4), 16) % SLOTS);

export class SharedImages implements ImageStore {
  private readonly address = mapShared(UNITS * UNIT_BYTES);
  private readonly directory = wordsAt(this.address, UNIT_BYTES);
  // Views of that much memory would have V8 collect.
  private readonly copyOut = libc().func("memcpy", "long", ["void *", "long", "long"]);
  private readonly copyIn = libc().func("memcpy", "long", ["long", "void *", "long"]);

  load(name: string, use: (read: (into: Uint8Array) => boolean) => void): void {
    const slot = Atomics.load(this.directory, slotOf(name));
    if (slot === 0) return;
    let at = this.addressOf(slot);
    const end = at + (slot >> 16) * UNIT_BYTES;
    use((into) => {
      if (at + into.length > end) return false;
      if (into.length > 0) this.copyOut(into, at, into.length);
      at += into.length;
      return true;
    });
  }

  save(name: string, parts: readonly Uint8Array[]): void {
    const { directory } = this;
    const units = Math.ceil(parts.reduce((sum, { length }) => sum + length, 0) / UNIT_BYTES);
    const replaced = directory[slotOf(name)] >> 16;
    if (directory[Directory.heldUnits] + units - replaced > MAX_HELD_UNITS || directory[Directory.lastUnit] >= UNITS)
      return;
    const first = Atomics.add(directory, Directory.lastUnit, units) + 1;
    if (first + units > UNITS) return;
    let at = this.addressOf(first);
    for (const part of parts) {
      if (part.length > 0) this.copyIn(at, part, part.length);
      at += part.length;
    }
    const old = Atomics.exchange(directory, slotOf(name), first | (units << 16));
    Atomics.add(directory, Directory.heldUnits, units - (old >> 16));
    if (old !== 0) syscall(Sys.madvise, this.addressOf(old), (old >> 16) * UNIT_BYTES, MADV_REMOVE);
  }

  leave(): void {
    unmapMemory(this.address, UNITS * UNIT_BYTES);
  }

  private addressOf(slot: number): number {
    return this.address + (slot & 0xffff) * UNIT_BYTES;
  }
}
