/** From a word to its row and fields. Each part of the decoder is built when a word first needs it. */
import { groups } from "./groups.ts";
import { type BitPattern, type Fields, fieldsOf, type Group, parsePattern, type Row } from "./table.ts";

export interface Encoding {
  readonly group: Group;
  readonly row: Row;
  readonly pattern: BitPattern;
}

export interface Instruction {
  readonly word: number;
  readonly encoding: Encoding;
  readonly fields: Fields;
}

/** The decoder switches on the bits from here up, and then tries the few groups and rows that are left. */
const SWITCH_SHIFT = 21;
const RECENT_BITS = 13;

/** A group that a value of the top bits leaves possible, and those of its rows that they do. */
interface Candidate {
  readonly group: Group;
  readonly pattern: BitPattern;
  encodings: readonly Encoding[] | undefined;
}

const parsed = new Map<Group, readonly Encoding[]>();
const candidatesByTop = new Map<number, readonly Candidate[]>();
let groupPatterns: readonly BitPattern[] | undefined;
/** Programs repeat the same few thousand words, and storing fields by name is slow, so results are kept. */
let recent: (Instruction | undefined)[] | undefined;

export function encodingsOf(group: Group): readonly Encoding[] {
  let encodings = parsed.get(group);
  if (!encodings) {
    encodings = group.rows().map((row) => ({ group, row, pattern: parsePattern(row[0]) }));
    parsed.set(group, encodings);
  }
  return encodings;
}

export function decode(word: number): Instruction | undefined {
  const slot = Math.imul(word, 0x9e3779b1) >>> (32 - RECENT_BITS);
  recent ??= new Array(1 << RECENT_BITS);
  if (recent[slot]?.word !== (word | 0)) recent[slot] = search(word | 0);
  return recent[slot];
}

const fits = (word: number, { mask, bits }: BitPattern): boolean => (word & mask) === bits;
const topFits = (word: number, { mask, bits }: BitPattern): boolean => ((word & mask) ^ bits) >>> SWITCH_SHIFT === 0;

function search(word: number): Instruction | undefined {
  for (const candidate of candidatesFor(word)) {
    if (!fits(word, candidate.pattern)) continue;
    candidate.encodings ??= encodingsOf(candidate.group).filter(({ pattern }) => topFits(word, pattern));
    for (const encoding of candidate.encodings) {
      if (!fits(word, encoding.pattern)) continue;
      const fields = fieldsOf(word, encoding.pattern);
      const when = encoding.row[3]?.when;
      if (!when || when(fields)) return { word, encoding, fields };
    }
  }
  return undefined;
}

function candidatesFor(word: number): readonly Candidate[] {
  let candidates = candidatesByTop.get(word >>> SWITCH_SHIFT);
  if (!candidates) {
    groupPatterns ??= groups.map(({ pattern }) => parsePattern(pattern));
    candidates = groupPatterns.flatMap((pattern, index) =>
      topFits(word, pattern) ? [{ group: groups[index], pattern, encodings: undefined }] : [],
    );
    candidatesByTop.set(word >>> SWITCH_SHIFT, candidates);
  }
  return candidates;
}
