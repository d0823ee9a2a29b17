/** Hooks and devices that run guest code. */
import assert from "node:assert/strict";
import { test } from "node:test";
import {
  a0,
  a1,
  a2,
  a3,
  add,
  at,
  bne,
  CODE,
  DATA,
  EAGER,
  ebreak,
  ecall,
  inc,
  jal,
  jalr,
  ld,
  load,
  onEveryBackend,
  ra,
  record,
  sd,
  t0,
  t1,
  words,
  zero,
} from "./riscv.ts";

const [FUNCTION, RETURN, IO] = [CODE + 0x400n, 0xdead_0000n, 0xa000n];
const ROUNDS = 20;

/** A loop with each kind of event in it, and a function that adds 3 to t0 by way of memory. */
const PROGRAM = [inc(a0), sd(a0, a1), ld(a3, t1), ecall, bne(a0, a2, -16), ebreak];
const CALLEE = [inc(t0, 3), sd(t0, a1, 8), ld(t0, a1, 8), jalr(zero, ra)];

function prepare(machine, device = () => {}) {
  machine.memory.write(FUNCTION, words(...CALLEE));
  machine.memory.mapIo(IO, 8, { read: () => device() ?? 5 });
  Object.assign(machine.registers, { a2: ROUNDS, t1: IO, ra: RETURN });
  machine.on("trap", ({ trap }) => trap === "ecall");
}

const places = { block: CODE, code: at(1), write: DATA, read: IO, trap: at(3), device: undefined };

test(
  "a call from any hook or a device leaves the outer run, its events and its count as they were",
  onEveryBackend((start) => {
    const outerEvents = (machine) => record(machine, ["block", "code", "trap"], { end: FUNCTION });
    const plain = start(...PROGRAM);
    prepare(plain);
    const expected = outerEvents(plain);
    const stop = plain.run({ count: 1000 });

    for (const [kind, address] of Object.entries(places)) {
      for (const restores of [false, true]) {
        const machine = start(...PROGRAM);
        let sum = 0n;
        const call = () => {
          const saved = restores && machine.snapshot();
          machine.registers.t0 = 0;
          assert.deepEqual(machine.run({ from: FUNCTION, until: RETURN, count: 9 }), {
            reason: "until",
            pc: RETURN,
            executed: 4,
          });
          sum += machine.registers.t0;
          if (saved) machine.restore(saved);
        };
        prepare(machine, kind === "device" ? call : undefined);
        if (kind !== "device") machine.on(kind, call, { start: address, end: address + 1n });
        const events = outerEvents(machine);
        assert.deepEqual([machine.run({ count: 1000 }), events], [stop, expected], kind);
        const ticks = BigInt(stop.executed + (restores ? 0 : 4 * ROUNDS));
        assert.deepEqual([sum, machine.registers.a3, machine.clock], [BigInt(3 * ROUNDS), 5n, ticks], kind);
        machine.dispose();
      }
    }
  }),
);

test(
  "a call may fill the code buffer, and use up the marks of until, under the code that waits for it",
  onEveryBackend((_, backend) => {
    const machine = load(backend, [inc(a0), sd(a0, a1), bne(a0, a2, -8), inc(a3), inc(a3)], {
      ...EAGER,
      codeSize: 64 << 10,
    });
    const [LONG, LENGTH] = [0x10_0000n, 3000];
    machine.memory.map(LONG, 0x10000);
    machine.memory.write(
      LONG,
      words(
        ...Array(LENGTH)
          .fill([add(t0, t0, a2), jal(zero, 4)])
          .flat(),
      ),
    );
    machine.registers.a2 = 9;
    machine.on("write", ({ value }) => {
      if (value !== 8n) return;
      for (let part = 0n; part < 100n; part++)
        machine.run({ from: LONG + 240n * part, until: LONG + 240n * (part + 1n) });
    });
    assert.equal(machine.run({ until: at(4) }).reason, "until");
    assert.deepEqual([machine.registers.t0, machine.registers.a3], [BigInt(9 * LENGTH), 1n]);
    machine.dispose();
  }),
);

test(
  "without from, a hook's run moves the machine on",
  onEveryBackend((start) => {
    const machine = start(inc(a0), inc(a0), inc(a0), ebreak);
    const events = record(machine, ["code"]);
    machine.on("code", () => machine.run({ count: 2 }), { end: at(1) });
    assert.deepEqual([machine.run({ count: 9 }).executed, machine.registers.a0], [1, 3n]);
    assert.deepEqual(
      events.map(({ pc }) => pc),
      [0, 1, 2, 3].map(at),
    );
  }),
);

test(
  "the outer timeout holds for an inner run, stop ends only the inner one, and recursion has a limit",
  onEveryBackend(async (start) => {
    const machine = start(inc(a0), ebreak, jal(zero, 0));
    const reasons = [];
    let remove = machine.on("code", () => reasons.push(machine.run({ from: at(2) }).reason), { end: at(1) });
    reasons.push(machine.run({ timeoutMs: 5 }).reason);
    machine.on("code", () => machine.stop(), { start: at(2) });
    reasons.push((await machine.runAsync({ from: CODE })).reason);
    assert.deepEqual(reasons, ["timeout", "timeout", "stopped", "trap"]);

    remove();
    remove = machine.on("code", () => machine.run({ from: CODE }));
    assert.throws(() => machine.run({ from: CODE }), /hooks can nest at most 64 runs/);
    remove();
    assert.deepEqual([machine.run().trap, machine.registers.a0], ["ebreak", 2n]);
  }),
);
