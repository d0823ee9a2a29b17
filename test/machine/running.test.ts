import assert from "node:assert/strict";
import { test } from "node:test";
import {
  a0,
  a1,
  a2,
  at,
  bne,
  CODE,
  DATA,
  ebreak,
  ecall,
  fenceI,
  inc,
  jal,
  jalr,
  ld,
  onEveryBackend,
  ra,
  read64,
  record,
  sd,
  words,
  zero,
} from "./riscv.ts";

const forever = [inc(a0), inc(a2, 2), sd(a0, a1), jal(zero, -12)];

test(
  "until ends a run before its instruction, wherever that is",
  onEveryBackend((start) => {
    const machine = start(...forever);
    assert.equal(machine.run({ count: 400 }).reason, "count");
    for (const index of [2, 1, 3, 2, 0]) {
      machine.registers.a0 = 0n;
      const stop = machine.run({ from: CODE, until: at(index) });
      assert.deepEqual([stop.reason, stop.pc, machine.registers.a0], ["until", at(index), index ? 1n : 0n]);
    }
    assert.equal(machine.run({ count: 100 }).reason, "count", "an earlier until ends no later run");
    assert.equal(machine.run({ until: at(1) + 2n, count: 100 }).reason, "count");
  }),
);

test(
  "until may be unmapped, and there may be any number of them in turn",
  onEveryBackend((start) => {
    const machine = start(...Array(200).fill(inc(a0)), jalr(zero, ra));
    machine.registers.ra = 0xdead_0000_0000n;
    for (let index = 1; index <= 200; index++) assert.equal(machine.run({ until: at(index) }).pc, at(index));
    assert.equal(machine.run({ until: 0xdead_0000_0000n }).reason, "until");
    assert.equal(machine.run({ from: CODE, until: at(3) }).pc, at(3));
    assert.equal(machine.registers.a0, 203n);
  }),
);

test(
  "a count is exact",
  onEveryBackend((start) => {
    const machine = start(...forever);
    for (const count of [0, 1, 2, 3, 4, 5, 1001, 4002, 200_003, 7n]) {
      Object.assign(machine.registers, { a0: 0n, a2: 0n });
      const n = BigInt(count);
      assert.deepEqual(machine.run({ from: CODE, count }), { reason: "count", pc: at(n % 4n), executed: Number(n) });
      assert.deepEqual([machine.registers.a0, machine.registers.a2], [(n + 3n) / 4n, 2n * ((n + 2n) / 4n)]);
    }
  }),
);

test(
  "a count that runs out comes before the trap or the fault that is next",
  onEveryBackend((start) => {
    assert.equal(start(inc(a0), ecall).run({ count: 1 }).reason, "count");
    assert.equal(start(inc(a0), ld(a0, zero)).run({ count: 1 }).reason, "count");
    assert.equal(start(inc(a0), jalr(zero, zero)).run({ count: 2 }).reason, "count");
    assert.equal(start(inc(a0), ld(a0, zero), inc(a0)).run({ count: 9 }).executed, 1);
  }),
);

test(
  "a timeout ends any endless loop at an exact state",
  onEveryBackend((start) => {
    assert.equal(start(jal(zero, 0)).run({ timeoutMs: 5 }).reason, "timeout");
    assert.equal(start(jal(ra, 0)).run({ timeoutMs: 5 }).reason, "timeout");
    const machine = start(...forever);
    const { reason, executed } = machine.run({ timeoutMs: 5, count: 2 ** 50 });
    assert.equal(reason, "timeout");
    assert.equal(machine.registers.a0, (BigInt(executed) + 3n) / 4n);
  }),
);

test(
  "a timeout is noticed after one slow hook, and the shortest still gets somewhere",
  onEveryBackend((start) => {
    const machine = start(inc(a0), sd(a0, a1), bne(a0, a2, -8), ebreak);
    machine.registers.a2 = 20n;
    const events = record(machine, ["block", "code", "write"]);
    let runs = 1;
    while (machine.run({ timeoutMs: 0 }).reason === "timeout") runs++;
    assert.equal(events.length, 20 * 5 + 2);
    assert.ok(runs >= events.length);
    assert.equal(read64(machine, DATA), 20n);
  }),
);

test(
  "a trap leaves pc at its instruction, and fence.i is no trap",
  onEveryBackend((start) => {
    const machine = start(fenceI, inc(a0), ecall, -1);
    const expected = { reason: "trap", pc: at(2), executed: 2, trap: "ecall", detail: 4n, size: 4 };
    assert.deepEqual(machine.run({ count: 9 }), expected);
    assert.deepEqual(machine.run({ count: 9 }), { ...expected, executed: 0 });
    const { trap, detail } = machine.run({ from: at(3) });
    assert.deepEqual([trap, detail], ["illegal instruction", 0xffff_ffffn]);
  }),
);

test(
  "a fetch fault in mid-block keeps the effects of the instructions before it",
  onEveryBackend((start) => {
    const machine = start();
    const { memory, registers } = machine;
    // The last instruction lies across the end of the page.
    memory.write(0x1ff6n, new Uint8Array(words(inc(a0), sd(a0, a1), inc(a0, 64)).buffer, 0, 10));
    const stop = machine.run({ from: 0x1ff6n });
    assert.deepEqual(stop, {
      reason: "fault",
      pc: 0x1ffen,
      address: 0x2000n,
      access: "fetch",
      cause: "unmapped",
      executed: undefined,
    });
    assert.deepEqual([registers.a0, read64(machine, DATA)], [1n, 1n]);

    memory.map(0x2000n, 0x1000, "rw");
    memory.write(0x1ffen, words(inc(a0, 64), ebreak));
    assert.equal(machine.run().cause, "protected");
    memory.protect(0x2000n, 0x1000, "x");
    assert.deepEqual([machine.run().pc, registers.a0], [0x2002n, 65n]);
  }),
);

test(
  "runAsync lets the event loop run, and ends on an abort, a stop, a count or a timeout",
  onEveryBackend(async (start) => {
    const machine = start(...forever);
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 10);
    const running = machine.runAsync({ signal: controller.signal, count: 2 ** 50 });
    assert.throws(() => machine.run(), /is running/);
    await assert.rejects(machine.runAsync(), /is running/);
    const { reason, executed } = await running;
    assert.equal(reason, "stopped");
    assert.equal(machine.registers.a0, (BigInt(executed) + 3n) / 4n);
    assert.equal((await machine.runAsync({ signal: controller.signal, count: 5 })).executed, 0);

    setTimeout(() => machine.stop(), 1);
    assert.equal((await machine.runAsync()).reason, "stopped");
    assert.equal((await machine.runAsync({ timeoutMs: 12 })).reason, "timeout");
    assert.equal((await machine.runAsync({ count: 300_001 })).executed, 300_001);

    setTimeout(() => machine.memory.write(at(1), words(ebreak)), 1);
    assert.equal((await machine.runAsync()).trap, "ebreak");
    machine.memory.write(at(1), words(inc(a2)));
    setTimeout(() => machine.dispose(), 1);
    await assert.rejects(machine.runAsync(), /disposed/);
  }),
);
