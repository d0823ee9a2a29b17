/** The guest of docs/use/guest-guide.md, through the built package alone. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Cond, FloatFlag, jsHelper, Machine, MemOp, Rounding, StateLayout, Type } from "tcg-ts";
import { pebble } from "../../examples/pebble/guest.ts";
import { backends, EAGER, record } from "./riscv.ts";

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

function* machines(guest, program) {
  for (const backend of backends) {
    const machine = new Machine({ guest, backend }, EAGER);
    machine.memory.map(0x1000n, 0x1000);
    machine.memory.map(0x8000n, 0x1000, "rw");
    machine.memory.write(0x1000n, program);
    machine.registers.pc = 0x1000n;
    yield machine;
    machine.dispose();
  }
}

test("the example prints its number, and the guide quotes the example and its output", () => {
  const output = execFileSync(process.execPath, ["--import", "tsx", fromRoot("examples/pebble/fibonacci.ts")], {
    encoding: "utf8",
  });
  let [a, b] = [0n, 1n];
  for (let index = 0; index < 90; index++) [a, b] = [b, a + b];
  assert.equal(output.split("\n")[0], String(a));

  const squeeze = (text) => text.replace(/tmp\d+/g, "tmp").replace(/\s+/g, " ");
  const sources = ["guest", "fibonacci"].map((name) => readFileSync(fromRoot(`examples/pebble/${name}.ts`), "utf8"));
  const known = squeeze([...sources, output].join("\n"));
  const quotes = [...readFileSync(fromRoot("docs/use/guest-guide.md"), "utf8").matchAll(/```(?:ts|text)\n(.*?)```/gs)];
  assert.ok(quotes.length > 4);
  for (const part of quotes.flatMap(([, quote]) => quote.split(/^ *(?:\/\/ )?…$/m)))
    assert.ok(known.includes(squeeze(part).trim()), part);
});

test("discard removes the flag updates before a return, and not those before a jump", () => {
  const [add, ret, jmp] = [0x1102, 0x0200, 0x5000];
  for (const machine of machines(pebble, Uint16Array.of(add, ret, add, jmp))) {
    const flagWrites = (...args) => machine.listIr(...args).match(/^(?!discard)\w+ [nzcv],/gm)?.length ?? 0;
    assert.deepEqual([flagWrites(0x1000n, { optimised: false }), flagWrites(0x1000n), flagWrites(0x1004n)], [4, 0, 4]);
  }
});

test("each condition follows the flags of a comparison", () => {
  const edges = [0, 1, -1, 0x7fff_ffff, -0x8000_0000];
  const conditions = [(a, b) => a === b, (a, b) => a >>> 0 >= b >>> 0, (a, b) => ((a - b) | 0) < 0, (a, b) => a < b];
  // cmp r0, r1; b over the next; sys 0; sys 1
  const program = Array.from({ length: 8 }, (_, condition) => [0x1401, 0x4002 | (condition << 9), 0x0100, 0x0101]);
  for (const machine of machines(pebble, Uint16Array.from(program.flat()))) {
    for (let condition = 0; condition < 8; condition++) {
      for (const [r0, r1] of edges.flatMap((a) => edges.map((b) => [a, b]))) {
        Object.assign(machine.registers, { r0, r1 });
        const isTaken = conditions[condition >> 1](r0, r1) !== (condition % 2 === 1);
        assert.equal(machine.run({ from: 0x1000 + 8 * condition }).detail, BigInt(isTaken), `${condition} ${r0} ${r1}`);
      }
    }
  }
});

test("hooks, faults, counts and snapshots see whole instructions, though push moves sp before it stores", () => {
  // loop: addi r0, 1; push r0; jmp loop
  for (const machine of machines(pebble, Uint16Array.of(0x3801, 0x0300, 0x5ffe))) {
    const { registers } = machine;
    registers.sp = 0x8080n;
    const saved = machine.snapshot();
    const stop = machine.run();
    assert.deepEqual([stop.pc, stop.address, registers.sp, registers.r0], [0x1002n, 0x7ffcn, 0x8000n, 33n]);

    machine.restore(saved);
    assert.deepEqual(machine.memory.read(0x8000n, 0x80), new Uint8Array(0x80));
    machine.on("write", ({ address }) => {
      assert.equal(registers.sp, address + 4n);
      registers.r1++;
    });
    const events = record(machine, ["block", "code"]);
    machine.run({ count: 3 * 32 });
    assert.deepEqual([registers.sp, registers.r1, events.length], [0x8000n, 32n, 4 * 32]);
    assert.deepEqual([...new Int32Array(machine.memory.read(0x8000n, 8).buffer)], [32, 31]);
  }
});

test("a loop that begins with a push is counted and timed as it gets hot", () => {
  // loop: push r0; pop r0; addi r0, 1; jmp loop
  for (const machine of machines(pebble, Uint16Array.of(0x0300, 0x0340, 0x3801, 0x5ffd))) {
    machine.registers.sp = 0x8080n;
    machine.run({ count: 4 * 50 });
    assert.equal(machine.registers.r0, 50n);
    assert.equal(machine.run({ timeoutMs: 20 }).reason, "timeout");
  }
});

test("a trap in mid-block knows its size, and the block goes on after it", () => {
  // li r0, 9; divu r0, r1; li r1, 2; divu r0, r1; sys 7
  for (const machine of machines(pebble, Uint16Array.of(0x3009, 0x1501, 0x3102, 0x1501, 0x0107))) {
    const events = record(machine, ["block", "trap"]);
    machine.on("trap", ({ trap }) => trap === "division by zero");
    assert.deepEqual([machine.run({ count: 9 }).executed, machine.registers.r0], [4, 4n]);
    assert.deepEqual(
      events.map(({ pc, size }) => [pc, size]),
      [
        [0x1000n, 10],
        [0x1002n, 2],
        [0x1008n, 2],
      ],
    );
  }
});

/** A guest whose every instruction is one byte, and does the same. */
function guestOf(emit) {
  const layout = new StateLayout();
  const registers = { p: layout.global(Type.i64, "p"), q: layout.global(Type.i64, "q") };
  const translate = (t) => {
    t.fetch(0, 1);
    return emit(t.ir, registers) ?? 1;
  };
  return { name: "test", layout, registers, traps: [], translate };
}

