/** A machine's memory, as its user sees it. */

import { PAGE_BYTES } from "../backend/memory-model.ts";
import {
  checkFunction,
  type Integer,
  toAmount,
  toBigInt,
  toBytes,
  wrongType,
  wrongValue,
} from "../common/arguments.ts";
import { UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import type { Interval } from "../memory/interval-tree.ts";
import type { Device } from "../memory/memory-map.ts";
import { Access } from "../memory/page.ts";
import { checkWholePages, toAddress, toBounded } from "./addresses.ts";
import type { CoreHandle } from "./core-pool.ts";

export interface Mapping {
  readonly address: bigint;
  readonly size: number;
  /** Those of "r", "w" and "x" that it allows, in that order. */
  readonly permissions: string;
  readonly isIo: boolean;
  /** Present in a mirror: the address that it shows. */
  readonly source?: bigint;
}

/** A memory-mapped device. Offsets count from where it was mapped. An access that it has no function for faults. */
export interface IoHandlers {
  read?(offset: number, size: number): Integer;
  write?(offset: number, size: number, value: bigint): void;
}

const PAGE = BigInt(PAGE_BYTES);
const LONGEST_READ = 1n << 30n;
const LETTERS = ["r", "w", "x"];

const permissionsOf = (access: Access): string => LETTERS.filter((_, bit) => access & (1 << bit)).join("");

function toAccess(permissions: unknown): Access {
  const expected = 'a string of "r", "w" and "x"';
  if (typeof permissions !== "string") throw wrongType("permissions", expected, permissions);
  if (!/^[rwx-]*$/.test(permissions)) throw wrongValue("permissions", expected, permissions);
  return LETTERS.reduce<number>((access, letter, bit) => access | (permissions.includes(letter) ? 1 << bit : 0), 0);
}

function toDevice({ start, end }: Interval<bigint>, handlers: IoHandlers): Device {
  if (end - start > Number.MAX_SAFE_INTEGER) throw wrongValue("size", "below 2^53", end - start);
  if (!handlers?.read && !handlers?.write) throw wrongType("handlers", "an object with read or write", handlers);
  if (handlers.read) checkFunction("handlers.read", handlers.read);
  if (handlers.write) checkFunction("handlers.write", handlers.write);
  return {
    start,
    end,
    read: (offset, size) => toBigInt("the result of handlers.read", handlers.read?.(offset, size)),
    write: (offset, size, value) => handlers.write?.(offset, size, value),
  };
}

export class Memory {
  readonly #handle: CoreHandle;

  /** @internal */
  constructor(handle: CoreHandle) {
    this.#handle = handle;
  }

  /** The most bytes that written pages may take. A page that has never been written takes none. */
  get limit(): number {
    return this.#handle.core.memory.limit;
  }

  set limit(bytes: number) {
    this.#handle.core.memory.limit = toAmount("limit", bytes);
  }

  /** The bytes that count toward the limit. */
  get used(): number {
    return this.#handle.core.memory.used;
  }

  /** Maps zeroed pages where there are none. */
  map(address: Integer, size: Integer, permissions = "rwx"): void {
    const range = this.#toRange("address", address, size);
    checkWholePages("address", range.start);
    checkWholePages("size", range.end - range.start);
    this.#checkFree(range);
    this.#handle.core.memory.map(range.start, range.end, toAccess(permissions));
  }

  /** A device may have any address and size, and may share its page with others. */
  mapIo(address: Integer, size: Integer, handlers: IoHandlers): void {
    const range = this.#toRange("address", address, size);
    this.#checkFree(range);
    const device = toDevice(range, handlers);
    const access = (handlers.read ? Access.read : 0) | (handlers.write ? Access.write : 0);
    this.#handle.core.memory.map(range.start, range.end, access, device);
  }

  /** Maps a mirror, in which the memory or the devices at `source` appear again with the same permissions. */
  alias(address: Integer, source: Integer, size: Integer): void {
    const { memory } = this.#handle.core;
    const [range, shown] = [this.#toRange("address", address, size), this.#toRange("source", source, size)];
    this.#checkMapped("source", shown, true);
    this.#checkEdges("source", shown);
    const hasRam = memory.ranges.within(shown.start, shown.end).some(({ device }) => !device);
    if (hasRam) checkWholePages("address", range.start - (shown.start % PAGE));
    this.#checkFree(range);
    memory.alias(range.start, range.end, shown.start);
  }

  /** The range may be any part of one mapping or of several, but all of it must be mapped. Its mirrors go with it. */
  unmap(address: Integer, size: Integer): void {
    const range = this.#toRange("address", address, size);
    this.#checkEdges("address", range);
    this.#checkMapped("address", range, true);
    this.#handle.core.memory.unmap(range.start, range.end);
  }

  /** A device's permissions follow from its handlers, and cannot be changed. */
  protect(address: Integer, size: Integer, permissions: string): void {
    const range = this.#toRange("address", address, size);
    this.#checkEdges("address", range);
    this.#checkMapped("address", range, false);
    this.#handle.core.memory.protect(range.start, range.end, toAccess(permissions));
  }

  /** In order of address. Neighbours with the same permissions are one mapping. */
  list(): Mapping[] {
    const { memory, top } = this.#handle.core;
    return memory.ranges.within(0n, top).map(({ start, end, access, device, shift }) => ({
      address: start,
      size: Number(end - start),
      permissions: permissionsOf(access),
      isIo: device !== undefined,
      ...(shift !== 0n && { source: start + shift }),
    }));
  }

  /** A copy. Like `write`, it ignores permissions and calls no hook. */
  read(address: Integer, length: Integer): Uint8Array {
    const start = this.#toAddress("address", address);
    const size = toBounded("length", length, 0n, LONGEST_READ);
    this.#checkMapped("address", { start, end: start + size }, false);
    return this.#handle.core.memory.read(start, Number(size));
  }

  /** Writes all of the bytes, or throws and writes none. */
  write(address: Integer, bytes: ArrayBufferView | ArrayBuffer | readonly number[]): void {
    const start = this.#toAddress("address", address);
    const data = toBytes("bytes", bytes);
    this.#checkMapped("address", { start, end: start + BigInt(data.length) }, false);
    this.#handle.core.memory.write(start, data);
  }

  #toAddress(name: string, address: unknown): bigint {
    return toAddress(name, address, this.#handle.core.top);
  }

  #toRange(name: string, address: unknown, size: unknown): Interval<bigint> {
    const start = this.#toAddress(name, address);
    // A number too large to be safe still holds a multiple of the page size exactly.
    const length = Number.isInteger(size) ? BigInt(size as number) : size;
    return { start, end: start + toBounded("size", length, 1n, this.#handle.core.top - start) };
  }

  #checkFree({ start, end }: Interval<bigint>): void {
    const [taken] = this.#handle.core.memory.ranges.within(start, end);
    if (!taken) return;
    throw new UsageError(
      `address ${hex(start)} with size ${hex(end - start)} overlaps what is mapped at ${hex(taken.start)}`,
    );
  }

  /** Only a device may be cut within a page. */
  #checkEdges(name: string, { start, end }: Interval<bigint>): void {
    const { ranges } = this.#handle.core.memory;
    const isRam = (address: bigint): boolean => ranges.at(address) !== undefined && !ranges.at(address)?.device;
    if (isRam(start)) checkWholePages(name, start);
    if (isRam(end - 1n)) checkWholePages("size", end - start + (start % PAGE));
  }

  #checkMapped(name: string, { start, end }: Interval<bigint>, allowsIo: boolean): void {
    const { ranges } = this.#handle.core.memory;
    for (let address = start; address < end; ) {
      const range = ranges.at(address);
      if (!range || (range.device && !allowsIo)) {
        const where = address === start ? hex(start) : `${hex(address)}, in the range from ${hex(start)},`;
        throw new UsageError(`${name} ${where} ${range ? "belongs to a device" : "is not mapped"}`);
      }
      address = range.end;
    }
  }
}
