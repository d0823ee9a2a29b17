/** Floats in signatures, choices, calls through pointers, and freeing. */
import assert from "node:assert/strict";
import { libc } from "../../src/host/native.ts";
import { Cond, Element, jsHelper, nativeHelper, StateLayout, Type } from "../../src/index.ts";
import { Random } from "../property/random.ts";
import { compileHost, needs } from "../support/index.ts";
import { onEveryBackend } from "./support.ts";

const { i32, i64, f32, f64, pointer } = Type;

onEveryBackend("floats cross as numbers, to and from functions and helpers", (open) => {
  const jit = open();
  const power = jsHelper({ name: "power", parameters: [f64, "f32"], result: f32 }, (x, y) => x ** y);
  const inner = jit.function({ name: "inner", parameters: ["f64", i32, f32], result: "f64" }, (ir, x, n, y) => {
    const more = ir.newLabel();
    ir.brcondi(Cond.ne, n, 0, more);
    ir.exitTb(x);
    ir.setLabel(more);
    return ir.float.widen(ir.call(power, x, y));
  });
  for (const x of [0.1, -0, Infinity, NaN, 5e-324]) assert.equal(inner(x, 0, 1), x);
  assert.equal(inner(0.1, 1, 0.3), Math.fround(0.1 ** Math.fround(0.3)));
  assert.throws(() => inner(1n, 0, 1), /argument 1 of inner must be a number/);
  assert.deepEqual([inner.parameters, inner.result], [["f64", "i32", "f32"], "f64"]);

  const build = (ir) => ir.exitTb(ir.float.toI64(ir.call(inner, ir.float.f64(3), ir.i32(1), ir.float.f32(4))));
  assert.equal(jit.compile(jit.print(build), { helpers: [inner] }).run(), 81n);
});

onEveryBackend(
  "native helpers take and give floats",
  (open) => {
    const jit = open();
    const library = compileHost(new URL("floats.c", import.meta.url), ["-shared", "-fPIC"]);
    const handle = libc().func("dlopen", "long", ["str", "int"])(library, 2);
    const many = [f64, i32, f32, f64, i64, f32, f64, f64, f64, f64, f32, f64];
    const values = many.map((type, index) => (type === i32 || type === i64 ? -index : index * index + 0.5));
    const cases = [
      ["few", [i32, f32, f64], f32, [-3, 0.25, 1.5], 3.5],
      ["whole", [f64, i64], i64, [2.5, -4], -10n],
      ["many", many, f64, values, values.reduce((sum, value, index) => sum + (index + 1) * value, 0)],
    ];
    for (const convention of ["sysv", "win64"]) {
      for (const [name, parameters, result, inputs, expected] of cases) {
        const address = libc().func("dlsym", "long", ["long", "str"])(handle, `${name}_${convention}`);
        const helper = nativeHelper({ parameters, result, convention }, address);
        const fn = jit.function({ parameters, result }, (ir, ...given) => ir.call(helper, ...given));
        assert.equal(fn(...inputs), expected, `${name} ${convention}`);
      }
    }
  },
  needs("native", "gcc"),
);

onEveryBackend("movcond compares one type and chooses between values of any", (open) => {
  const layout = new StateLayout();
  const types = [i32, i64, f32, f64, Type.v64, Type.v128, Type.v256];
  const globals = types.map((type) => ["then", "otherwise", "chosen"].map((name) => layout.global(type, name)));
  const jit = open({ layout });
  const sample = (type, seed) =>
    type < Type.v64 ? -seed : new Uint8Array(8 << (type - Type.v64)).map((_, at) => seed + at);
  for (const compared of [i32, i64]) {
    for (const [type, [then, otherwise, chosen]] of globals.entries()) {
      jit.set(then, sample(type, 3));
      jit.set(otherwise, sample(type, 70));
      const choose = jit.function({ parameters: [compared, compared] }, (ir, a, b) => {
        ir.mov(chosen, ir.movcond(Cond.lt, a, b, then, otherwise));
      });
      for (const [a, b] of [
        [-1, 0],
        [0, -1],
        [2 ** 32, 1],
      ]) {
        choose(a, b);
        assert.deepEqual(jit.get(chosen), jit.get((compared === i32 ? a | 0 : a) < b ? then : otherwise));
      }
    }
  }
});

