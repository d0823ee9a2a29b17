/** Takes the comments out of lines. What follows a comment on its line keeps its column. */
import type { Line } from "./lines.ts";
import { TextError } from "./source.ts";

/** Besides `#`, what the specification puts after its examples: C comments, and a remark in parentheses. */
const OPENING = /#|\/\/|\/\*|\(/g;
const C_MARK = /\/\*|\*\//;
/** After a remark, what can only be more of the op, or another one. */
const CODE = /\s*(,|(\w+_([ifv]\d+|vec|ptr|tb|label|fflags|rounding)|br|call|mb|discard)(\s|$))/iy;
/** As in `8(base)` or `base(8)`. */
const ADDRESS = /\w\([\w$+-]+\)/y;

/** The end of a comment is looked for this many characters ahead. */
const MAX_COMMENT_LENGTH = 1 << 20;

const matchesAt = (pattern: RegExp, source: string, at: number): boolean => {
  pattern.lastIndex = at;
  return pattern.test(source);
};

/** A C comment that is not closed before the next is opened, or the text ends, is only as long as its line. */
export function* withoutComments(lines: Iterable<Line>): Generator<Line> {
  /** The lines since such a comment was opened. */
  let doubtful: Line[] | undefined;
  let length = 0;
  for (const line of lines) {
    let from = 0;
    if (doubtful) {
      const mark = C_MARK.exec(line.source);
      length += line.source.length;
      if (!mark && length <= MAX_COMMENT_LENGTH) {
        doubtful.push(line);
        continue;
      }
      if (mark?.[0] === "*/") from = mark.index + 2;
      else for (const each of doubtful) yield strip(each, 0)[0];
    }
    const [stripped, isOpen] = strip(line, from);
    doubtful = isOpen ? [] : undefined;
    length = 0;
    yield stripped;
  }
  for (const each of doubtful ?? []) yield strip(each, 0)[0];
}

/** Blanks all before `from` too. Also says whether the line ends in a C comment. */
function strip({ source, line }: Line, from: number): [Line, isOpen: boolean] {
  let kept = " ".repeat(from);
  for (let at = from; ; ) {
    OPENING.lastIndex = at;
    const opening = OPENING.exec(source);
    kept += source.slice(at, opening?.index);
    if (!opening) return [{ source: kept, line }, false];

    const { index } = opening;
    if (opening[0] === "(" && index > 0 && matchesAt(ADDRESS, source, index - 1)) {
      throw new TextError(
        { line, column: index + 1 },
        "a parenthesis starts a remark; write an offset as its own operand",
      );
    }
    at = opening[0] === "/*" ? endOfComment(source, index) : opening[0] === "(" ? endOfRemark(source, index) : -1;
    if (at < 0) return [{ source: kept, line }, opening[0] === "/*"];
    kept += " ".repeat(at - index);
  }
}

/** This and the next give where the code goes on, or -1 if it does not on this line. */
function endOfComment(source: string, start: number): number {
  const end = source.indexOf("*/", start + 2);
  return end < 0 ? -1 : end + 2;
}

function endOfRemark(source: string, start: number): number {
  let depth = 0;
  for (let at = start; at < source.length; at++) {
    if (source[at] === "(") depth++;
    else if (source[at] === ")" && --depth === 0) return matchesAt(CODE, source, at + 1) ? at + 1 : -1;
  }
  return -1;
}
