/** Reads Intel HEX, the text form in which firmware is handed to a flash programmer. */
import { hex } from "../common/hex.ts";
import { type Piece, SparseImage } from "./sparse-image.ts";

/** Its message completes a sentence that begins with the file's name. */
export class HexError extends Error {}

export interface HexImage {
  readonly pieces: readonly Piece[];
  /** From a start record. */
  readonly entry: number | undefined;
}

enum RecordType {
  data,
  end,
  segment,
  segmentStart,
  linear,
  linearStart,
}

/** How many bytes of data a record of each type has, if that is fixed. */
const DATA_LENGTHS = [undefined, 0, 2, 4, 2, 4];
/** The length, two of address, the type and the checksum. */
const FRAME_BYTES = 5;
const LONGEST_RECORD = 255 + FRAME_BYTES;

const code = (character: string): number => character.charCodeAt(0);
const [NEWLINE, RETURN, COLON] = [..."\n\r:"].map(code);
/** With what editors, terminals and DOS leave around the records. */
const BLANKS = new Set([..." \t\f\0\x1a\xa0\ufeff"].map(code));
const COMMENTS = new Set([...";#/"].map(code));

/** The value of each character as a digit, or -1. */
const DIGITS = Int8Array.from({ length: 128 }, (_, character) =>
  "0123456789abcdef".indexOf(String.fromCharCode(character).toLowerCase()),
);

/** Characters by their position, so that a file is never copied into a string. */
interface Text {
  readonly length: number;
  charCodeAt(index: number): number;
}

function textOf(file: string | Uint8Array): Text {
  if (typeof file === "string") return file;
  const startsWith = (...mark: number[]): boolean => mark.every((byte, index) => file[index] === byte);
  if (startsWith(0xff, 0xfe) || startsWith(0xfe, 0xff)) {
    const view = new DataView(file.buffer, file.byteOffset, file.length);
    return { length: file.length >> 1, charCodeAt: (index) => view.getUint16(2 * index, file[0] === 0xff) };
  }
  const bytes = file.subarray(startsWith(0xef, 0xbb, 0xbf) ? 3 : 0);
  return { length: bytes.length, charCodeAt: (index) => bytes[index] };
}

class Reader {
  private at = 0;
  private line = 1;
  private readonly record = new Uint8Array(LONGEST_RECORD);
  private readonly view = new DataView(this.record.buffer);

  private readonly image = new SparseImage();
  private base = 0;
  private isSegmented = false;
  private entry: number | undefined;

  constructor(private readonly text: Text) {}

  read(): HexImage {
    let hasEnded = false;
    let records = 0;
    for (; this.findRecord(records === 0); records++) {
      if (hasEnded) this.fail("a record follows the end-of-file record");
      hasEnded = this.interpret(this.readRecord());
    }
    if (records === 0) throw new HexError("is empty");
    if (!hasEnded) throw new HexError("is truncated: it has no end-of-file record");
    const pieces = this.image.merge((reason) => new HexError(reason));
    if (pieces.length === 0) throw new HexError("has no data");
    return { pieces, entry: this.entry };
  }

  /** Goes on to just past the next colon, if there is one. */
  private findRecord(isFirst: boolean): boolean {
    const { text } = this;
    for (let isComment = false; this.at < text.length; ) {
      const character = text.charCodeAt(this.at++);
      if (character === NEWLINE || character === RETURN) {
        if (character === RETURN && this.peek() === NEWLINE) this.at++;
        this.line++;
        isComment = false;
      } else if (isComment || COMMENTS.has(character)) {
        isComment = true;
      } else if (character === COLON) {
        return true;
      } else if (!BLANKS.has(character)) {
        const reason = `line ${this.line} has ${describe(character)} where a record's ":" should be`;
        throw new HexError(isFirst ? `is not Intel HEX: ${reason}` : `is damaged: ${reason}`);
      }
    }
    return false;
  }

  private peek(): number {
    return this.at < this.text.length ? this.text.charCodeAt(this.at) : NEWLINE;
  }

  /** Fills `record`, and gives the length of its data. */
  private readRecord(): number {
    const { record } = this;
    record[0] = this.readByte();
    const last = record[0] + FRAME_BYTES - 1;
    let sum = record[0];
    for (let index = 1; index <= last; index++) {
      record[index] = this.readByte();
      sum += record[index];
    }
    if (DIGITS[this.peek()] >= 0) this.fail(`the record has more than the ${record[0]} bytes of data that it claims`);
    if (sum & 0xff)
      this.fail(`the checksum is ${hex(record[last])}, and should be ${hex((record[last] - sum) & 0xff)}`);
    return record[0];
  }

  private readByte(): number {
    return this.readDigit() * 16 + this.readDigit();
  }

  private readDigit(): number {
    const character = this.peek();
    const digit = DIGITS[character] ?? -1;
    if (digit < 0) {
      const isShort = character === NEWLINE || character === RETURN;
      this.fail(isShort ? "the record is cut short" : `${describe(character)} is not a hex digit`);
    }
    this.at++;
    return digit;
  }

  /** Says whether it was the last record. */
  private interpret(length: number): boolean {
    const { view } = this;
    const type: RecordType = view.getUint8(3);
    if (type >= DATA_LENGTHS.length) this.fail(`there is no record type ${hex(type)}`);
    const expected = DATA_LENGTHS[type] ?? length;
    if (length !== expected) this.fail(`a record of type ${type} has ${expected} bytes of data, not ${length}`);

    if (type === RecordType.data) {
      const offset = view.getUint16(1);
      // An offset wraps within its segment, and a linear address at 4 GiB.
      const room = Math.min(length, (this.isSegmented ? 0x1_0000 : 2 ** 32 - this.base) - offset);
      this.image.add(this.base + offset, this.record.subarray(4, 4 + room));
      this.image.add(this.isSegmented ? this.base : 0, this.record.subarray(4 + room, 4 + length));
    } else if (type === RecordType.segment || type === RecordType.linear) {
      this.isSegmented = type === RecordType.segment;
      this.base = view.getUint16(4) * (this.isSegmented ? 16 : 0x1_0000);
    } else if (type !== RecordType.end) {
      this.entry = type === RecordType.linearStart ? view.getUint32(4) : view.getUint16(4) * 16 + view.getUint16(6);
    }
    return type === RecordType.end;
  }

  private fail(reason: string): never {
    throw new HexError(`is damaged at line ${this.line}: ${reason}`);
  }
}

const describe = (character: number): string =>
  character >= 0x20 && character < 0x7f
    ? JSON.stringify(String.fromCharCode(character))
    : `the character ${hex(character)}`;

export const readIntelHex = (file: string | Uint8Array): HexImage => new Reader(textOf(file)).read();
