import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Decoder } from "../../src/guest/decoder.ts";
import { compressedEncodings } from "../../src/guest/riscv/compressed.ts";
import { encodings } from "../../src/guest/riscv/encodings.ts";

test("operands are joined from ranges, bits and literal digits", () => {
  const decoder = new Decoder([
    ["1... ....", "one", { plain: "6:4", mixed: "0 '10' 3:2", signed: "signed 3:0 '0'", fixed: 7 }],
    ["01.. ....", "two"],
  ]);
  assert.equal(decoder.decode(0b1101_1001), "one");
  assert.deepEqual(decoder.operands, { plain: 5, mixed: 0b1_10_10, signed: -14, fixed: 7 });
  assert.equal(decoder.decode(0b0100_0000), "two");
  assert.equal(decoder.decode(0b0011_1111), undefined);
});

test("a 32-bit word may be given signed or unsigned", () => {
  const decoder = new Decoder([[`1${".".repeat(31)}`, "top", { all: "31:0", high: "31:16" }]]);
  for (const word of [0x8001_0002, 0x8001_0002 | 0]) {
    assert.equal(decoder.decode(word), "top");
    assert.deepEqual(decoder.operands, { all: 0x8001_0002 | 0, high: 0x8001 });
  }
});

test("an empty table matches nothing", () => {
  assert.equal(new Decoder([]).decode(0), undefined);
});

const tableOf = (...patterns) => new Decoder(patterns.map((pattern) => [pattern, pattern]));

test("rows may overlap only when the special case comes first", () => {
  assert.equal(tableOf("00", "0.").decode(0), "00");
  assert.equal(tableOf("00", "0.", ".0").decode(2), ".0");
  assert.throws(() => tableOf("0.", "00"), /"0\." and "00" overlap/);
  assert.throws(() => tableOf("0.", ".0"), /overlap/);
  assert.throws(() => tableOf("0.", "0 ."), /overlap/);
  assert.throws(() => tableOf("000", "001", "010", "011", "10.", "11.", "1.1"), /overlap/);
});

test("a malformed table is refused with the cause", () => {
  assert.throws(() => tableOf("01x"), /"01x" is not 1 to 32/);
  assert.throws(() => tableOf("0".repeat(33)), /is not 1 to 32/);
  assert.throws(() => tableOf("00", "111"), /"111" has 3 bits, but the first has 2/);
  for (const source of ["4:0", "0:1", "rd", "'2'", ""]) {
    assert.throws(() => new Decoder([["....", 0, { rd: source }]]), /the operand rd has/, source);
  }
});

test("the tree finds the same row as a search from the top", () => {
  for (const [table, width] of [
    [encodings, 32],
    [compressedEncodings, 16],
  ]) {
    const patterns = table.map(([pattern]) => pattern.replaceAll(" ", ""));
    const matchers = patterns.map((pattern) => new RegExp(pattern));
    const decoder = tableOf(...patterns);
    const nearRow = fc.tuple(fc.constantFrom(...patterns), fc.integer(), fc.nat(2 * width));
    const property = fc.property(nearRow, ([pattern, noise, flipped]) => {
      const digits = [...pattern].map((digit, at) => (digit === "." ? (noise >> at) & 1 : +digit) ^ +(at === flipped));
      const word = digits.join("");
      assert.equal(decoder.decode(Number.parseInt(word, 2)), patterns[matchers.findIndex((row) => row.test(word))]);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  }
});
