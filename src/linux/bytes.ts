/**
 * Paths, arguments and the environment are bytes to Linux, and need not be UTF-8. They are kept as byte strings, with
 * one character for each byte.
 */

export function bytesOf(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export function stringOf(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 4096) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + 4096));
  }
  return text;
}

const isAscii = (text: string): boolean => !/[\x80-\uffff]/.test(text);

/** Ordinary text as a byte string, in UTF-8. */
export const encodeText = (text: string): string => (isAscii(text) ? text : stringOf(new TextEncoder().encode(text)));

/** A byte string as ordinary text, with U+FFFD for what is not UTF-8. */
export const decodeText = (text: string): string => (isAscii(text) ? text : new TextDecoder().decode(bytesOf(text)));

export const hex = (value: number | bigint): string => `0x${value.toString(16)}`;

/** A little-endian C structure. */
export class Struct {
  readonly bytes: Uint8Array;
  readonly view: DataView;

  constructor(from: number | Uint8Array) {
    this.bytes = typeof from === "number" ? new Uint8Array(from) : from;
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  u16(offset: number): number {
    return this.view.getUint16(offset, true);
  }

  i32(offset: number): number {
    return this.view.getInt32(offset, true);
  }

  u32(offset: number): number {
    return this.view.getUint32(offset, true);
  }

  /** Exact up to 2^53. */
  i64(offset: number): number {
    return this.i32(offset + 4) * 2 ** 32 + this.u32(offset);
  }

  /** Exact up to 2^53. */
  u64(offset: number): number {
    return this.u32(offset + 4) * 2 ** 32 + this.u32(offset);
  }

  set32(offset: number, value: number): this {
    this.view.setInt32(offset, value, true);
    return this;
  }

  set64(offset: number, value: number): this {
    return this.set32(offset, value).set32(offset + 4, Math.floor(value / 2 ** 32));
  }
}
