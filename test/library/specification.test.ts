/** What TCG's specification promises of variables, helpers, jumps and barriers. test/property covers each op. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { koffi } from "../../src/host/native.ts";
import { Barrier, Cond, HelperFlags, Jit, jsHelper, nativeHelper, StateLayout, Type } from "../../src/index.ts";
import { compileHost, needs } from "../support/index.ts";
import { onEveryBackend, stages } from "./support.ts";

const layout = new StateLayout();
const [t0, t1, _t2] = ["t0", "t1", "t2"].map((name) => layout.global(Type.i32, name));
const wide = layout.global(Type.i64, "wide");
const windows = [0, 1, 2, 3].map((index) => layout.fixed(Type.i64, `window${index}`));
layout.pin(t0, wide);

const portable = () => new Jit({ layout, backend: "interp" });

test("the examples of optimisation come out as stated", () => {
  const jit = portable();
  assert.equal(stages(jit, (ir) => ir.mov(t0, ir.andi(t0, 0xffff_ffff))).optimised, "");
  const dead = "add_i32 t0, t1, t2\nadd_i32 t0, t0, $1\nmov_i32 t0, $1";
  assert.equal(stages(jit, dead).optimised, "mov_i32 t0, $1\n");
  assert.doesNotMatch(stages(jit, "add_i32 t0, t1, t2\ndiscard_i32 t0").optimised, /add/);
});

onEveryBackend("each immediate shortcut is its op with a constant", (open) => {
  const jit = open();
  const shortcuts: Record<string, (a: bigint, bits: bigint) => bigint> = {
    addi: (a) => a + 5n,
    subi: (a) => a - 5n,
    muli: (a) => a * 5n,
    andi: (a) => a & 5n,
    ori: (a) => a | 5n,
    xori: (a) => a ^ 5n,
    shli: (a) => a << 5n,
    sari: (a) => a >> 5n,
    shri: (a, bits) => BigInt.asUintN(Number(bits), a) >> 5n,
    rotli: (a, bits) => (a << 5n) | (BigInt.asUintN(Number(bits), a) >> (bits - 5n)),
    rotri: (a, bits) => (a << (bits - 5n)) | (BigInt.asUintN(Number(bits), a) >> 5n),
    clzi: (a) => (a ? 0n : 5n),
    ctzi: (a) => (a ? 2n : 5n),
    subfi: (a) => 5n - a,
    setcondi: (a) => (a < 0n ? 1n : 0n),
    negsetcondi: (a) => (a < 0n ? -1n : 0n),
  };
  for (const bits of [32, 64]) {
    const type = bits === 32 ? "i32" : "i64";
    for (const [name, expected] of Object.entries(shortcuts)) {
      const fn = jit.function({ parameters: [type], result: type }, (ir, a) =>
        name === "subfi" ? ir.subfi(5, a) : name.includes("cond") ? ir[name](Cond.geu, a, 5) : ir[name](a, 5),
      );
      for (const a of [0n, -1236n]) assert.equal(BigInt(fn(a)), BigInt.asIntN(bits, expected(a, BigInt(bits))), name);
    }
  }
});

test("a temporary ends with its basic block, and a local does not", () => {
  const jit = portable();
  const across = (make, end) => (ir) => {
    const value = ir[make](Type.i32);
    ir.movi(value, 9);
    end(ir);
    ir.exitTb(value);
  };
  const ends = [
    (ir) => ir.setLabel(ir.newLabel()),
    (ir) => ir.gotoTb(0),
    (ir) => {
      const label = ir.newLabel();
      ir.brcondi(Cond.eq, t0, 0, label);
      ir.setLabel(label);
    },
  ];
  for (const end of ends) {
    assert.throws(() => jit.compile(across("temp", end)), { name: "VerifyError", message: /basic block ended/ });
    assert.equal(jit.compile(across("local", end)).run(), 9n);
  }
});

onEveryBackend("a freed variable's storage is used again", (open) => {
  const jit = open({ layout });
  const build = (ir) => {
    for (let index = 0; index < 1000; index++) {
      const [local, next] = [ir.local(Type.i32), ir.addi(t0, index)];
      ir.mov(local, next);
      ir.mov(t0, local);
      for (const variable of [local, next]) ir.free(variable);
      assert.throws(() => ir.free(local), /freed already/);
    }
  };
  jit.compile(build).run();
  const used = new Set(jit.print(build, { optimise: false }).match(/\b(loc|tmp)\d+/g));
  assert.deepEqual([used.size, jit.get(t0)], [2, 499_500]);
});

onEveryBackend("fixed globals are read everywhere and written nowhere", (open) => {
  const jit = open({ layout });
  const sum = (ir) => windows.reduce((total, window) => ir.add(total, window));
  const inner = jit.function({ result: "i64" }, sum);
  const block = jit.compile((ir) => ir.exitTb(ir.add(ir.call(inner), sum(ir))));
  for (const scale of [1n, 1n << 33n]) {
    windows.forEach((window, index) => void jit.set(window, scale << BigInt(index)));
    assert.equal(block.run(), 30n * scale);
  }
  assert.throws(() => jit.compile((ir) => ir.movi(windows[0], 1)), /window0 is fixed/);
  assert.throws(() => layout.fixed(Type.i32, "fifth"), /at most 4/);
});

onEveryBackend("a plain helper sees the globals, may change them, and may throw", (open) => {
  const jit = open({ layout });
  const double = jsHelper({}, (state) => {
    if (jit.get(t0) > 10) throw new RangeError("too large");
    state.set32(layout.offsetOf(t0), 2 * jit.get(t0));
  });
  const block = jit.compile((ir) => {
    for (let round = 1; round <= 5; round++) {
      ir.mov(t0, ir.addi(t0, 1));
      ir.movi(wide, -round);
      ir.call(double);
    }
  });
  assert.throws(() => block.run(), /too large/);
  assert.deepEqual([jit.get(t0), jit.get(wide)], [15, -4n]);
});

onEveryBackend("the three flags spare what they say", (open) => {
  const jit = open({ layout });
  const observe = (flags: HelperFlags) => {
    const seen: number[] = [];
    const helper = jsHelper({ flags, result: "i32" }, () => {
      seen.push(jit.get(t1));
      jit.set(t1, 100);
      return 0;
    });
    jit.set(t1, 0);
    const block = jit.compile((ir) => {
      ir.movi(t1, 1);
      ir.call(helper);
      ir.mov(t1, ir.addi(t1, 1));
    });
    block.run();
    return { seen, after: jit.get(t1) };
  };
  assert.deepEqual(observe(HelperFlags.none), { seen: [1], after: 101 });
  assert.deepEqual(observe(HelperFlags.noWriteGlobals), { seen: [1], after: 2 });
  assert.deepEqual(observe(HelperFlags.noReadGlobals), { seen: [0], after: 2 });
  assert.deepEqual(observe(HelperFlags.noSideEffects).seen, []);
  const pure = jsHelper({ flags: HelperFlags.pure, result: "i64" }, () => -3n);
  assert.equal(jit.compile((ir) => ir.exitTb(ir.call(pure))).run(), -3n);
});

const kinds = [..."lilplillilplliil"].map((letter) => ({ i: "i32", l: "i64", p: "pointer" })[letter]);
const sixteen = { parameters: kinds, result: "i64" } as const;
const valuesFor = (pointer: number) =>
  kinds.map((type, index) => (type === "pointer" ? pointer : type === "i32" ? -index : BigInt(-index) << 40n));

/** A function that passes its sixteen arguments on. */
const forward = (jit: Jit, helper) => jit.function(sixteen, (ir, ...values) => ir.call(helper, ...values));