onEveryBackend("a call through a pointer checks the pointer and the signature", (open) => {
  const jit = open();
  const signature = { parameters: [f64, pointer], result: f64 } as const;
  const cell = jit.allocate(8);
  cell.view.setFloat64(0, 10, true);
  const add = jit.function(signature, (ir, x, at) => ir.float.add(x, ir.ld(f64, at, 0)));
  const other = jit.function({ parameters: [i64, pointer], result: i64 }, (_, x) => x);
  const through = jit.function({ parameters: [pointer, f64], result: f64 }, (ir, target, x) => {
    const kept = ir.float.neg(x);
    return ir.float.mul(kept, ir.callIndirect(signature, target, x, ir.pointer(cell.address)));
  });
  assert.equal(through(add.pointer(), 2), -24);
  for (const wild of [0, other.pointer(), other.pointer() + 1, -1, 2 ** 31, cell.address]) {
    assert.throws(() => through(wild, 2), { name: "JitError", reason: "badPointer" });
  }
  const build = (ir) => ir.exitTb(ir.float.toI64(ir.callIndirect(signature, add.pointer(), 4, cell.address)));
  assert.equal(jit.compile(jit.print(build)).run(), 14n);

  const sixteen = { parameters: new Array(16).fill(i64), result: i64 };
  const last = jit.function(sixteen, (_, ...values) => values[15]);
  const keys = [...sixteen.parameters.keys()];
  assert.equal(jit.compile((ir) => ir.exitTb(ir.callIndirect(sixteen, last.pointer(), ...keys))).run(), 15n);

  const stale = add.pointer();
  add.free();
  jit.function(signature, (_, x) => x).pointer();
  assert.throws(() => through(stale, 2), { reason: "badPointer" });
});

onEveryBackend("functions that call each other agree with a model, as they are defined and freed", (open) => {
  const random = new Random(15);
  // The buffer is filled many times over.
  const jit = open({ codeSize: 65536 });
  const signature = { parameters: [i32], result: i32 } as const;
  const nodes = [];
  const FAILS = new Error();
  const define = (node) => {
    const earlier = nodes.slice(0, nodes.indexOf(node)).filter(({ isFreed }) => !isFreed);
    const callee = earlier.length > 0 && random.percent(70) ? random.pick(earlier) : undefined;
    const [isIndirect, constants] = [random.percent(50), Array.from({ length: 60 }, () => random.below(1 << 30))];
    node.fn.define((ir, x) => {
      const mixed = constants.reduce((value, constant) => ir.xori(ir.muli(value, 31), constant), x);
      if (!callee) return mixed;
      const result = isIndirect ? ir.callIndirect(signature, callee.fn.pointer(), mixed) : ir.call(callee.fn, mixed);
      return ir.sub(result, mixed);
    });
    node.model = (x) => {
      const mixed = constants.reduce((value, constant) => Math.imul(value, 31) ^ constant, x);
      if (callee?.isFreed) throw FAILS;
      return callee ? (callee.model(mixed) - mixed) | 0 : mixed;
    };
  };
  const outcomes = { values: 0, errors: 0 };
  for (let step = 0; step < 300; step++) {
    const live = nodes.filter(({ isFreed }) => !isFreed);
    if (live.length < 12) define(nodes[nodes.push({ fn: jit.function(signature) }) - 1]);
    else if (random.percent(75)) define(random.pick(live));
    else Object.assign(random.pick(live), { isFreed: true }).fn.free();

    const { fn, model, isFreed } = random.pick(nodes.slice(-15));
    let expected: number | undefined;
    try {
      expected = isFreed ? undefined : model(step);
    } catch (error) {
      if (error !== FAILS) throw error;
    }
    if (expected === undefined) assert.throws(() => fn(step), /freed|leads to no function/);
    else assert.equal(fn(step), expected);
    outcomes[expected === undefined ? "errors" : "values"]++;
  }
  assert.ok(outcomes.values > 60 && outcomes.errors > 10, JSON.stringify(outcomes));
});

onEveryBackend("a freed block's room is used again, and links and registrations follow the rest", (open) => {
  const layout = new StateLayout();
  const lanes = layout.global(Type.v128, "lanes");
  const jit = open({ layout, codeSize: 65536 });
  const first = jit.compile("goto_tb $0\nexit_tb $1");
  const second = jit.compile("lookup_and_goto_ptr $0x1000");
  const third = jit.compile("exit_tb $3");
  first.link(0, second);
  jit.register(0x1000, third);
  for (let round = 0; round < 150; round++) {
    const block = jit.compile((ir) => {
      for (let index = 0; index < 100; index++) ir.mov(lanes, ir.vector.mul(Element.e16, lanes, lanes));
    });
    block[Symbol.dispose]();
    assert.throws(() => block.run(), /flushed or freed/);
  }
  assert.equal(first.run(), 3n);
  third.free();
  assert.deepEqual([first.run(), jit.pc], [0n, 0x1000n]);
  second.free();
  assert.equal(first.run(), 1n);
});

onEveryBackend("a function may be freed while it runs, and is then refused", (open) => {
  const jit = open();
  const release = jsHelper({}, () => fn.free());
  const fn = jit.function({ name: "once", result: i32 }, (ir) => ir.call(release) ?? ir.i32(5));
  assert.equal(fn(), 5);
  const uses = [
    fn,
    () => fn.define((ir) => ir.i32(1)),
    () => fn.pointer(),
    () => jit.compile((ir) => void ir.call(fn)),
  ];
  for (const use of uses) assert.throws(use, /the function once has been freed/);
  jit[Symbol.dispose]();
  fn.free();
  assert.throws(fn, /disposed of/);
});
