/** What is particular to the interpreter. test/property holds it to the meaning of each op. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Cond, Element, Jit, MemOp, Rounding, StateLayout, Type } from "../../src/index.ts";
import { Op } from "../../src/ir/ops.ts";
import { formatOf, softFloat, statusOf } from "../../src/ir/softfloat/index.ts";
import { stages } from "../library/support.ts";
import { Random } from "../property/random.ts";

const random = new Random(5);
const ofAnyLength = () =>
  BigInt.asIntN(64, (BigInt(random.word()) << 32n) ^ BigInt(random.word())) >> BigInt(random.below(64));

test("64-bit division is exact, at every size and beside every multiple", () => {
  const jit = new Jit({ backend: "interp" });
  const [div, rem, divu, remu] = ["div", "rem", "divu", "remu"].map((op) =>
    jit.function({ parameters: ["i64", "i64"], result: "i64" }, (ir, a, b) => ir[op](a, b)),
  );
  for (let round = 0; round < 20_000; round++) {
    const b = ofAnyLength() || 3n;
    const near = ofAnyLength();
    const a = round % 2 ? near : BigInt.asIntN(64, near - (near % b) + BigInt(random.below(3) - 1));
    const [aBits, bBits] = [BigInt.asUintN(64, a), BigInt.asUintN(64, b)];
    const expected = [a / b, a % b, aBits / bBits, aBits % bBits].map((value) => BigInt.asIntN(64, value));
    assert.deepEqual([div(a, b), rem(a, b), divu(a, b), remu(a, b)], expected, `${a} by ${b}`);
  }
});

/** Few bits and close exponents make for ties, exact results and cancellation, which shortcuts get wrong. */
function awkward(type: Type): bigint {
  const [digits, bias] = type === Type.f32 ? [23, 127] : [52, 1023];
  let fraction = random.percent(20) ? BigInt.asUintN(digits, ofAnyLength()) : 0n;
  for (let count = random.below(4); count > 0; count--) fraction ^= 1n << BigInt(random.below(digits));
  if (random.percent(20)) fraction = BigInt.asUintN(digits, ~fraction);
  const spread = random.pick([1, 2, digits + 3, digits + 3, Math.min(bias, 410)]);
  const exponent = bias - spread + random.below(2 * spread + 1);
  const size = random.percent(4) ? 0n : (BigInt(exponent) << BigInt(digits)) | fraction;
  return size | (random.percent(50) ? 1n << (type === Type.f32 ? 31n : 63n) : 0n);
}

test("the quick path for floats gives the bits and the flags of exact software", () => {
  const layout = new StateLayout();
  const flags = layout.global(Type.i32, "flags");
  const jit = new Jit({ layout, backend: "interp" });
  for (const type of [Type.f32, Type.f64]) {
    const word = type === Type.f32 ? "i32" : "i64";
    for (const [name, count] of Object.entries({ add: 2, sub: 2, mul: 2, div: 2, sqrt: 1, madd: 3, nmadd: 3 })) {
      const fn = jit.function({ parameters: new Array(count).fill(word), result: word }, (ir, ...bits) => {
        ir.float.setFlags(ir.i32(0));
        const result = ir.float[name](...bits.map((each) => ir.float.fromBits(each)));
        ir.mov(flags, ir.float.flags());
        return ir.float.bits(result);
      });
      for (let round = 0; round < Number(process.env.PROPERTY_RUNS ?? 1500) * count; round++) {
        const inputs = Array.from({ length: count }, () => awkward(type));
        const status = statusOf(Rounding.nearestEven);
        const expected = softFloat[Op[`f${name}`]](formatOf(type), status, ...inputs);
        const actual = BigInt.asUintN(type === Type.f32 ? 32 : 64, BigInt(fn(...inputs)));
        if (actual !== expected || jit.get(flags) !== status.flags) {
          assert.deepEqual(
            [actual, jit.get(flags)],
            [expected, status.flags],
            `${name} of ${inputs.map((x) => x.toString(16))}`,
          );
        }
      }
    }
  }
});

test("pointers and guest pages work above 2 GiB", () => {
  const jit = new Jit({ backend: "interp", memory: { kind: "tlb", fill: () => ({ host: high.address }) } });
  jit.allocate(2 ** 31);
  const high = jit.allocate(4096);
  const next = jit.function({ parameters: ["pointer"], result: "pointer" }, (ir, pointer) => {
    ir.st(ir.i64(-2), pointer, 8);
    for (const offset of [16, 24]) ir.qemuSt(ir.qemuLd(Type.i64, ir.i64(8), MemOp.u64), ir.i64(offset), MemOp.u64);
    return ir.addi(pointer, 24);
  });
  assert.ok(high.address > 2 ** 31);
  assert.equal(next(high.address), high.address + 24);
  assert.equal(high.view.getBigInt64(24, true), -2n);
});

test("64-bit ops become ops on pairs, whose operands stay in memory", () => {
  const layout = new StateLayout();
  const [a, b] = ["a", "b"].map((name) => layout.global(Type.i64, name));
  const jit = new Jit({ layout, backend: "interp", memory: { kind: "flat", size: 64 } });
  const { code } = stages(jit, (ir) => {
    const top = ir.newLabel();
    ir.setLabel(top);
    ir.mov(a, ir.addi(a, -3));
    ir.qemuSt(b, a, MemOp.u8, 0, 4);
    ir.brcond(Cond.gt, a, b, top);
    ir.st(ir.vector.dup(Type.v64, Element.e64, b), ir.pointer(64), 0);
  });
  const lines = code.split("\n").map((line) => line.slice(10));
  assert.deepEqual(lines.slice(0, 2), [
    "add2 a_low, a_high, a_low, a_high, $-3, $-1",
    "guest.store8 b_low, [a_high:a_low + 0x4]",
  ]);
  assert.ok(lines[2].startsWith(`ifLess2 b_low, b_high, a_low, a_high, ${code.slice(0, 8)}`), code);
});
