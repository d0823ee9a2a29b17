/** Most SIMD instructions come in several sizes, as vectors and as scalars. Each is one line, which gives all its rows. */
import { Element } from "../../../ir/types.ts";
import type { Feature } from "../models.ts";
import { arrangement } from "../syntax.ts";
import type { Fields, Printer, Row } from "../table.ts";
import { Elements, elementOf, type Lanes, sizeOf } from "./elements.ts";

export type Meaning = (e: Elements) => void;

/**
 * `bits` are U and the opcode, and `sizes` are the element sizes that the vector form has, then `/` and those of the
 * scalar form. An instruction that widens or narrows goes by its smaller elements.
 */
export type Line = readonly [bits: string, mnemonic: string, sizes: string, meaning: Meaning, needs?: Feature];

/** An instruction whose result is as wide as its operands. */
export const gives =
  (compute: (e: Elements) => Lanes): Meaning =>
  (e) =>
    e.write(compute(e));

/** `pattern` has the bits from 27 down to 10, with `$` for the opcode. */
export function rowsOf(pattern: string, syntax: string, lines: readonly Line[]): Row[] {
  return lines.flatMap(([bits, mnemonic, sizes, meaning, needs]) => {
    const [u, opcode] = bits.split(" ");
    return sizes.split("/").flatMap((letters, s): Row[] => {
      if (letters === "") return [];
      const lead = `0 ${s ? "q=1" : "q"} ${u === "u" ? u : `u=${u}`} s=${s}`;
      // There is no vector of one doubleword.
      const when = (f: Fields): boolean =>
        letters.includes("bhsd"[sizeOf(f)]) && (f.q === 1 || sizeOf(f) < Element.e64);
      const row = `${lead} ${pattern.replace("$", opcode)} rn rd`;
      return [[row, `${mnemonic} ${syntax}`, (t, fields) => meaning(new Elements(t, fields)), { needs, when }]];
    });
  });
}

const register = (number: number, { s }: Fields, size: Element, q: number): string =>
  s ? "bhsd"[size] + number : `v${number}.${arrangement(size, q)}`;

const registers = (letter: string): [string, Printer][] => [
  [letter, (f) => register(f[`r${letter}`], f, sizeOf(f), f.q)],
  [`wide ${letter}`, (f) => register(f[`r${letter}`], f, sizeOf(f) + 1, 1)],
];

/** `<n>` is a register with its arrangement, and `<wide n>` one with elements of twice the size. */
export const operands: Readonly<Record<string, Printer>> = {
  ...Object.fromEntries(["d", "n", "m"].flatMap(registers)),
  su: ({ u }) => "su"[u],
  2: ({ q, s }) => (q && !s ? "2" : ""),
  bytes: ({ q }) => arrangement(Element.e8, q),
  element: (f) => `v${elementOf(f)[0]}.${"bhsd"[f.size]}[${elementOf(f)[1]}]`,
};