test("an instruction with several big-endian accesses tells of each once", () => {
  const guest = guestOf((ir, { p, q }) => {
    ir.mov(q, ir.qemuLd(Type.i64, p, MemOp.s16 | MemOp.bigEndian));
    ir.mov(p, ir.addi(p, 2));
    ir.qemuSt(ir.addi(q, 1), p, MemOp.u16 | MemOp.bigEndian);
  });
  for (const machine of machines(guest, [])) {
    machine.memory.write(0x8000n, [0x12, 0xff]);
    machine.registers.p = 0x8000n;
    const events = record(machine, ["read", "write"]);
    machine.on("write", () => machine.stop());
    for (let left = 2; left > 0; ) left -= machine.run({ count: left }).executed;
    assert.deepEqual(
      events.map(({ value }) => value),
      [0x12ffn, 0x1300n, 0x1300n, 0x1301n],
    );
    assert.deepEqual([...machine.memory.read(0x8002n, 4)], [0x13, 0, 0x13, 1]);
  }
});

test("an instruction that loops over memory goes on from where a fault left it", () => {
  const guest = guestOf((ir, { p, q }) => {
    const again = ir.newLabel();
    ir.setLabel(again);
    ir.qemuSt(q, p, MemOp.u8);
    ir.mov(p, ir.addi(p, 1));
    ir.mov(q, ir.subi(q, 1));
    ir.brcondi(Cond.ne, q, 0, again);
  });
  for (const machine of machines(guest, [])) {
    Object.assign(machine.registers, { p: 0x8ffen, q: 4n });
    const events = record(machine, ["write"]);
    machine.on("write", () => machine.stop());
    machine.on("fault", () => machine.memory.map(0x9000n, 0x1000));
    while (machine.run({ count: 1 }).reason === "stopped");
    assert.deepEqual([...machine.memory.read(0x8ffen, 5)], [4, 3, 2, 1, 0]);
    assert.deepEqual(
      events.map(({ value }) => value),
      [4n, 3n, 2n, 1n],
    );
  }
});

