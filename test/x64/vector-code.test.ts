/** What x64 makes of typical NEON loops and shuffles. Other tests would pass if all went through expanders. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { createBackend } from "../../src/backend/index.ts";
import { hostFeatures } from "../../src/backend/x64/asm/features.ts";
import { layout, saturated, v as V, x } from "../../src/guest/aarch64/state.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { Cond, Element, MemOp, Type } from "../../src/ir/types.ts";
import { Optimiser } from "../../src/opt/index.ts";
import { needs } from "../support/index.ts";

const { e8, e16, e32 } = Element;

function instructions(ir: Builder) {
  const v = ir.vector;
  let pc = 0x1000;
  const each =
    (compute) =>
    (d: number, ...rest) => {
      pc += 4;
      ir.insnStart(pc);
      ir.assign(V[d], compute(...rest));
    };
  const step = (n: number) => ir.assign(x[n], ir.add(x[n], x[n + 1]));
  return {
    step,
    ld: each((n, size = MemOp.u128) => ir.qemuLd(Type.v128, x[n], size)),
    st: (d: number, n: number, size = MemOp.u128) => ir.qemuSt(V[d], x[n], size),
    /** Any computation on the registers. */
    set: each((compute) => compute()),
    op: each((name, element, n, m, ...rest) => v[name](element, V[n], V[m], ...rest)),
    /** The same on the low halves. */
    short: each((name, element, n, m) => v.zeroExtend(v[name](element, v.low(V[n]), v.low(V[m])))),
    long: each((name, n, m, half = 0) => v[name](e16, v.uwiden(e8, V[n], half), v.uwiden(e8, V[m], half))),
  };
}

const kernels: Record<string, (ir: Builder) => void> = {
  "a sum of absolute differences"(ir) {
    const [v, { ld, set, step }] = [ir.vector, instructions(ir)];
    ld(0, 0);
    step(0);
    ld(1, 2);
    step(2);
    for (const half of [0, 1]) {
      set(16 + half, () => v.add(e16, V[16 + half], v.uwiden(e8, v.uabd(e8, V[0], V[1]), half)));
    }
  },

  "a Hadamard transform"(ir) {
    const [v, { ld, long, op, set, step }] = [ir.vector, instructions(ir)];
    const butterflies = (to: number, from: number, distance: number, make: (d, n, m, part) => void) => {
      for (let n = 0; n < 8; n++)
        make(to + n, from + (n & ~distance), from + (n | distance), Number((n & distance) > 0));
    };
    const sumAndDifference = (d, n, m, part) => op(d, part ? "sub" : "add", e16, n, m);
    for (let row = 0; row < 4; row++) {
      ld(0, 0);
      ld(1, 2);
      step(0);
      step(2);
      for (const half of [0, 1]) long(16 + row + 4 * half, "sub", 0, 1, half);
    }
    butterflies(0, 16, 1, sumAndDifference);
    butterflies(16, 0, 2, sumAndDifference);
    butterflies(0, 16, 1, (d, n, m, part) => op(d, "transpose", e16, n, m, part));
    butterflies(16, 0, 1, sumAndDifference);
    butterflies(0, 16, 2, (d, n, m, part) => op(d, "transpose", e32, n, m, part));
    for (let n = 0; n < 8; n++) set(n, () => v.abs(e16, V[n]));
    for (const n of [0, 1, 4, 5]) {
      op(n, "umax", e16, n, n + 2);
      op(30, "add", e16, 30, n);
    }
  },

  "a six-tap filter"(ir) {
    const [v, { ld, long, set, st, step }] = [ir.vector, instructions(ir)];
    ld(7, 0);
    step(0);
    for (let tap = 1; tap < 6; tap++) set(21 + tap, () => v.slide(e8, V[7], V[28], tap));
    long(1, "add", 7, 26);
    for (const n of [23, 24]) set(1, () => v.add(e16, V[1], v.umulWide(e8, V[n], V[31])));
    for (const n of [22, 25]) set(1, () => v.sub(e16, V[1], v.umulWide(e8, V[n], V[30])));
    set(4, () => {
      const rounded = v.srshri(e16, V[1], 5);
      ir.assign(saturated, v.or(saturated, v.shri(e16, rounded, 8)));
      return v.sunarrow(e8, rounded);
    });
    st(4, 2, MemOp.u64);
    step(2);
  },

  "a multiply-accumulate by lanes"(ir) {
    const [v, { ld, set, step }] = [ir.vector, instructions(ir)];
    ld(29, 0);
    step(0);
    for (const lane of [0, 1]) set(28, () => v.add(e32, V[28], v.mul(e32, V[29], v.dupLane(e32, V[27], lane))));
    for (const half of [0, 1]) set(26, () => v.add(Element.e64, V[26], v.smulWide(e32, V[29], V[25], half)));
  },

  "arithmetic on low halves"(ir) {
    const { ld, short, st, step } = instructions(ir);
    ld(0, 0, MemOp.u64);
    short(1, "add", e8, 0, 2);
    short(1, "uravg", e8, 1, 3);
    short(0, "sub", e8, 1, 0);
    st(0, 0, MemOp.u64);
    step(0);
  },

  "moves of a double through lane 0"(ir) {
    const [v, { ld, set, step }] = [ir.vector, instructions(ir)];
    const double = (n: number) => v.extractF64(V[n]);
    ld(1, 0, MemOp.u64);
    set(1, () => v.fromFloat(Type.v128, ir.float.neg(double(1))));
    set(1, () => v.fromFloat(Type.v128, ir.float.abs(double(1))));
    set(0, () => v.fromFloat(Type.v128, ir.float.neg(double(1))));
    step(0);
  },

  "two rounds of AES"(ir) {
    const [v, { set }] = [ir.vector, instructions(ir)];
    const zero = () => v.dupi(Type.v128, e8, 0);
    for (const key of [16, 17]) {
      set(0, () => ir.crypto.aesEncryptLast(v.xor(V[0], V[key]), zero()));
      set(0, () => ir.crypto.aesMix(V[0]));
    }
  },
};

