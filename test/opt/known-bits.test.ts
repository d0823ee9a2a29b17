/**
 * Every known-bits rule against the reference meanings, exhaustively over a small window of bits: each bit of it is
 * 0, 1 or unknown, and every value that fits is tried. The window is put where carries, signs and halves meet.
 */
import assert from "node:assert/strict";
import { test } from "node:test";
import { DivisionError, holds, integerMeanings } from "../../src/ir/meaning/integer.ts";
import { Family, familyOf, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import { Cond, Type } from "../../src/ir/types.ts";
import { Bits } from "../../src/opt/bits.ts";
import { decide } from "../../src/opt/decide.ts";
import { computeKnownBits, opsWithKnownBits } from "../../src/opt/known-bits.ts";

interface Input {
  bits: Bits;
  /** Unsigned. */
  values: bigint[];
}

const halves = (value: bigint) => [Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n))];
const whole = (low: number, high: number) => (BigInt(high) << 32n) | BigInt(low >>> 0);
const signsOf = (value: bigint) => 64 - (value < 0n ? ~value : value).toString(2).replace(/^0$/, "").length;

/** All that is true of every one of the values. */
function describe(values: bigint[], width: number): Input {
  const signed = values.map((value) => BigInt.asIntN(width, value));
  const [oneLow, oneHigh] = halves(signed.reduce((a, b) => a & b));
  const [mayLow, mayHigh] = halves(signed.reduce((a, b) => a | b));
  const bits = new Bits().set(oneLow, oneHigh, mayLow, mayHigh, Math.min(...signed.map(signsOf)));
  return { bits, values: values.map((value) => BigInt.asUintN(width, value)) };
}

/** Above the window come zeros, or copies of its top bit. */
function windows(width: number, size: number, positions: number[]): Input[] {
  const inputs: Input[] = [];
  const all = Array.from({ length: 1 << size }, (_, value) => value);
  for (const position of positions) {
    for (const extend of position + size < width ? [BigInt.asUintN, BigInt.asIntN] : [BigInt.asUintN]) {
      for (const open of all) {
        for (const ones of all.filter((value) => (value & open) === 0)) {
          const fitting = all.filter((value) => (value & ~open) === ones);
          inputs.push(
            describe(
              fitting.map((value) => extend(size, BigInt(value)) << BigInt(position)),
              width,
            ),
          );
        }
      }
    }
  }
  return inputs;
}

const places = (width: number, size: number) => (width === 32 ? [0, 32 - size] : [0, 31, 64 - size]);

function constantsFor(op: Op, width: number): number[][] {
  const edges = [0, 1, 2, 8, 30, 31, 32, 33, 62, 63, 64].filter((edge) => edge <= width);
  switch (signatureOf(op).constants.join()) {
    case "position,length":
      return edges
        .flatMap((at) => [1, 2, 31, 32, width - at].map((length) => [at, length]))
        .filter(([at, length]) => length > 0 && at + length <= width);
    case "position":
      return edges.map((edge) => [edge]);
    case "scale":
      return [[1], [2], [3]];
    case "swap":
      return [[0], [2], [4]];
    case "cond":
      return [[Cond.eq], [Cond.ltu]];
    default:
      return [[]];
  }
}

function check(op: Op, type: Type, constants: number[], inputs: Input[]): void {
  const [output] = signatureOf(op).outputs;
  const width = 32 << (output.type === "own" ? type : Type[output.type]);
  const result = computeKnownBits(new Bits(), {
    opcode: op,
    width,
    element: 0,
    spare: new Bits(),
    a: inputs[0].bits,
    b: (inputs[1] ?? inputs[0]).bits,
    value: (index) => inputs[index % 2].bits,
    constant: (index) => constants[index],
  });
  const [one, may] = [whole(result.oneLow, result.oneHigh), whole(result.mayLow, result.mayHigh)];
  const spare = BigInt(64 - result.signs);
  for (const a of inputs[0].values) {
    for (const b of inputs[1]?.values ?? [0n]) {
      let actual: bigint;
      try {
        actual = BigInt.asIntN(width, integerMeanings[op]([a, b, a, b], 32 << type, constants) as bigint);
      } catch (error) {
        if (!(error instanceof DivisionError)) throw error;
        assert.ok(!result.isConstant, `${Op[op]} of ${a} by ${b} is an error, and must not fold`);
        continue;
      }
      if ((actual & one) === one && (actual | may) === may && actual >> spare === actual >> 63n) continue;
      assert.fail(`${Op[op]} ${Type[type]} of ${a}, ${b}; ${constants} is ${actual}, not ${JSON.stringify(result)}`);
    }
  }
}

const shifts = [Op.shl, Op.shr, Op.sar, Op.rotl, Op.rotr];

for (const op of opsWithKnownBits().filter((op) => op in integerMeanings)) {
  test(`what is known of ${Op[op]} is true`, () => {
    const { inputs } = signatureOf(op);
    const types = opTable[op][0].length > 0 ? opTable[op][0] : [Type[inputs[0].type]];
    for (const type of types) {
      const width = 32 << type;
      const constantLists = constantsFor(op, width);
      const size = inputs.length === 1 ? 4 : constantLists.length > 3 ? 2 : 3;
      const firsts = windows(
        width,
        size,
        familyOf(op) === Family.extension ? [0, 6, 14, width - size, 28] : places(width, size),
      );
      const counts = Array.from({ length: width + 1 }, (_, count) => describe([BigInt(count)], width));
      const seconds = shifts.includes(op)
        ? [...counts, ...windows(width, 2, [0, 4])]
        : windows(width, 2, places(width, 2));
      for (const constants of constantLists) {
        for (const a of firsts) {
          if (inputs.length === 1) check(op, type, constants, [a]);
          else for (const b of seconds) check(op, type, constants, [a, b]);
        }
      }
    }
  });
}

test("a comparison is decided only if every pair of values agrees, and always for constants", () => {
  for (const width of [32, 64]) {
    const inputs = windows(width, 3, places(width, 3));
    for (let cond = Cond.eq; cond <= Cond.tstne; cond++) {
      for (const a of inputs) {
        for (const b of inputs) {
          const answer = decide(cond, a.bits, new Bits().copy(b.bits));
          if (answer === undefined) assert.ok(a.values.length + b.values.length > 2);
          else if (!a.values.every((x) => b.values.every((y) => holds(cond, x, y, width) === answer))) {
            assert.fail(`${a.values} ${Cond[cond]} ${b.values} is not always ${answer}`);
          }
        }
      }
    }
  }
});
