/** A view of a few words of native memory that is cheap to move, as long as it does not move far. */
import { nativeBytes } from "../../host/native-memory.ts";

const SPAN = 1 << 15;

export class StackWindow {
  private words: Int32Array = new Int32Array(0);
  private start = -1;
  private index = 0;

  constructor(private readonly length: number) {}

  moveTo(address: number): void {
    const start = address - (address % SPAN);
    if (start !== this.start) {
      const { buffer, byteOffset } = nativeBytes(start, SPAN + this.length);
      this.words = new Int32Array(buffer, byteOffset, (SPAN + this.length) >> 2);
      this.start = start;
    }
    this.index = (address - start) >> 2;
  }

  /** Copies words. Each pair is the index of one here, and of its place after `origin` in the target. */
  copyTo(target: Int32Array, origin: number, pairs: Int32Array): void {
    const { words, index } = this;
    for (let at = 0; at < pairs.length; at += 2) target[origin + pairs[at + 1]] = words[index + pairs[at]];
  }

  get32(offset: number): number {
    return this.words[this.index + (offset >> 2)];
  }
}