/** The most vector instructions that each may take. */
const limits: Record<string, number> = {
  "a sum of absolute differences": 9,
  "a Hadamard transform": 125,
  "a six-tap filter": 30,
  "a multiply-accumulate by lanes": 15,
  "arithmetic on low halves": 7,
  "moves of a double through lane 0": 6,
  "two rounds of AES": 3,
};

const { skip: lacksNative } = needs("native");
const options = { skip: lacksNative || (!(hostFeatures().avx2 && hostFeatures().aes) && "needs AVX2 and AES-NI") };

/** The vector instructions in a loop of this body. */
function compiled(t, body: (ir: Builder) => void): string[] {
  const memory = (heap) => ({ kind: "flat", base: heap.allocate(4096), size: 4096, unchecked: true });
  const backend = createBackend("x64", { layout, memory });
  t.after(() => backend.dispose());
  const ir = new Builder(new IrFunction(layout));
  const again = ir.newLabel();
  ir.setLabel(again);
  body(ir);
  ir.brcond(Cond.ne, x[0], x[4], again);
  new Optimiser().run(ir.fn);
  const lines = backend.list(ir).lines.map(({ text }) => text);
  const end = lines.findIndex((line) => line.includes("jne"));
  const start = lines.findIndex((line) => Number.parseInt(line, 16) === Number(lines[end].split(" ").at(-1)));
  return lines.slice(start, end).filter((line) => line.includes("xmm"));
}

for (const [name, kernel] of Object.entries(kernels)) {
  test(`${name} takes at most ${limits[name]} vector instructions, and spills nothing`, options, (t) => {
    const lines = compiled(t, kernel);
    assert.ok(lines.length > 0 && lines.length <= limits[name], `${lines.length}:\n${lines.join("\n")}`);
    assert.doesNotMatch(lines.join("\n"), /rsp/);
  });
}

test("a shuffle is the instruction that x86 has for it, or a short sequence", options, (t) => {
  const cases: [(v, a, b) => unknown, string][] = [
    [(v, a, b) => v.zip(e8, a, b, 1), "punpckhbw"],
    [(v, a, b) => v.zip(Element.e64, a, b, 0), "punpcklqdq"],
    [(v, a, b) => v.unzip(e32, a, b, 1), "shufps"],
    [(v, a, b) => v.unzip(e8, a, b, 0), "pshufb pshufb por"],
    [(v, a, b) => v.transpose(e16, a, b, 0), "pslld pblendw"],
    [(v, a, b) => v.slide(e8, a, b, 3), "palignr"],
    [(v, a, b) => v.copyLane(e32, a, 1, b, 3), "insertps"],
    [(v, a, b) => v.zeroExtend(v.unzip(e16, v.low(a), v.low(b), 0)), "punpcklqdq pshufb movq"],
    [(v, a) => v.dupLane(e32, a, 2), "pshufd"],
    [(v, a) => v.isolate(Element.e64, a), "movq"],
    [(v, a) => v.isolate(e16, a), "pand"],
    [(v, a) => v.reverse(e8, v.dupLane(e32, a, 1), e32), "pshufb"],
    [(v, a, b) => v.unzip(e16, v.zip(e16, a, b, 0), v.zip(e16, a, b, 1), 1), "movaps"],
  ];
  for (const [build, expected] of cases) {
    const lines = compiled(t, (ir) => ir.assign(V[0], build(ir.vector, V[1], V[2])));
    assert.equal(lines.map((line) => /\bv(\w+)/.exec(line)[1]).join(" "), expected, `${build}`);
  }
});
