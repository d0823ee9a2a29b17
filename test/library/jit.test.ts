/** Globals, blocks, functions, text, errors and the life of a Jit. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Cond, Element, HelperFlags, Jit, jsHelper, MemOp, StateLayout, Type } from "../../src/index.ts";
import { onEveryBackend } from "./support.ts";

const layout = new StateLayout();
const a = layout.global(Type.i32, "a");
const b = layout.global(Type.i64, "b");
const single = layout.global(Type.f32, "single");
const double = layout.global(Type.f64, "double");
const lanes = layout.global(Type.v256, "lanes");
const bank = layout.reserve(1000);
layout.pin(a, b, double, lanes);

onEveryBackend("globals of every type go in and come out", (open) => {
  const jit = open({ layout });
  jit.set(a, 0xffff_fffe);
  jit.set(b, -5);
  jit.set(single, 1.5);
  jit.set(double, 0.1);
  jit.set(lanes, new Int32Array([1, 2, 3, 4, 5, 6, 7, -8]));
  const block = jit.compile((ir) => {
    ir.mov(a, ir.addi(a, 1));
    ir.mov(b, ir.muli(b, 1n << 40n));
    ir.mov(single, ir.float.mul(single, single));
    ir.mov(double, ir.float.add(double, ir.float.f64(0.2)));
    ir.mov(lanes, ir.vector.neg(Element.e32, lanes));
    ir.exitTb(a);
  });
  assert.equal(block.run(), 0xffff_ffffn);
  assert.deepEqual([jit.get(a), jit.get(b), jit.get(single), jit.get(double)], [-1, -5n << 40n, 2.25, 0.1 + 0.2]);
  assert.deepEqual([...new Int32Array(jit.get(lanes).buffer)], [-1, -2, -3, -4, -5, -6, -7, 8]);
});

onEveryBackend("host memory and reserved state are shared with JavaScript", (open) => {
  const jit = open({ layout });
  const memory = jit.allocate(1000);
  memory.bytes.fill(200);
  jit.write(jit.env + bank, new Uint8Array(1000).fill(100));
  const block = jit.compile((ir) => {
    ir.vector.map({ to: bank, from: [bank], length: 999 }, ([v]) => ir.vector.add(Element.e8, v, v));
    ir.st16(ir.ld8u(Type.i32, ir.env, bank), ir.pointer(memory.address), 998);
  });
  const large = jit.allocate(64 << 20);
  block.run();
  assert.deepEqual([...jit.read(jit.env + bank + 997, 3)], [200, 200, 100]);
  assert.equal(memory.view.getUint16(998, true), 200);
  assert.equal(memory.bytes[0], 200);
  assert.throws(() => jit.read(memory.address + 999, 2), /not in the CPU state or in one allocation/);

  const stale = large.bytes;
  large.free();
  stale.fill(1, 0, 10000);
  assert.throws(() => large.bytes, /has been freed/);
  assert.equal(jit.allocate(64 << 20).bytes[5000], 0);
});

onEveryBackend("functions recurse, call each other and can be replaced", (open) => {
  const jit = open();
  const signature = { parameters: ["i64"], result: "i32" } as const;
  const [isEven, isOdd] = [jit.function(signature), jit.function(signature)];
  const parity = (ofZero: number, other) => (ir, n) => {
    const more = ir.newLabel();
    ir.brcondi(Cond.ne, n, 0, more);
    ir.exitTbi(ofZero);
    ir.setLabel(more);
    return ir.call(other, ir.subi(n, 1));
  };
  isEven.define(parity(1, isOdd));
  assert.equal(isEven(0), 1);
  assert.throws(() => isEven(1), /has no body/);
  isOdd.define(parity(0, isEven));
  assert.deepEqual([isEven(1000), isEven(1001n), isOdd(7)], [1, 0, 1]);
  assert.throws(() => isEven(-1), { name: "JitError", reason: "stackOverflow" });
  isOdd.define((ir) => ir.i32(-7));
  assert.equal(isEven(1), -7);
});

onEveryBackend("a function can be compiled by its own first call", (open) => {
  const jit = open();
  const signature = { parameters: ["i32"], result: "i32" } as const;
  let compilations = 0;
  const compileAndCall = jsHelper(signature, (n) => {
    compilations++;
    square.define((ir, value) => ir.mul(value, value));
    return square(n);
  });
  const square = jit.function(signature, (ir, n) => ir.call(compileAndCall, n));
  const fourth = jit.function(signature, (ir, n) => ir.call(square, ir.call(square, n)));
  assert.deepEqual([fourth(3), fourth(2), compilations], [81, 16, 1]);
});

onEveryBackend("a helper may compile, allocate and run more code while its caller waits", (open) => {
  const jit = open();
  const signature = { parameters: ["i64"], result: "i64" } as const;
  const viaJs = jsHelper(signature, (n) => {
    jit.allocate(4 << 20);
    jit.compile((ir) => ir.exitTbi(n)).run();
    return n < 2n ? 1n : factorial(n - 1n);
  });
  const factorial = jit.function(signature, (ir, n) => {
    const live = Array.from({ length: 40 }, (_, index) => ir.addi(n, index));
    const rest = ir.call(viaJs, n);
    const sum = live.reduce((total, value) => ir.add(total, value));
    return ir.mul(rest, ir.divu(ir.subi(sum, 780), ir.i64(40)));
  });
  assert.equal(factorial(15), 1_307_674_368_000n);

  const endless = jit.function({}, (ir) => void ir.call(jsHelper({}, () => endless())));
  assert.throws(endless, { name: "JitError", reason: "stackOverflow" });
  assert.equal(factorial(3), 6n);
});

onEveryBackend("a function's frame may be of any size", (open) => {
  const jit = open();
  const spread = (ir, n, inner) => {
    const locals = Array.from({ length: 1500 }, (_, index) => ir.local(index % 2 ? Type.i64 : Type.i32));
    locals.forEach((local, index) => void ir.mov(local, ir.xori(index % 2 ? n : ir.trunc(n), index)));
    const result = ir.call(inner, n);
    return locals.reduce((sum, local, index) => ir.add(sum, index % 2 ? local : ir.ext(local)), result);
  };
  const signature = { parameters: ["i64"], result: "i64" } as const;
  const inner = jit.function(signature, (ir, n) =>
    spread(
      ir,
      ir.addi(n, 1),
      jsHelper(signature, (value) => value),
    ),
  );
  const block = jit.compile((ir) => ir.exitTb(spread(ir, ir.call(jsHelper({ result: "i64" }, () => 77)), inner)));
  const sum = (n: number) => Array.from({ length: 1500 }, (_, index) => n ^ index).reduce((x, y) => x + y);
  assert.equal(block.run(), BigInt(sum(77) + sum(78) + 78));
});

onEveryBackend("errors in generated code are exceptions, and the Jit lives on", (open) => {
  const jit = open();
  for (const [type, bits] of [
    ["i32", 32n],
    ["i64", 64n],
  ] as const) {
    for (const op of ["div", "divu", "rem", "remu"]) {
      const divide = jit.function({ parameters: [type, type], result: type }, (ir, x, y) => ir[op](x, y));
      assert.throws(() => divide(1, 0), { name: "JitError", reason: "division" });
      if (!op.endsWith("u")) assert.throws(() => divide(1n << (bits - 1n), -1), { reason: "division" });
      assert.equal(Number(divide(7, 2)), op.startsWith("div") ? 3 : 1);
    }
  }
  assert.throws(() => jit.compile((ir) => ir.exitTb(ir.div(ir.i32(1), ir.i32(0)))).run(), { reason: "division" });
  const unused = jit.function({ parameters: ["i64"] }, (ir, x) => void ir.rem(x, x));
  assert.throws(() => unused(0), { reason: "division" });
  const peek = jit.function({ parameters: ["pointer"], result: "i32" }, (ir, pointer) => ir.ld(Type.i32, pointer, 8));
  for (const wild of [0, -4096]) assert.throws(() => peek(wild), { reason: "badPointer" });
  assert.equal(peek(jit.allocate(16).address), 0);
});

onEveryBackend("a full code buffer is an error until it is flushed", (open) => {
  const jit = open({ layout, codeSize: 65536 });
  const grow = (ir) => {
    for (let index = 0; index < 200; index++) ir.mov(b, ir.xori(ir.muli(b, 3), index));
  };
  const first = jit.compile(grow);
  const one = jit.function({ result: "i32" }, (ir) => ir.i32(1));
  assert.equal(one(), 1);
  assert.throws(() => Array.from({ length: 2000 }, () => jit.compile(grow)), { reason: "codeFull" });
  first.run();
  const before = jit.get(b);

  jit.flush();
  assert.throws(() => first.run(), /has been flushed/);
  assert.throws(one, /no body/);
  one.define((ir) => ir.i32(2));
  assert.equal(one(), 2);
  assert.equal(jit.get(b), before);
});

onEveryBackend("text compiles against the layout, and printed text reads back", (open) => {
  const jit = open({ layout });
  const next = jsHelper({ name: "next", parameters: ["pointer", "i32"], result: "pointer" }, (at, by) => at + by);
  const build = (ir) => {
    const pointer = ir.call(next, ir.addi(ir.env, bank), a);
    ir.st(ir.addi(b, 0), pointer, 4);
    ir.exitTb(ir.ld(Type.i64, ir.env, bank + 12));
  };
  jit.set(a, 8);
  for (const optimise of [false, true]) {
    const text = jit.print(build, { optimise });
    assert.equal(/add_i64 \w+, b, \$0/.test(text), !optimise);
    jit.set(b, optimise ? 41 : -42);
    assert.equal(jit.compile(text, { helpers: [next] }).run(), jit.get(b));
    assert.throws(() => jit.compile(text), /calls next, which is not among options.helpers/);
  }
  assert.throws(() => jit.compile("add_i32 c, a, a"), /the global c, which the layout does not have/);
  assert.throws(() => jit.compile("add_i64 a, a, b"), /a is i32, but the text has it as i64/);
  assert.throws(() => jit.compile("\nadd_i32 a, a"), { name: "TextError", line: 2 });
});

test("misuse is refused with its cause", () => {
  const jit = new Jit({ layout, backend: "interp" });
  const other = new Jit({ backend: "interp" });
  const add = jit.function({ name: "add", parameters: ["i32", "i32"], result: "i32" }, (ir, x, y) => ir.add(x, y));
  const block = jit.compile(() => {});
  const calling = (run) => jit.compile((ir) => ir.call(jsHelper({ name: "h", result: "i32" }, run)));
  const cases: [() => unknown, RegExp][] = [
    [() => new Jit({ backend: "arm" }), /unknown backend "arm"/],
    [() => new Jit({ memroy: {} }), /has "memroy"/],
    [() => new Jit({ memory: { kind: "flat", size: 0 } }), /memory.size must be/],
    [() => new Jit({ memory: { kind: "tlb" } }), /memory.fill must be a function/],
    [() => new Jit({ codeSize: 10 }), /codeSize must be/],
    [() => layout.global("int", "c"), /type must be a Type/],
    [() => layout.reserve(-1), /bytes must be a whole number/],
    [() => jit.set(a, 1.5), /a must be a bigint or a safe integer/],
    [() => jit.set(lanes, new Uint8Array(16)), /the size of lanes must be 32/],
    [() => other.get(a), /not a global of this layout/],
    [() => add(1), /add takes 2 arguments, not 1/],
    [() => add(1, "2"), /argument 2 of add must be/],
    [() => jit.compile((ir) => ir.call(add, a)), /add takes 2 arguments, not 1/],
    [() => jit.compile((ir) => ir.add(a, b)), /type mismatch: b is i64/],
    [() => jit.compile((ir) => ir.ld(Type.i32, ir.env, 2 ** 32)), /offset must be a signed 32-bit/],
    [() => jit.compile((ir) => ir.qemuLd(Type.i32, b, MemOp.u8)), /accesses guest memory/],
    [() => jit.function({ parameters: ["v128"] }), /parameters\[0\] must be/],
    [() => jit.function({ parameters: new Array(17).fill("i32") }), /at most 16 arguments/],
    [() => jit.function({ name: "f", result: "i32" }, () => b), /f must return a variable of type i32/],
    [() => jit.function({ name: "f", result: "i32" }, () => {}), /f must return a variable/],
    [() => jit.function({}, (ir) => ir.gotoTb(0)), /only a block can use goto_tb/],
    [() => jit.function({ flags: HelperFlags.noWriteGlobals }, (ir) => ir.movi(a, 1)), /writes the global a/],
    [() => jit.function({ flags: HelperFlags.pure, result: "i32" }, () => a), /reads the global a/],
    [() => other.compile((ir) => ir.call(add, ir.i32(1), ir.i32(2))), /add belongs to another Jit/],
    [() => other.register(0, block), /belongs to another Jit/],
    [() => block.link(2, block), /slot must be 0 or 1/],
    [() => calling(() => undefined).run(), /the result of h must be/],
    [() => calling(() => jit.flush()).run(), /cannot flush while/],
    [() => calling(() => jit.dispose()).run(), /cannot be disposed of while/],
    [() => jit.flushTlb(), /"tlb"/],
  ];
  for (const [misuse, message] of cases) assert.throws(misuse, message);
  assert.equal(add(1, 2), 3);

  const growing = new StateLayout();
  const late = new Jit({ layout: growing, backend: "interp" });
  assert.throws(() => late.get(growing.global(Type.i32, "late")), /define every global first/);
});

onEveryBackend("nothing can be used after dispose", (open) => {
  const jit = open({ layout });
  const [block, fn, memory] = [jit.compile(() => {}), jit.function({}, () => {}), jit.allocate(8)];
  fn();
  jit.dispose();
  const uses = [fn, () => block.run(), () => block.link(0, block), () => jit.get(a), () => jit.compile(() => {})];
  for (const use of uses) assert.throws(use, /disposed of/);
  assert.throws(() => memory.view, /freed/);
});