onEveryBackend("a helper takes more arguments than there are registers", (open) => {
  const jit = open();
  const values = valuesFor(jit.allocate(8).address);
  const helper = jsHelper(sixteen, (...received) => {
    assert.deepEqual(received.slice(0, 16), values);
    return -1n << 50n;
  });
  assert.equal(forward(jit, forward(jit, helper))(...values), -1n << 50n);
});

onEveryBackend(
  "native helpers follow either convention",
  (open) => {
    const jit = open();
    const path = compileHost(new URL("../x64/helpers.c", import.meta.url), [
      "-shared",
      "-fPIC",
      "-fno-omit-frame-pointer",
    ]);
    const memory = jit.allocate(8);
    memory.view.setBigInt64(0, 77n, true);
    const values = valuesFor(memory.address);
    const words = values.map((value, index) =>
      kinds[index] === "pointer" ? 77n : BigInt.asUintN(kinds[index] === "i32" ? 32 : 64, BigInt(value)),
    );
    const library = koffi().load(path);
    for (const convention of ["sysv", "win64"] as const) {
      const address = koffi().address(library.symbol(`take_lilplillilplliil_${convention}`, "void *"));
      const result = forward(jit, nativeHelper({ ...sixteen, convention }, address))(...values);
      assert.equal(
        result,
        BigInt.asIntN(
          64,
          words.reduce((hash, word) => hash * 31n + word, 1n),
        ),
      );
    }
  },
  needs("native", "gcc"),
);

