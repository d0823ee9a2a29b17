/** A small seeded generator, and the values at which arithmetic tends to go wrong. */
import { isFloat, isInteger, Type, typeBytes } from "../../src/ir/types.ts";

export class Random {
  constructor(private state: number) {}

  word(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (mixed ^ (mixed >>> 15)) >>> 0;
  }

  below(limit: number): number {
    return this.word() % limit;
  }

  percent(chance: number): boolean {
    return this.below(100) < chance;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Mostly an edge, a mask or a small number. */
  integer(bits: number): bigint {
    const place = () => BigInt(this.below(bits));
    const makers = [
      () => this.pick(integerEdges(bits)),
      () => BigInt(this.below(bits + 8)),
      () => BigInt(this.below(256) - 128),
      () => (1n << place()) + BigInt(this.below(3) - 1),
      () => ((1n << place()) - 1n) << place(),
      () => -1n << place(),
      () => BigInt(this.word() | 0),
      () => (BigInt(this.word()) << 32n) | BigInt(this.word()),
    ];
    return BigInt.asUintN(bits, this.pick(makers)());
  }

  /** The bits of a value of any type. */
  value(type: Type): bigint {
    const bits = 8 * typeBytes[type];
    if (isInteger(type)) return this.integer(bits);
    if (isFloat(type)) {
      if (this.percent(30)) return this.pick(floatEdges(type));
      if (this.percent(15)) return this.integer(bits);
      if (type === Type.f64 && this.percent(15)) return 0xffff_ffff_0000_0000n | this.value(Type.f32);
      return bitsOfFloat(type, (this.below(4001) - 2000) / this.pick([1, 2, 4, 3, 1000]));
    }
    const elementBits = 8 << this.below(4);
    let vector = 0n;
    for (let filled = 0; filled < bits; filled += elementBits) {
      vector = (vector << BigInt(elementBits)) | this.integer(elementBits);
    }
    return vector;
  }
}

const edgesByWidth = new Map<number, bigint[]>();

export function integerEdges(bits: number): bigint[] {
  if (!edgesByWidth.has(bits)) {
    const signs = [8, 16, 32, 64].filter((width) => width <= bits && width * 2 >= bits).map((w) => 1n << BigInt(w - 1));
    const near = signs.flatMap((sign) => [sign - 1n, sign, -sign, 2n * sign - 1n, 2n * sign]);
    const all = [0n, 1n, 2n, -1n, -2n, BigInt(bits - 1), BigInt(bits), 0x80n, 0x8123_4567_c9ab_cdefn, ...near];
    edgesByWidth.set(bits, [...new Set(all.map((value) => BigInt.asUintN(bits, value)))]);
  }
  return edgesByWidth.get(bits) as bigint[];
}

const scratch = new DataView(new ArrayBuffer(8));

function bitsOfFloat(type: Type, value: number): bigint {
  if (type === Type.f64) scratch.setFloat64(0, value);
  else scratch.setFloat32(0, value);
  return scratch.getBigUint64(0) >> (type === Type.f64 ? 0n : 32n);
}

const floatEdgesByType = [Type.f32, Type.f64].map((type) => {
  const of = (value: number) => bitsOfFloat(type, value);
  const infinity = of(Number.POSITIVE_INFINITY);
  const leastNormal = infinity & -infinity;
  const numbers = [0, -0, 1, -1, 2.5, -0.5, 1 / 3, 2 ** 31, -(2 ** 31), 2 ** 32, 2 ** 63, -(2 ** 63), 2 ** 64].map(of);
  const quietNaN = infinity | (leastNormal >> 1n) | 5n;
  return [...numbers, 1n, leastNormal, infinity - 1n, infinity, infinity | of(-0), infinity + 1n, quietNaN | of(-0)];
});

export const floatEdges = (type: Type): bigint[] => floatEdgesByType[type === Type.f32 ? 0 : 1];

export const membersOf = (enumeration: object): number[] =>
  Object.values(enumeration).filter((value) => typeof value === "number");
