/** From a file's bytes to statements: a word and its operands, each with its place. */

export interface Token {
  readonly text: string;
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;
}

export interface Statement {
  readonly word: Token;
  readonly operands: readonly Token[];
}

export class TextError extends Error {
  override readonly name = "TextError";
  readonly line: number;
  readonly column: number;

  constructor(
    at: Omit<Token, "text">,
    readonly reason: string,
  ) {
    super(`${at.line}:${at.column}: ${reason}`);
    this.line = at.line;
    this.column = at.column;
  }
}

/** A token as it is safe to show: short, and with no control characters. */
export function quoted({ text }: Pick<Token, "text">): string {
  const shown = text.slice(0, 40).replace(/\p{C}/gu, "\ufffd");
  return `'${shown}${text.length > 40 ? "..." : ""}'`;
}

/** UTF-8 or UTF-16. Without a byte-order mark, UTF-16 shows by the zero half of its first character. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second > 0);
  const text = new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8").decode(bytes);
  if (text.includes("\0")) throw new TextError({ line: 1, column: 1 }, "this is not text in UTF-8 or UTF-16");
  return text;
}

export const splitLines = (text: string): string[] => text.split(/\r\n?|\n/);

/** Besides `#`, what the specification puts after its examples: C comments, and a remark in parentheses. */
const COMMENT = /#|\/\/|\/\*|\(/;
const SPACE = /[\s\u200b]/;

/** Undefined for a line with no statement. An operand is empty where commas have nothing between them. */
export function splitStatement(source: string, line: number): Statement | undefined {
  const comment = source.search(COMMENT);
  const end = comment < 0 ? source.length : comment;
  const trimmed = (from: number, to: number): Token => {
    while (from < to && SPACE.test(source[from])) from++;
    while (from < to && SPACE.test(source[to - 1])) to--;
    return { text: source.slice(from, to), line, column: from + 1 };
  };

  const whole = trimmed(0, end);
  if (whole.text === "") return undefined;
  const space = whole.text.search(SPACE);
  if (space < 0) return { word: whole, operands: [] };

  let start = whole.column - 1 + space;
  const operands: Token[] = [];
  for (const piece of whole.text.slice(space).split(",")) {
    operands.push(trimmed(start, start + piece.length));
    start += piece.length + 1;
  }
  return { word: { ...whole, text: whole.text.slice(0, space) }, operands };
}
