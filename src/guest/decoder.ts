/** Decodes instruction words by a table of bit patterns, which can be checked by eye against a manual. */

/**
 * Where each operand comes from. A number is a constant. A string lists pieces to join, most significant first: a
 * range of the word's bits such as `11:7`, one bit such as `31`, or literal digits such as `'00'`. If it begins
 * with `signed`, the result is sign-extended.
 */
export type Format<Field extends string> = { readonly [Name in Field]?: string | number };

/**
 * A pattern spells out a word from its top bit down: `0`, `1`, or `.` for either, with spaces anywhere. Two rows
 * may match the same word only if the special case comes first.
 */
export type Encoding<Meaning, Field extends string> = readonly [
  pattern: string,
  meaning: Meaning,
  format?: Format<Field>,
];

interface Row<Meaning> {
  readonly pattern: string;
  /** The bits that the pattern fixes, and their values. */
  readonly mask: number;
  readonly bits: number;
  readonly meaning: Meaning;
  readonly operands: readonly Operand[];
}

interface Operand {
  /** In `Decoder.values`. */
  readonly index: number;
  readonly constant: number;
  /** For each range: its lowest bit, a mask as wide as it is, and its position in the operand. */
  readonly ranges: readonly number[];
  /** How far to shift up and back down to extend the sign. */
  readonly signShift: number;
}

/** A node of the decision tree switches on a run of bits, or if `mask` is 0, tries its rows in order. */
interface Node<Meaning> {
  readonly shift: number;
  readonly mask: number;
  readonly children: readonly (Node<Meaning> | undefined)[];
  readonly rows: readonly Row<Meaning>[];
}

const WIDEST_SWITCH = 0x7f;
const LONGEST_LEAF = 4;

export class Decoder<Meaning, Field extends string = string> {
  /** The operands of the latest word that matched. Read it after each `decode`. Those that its format lacks are junk. */
  operands: Readonly<Record<Field, number>>;
  /** What `operands` shows. Storing by index and reading through getters is far quicker than storing by name. */
  private readonly values: number[] = [];
  private readonly root: Node<Meaning>;

  /** Throws if a pattern or a format is malformed, or if two rows conflict. Patterns are equally long, up to 32 bits. */
  constructor(table: readonly Encoding<Meaning, Field>[]) {
    const width = table[0]?.[0].replaceAll(" ", "").length;
    const { values } = this;
    const operands = {};
    const indices = new Map<string, number>();
    const indexOf = (name: string): number => {
      const index = indices.get(name) ?? values.push(0) - 1;
      if (!indices.has(name)) Object.defineProperty(operands, name, { enumerable: true, get: () => values[index] });
      indices.set(name, index);
      return index;
    };
    const formats = new Map<Format<Field> | undefined, Operand[]>([[undefined, []]]);
    const rows = table.map((encoding) => {
      const format = encoding[2];
      let parsed = formats.get(format);
      if (!parsed) {
        parsed = [];
        for (const name in format) {
          parsed.push(parseOperand(name, indexOf(name), format[name as Field] ?? 0, width));
        }
        formats.set(format, parsed);
      }
      return parseRow(encoding[0], width, encoding[1], parsed);
    });
    this.operands = operands as Record<Field, number>;
    this.root = buildTree(rows, 0);
  }

  /** The meaning of the first row that matches, if any does. It also fills in `operands`. */
  decode(word: number): Meaning | undefined {
    const row = this.match(word);
    if (row === undefined) return undefined;
    extract(word, row.operands, this.values);
    return row.meaning;
  }

  private match(word: number): Row<Meaning> | undefined {
    let node: Node<Meaning> | undefined = this.root;
    while (node.mask !== 0) {
      node = node.children[(word >>> node.shift) & node.mask];
      if (node === undefined) return undefined;
    }
    for (let index = 0; index < node.rows.length; index++) {
      if ((word & node.rows[index].mask) === node.rows[index].bits) return node.rows[index];
    }
    return undefined;
  }
}

