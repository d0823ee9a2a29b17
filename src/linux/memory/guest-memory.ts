/** Reads and writes of the guest's memory, as the kernel makes them: a bad address fails the call with EFAULT. */

import { Errno } from "../../common/errno.ts";
import { fromBytes, Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import { PATH_MAX } from "../abi/files.ts";
import { Mappings } from "./mappings.ts";
import { Access, PAGE, type Pages, pageDown } from "./pages.ts";

/**
 * A signed 64-bit value, given as two halves. One that a double might round is brought down to about 2^52, and keeps
 * its sign and its low half. So it is still too large for any address or size, and has its own flags and alignment.
 */
export const saturated = (low: number, high: number): number =>
  Math.max(-(2 ** 20), Math.min(2 ** 20, high)) * 2 ** 32 + (low >>> 0);

export abstract class GuestMemory {
  readonly mappings = new Mappings();

  constructor(
    readonly pages: Pages,
    private readonly tagBits: number,
  ) {}

  /** The address in a pointer, given as two halves. The tag goes first, since a double cannot hold both. */
  untag(low: number, high: number): number {
    return saturated(low, (high << this.tagBits) >> this.tagBits);
  }

  /** The address in a pointer that is a field of a structure. */
  pointerIn(struct: Struct, offset: number): number {
    return this.untag(struct.i32(offset), struct.i32(offset + 4));
  }

  /** The address in a pointer that is in memory. */
  pointerAt(address: number): number {
    return this.pointerIn(this.struct(address, 8), 0);
  }

  /** How many bytes from `address` on, up to `length`, can be touched. JavaScript must touch no others. */
  extent(address: number, length: number, access: Access): number {
    this.growDownTo(address);
    const end = address + this.mappings.extent(address, length, access);
    for (let at = address; at < end; ) {
      const mapping = this.mappings.find(at);
      if (!mapping) break;
      const stop = Math.min(end, mapping.end);
      if (mapping.file) {
        // Only the host knows of pages past the size that we saw, or of a shared file, which may have been cut short.
        const certainEnd = mapping.shared ? 0 : mapping.start + (mapping.file.size - mapping.offset);
        for (let page = pageDown(Math.max(at, certainEnd + PAGE - 1)); page < stop; page += PAGE) {
          if (!this.pages.isBacked(page)) return Math.max(0, page - address);
        }
      }
      at = stop;
    }
    return end - address;
  }

  /** A copy. */
  read(address: number, length: number): Uint8Array {
    this.check(address, length, Access.read);
    const copy = new Uint8Array(length);
    for (let done = 0; done < length; ) {
      const part = this.pages.bytes(address + done, length - done, false);
      copy.set(part, done);
      done += part.length;
    }
    return copy;
  }

  write(address: number, bytes: Uint8Array): void {
    this.check(address, bytes.length, Access.write);
    this.beforeWrite(address, address + bytes.length);
    for (let done = 0; done < bytes.length; ) {
      const part = this.pages.bytes(address + done, bytes.length - done, true);
      part.set(part.length === bytes.length ? bytes : bytes.subarray(done, done + part.length));
      done += part.length;
    }
  }

  /** The memory itself, for an atomic operation within one page. */
  toUpdate(address: number, length: number): Uint8Array {
    this.check(address, length, Access.write);
    this.beforeWrite(address, address + length);
    return this.pages.bytes(address, length, true);
  }

  /** A copy. */
  struct(address: number, size: number): Struct {
    return new Struct(this.read(address, size));
  }

  write32(address: number, value: number): void {
    this.write(address, new Struct(4).set32(0, value).bytes);
  }

  write64(address: number, value: number): void {
    this.write(address, new Struct(8).set64(0, value).bytes);
  }

  /** A C string, as a byte string. With its terminator it takes at most `limit` bytes. */
  string(address: number, limit = PATH_MAX, tooLong = Errno.ENAMETOOLONG): string {
    let text = "";
    while (text.length < limit) {
      const at = address + text.length;
      const length = Math.min(pageDown(at) + PAGE - at, limit - text.length);
      this.check(at, Math.max(1, length), Access.read);
      const bytes = this.pages.bytes(at, length, false);
      const end = bytes.indexOf(0);
      if (end >= 0) return text + fromBytes(bytes.subarray(0, end));
      text += fromBytes(bytes);
    }
    return fail(tooLong);
  }

  abstract growDownTo(address: number): boolean;

  protected abstract beforeWrite(start: number, end: number): void;

  private check(address: number, length: number, access: Access): void {
    if (length < 0 || this.extent(address, length, access) < length) fail(Errno.EFAULT);
  }
}