onEveryBackend("goto_tb jumps if it is linked, and carries on if not", (open) => {
  const jit = open({ layout });
  const countDown = jit.compile((ir) => {
    const done = ir.newLabel();
    ir.brcondi(Cond.eq, t0, 0, done);
    ir.mov(t0, ir.subi(t0, 1));
    ir.gotoTb(0);
    ir.exitTbi(10);
    ir.setLabel(done);
    ir.gotoTb(1);
    ir.exitTb(ir.addi(wide, 11));
  });
  const from = (count: number) => {
    jit.set(t0, count);
    return [countDown.run(), jit.get(t0)];
  };
  assert.deepEqual(from(3), [10n, 2]);
  countDown.link(0, countDown);
  assert.deepEqual(from(1_000_000), [11n, 0]);
  countDown.link(1, jit.compile("exit_tb $12"));
  assert.deepEqual(from(3), [12n, 0]);
  countDown.link(0, undefined);
  assert.deepEqual(from(3), [10n, 2]);
  assert.throws(() => jit.compile((ir) => ir.gotoTb(2)), /must be 0 or 1/);
  assert.throws(() => jit.compile((ir) => [0, 0].map((slot) => ir.gotoTb(slot))), /used twice/);
});

onEveryBackend("lookup_and_goto_ptr finds what is registered, and otherwise exits with 0", (open) => {
  const jit = open({ layout });
  const jump = jit.compile((ir) => ir.lookupAndGotoPtr(wide));
  const to = (address: bigint) => {
    jit.set(wide, address);
    return jump.run();
  };
  const addresses = [0n, 1n, 2n, 0x4000n, 0x4001n, 1n << 32n, (1n << 64n) - 1n];
  for (const round of [1, 100]) {
    addresses.forEach(
      (address, index) =>
        void jit.register(
          address,
          jit.compile((ir) => ir.exitTbi(round + index)),
        ),
    );
    for (const _ of [1, 2])
      assert.deepEqual(
        addresses.map(to),
        addresses.map((_, index) => BigInt(round + index)),
      );
  }
  for (const address of addresses) {
    jit.register(address, undefined);
    assert.deepEqual([to(address), jit.pc], [0n, address]);
  }
});

test("mb fences only where threads and the host's ordering make it necessary", needs("native"), () => {
  const fences = (parallel: boolean, barrier: Barrier) => {
    const jit = new Jit({ backend: "x64", parallel });
    const { code } = stages(jit, (ir) => ir.mb(barrier));
    jit.dispose();
    return /lock|fence/.test(code);
  };
  assert.equal(fences(true, Barrier.storeLoad), true);
  assert.equal(fences(true, Barrier.all & ~Barrier.storeLoad), false);
  assert.equal(fences(false, Barrier.all), false);
});
