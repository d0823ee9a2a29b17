/** Fields in native memory, which JavaScript shares with machine code. */
import { nativeBytes } from "../../host/native-memory.ts";

export class NativeStruct {
  readonly words: Int32Array;
  private readonly view: DataView;

  constructor(
    readonly address: number,
    size: number,
  ) {
    const { buffer, byteOffset } = nativeBytes(address, size);
    this.words = new Int32Array(buffer, byteOffset, size >> 2);
    this.view = new DataView(buffer, byteOffset, size);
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
    if (typeof value === "bigint") {
      this.view.setBigInt64(offset, value, true);
    } else {
      this.words[offset >> 2] = value;
      this.words[(offset >> 2) + 1] = Math.floor(value / 2 ** 32);
    }
  }

  /** Sets consecutive 64-bit fields. */
  setAll(offset: number, values: readonly number[]): void {
    for (let index = 0; index < values.length; index++) this.set64(offset + 8 * index, values[index]);
  }
}
