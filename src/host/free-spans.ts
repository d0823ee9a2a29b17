/** The free parts of a heap, found by address to join neighbours, and by size to allocate. */
import { AddressList } from "../common/address-list.ts";

export interface Span {
  readonly address: number;
  readonly end: number;
}

interface Entry extends Span {
  /** Its place in its bin. */
  place: number;
}

/** A bin is given up on after this many of its spans, so that the search never grows with their number. */
const TRIES_PER_BIN = 8;

const binOf = (length: number): number => 31 - Math.clz32(length);

export class FreeSpans {
  bytes = 0;
  private readonly byAddress = new AddressList<Entry>();
  /** By the logarithm of their length. */
  private readonly bins: Entry[][] = Array.from({ length: 32 }, () => []);

  add(address: number, end: number): void {
    if (address === end) return;
    const bin = this.bins[binOf(end - address)];
    const entry = { address, end, place: bin.length };
    bin.push(entry);
    this.byAddress.add(entry);
    this.bytes += end - address;
  }

  delete(span: Span): void {
    const entry = span as Entry;
    const bin = this.bins[binOf(entry.end - entry.address)];
    const last = bin.pop() as Entry;
    if (last !== entry) bin[entry.place] = last;
    last.place = entry.place;
    this.byAddress.delete(entry);
    this.bytes -= entry.end - entry.address;
  }

  atOrBelow(address: number): Span | undefined {
    return this.byAddress.atOrBelow(address);
  }

  /** One of the shortest spans of at least this length that suit. */
  find(length: number, suits: (span: Span) => boolean): Span | undefined {
    for (let index = binOf(Math.min(length, 2 ** 31)); index < this.bins.length; index++) {
      const bin = this.bins[index];
      for (let place = bin.length - 1; place >= Math.max(0, bin.length - TRIES_PER_BIN); place--) {
        if (suits(bin[place])) return bin[place];
      }
    }
    return undefined;
  }
}
