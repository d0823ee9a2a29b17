/**
 * Gathers bytes for 32-bit addresses, which may come in any order and may repeat each other. It keeps them in typed
 * arrays, since a large file of short records would fill the JavaScript heap with objects.
 */
import { hex } from "../common/hex.ts";

export interface Piece {
  readonly address: number;
  readonly bytes: Uint8Array;
}

const MAX_PIECES = 65536;

/** The array itself, if it is long enough. */
function withRoom<T extends Uint8Array | Uint32Array>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(2 * length);
  larger.set(array);
  return larger;
}

export class SparseImage {
  private data = new Uint8Array(0);
  private size = 0;
  // A stretch is contiguous both in memory and in `data`, where it ends at the next one's offset.
  private addresses = new Uint32Array(0);
  private offsets = new Uint32Array(0);
  private stretches = 0;
  private nextAddress = -1;

  add(address: number, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (address !== this.nextAddress) {
      const index = this.stretches++;
      this.addresses = withRoom(this.addresses, this.stretches);
      this.offsets = withRoom(this.offsets, this.stretches);
      this.addresses[index] = address;
      this.offsets[index] = this.size;
    }
    this.data = withRoom(this.data, this.size + bytes.length);
    this.data.set(bytes, this.size);
    this.size += bytes.length;
    this.nextAddress = address + bytes.length;
  }

  /** In order of address, and apart from each other. `refusal` makes an error of a sentence about the file. */
  merge(refusal: (reason: string) => Error): Piece[] {
    const { addresses, offsets, stretches } = this;
    const order = new BigUint64Array(stretches).map((_, index) => (BigInt(addresses[index]) << 32n) | BigInt(index));
    const merged = new Uint8Array(this.size);
    const starts: { address: number; from: number }[] = [];
    let [used, end] = [0, -1];
    for (const key of order.sort()) {
      const index = Number(BigInt.asUintN(32, key));
      const address = addresses[index];
      if (address > end) {
        if (starts.length === MAX_PIECES) throw refusal(`has data in more than ${MAX_PIECES} separate places`);
        starts.push({ address, from: used });
        end = address;
      }
      const bytes = this.data.subarray(offsets[index], index + 1 < stretches ? offsets[index + 1] : this.size);
      const known = Math.min(bytes.length, end - address);
      for (let byte = 0, at = used - (end - address); byte < known; byte++) {
        if (bytes[byte] === merged[at + byte]) continue;
        throw refusal(`is damaged: it gives two values to the byte at ${hex(address + byte)}`);
      }
      merged.set(bytes.subarray(known), used);
      used += bytes.length - known;
      end += bytes.length - known;
    }
    return starts.map(({ address, from }, index) => ({
      address,
      bytes: merged.subarray(from, starts[index + 1]?.from ?? used),
    }));
  }
}
