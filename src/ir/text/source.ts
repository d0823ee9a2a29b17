/** From lines to statements: a word and its operands, each with its place. */

/** Both count from 1. */
export interface Place {
  readonly line: number;
  readonly column: number;
}

export interface Token extends Place {
  readonly text: string;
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
    at: Place,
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

const SPACE = /[\s\u200b]/;

/** Only a declaration can have more. */
const MAX_OPERANDS = 4096;

/**
 * Gives nothing for a blank line, and several statements with one word for a line with very many operands. An operand
 * is empty where commas have nothing between them.
 */
export function* splitStatement(source: string, line: number): Generator<Statement> {
  const trimmed = (from: number, to: number): Token => {
    while (from < to && SPACE.test(source[from])) from++;
    while (from < to && SPACE.test(source[to - 1])) to--;
    return { text: source.slice(from, to), line, column: from + 1 };
  };

  const whole = trimmed(0, source.length);
  if (whole.text === "") return;
  const space = whole.text.search(SPACE);
  const word = space < 0 ? whole : { text: whole.text.slice(0, space), line, column: whole.column };
  const end = whole.column - 1 + whole.text.length;
  let operands: Token[] = [];
  for (let start = whole.column - 1 + space; space >= 0 && start <= end; ) {
    if (operands.length === MAX_OPERANDS) {
      yield { word, operands };
      operands = [];
    }
    const comma = source.indexOf(",", start);
    operands.push(trimmed(start, comma < 0 ? end : comma));
    start = (comma < 0 ? end : comma) + 1;
  }
  yield { word, operands };
}
