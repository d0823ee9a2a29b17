/** A growable array of fixed-size records of 32-bit words. A large program has hundreds of thousands of blocks. */
import { grown } from "../../ir/function.ts";

/** No record has this index, so it can end a list. */
export const NIL = 0;

export class Records<Field extends number> {
  words: Int32Array;
  /** The index of the next record. */
  count = 1;

  constructor(readonly size: number) {
    this.words = new Int32Array(64 * size);
  }

  /** Appends a record of zeros, and returns its index. */
  add(): number {
    // Pages that are never touched cost nothing, and copying does.
    if ((this.count + 1) * this.size > this.words.length) this.words = grown(this.words, 4 * this.words.length);
    return this.count++;
  }

  get(index: number, field: Field): number {
    return this.words[index * this.size + field];
  }

  set(index: number, field: Field, value: number): void {
    this.words[index * this.size + field] = value;
  }

  /** Drops the records from this index on. */
  truncate(count = 1): void {
    this.words.fill(0, count * this.size, this.count * this.size);
    this.count = count;
  }
}
