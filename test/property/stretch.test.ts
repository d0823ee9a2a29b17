/** `ir.vector.map` against plain typed arrays. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { Header } from "../../src/ir/state.ts";
import { Element, Type } from "../../src/ir/types.ts";
import { verify } from "../../src/ir/verify.ts";
import { Random } from "./random.ts";
import { layouts, SCRATCH_BYTES, scratch } from "./state.ts";
import { subjects } from "./subjects.ts";

const random = new Random(5);
const data = Uint8Array.from({ length: SCRATCH_BYTES }, () => random.word());
const lengths = [0, 1, 2, 6, 7, 8, 9, 16, 24, 31, 32, 58, 255, 256, 257, 288, 1000, 3071];

for (const subject of subjects.filter(({ name }) => name.includes("flat"))) {
  test(`a stretch of any length, on ${subject.name}`, subject.needs, () => {
    for (const length of lengths) {
      const [a, b] = [random.below(50), 4000 + random.below(50)];
      const to = random.pick([a, b, 8001]);
      const registerLength = length + random.pick([0, 3, 40, 700]);
      const usesBase = random.percent(50);

      const expected = data.slice();
      for (let at = 0; at < length; at++) expected[to + at] = Math.min(255, data[a + at] + data[b + at]) ^ data[16000];
      expected.fill(0, to + length, to + registerLength);
      expected[16001] = data[16000];

      const build = (ir: Builder) => {
        const v = ir.vector;
        const temporary = ir.ld8u(Type.i32, ir.env, scratch + 16000);
        const [base, start] = usesBase ? [ir.addi(ir.env, scratch), 0] : [undefined, scratch];
        v.map({ to: start + to, from: [start + a, start + b], length, registerLength, base }, ([x, y], type) =>
          v.xor(v.usadd(Element.e8, x, y), v.dup(type, Element.e8, temporary)),
        );
        ir.st8(temporary, ir.env, scratch + 16001);
        ir.exitTbi(0);
        verify(ir.fn);
      };
      const { state } = subject.run({ seed: 0, optimised: true, data, build });
      assert.deepEqual(state.subarray(scratch - Header.end), Buffer.from(expected), `${length} bytes`);
    }
  });
}

test("a long stretch takes no more ops than a short one", () => {
  const opsFor = (length: number) => {
    const ir = new Builder(new IrFunction(layouts.plain));
    ir.vector.map({ to: scratch, from: [scratch], length }, ([a]) => ir.vector.not(a));
    return ir.fn.opCount;
  };
  assert.ok(opsFor(16384) <= opsFor(256));
});

test("a bad stretch is refused before any op is emitted", () => {
  const ir = new Builder(new IrFunction(layouts.plain));
  const refuses = (stretch, message) => assert.throws(() => ir.vector.map(stretch, ([a]) => a), message);
  refuses({ to: scratch, from: [scratch + 8], length: 16 }, /partly overlap the result/);
  refuses({ to: scratch, from: [scratch], length: -1 }, /length must be a whole number/);
  refuses({ to: scratch, from: [scratch], length: 16, registerLength: 8 }, /at least 16, not 8/);
  refuses({ to: scratch, from: [scratch], length: SCRATCH_BYTES + 1 }, /not all in the CPU state/);
  refuses({ to: scratch, from: [Header.end], length: 8 }, /overlap the global fixed/);
  refuses({ to: 0.5, from: [], length: 8 }, /32-bit offset/);
  assert.equal(ir.fn.opCount, 0);
});
