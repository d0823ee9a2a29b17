/** From a file's bytes to its lines. Both go a piece at a time, so input past a limit is refused as it arrives. */
import { TextError } from "./source.ts";

/** A whole text, or its pieces in order. */
export type Text = string | Iterable<string>;

export interface Line {
  readonly source: string;
  /** From 1. */
  readonly line: number;
}

const MAX_LINE_LENGTH = 16 << 20;

/** UTF-8 or UTF-16. Without a byte-order mark, UTF-16 shows by the zero half of its first character. */
export function* decodeText(chunks: Iterable<Uint8Array>): Generator<string> {
  let decoder: TextDecoder | undefined;
  let start = new Uint8Array(0);
  const checked = (text: string): string => {
    if (text.includes("\0")) throw new TextError({ line: 1, column: 1 }, "this is not text in UTF-8 or UTF-16");
    return text;
  };
  for (const chunk of chunks) {
    if (decoder) {
      yield checked(decoder.decode(chunk, { stream: true }));
      continue;
    }
    const joined = new Uint8Array(start.length + chunk.length);
    joined.set(start);
    joined.set(chunk, start.length);
    start = joined;
    if (start.length < 2) continue;
    const [first, second] = start;
    const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
    const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second > 0);
    decoder = new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8");
    yield checked(decoder.decode(start, { stream: true }));
  }
  yield checked(decoder ? decoder.decode() : new TextDecoder().decode(start));
}

const [LF, CR, NEXT_LINE, LINE_SEPARATOR, PARAGRAPH_SEPARATOR] = [0x0a, 0x0d, 0x85, 0x2028, 0x2029];

const endsLine = (code: number): boolean =>
  code <= CR
    ? code === LF || code === CR
    : code === NEXT_LINE || code === LINE_SEPARATOR || code === PARAGRAPH_SEPARATOR;

/** The lines that are not empty. */
export function* linesOf(text: Text): Generator<Line> {
  let line = 1;
  let begun = "";
  let previous = 0;
  const limited = (source: string): string => {
    if (source.length <= MAX_LINE_LENGTH) return source;
    throw new TextError({ line, column: 1 }, `the line is too long: the limit is ${MAX_LINE_LENGTH} characters`);
  };
  for (const piece of typeof text === "string" ? [text] : text) {
    let start = 0;
    for (let at = 0; at < piece.length; at++) {
      const code = piece.charCodeAt(at);
      if (endsLine(code)) {
        if (at > start || begun !== "") yield { source: limited(begun + piece.slice(start, at)), line };
        if (code !== LF || previous !== CR) line++;
        begun = "";
        start = at + 1;
      }
      previous = code;
    }
    begun = limited(begun + piece.slice(start));
  }
  if (begun !== "") yield { source: begun, line };
}
