/** A machine's memory, as its user sees it. */

import { PAGE_BYTES } from "../backend/memory-model.ts";
import {
  ADDRESS_LIMIT,
  checkFunction,
  type Integer,
  toAddress,
  toAmount,
  toBigInt,
  toBytes,
  toInteger,
  wrongType,
  wrongValue,
} from "../common/arguments.ts";
import { UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import { Access, addressOfPage, type MmioDevice, offsetOfAddress, pageOfAddress } from "../memory/page.ts";
import type { CoreHandle } from "./core-pool.ts";

export interface Mapping {
  readonly address: bigint;
  readonly size: number;
  /** Those of "r", "w" and "x" that it allows, in that order. */
  readonly permissions: string;
  readonly isIo: boolean;
}

/** A memory-mapped device. Offsets count from where it was mapped. An access that it has no function for faults. */
export interface IoHandlers {
  read?(offset: number, size: number): Integer;
  write?(offset: number, size: number, value: bigint): void;
}

const LONGEST_READ = 1n << 30n;
const LETTERS = ["r", "w", "x"];

const permissionsOf = (access: Access): string => LETTERS.filter((_, bit) => access & (1 << bit)).join("");

function toAccess(permissions: unknown): Access {
  const expected = 'a string of "r", "w" and "x"';
  if (typeof permissions !== "string") throw wrongType("permissions", expected, permissions);
  if (!/^[rwx-]*$/.test(permissions)) throw wrongValue("permissions", expected, permissions);
  return LETTERS.reduce<number>((access, letter, bit) => access | (permissions.includes(letter) ? 1 << bit : 0), 0);
}

function toPages(address: unknown, size: unknown): [first: number, end: number] {
  const start = toAddress("address", address);
  if (offsetOfAddress(start) !== 0) throw wrongValue("address", `a multiple of ${PAGE_BYTES}`, address);
  // A number too large to be safe still holds a multiple of the page size exactly.
  const length = toInteger("size", Number.isInteger(size) ? BigInt(size as number) : size, 1n, ADDRESS_LIMIT - start);
  if (offsetOfAddress(length) !== 0) throw wrongValue("size", `a multiple of ${PAGE_BYTES}`, size);
  return [pageOfAddress(start), pageOfAddress(start + length)];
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
    this.#handle.core.memory.map(...this.#freePages(address, size), toAccess(permissions));
  }

  mapIo(address: Integer, size: Integer, handlers: IoHandlers): void {
    const { memory, slowPath } = this.#handle.core;
    const [first, end] = this.#freePages(address, size);
    if ((end - first) * PAGE_BYTES > Number.MAX_SAFE_INTEGER) throw wrongValue("size", "below 2^53", size);
    if (!handlers?.read && !handlers?.write) throw wrongType("handlers", "an object with read or write", handlers);
    if (handlers.read) checkFunction("handlers.read", handlers.read);
    if (handlers.write) checkFunction("handlers.write", handlers.write);

    const base = addressOfPage(first);
    const device: MmioDevice = {
      read: (at, bytes) =>
        slowPath.callDevice(() => toBigInt("the result of handlers.read", handlers.read?.(Number(at - base), bytes))),
      write(at, bytes, value) {
        slowPath.callDevice(() => {
          handlers.write?.(Number(at - base), bytes, value);
          return 0n;
        });
      },
    };
    memory.map(first, end, (handlers.read ? Access.read : 0) | (handlers.write ? Access.write : 0), device);
  }

  /** The pages may be any part of one mapping or of several, but all must be mapped. */
  unmap(address: Integer, size: Integer): void {
    const [first, end] = toPages(address, size);
    this.#checkMapped(addressOfPage(first), first, end, true);
    this.#handle.core.memory.unmap(first, end);
  }

  /** A device's permissions follow from its handlers, and cannot be changed. */
  protect(address: Integer, size: Integer, permissions: string): void {
    const [first, end] = toPages(address, size);
    this.#checkMapped(addressOfPage(first), first, end, false);
    this.#handle.core.memory.protect(first, end, toAccess(permissions));
  }

  /** In order of address. Neighbours with the same permissions are one mapping. */
  list(): Mapping[] {
    return this.#handle.core.memory.ranges.map(({ first, end, access, device }) => ({
      address: addressOfPage(first),
      size: (end - first) * PAGE_BYTES,
      permissions: permissionsOf(access),
      isIo: device !== undefined,
    }));
  }

  /** A copy. Like `write`, it ignores permissions and calls no hook. */
  read(address: Integer, length: Integer): Uint8Array {
    const start = toAddress("address", address);
    const size = Number(toInteger("length", length, 0n, LONGEST_READ));
    this.#checkBytes(start, size);
    return this.#handle.core.memory.read(start, size);
  }

  /** Writes all of the bytes, or throws and writes none. */
  write(address: Integer, bytes: ArrayBufferView | ArrayBuffer | readonly number[]): void {
    const start = toAddress("address", address);
    const data = toBytes("bytes", bytes);
    this.#checkBytes(start, data.length);
    this.#handle.core.memory.write(start, data);
  }

  #freePages(address: unknown, size: unknown): [first: number, end: number] {
    const [first, end] = toPages(address, size);
    const [taken] = this.#handle.core.memory.within(first, end);
    if (!taken) return [first, end];
    const range = `address ${hex(addressOfPage(first))} with size ${hex(addressOfPage(end - first))}`;
    throw new UsageError(`${range} overlaps what is mapped at ${hex(addressOfPage(taken.first))}`);
  }

  #checkBytes(start: bigint, length: number): void {
    const first = pageOfAddress(start);
    const pages = length === 0 ? 0 : Math.ceil((offsetOfAddress(start) + length) / PAGE_BYTES);
    this.#checkMapped(start, first, first + pages, false);
  }

  #checkMapped(start: bigint, first: number, end: number, allowsIo: boolean): void {
    const { memory } = this.#handle.core;
    for (let page = first; page < end; ) {
      const range = memory.rangeAt(page);
      if (range && (allowsIo || !range.device)) {
        page = range.end;
        continue;
      }
      const where = page === first ? hex(start) : `${hex(addressOfPage(page))}, in the range from ${hex(start)},`;
      throw new UsageError(`address ${where} ${range ? "belongs to a device" : "is not mapped"}`);
    }
  }
}