test("a guest's helper sees the exact pc, and may throw", () => {
  const twice = jsHelper({ parameters: ["i64"], result: "i64" }, (value) =>
    value === 8n ? assert.fail("8") : 2n * value,
  );
  for (const machine of machines(
    guestOf((ir, { p }) => ir.mov(p, ir.call(twice, p))),
    [],
  )) {
    machine.registers.p = 1n;
    assert.throws(() => machine.run({ count: 500 }), { message: "8" });
    assert.deepEqual([machine.registers.pc, machine.registers.p], [0x1003n, 8n]);
    machine.registers.p = 3n;
    assert.deepEqual([machine.run({ count: 2 }).pc, machine.registers.p], [0x1005n, 12n]);
  }
});

test("a constant's value can be read, and no other variable has one", () => {
  let values: unknown[] = [];
  const guest = guestOf((ir, { p }) => {
    const constants = [ir.i32(0xffff_ffff), ir.i64(0x8000_0000), ir.i64(1n << 63n), ir.i64(-5)];
    values = [...constants, p, ir.copy(p)].map((variable) => ir.constantValue(variable));
  });
  for (const machine of machines(guest, [])) machine.run({ count: 1 });
  assert.deepEqual(values, [-1n, 0x8000_0000n, -(1n << 63n), -5n, undefined, undefined]);
});

test("registers and helpers share the float flags, the rounding and the mode with generated code", () => {
  const layout = new StateLayout();
  const [third, flags] = [layout.global(Type.f64, "third"), layout.global(Type.i32, "flags")];
  const seen = [];
  const swap = jsHelper({ parameters: ["i32"] }, (mode, state) => {
    seen.push([mode, state.mode, state.floatFlags, state.rounding]);
    state.floatFlags = FloatFlag.overflow;
    state.rounding = Rounding.towardZero;
  });
  const property = (name) => ({
    get: (state) => BigInt(state[name]),
    set: (state, value) => Object.assign(state, { [name]: Number(value) }),
  });
  const registers = {
    third,
    flags,
    mode: property("mode"),
    rounding: property("rounding"),
    raised: property("floatFlags"),
  };
  const translate = (t) => {
    const { ir, mode } = t;
    t.fetch(0, 1);
    const [one, three] = [1, 3].map((value) => ir.float.fromSigned(Type.f64, ir.i64(value), Rounding.dynamic));
    ir.mov(third, ir.float.div(one, three, Rounding.dynamic));
    ir.call(swap, ir.i32(mode));
    ir.mov(flags, ir.float.flags());
    return 1;
  };
  for (const machine of machines({ name: "floats", layout, registers, traps: [], translate }, [])) {
    Object.assign(machine.registers, { mode: 0x8001, rounding: Rounding.up, raised: FloatFlag.invalid });
    machine.run({ count: 1 });
    assert.equal(machine.registers.third, 0x3fd5_5555_5555_5556n);
    machine.run({ count: 1 });
    assert.equal(machine.registers.third, 0x3fd5_5555_5555_5555n);
    assert.deepEqual([machine.registers.flags, machine.registers.raised], Array(2).fill(BigInt(FloatFlag.overflow)));
    assert.deepEqual(seen.splice(0), [
      [0x8001, 0x8001, FloatFlag.invalid | FloatFlag.inexact, Rounding.up],
      [0x8001, 0x8001, FloatFlag.overflow | FloatFlag.inexact, Rounding.towardZero],
    ]);
  }
});

test("a mistake in translate is an error that says where", () => {
  const mistakes = [
    [(ir, { p }) => ir.mov(p, ir.i32(1)), /guest.translate made bad IR for the instruction at 0x1000/],
    [() => 0, /the result of guest.translate must be a size/],
  ];
  for (const [emit, message] of mistakes) {
    for (const machine of machines(guestOf(emit), [])) assert.throws(() => machine.run({ count: 500 }), message);
  }
});
