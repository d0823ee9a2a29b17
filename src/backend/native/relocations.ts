/** The places in a function whose 32 bits must change if it is moved, or taken up by another process. */
import { grown } from "../../ir/function.ts";

export enum Relocation {
  /** The distance to something outside the function. The value is its offset in the code buffer. */
  outside,
  /** The operand of an `exit_tb`. */
  exitValue,
  /** The `Status` that asks for a JS helper. The value is the helper's index. */
  helper,
  /** What nothing can put right, such as a host address or an exit value that is computed. */
  unknown,
}

export enum RelocationField {
  kind,
  offset,
  value,
  words,
}

/** Those of the latest function. */
export class Relocations {
  words = new Int32Array(64 * RelocationField.words);
  length = 0;

  add(kind: Relocation, offset: number, value: number): void {
    if (this.length === this.words.length) this.words = grown(this.words);
    const { words, length } = this;
    words[length + RelocationField.kind] = kind;
    words[length + RelocationField.offset] = offset;
    words[length + RelocationField.value] = value;
    this.length += RelocationField.words;
  }
}
