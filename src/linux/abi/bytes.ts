/**
 * Paths, arguments and the environment are bytes to Linux, and need not be UTF-8. They are kept as byte strings, with
 * one character for each byte.
 */

export function toBytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export function fromBytes(bytes: Uint8Array): string {
  if (bytes.length <= 4096) return Reflect.apply(String.fromCharCode, undefined, bytes);
  const middle = bytes.length >> 1;
  return fromBytes(bytes.subarray(0, middle)) + fromBytes(bytes.subarray(middle));
}

const isAscii = (text: string): boolean => !/[\x80-\uffff]/.test(text);

/** Ordinary text as a byte string, in UTF-8. */
export const encodeUtf8 = (text: string): string => (isAscii(text) ? text : fromBytes(new TextEncoder().encode(text)));

/** A byte string as ordinary text, with U+FFFD for what is not UTF-8. */
export const decodeUtf8 = (text: string): string => (isAscii(text) ? text : new TextDecoder().decode(toBytes(text)));

// V8 keeps up to 64 bytes in its own heap. More takes a microsecond to allocate, so small arrays share a slab.
const [LARGEST_CHEAP, LARGEST_SHARED, SLAB_SIZE] = [64, 2048, 1 << 15];
let slab = new ArrayBuffer(0);
let slabUsed = 0;

function zeroed(size: number): Uint8Array {
  if (size <= LARGEST_CHEAP || size > LARGEST_SHARED) return new Uint8Array(size);
  if (slabUsed + size > slab.byteLength) [slab, slabUsed] = [new ArrayBuffer(SLAB_SIZE), 0];
  const bytes = new Uint8Array(slab, slabUsed, size);
  slabUsed += (size + 7) & -8;
  return bytes;
}

/** A little-endian C structure. */
export class Struct {
  readonly bytes: Uint8Array;

  constructor(from: number | Uint8Array) {
    this.bytes = typeof from === "number" ? zeroed(from) : from;
  }

  /** For other types of field. It is slow to make. */
  get view(): DataView {
    return new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  u16(offset: number): number {
    return this.bytes[offset] | (this.bytes[offset + 1] << 8);
  }

  i32(offset: number): number {
    return this.u16(offset) | (this.u16(offset + 2) << 16);
  }

  u32(offset: number): number {
    return this.i32(offset) >>> 0;
  }

  /** Exact up to 2^53. */
  i64(offset: number): number {
    return this.i32(offset + 4) * 2 ** 32 + this.u32(offset);
  }

  /** Exact up to 2^53. */
  u64(offset: number): number {
    return this.u32(offset + 4) * 2 ** 32 + this.u32(offset);
  }

  /** Unsigned, with all its bits. It is a bigint only when it has to be. */
  exact64(offset: number): number | bigint {
    const value = this.u64(offset);
    return Number.isSafeInteger(value) ? value : this.view.getBigUint64(offset, true);
  }

  set32(offset: number, value: number): this {
    for (let i = 0; i < 4; i++) this.bytes[offset + i] = value >> (8 * i);
    return this;
  }

  set64(offset: number, value: number): this {
    return this.set32(offset, value).set32(offset + 4, Math.floor(value / 2 ** 32));
  }
}
