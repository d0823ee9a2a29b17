/** The form of the decode table. One row gives an instruction's encoding, its assembly syntax and its meaning. */
import type { Context } from "./context.ts";
import type { Feature } from "./models.ts";

/** The value of each field that a row's pattern names. */
export type Fields = Readonly<Record<string, number>>;

export type Semantics = (t: Context, fields: Fields) => void;

/** Prints an instruction, or one of its operands. */
export type Printer = (fields: Fields, pc: bigint) => string;

/**
 * Text as objdump prints it, with operands in angle brackets: `add <Vd>.<T>, <Vn>.<T>, <Vm>.<T>`. An operand is one of
 * its group's, one of those in syntax.ts, or a field, in decimal. A function chooses among aliases, and what it
 * gives may have operands too.
 */
export type Syntax = string | Printer;

export interface Guards {
  /** Without this feature the instruction is undefined. */
  readonly needs?: Feature;
  /** The row matches only if this holds, which keeps reserved values out. */
  readonly when?: (fields: Fields) => unknown;
}

/**
 * A pattern spells out a word from its top bit down, as the manual's diagrams do: `0 q 0 01110 size 1 rm 100001 rn rd`.
 * A field is `name:width`, or `name:swidth` if signed. With no width, it has the one in `USUAL_WIDTHS`, or else one bit.
 * Pieces with the same name are joined. `name=01` is a field with fixed bits, and `name=1.` one with some fixed. A `.`
 * is a bit that is ignored. The first row that matches wins.
 */
export type Row = readonly [pattern: string, syntax: Syntax, semantics: Semantics, guards?: Guards];

/** The tests know fields by these names too: `base` holds an address, and `index` is added to it. */
export const REGISTER_FIELDS: readonly string[] = ["rd", "rn", "rm", "ra", "rs", "rt", "rt2", "base", "index"];

const USUAL_WIDTHS: Readonly<Record<string, number>> = { size: 2, type: 2, cond: 4, nzcv: 4 };

/** One of the manual's encoding groups. Nothing of it is built until a word that fits its pattern is decoded. */
export interface Group {
  /** Tests select groups by it. */
  readonly name: string;
  /** The leading bits that all its rows share, in `0`, `1` and `.`. Groups may overlap. */
  readonly pattern: string;
  readonly rows: () => readonly Row[];
  /** What `<name>` stands for in its rows' syntax. */
  readonly operands?: Readonly<Record<string, Printer>>;
}

/** A run of a word's bits that belongs to a field. */
export interface Piece {
  readonly name: string;
  readonly low: number;
  readonly width: number;
  readonly isSigned: boolean;
}

export interface BitPattern {
  /** The bits that it fixes, and their values. */
  readonly mask: number;
  readonly bits: number;
  readonly pieces: readonly Piece[];
  readonly length: number;
}

export function parsePattern(text: string): BitPattern {
  const pieces: Piece[] = [];
  let mask = 0;
  let bits = 0;
  let low = 32;
  for (const token of text.split(" ")) {
    if (token === "") continue;
    const isField = token >= "A";
    const colon = token.indexOf(":");
    const equals = token.indexOf("=");
    const digits = isField && equals < 0 ? "" : token.slice(equals + 1);
    for (let at = 0; at < digits.length; at++) {
      low--;
      if (digits[at] !== ".") mask |= 1 << low;
      if (digits[at] === "1") bits |= 1 << low;
    }
    if (!isField) continue;
    const name = colon < 0 && equals < 0 ? token : token.slice(0, Math.max(colon, equals));
    const isSigned = colon > 0 && token[colon + 1] === "s";
    const width = digits.length || (colon < 0 ? usualWidth(name) : Number(token.slice(colon + (isSigned ? 2 : 1))));
    low -= width - digits.length;
    pieces.push({ name, low, width, isSigned });
  }
  return { mask, bits, pieces, length: 32 - low };
}

const usualWidth = (name: string): number => (REGISTER_FIELDS.includes(name) ? 5 : (USUAL_WIDTHS[name] ?? 1));

export function fieldsOf(word: number, { pieces }: BitPattern): Fields {
  const fields: Record<string, number> = {};
  for (let index = 0; index < pieces.length; index++) {
    const { name, low, width, isSigned } = pieces[index];
    const atTop = word << (32 - low - width);
    fields[name] = ((fields[name] ?? 0) << width) | (isSigned ? atTop >> (32 - width) : atTop >>> (32 - width));
  }
  return fields;
}
