/** Data as a run of 32-bit words, which is read back in the order that it was written. */

const wordsFor = (bytes: number): number => (bytes + 3) >> 2;

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

export class WordWriter {
  private buffer = new Int32Array(1024);
  private length = 0;

  word(value: number): void {
    const at = this.reserve(1);
    this.buffer[at] = value;
  }

  /** A whole number from 0 to 2^53. */
  number(value: number): void {
    this.word(value);
    this.word(highOf(value));
  }

  words(values: ArrayLike<number>): void {
    this.word(values.length);
    const at = this.reserve(values.length);
    this.buffer.set(values, at);
  }

  bytes(values: Uint8Array): void {
    this.word(values.length);
    const at = this.reserve(wordsFor(values.length));
    bytesOf(this.buffer).set(values, 4 * at);
  }

  /** For ASCII only. */
  text(value: string): void {
    this.bytes(Uint8Array.from(value, (character) => character.charCodeAt(0)));
  }

  /** Gives a copy of all that was written, and starts afresh. */
  take(): Int32Array {
    const taken = this.buffer.slice(0, this.length);
    this.buffer.fill(0, 0, this.length);
    this.length = 0;
    return taken;
  }

  private reserve(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.buffer.length) {
      const larger = new Int32Array(2 * this.length);
      larger.set(this.buffer);
      this.buffer = larger;
    }
    return at;
  }
}

/** The arrays that it gives are views, not copies. */
export class WordReader {
  private at = 0;

  constructor(private readonly source: Int32Array) {}

  word(): number {
    return this.source[this.at++];
  }

  number(): number {
    return joinHalves(this.word(), this.word());
  }

  words(): Int32Array {
    const length = this.word();
    this.at += length;
    return this.source.subarray(this.at - length, this.at);
  }

  bytes(): Uint8Array {
    const length = this.word();
    const bytes = new Uint8Array(this.source.buffer, this.source.byteOffset + 4 * this.at, length);
    this.at += wordsFor(length);
    return bytes;
  }

  text(): string {
    return String.fromCharCode(...this.bytes());
  }
}

/** The high 32 bits of an address that a double holds. The low ones are `address | 0`. */
export const highOf = (address: number): number => Math.floor(address / 2 ** 32) | 0;

export const joinHalves = (low: number, high: number): number => (high >>> 0) * 2 ** 32 + (low >>> 0);

export const halvesOf = (value: bigint): [low: number, high: number] => [
  Number(BigInt.asIntN(32, value)),
  Number(BigInt.asIntN(32, value >> 32n)),
];
