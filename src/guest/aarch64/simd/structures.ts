/** LD1 to LD4 and ST1 to ST4. In memory, a structure has one element for each of a run of registers. */
import { Element } from "../../../ir/types.ts";
import { ZR } from "../base/operands.ts";
import type { Context } from "../context.ts";
import { arrangement, generalName, registerList } from "../syntax.ts";
import type { Fields, Group, Guards, Row, Semantics } from "../table.ts";
import { Elements, type Lanes } from "./elements.ts";

const times = <T>(length: number, make: (index: number) => T): T[] => Array.from({ length }, (_, index) => make(index));

/** Three vectors, where `source` says which element of three others each is, counting through all of them. */
function rearrange(e: Elements, [a, b, c]: Lanes[], source: (element: number, count: number) => number): Lanes[] {
  const count = (8 << e.fields.q) >> e.size;
  return times(3, (part) => {
    const sources = times(count, (lane) => source(part * count + lane, count));
    const ofFirstTwo = sources.map((from) => (from < 2 * count ? from : -1));
    const withThird = sources.map((from, lane) => (from < 2 * count ? lane : from - count));
    return e.v.shuffle(e.size, e.v.shuffle(e.size, a, b, ofFirstTwo), c, withThird);
  });
}

/** From the order of memory to one vector for each member of a structure. */
function deinterleave(e: Elements, parts: Lanes[]): Lanes[] {
  if (parts.length === 2) return times(2, (parity) => e.v.unzip(e.size, parts[0], parts[1], parity));
  if (parts.length === 3) return rearrange(e, parts, (at, count) => 3 * (at % count) + Math.floor(at / count));
  const [first, second] = [parts.slice(0, 2), parts.slice(2)].map((pair) => deinterleave(e, pair));
  const [[a, c], [b, d]] = times(2, (parity) => deinterleave(e, [first[parity], second[parity]]));
  return [a, b, c, d];
}

function interleave(e: Elements, members: Lanes[]): Lanes[] {
  if (members.length === 2) return times(2, (half) => e.v.zip(e.size, members[0], members[1], half));
  if (members.length === 3) return rearrange(e, members, (at, count) => (at % 3) * count + Math.floor(at / 3));
  const [even, odd] = times(2, (parity) => interleave(e, [members[parity], members[parity + 2]]));
  return times(2, (half) => interleave(e, [even[half], odd[half]])).flat();
}

const registerAt = ({ rt }: Fields, index: number): number => (rt + index) & 31;

const membersOf = ({ pair, r }: Fields): number => 2 * pair + r + 1;

const moveWhole =
  (count: number, isInterleaved: boolean): Semantics =>
  (t, fields) => {
    const e = new Elements(t, fields);
    const [address, scale] = [t.xOrSp(fields.base), 3 + fields.q];
    if (!fields.l) {
      const members = times(count, (index) => e.read(registerAt(fields, index)));
      const parts = isInterleaved ? interleave(e, members) : members;
      for (const [index, part] of parts.entries()) t.storeVector(scale, part, address, index << scale);
      return;
    }
    const parts = times(count, (index) => t.loadVector(scale, address, index << scale));
    const members = isInterleaved
      ? deinterleave(
          e,
          parts.map((part) => e.cut(part)),
        )
      : undefined;
    for (let index = 0; index < count; index++) {
      if (members) e.write(members[index], registerAt(fields, index));
      else t.setV(registerAt(fields, index), parts[index]);
    }
  };

const moveLane =
  (size: Element): Semantics =>
  (t, fields) => {
    const { vector } = t.ir;
    const { l, base, lane } = fields;
    const address = t.xOrSp(base);
    const values = l ? times(membersOf(fields), (index) => t.load(size as number, address, index << size)) : undefined;
    for (let index = 0; index < membersOf(fields); index++) {
      const register = registerAt(fields, index);
      if (values) t.setV(register, vector.insert(size, t.v(register), lane, values[index]));
      else if (lane === 0) t.storeVector(size, t.v(register), address, index << size);
      else t.store(size as number, vector.extract(size, t.v(register), lane), address, index << size);
    }
  };

function replicate(t: Context, fields: Fields): void {
  const e = new Elements(t, fields);
  const values = times(membersOf(fields), (index) => t.loadVector(e.size, t.xOrSp(fields.base), index << e.size));
  for (const [index, value] of values.entries())
    e.write(e.cut(e.v.dupLane(e.size, value, 0)), registerAt(fields, index));
}

/** An instruction, and its form that then adds to the base a register, or else the number of bytes that it moved. */
function withPostIndex(
  pattern: (post: number, index: string) => string,
  syntax: (fields: Fields) => string,
  bytes: (fields: Fields) => number,
  move: Semantics,
  guards?: Guards,
): Row[] {
  const step = (f: Fields): string => (f.index === ZR ? `#${bytes(f)}` : generalName(f.index, true));
  const moveAndStep: Semantics = (t, f) => {
    move(t, f);
    t.setXOrSp(f.base, f.index === ZR ? t.ir.addi(t.xOrSp(f.base), bytes(f)) : t.ir.add(t.xOrSp(f.base), t.x(f.index)));
  };
  return [
    [`${pattern(0, "00000")} base rt`, (f) => `${syntax(f)}, [<base>]`, move, guards],
    [`${pattern(1, "index")} base rt`, (f) => `${syntax(f)}, [<base>], ${step(f)}`, moveAndStep, guards],
  ];
}

const whole = (opcode: string, count: number, isInterleaved: boolean): Row[] =>
  withPostIndex(
    (post, index) => `0 q 001100 ${post} l 0 ${index} ${opcode} size`,
    (f) => `${f.l ? "ld" : "st"}${isInterleaved ? count : 1} ${registerList(f.rt, count, arrangement(f.size, f.q))}`,
    ({ q }) => count << (3 + q),
    moveWhole(count, isInterleaved),
    { when: ({ size, q }) => !isInterleaved || size < Element.e64 || q },
  );

const oneLane = (size: Element, opcode: string, low: string): Row[] =>
  withPostIndex(
    (post, index) => `0 lane 001101 ${post} l r ${index} ${opcode} pair ${low}`,
    (f) => `${f.l ? "ld" : "st"}${membersOf(f)} ${registerList(f.rt, membersOf(f), "bhsd"[size])}[${f.lane}]`,
    (f) => membersOf(f) << size,
    moveLane(size),
  );

const allLanes = (): Row[] =>
  withPostIndex(
    (post, index) => `0 q 001101 ${post} 1 r ${index} 11 pair 0 size`,
    (f) => `ld${membersOf(f)}r ${registerList(f.rt, membersOf(f), arrangement(f.size, f.q))}`,
    (f) => membersOf(f) << f.size,
    replicate,
  );

// biome-ignore format: an instruction to a line
export const structureGroups: readonly Group[] = [
  {
    name: "simd multiple structures",
    pattern: "0 . 001100",
    rows: () => [
      ...whole("0111", 1, false),
      ...whole("1010", 2, false),
      ...whole("0110", 3, false),
      ...whole("0010", 4, false),
      ...whole("1000", 2, true),
      ...whole("0100", 3, true),
      ...whole("0000", 4, true),
    ],
  },
  {
    name: "simd single structure",
    pattern: "0 . 001101",
    rows: () => [
      ...oneLane(Element.e8, "00", "lane:3"),
      ...oneLane(Element.e16, "01", "lane:2 0"),
      ...oneLane(Element.e32, "10", "lane 00"),
      ...oneLane(Element.e64, "10", "0 01"),
      ...allLanes(),
    ],
  },
];
