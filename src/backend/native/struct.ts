/** Fields in native memory, which JavaScript shares with machine code. */
import { nativeBytes } from "../../host/native-memory.ts";

export class Struct {
  readonly words: Int32Array;

  constructor(
    readonly address: number,
    size: number,
  ) {
    const { buffer, byteOffset } = nativeBytes(address, size);
    this.words = new Int32Array(buffer, byteOffset, size >> 2);
  }

  get32(offset: number): number {
    return this.words[offset >> 2];
  }

  set32(offset: number, value: number): void {
    this.words[offset >> 2] = value;
  }

  /** Signed, and exact up to 2^53. */
  get64(offset: number): number {
    return this.get32(offset + 4) * 2 ** 32 + (this.get32(offset) >>> 0);
  }

  set64(offset: number, value: number | bigint): void {
    const isNumber = typeof value === "number";
    this.set32(offset, isNumber ? value : Number(BigInt.asIntN(32, value)));
    this.set32(offset + 4, isNumber ? Math.floor(value / 2 ** 32) : Number(BigInt.asIntN(32, value >> 32n)));
  }

  /** Sets consecutive 64-bit fields. */
  setAll(offset: number, values: readonly number[]): void {
    for (let index = 0; index < values.length; index++) this.set64(offset + 8 * index, values[index]);
  }
}