function extract(word: number, operands: readonly Operand[], values: number[]): void {
  for (let operand = 0; operand < operands.length; operand++) {
    const { index, constant, ranges, signShift } = operands[operand];
    let value = constant;
    for (let at = 0; at < ranges.length; at += 3) value |= ((word >>> ranges[at]) & ranges[at + 1]) << ranges[at + 2];
    values[index] = (value << signShift) >> signShift;
  }
}

function parseRow<Meaning>(pattern: string, width: number, meaning: Meaning, operands: Operand[]): Row<Meaning> {
  const digits = pattern.replaceAll(" ", "");
  if (!/^[01.]{1,32}$/.test(digits)) throw new SyntaxError(`the pattern "${pattern}" is not 1 to 32 of 0, 1 and .`);
  if (digits.length !== width) {
    throw new SyntaxError(`the pattern "${pattern}" has ${digits.length} bits, but the first has ${width}`);
  }
  const bits = Number.parseInt(digits.replaceAll(".", "0"), 2) | 0;
  const free = Number.parseInt(digits.replaceAll(".", "1"), 2) ^ bits;
  return { pattern, mask: (-1 >>> (32 - width)) ^ free, bits, meaning, operands };
}

function parseOperand(name: string, index: number, source: string | number, wordWidth: number): Operand {
  const ranges: number[] = [];
  if (typeof source === "number") return { index, constant: source, ranges, signShift: 0 };

  const pieces = source.trim().split(/ +/);
  const isSigned = pieces[0] === "signed";
  let constant = 0;
  let width = 0;
  for (let at = pieces.length - 1; at >= (isSigned ? 1 : 0); at--) {
    const match = /^'([01]+)'$|^(\d+)(?::(\d+))?$/.exec(pieces[at]);
    if (match?.[1]) {
      constant |= Number.parseInt(match[1], 2) << width;
      width += match[1].length;
      continue;
    }
    const high = Number(match?.[2]);
    const low = Number(match?.[3] ?? high);
    if (!(low <= high && high < wordWidth)) {
      throw new SyntaxError(`the operand ${name} has "${pieces[at]}", which is not high:low in ${wordWidth} bits`);
    }
    ranges.push(low, (-1 >>> (31 - high + low)) | 0, width);
    width += high - low + 1;
  }
  if (width < 1 || width > 32) throw new SyntaxError(`the operand ${name} has ${width} bits, and may have 1 to 32`);
  return { index, constant, ranges, signShift: isSigned ? 32 - width : 0 };
}

function buildTree<Meaning>(rows: Row<Meaning>[], tested: number): Node<Meaning> {
  let common = ~tested;
  for (let index = 0; index < rows.length; index++) common &= rows[index].mask;
  if (common === 0 || rows.length <= LONGEST_LEAF) {
    checkOverlaps(rows);
    return { shift: 0, mask: 0, children: [], rows };
  }

  // Switch on the lowest run of bits that every row fixes.
  const shift = 31 - Math.clz32(common & -common);
  const run = common >>> shift;
  const mask = run & ~(run + 1) & WIDEST_SWITCH;
  const groups: Row<Meaning>[][] = [];
  for (let index = 0; index < rows.length; index++) {
    const key = (rows[index].bits >>> shift) & mask;
    groups[key] ??= [];
    groups[key].push(rows[index]);
  }
  groups.length = mask + 1;
  return { shift, mask, children: groups.map((group) => buildTree(group, tested | (mask << shift))), rows: [] };
}

/** The words that two rows share must be exactly those of the earlier one, or of a third row before both. */
function checkOverlaps<Meaning>(rows: Row<Meaning>[]): void {
  for (let later = 1; later < rows.length; later++) {
    for (let earlier = 0; earlier < later; earlier++) {
      const a = rows[earlier];
      const b = rows[later];
      if (((a.bits ^ b.bits) & a.mask & b.mask) !== 0) continue;
      const shared = rows.findIndex((row) => row.mask === (a.mask | b.mask) && row.bits === (a.bits | b.bits));
      if (shared < 0 || shared > earlier || a.mask === b.mask) {
        throw new SyntaxError(`"${a.pattern}" and "${b.pattern}" overlap, and no special case comes first`);
      }
    }
  }
}
