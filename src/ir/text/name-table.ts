/** Numbers a text's names in the order that they come. There may be millions, so they are kept in typed arrays. */
import { grown } from "../function.ts";

const EMPTY = 0;

/** It differs from run to run, so no text can be written to make its names collide. */
const SEED = Math.random() * 2 ** 32;

function hashOf(name: string): number {
  let hash = SEED | 0;
  for (let index = 0; index < name.length; index++) {
    hash = Math.imul(hash ^ name.charCodeAt(index), 0x9e37_79b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

export class NameTable {
  size = 0;
  private characters = new Uint16Array(256);
  /** By number. A name ends where the next starts. */
  private starts = new Int32Array(64);
  private hashes = new Int32Array(64);
  /** An open hash table of numbers plus one. */
  private buckets = new Int32Array(64);

  find(name: string): number | undefined {
    const { buckets } = this;
    const hash = hashOf(name);
    for (let at = hash & (buckets.length - 1); buckets[at] !== EMPTY; at = (at + 1) & (buckets.length - 1)) {
      const number = buckets[at] - 1;
      if (this.hashes[number] === hash && this.spells(number, name)) return number;
    }
    return undefined;
  }

  /** The name has to be new. */
  add(name: string): number {
    const number = this.size++;
    if (this.size === this.starts.length) [this.starts, this.hashes] = [grown(this.starts), grown(this.hashes)];
    const start = this.starts[number];
    while (start + name.length > this.characters.length) this.characters = grown(this.characters);
    for (let index = 0; index < name.length; index++) this.characters[start + index] = name.charCodeAt(index);
    this.starts[number + 1] = start + name.length;
    this.hashes[number] = hashOf(name);

    const isCrowded = 2 * this.size > this.buckets.length;
    if (isCrowded) this.buckets = new Int32Array(2 * this.buckets.length);
    for (let each = isCrowded ? 0 : number; each <= number; each++) this.place(each);
    return number;
  }

  at(number: number): string | undefined {
    if (!(number >= 0 && number < this.size)) return undefined;
    return Reflect.apply(
      String.fromCharCode,
      undefined,
      this.characters.subarray(this.starts[number], this.starts[number + 1]),
    );
  }

  private spells(number: number, name: string): boolean {
    const start = this.starts[number];
    if (this.starts[number + 1] - start !== name.length) return false;
    for (let index = 0; index < name.length; index++) {
      if (this.characters[start + index] !== name.charCodeAt(index)) return false;
    }
    return true;
  }

  private place(number: number): void {
    const { buckets } = this;
    let at = this.hashes[number] & (buckets.length - 1);
    while (buckets[at] !== EMPTY) at = (at + 1) & (buckets.length - 1);
    buckets[at] = number + 1;
  }
}
