import assert from "node:assert/strict";
import { test } from "node:test";
import {
  a0,
  a1,
  a2,
  a3,
  add,
  amoaddD,
  at,
  bne,
  CODE,
  DATA,
  ebreak,
  ecall,
  fdivD,
  inc,
  jal,
  jalr,
  ld,
  load,
  lw,
  onEveryBackend,
  ra,
  read64,
  record,
  sd,
  sw,
  t0,
  words,
  write64,
  zero,
} from "./riscv.ts";

/** Counts a0 up to a2. Each round stores it, loads it into t0 and adds that to a3. */
const loop = [inc(a0), sd(a0, a1), ld(t0, a1), add(a3, a3, t0), bne(a0, a2, -16), ebreak];
const ROUNDS = 40;
const SUM = BigInt((ROUNDS * (ROUNDS + 1)) / 2);
const KINDS = ["block", "code", "read", "write"];

function looping(start) {
  const machine = start(...loop);
  machine.registers.a2 = BigInt(ROUNDS);
  return machine;
}

test(
  "hooks see each event in order, with the exact pc and registers",
  onEveryBackend((start) => {
    const machine = looping(start);
    const seen = [];
    for (const kind of KINDS) {
      machine.on(kind, (event) => void seen.push([kind, event, machine.registers.pc, machine.registers.a0]));
    }
    machine.run({ until: at(5) });
    const expected = Array.from({ length: ROUNDS }, (_, index) => {
      const value = BigInt(index + 1);
      const code = (n) => ["code", { pc: at(n), address: at(n), size: 4 }, at(n), n ? value : value - 1n];
      const access = (kind, n) => [kind, { pc: at(n), address: DATA, size: 8, value }, at(n), value];
      const block = ["block", { pc: CODE, address: CODE, size: 20, instructions: 5 }, CODE, value - 1n];
      return [block, code(0), code(1), access("write", 1), code(2), access("read", 2), code(3), code(4)];
    });
    assert.deepEqual(seen, expected.flat());
  }),
);

test(
  "a hook sees only its range",
  onEveryBackend((start) => {
    const machine = looping(start);
    const code = record(machine, ["code"], { start: at(2), end: at(3) });
    const last = record(machine, ["read"], { start: DATA + 7n, end: DATA + 8n });
    const none = [
      record(machine, ["read", "write"], { start: DATA + 8n }),
      record(machine, ["write", "block"], { end: CODE }),
    ];
    machine.run();
    assert.deepEqual(
      code.map(({ pc }) => pc),
      Array(ROUNDS).fill(at(2)),
    );
    assert.deepEqual([last.length, none], [ROUNDS, [[], []]]);
  }),
);

test(
  "every kind of hook may change registers",
  onEveryBackend((start) => {
    for (const kind of KINDS) {
      const machine = looping(start);
      let calls = 0n;
      machine.on(kind, () => {
        calls++;
        machine.registers.a3 += 1000n;
      });
      machine.run({ until: at(5) });
      assert.equal(calls, BigInt(ROUNDS * (kind === "code" ? 5 : 1)), kind);
      assert.equal(machine.registers.a3, SUM + 1000n * calls, kind);
    }
  }),
);

test(
  "an access is made with the registers and memory that its hook left",
  onEveryBackend((start) => {
    const machine = start(sd(a0, a1), ld(a2, a1, 64), ebreak);
    machine.on("write", () => Object.assign(machine.registers, { a0: 7n, a1: machine.registers.a1 + 8n }));
    machine.on("read", ({ address }) => write64(machine, address, 9n));
    machine.run();
    assert.deepEqual([read64(machine, DATA), read64(machine, DATA + 8n), machine.registers.a2], [0n, 7n, 9n]);
  }),
);

test(
  "a hook that sets pc abandons the instruction",
  onEveryBackend((start) => {
    for (const kind of ["code", "write"]) {
      const machine = looping(start);
      machine.on(kind, ({ pc }) => {
        if (pc === at(1) && machine.registers.a0 > 30n) machine.registers.pc = at(2);
      });
      machine.run();
      assert.equal(machine.registers.a3, (30n * 31n) / 2n + 10n * 30n, kind);
    }
  }),
);

test(
  "a hook may change the rounding mode of the code that follows it",
  onEveryBackend((start) => {
    const machine = start(fdivD(2, 0, 1), fdivD(3, 0, 1), ebreak);
    const { registers } = machine;
    Object.assign(registers, { f0: 0x3ff0_0000_0000_0000n, f1: 0x4008_0000_0000_0000n });
    let flags = 0n;
    machine.on(
      "code",
      () => {
        flags = registers.fflags;
        registers.frm = 3n;
      },
      { start: at(1), end: at(2) },
    );
    machine.run();
    assert.deepEqual([flags, registers.f2, registers.f3], [1n, 0x3fd5_5555_5555_5555n, 0x3fd5_5555_5555_5556n]);
  }),
);

test(
  "stop ends a run at the hook's instruction, and resuming repeats no event",
  onEveryBackend((start) => {
    const uncut = looping(start);
    const expected = record(uncut, KINDS);
    uncut.run();
    for (const kind of KINDS) {
      const machine = looping(start);
      let stoppedAt = 0n;
      machine.on(kind, ({ pc }) => {
        stoppedAt = pc;
        machine.stop();
      });
      const events = record(machine, KINDS);
      let stops = 0;
      for (let stop = machine.run(); stop.reason === "stopped"; stop = machine.run(), stops++)
        assert.equal(stop.pc, stoppedAt);
      assert.equal(stops, expected.filter((event) => event.kind === kind).length);
      assert.deepEqual([events, machine.registers.a3], [expected, SUM]);
    }
  }),
);

test(
  "what a hook throws comes out of run, and the machine goes on from there",
  onEveryBackend((start) => {
    for (const kind of KINDS) {
      const machine = looping(start);
      const error = new Error(kind);
      let calls = 0;
      machine.on(kind, () => {
        if (++calls === 30) throw error;
      });
      assert.throws(
        () => machine.run({ count: 1000 }),
        (thrown) => thrown === error,
      );
      assert.equal(machine.run().trap, "ebreak");
      assert.equal(machine.registers.a3, SUM);
    }
    for (const [kind, word] of [
      ["trap", ecall],
      ["fault", ld(a0, zero)],
    ]) {
      const machine = start(word, ebreak);
      const remove = machine.on(kind, () => assert.fail(kind));
      assert.throws(() => machine.run(), { message: kind });
      remove();
      assert.deepEqual([machine.run().reason, machine.registers.pc], [kind, CODE]);
    }
  }),
);

test(
  "a hook that is added or removed counts from the very next event",
  onEveryBackend((start) => {
    const machine = looping(start);
    let events = [];
    const remove = machine.on("write", () => {
      if (machine.registers.a0 < 39n) return;
      remove();
      remove();
      events = record(machine, ["code", "read"], { start: at(2) });
    });
    machine.run({ until: at(5) });
    assert.deepEqual(
      events.map(({ pc }) => pc),
      [2, 2, 3, 4, 2, 2, 3, 4].map(at),
    );

    const again = looping(start);
    again.run({ count: 100 });
    const pcs = [];
    const removeCode = again.on("code", ({ pc }) => pcs.push(pc) === 2 && removeCode());
    again.run();
    assert.deepEqual(pcs, [at(0), at(1)]);
  }),
);

test(
  "the host's write to code takes effect at once, between runs or from a hook",
  onEveryBackend((start) => {
    const between = looping(start);
    between.run({ count: 5 * 30 + 1 });
    between.memory.write(at(3), words(inc(a3, 0)));
    between.run();
    assert.equal(between.registers.a3, (30n * 31n) / 2n);
    for (const [kind, index] of [
      ["block", 0],
      ["code", 3],
      ["write", 1],
      ["read", 2],
    ]) {
      const machine = looping(start);
      machine.on(kind, ({ pc }) => {
        if (pc === at(index) && machine.registers.a3 === (30n * 31n) / 2n)
          machine.memory.write(at(3), words(inc(a3, 0)));
      });
      machine.run();
      assert.equal(machine.registers.a3, (30n * 31n) / 2n, kind);
    }
  }),
);

test(
  "the guest's write to code takes effect at once, with no fence",
  onEveryBackend((start) => {
    const patching = start(inc(a0), add(t0, t0, ra), sw(t0, a1, 12), inc(a3, 0), bne(a0, a2, -16), ebreak);
    Object.assign(patching.registers, { a1: CODE, a2: BigInt(ROUNDS), t0: BigInt(inc(a3, 0)), ra: 1n << 20n });
    patching.run();
    assert.equal(patching.registers.a3, SUM);

    // A callee rewrites the hot code that it is about to return to.
    const caller = start(jal(ra, 16), inc(a0), bne(a0, a2, -8), ebreak, sw(t0, a1), jalr(zero, ra));
    Object.assign(caller.registers, { a2: 1000n, t0: BigInt(ecall) });
    caller.run({ count: 5 * 50 });
    caller.registers.a1 = at(1);
    assert.deepEqual([caller.run().trap, caller.registers.a0], ["ecall", 50n]);
  }),
);

test(
  "an access across pages is one event, and an atomic one is a read and a write",
  onEveryBackend((start) => {
    const machine = start(sd(a0, a1, -3), lw(a2, a1, -1), amoaddD(a3, a1, a0), ebreak);
    Object.assign(machine.registers, { a0: 0x8877_6655_4433_2211n, a1: DATA + 0x1000n });
    const events = record(machine, ["read", "write"], { start: DATA + 0x1000n });
    machine.on("write", () => machine.registers.t0++);
    machine.run();
    assert.deepEqual(events, [
      { kind: "write", pc: at(0), address: DATA + 0xffdn, size: 8, value: 0x8877_6655_4433_2211n },
      { kind: "read", pc: at(1), address: DATA + 0xfffn, size: 4, value: 0x6655_4433n },
      { kind: "read", pc: at(2), address: DATA + 0x1000n, size: 8, value: 0x88_7766_5544n },
      { kind: "write", pc: at(2), address: DATA + 0x1000n, size: 8, value: 0x8877_66dd_bb99_7755n },
    ]);
    assert.equal(machine.registers.t0, 2n);
  }),
);

test(
  "a trap hook goes on by returning true or by setting pc",
  onEveryBackend((start) => {
    const machine = start(ecall, inc(a0), ebreak, inc(a0, 100), 0);
    machine.on("trap", ({ trap }) => {
      if (trap === "ebreak") machine.registers.pc = at(3);
      machine.registers.a0 += 10n;
      return trap === "ecall";
    });
    const { trap, pc, executed } = machine.run({ count: 9 });
    assert.deepEqual([trap, pc, executed, machine.registers.a0], ["illegal instruction", at(4), 4, 131n]);
    machine.on("trap", () => machine.stop());
    assert.deepEqual([machine.run({ from: CODE }).reason, machine.registers.pc], ["stopped", at(1)]);
  }),
);

test(
  "a fault hook may map the page, and the instruction is then told of once",
  onEveryBackend((start) => {
    const machine = start(sd(a0, a1, -4), jalr(zero, a2));
    Object.assign(machine.registers, { a0: -1n, a1: 0x5_0000_0000n, a2: 0x7000n });
    const events = record(machine, ["code", "write", "fault"]);
    machine.on("fault", ({ address, access }) => {
      machine.memory.map(address & ~0xfffn, 0x1000);
      if (access === "fetch") machine.memory.write(address, words(ebreak));
    });
    assert.equal(machine.run({ count: 9 }).executed, 2);
    assert.deepEqual(
      events.map(({ kind, address }) => [kind, address]),
      [
        ["code", at(0)],
        ["fault", 0x4_ffff_fffcn],
        ["fault", 0x5_0000_0000n],
        ["write", 0x4_ffff_fffcn],
        ["code", at(1)],
        ["fault", 0x7000n],
        ["code", 0x7000n],
      ],
    );
  }),
);

test(
  "a fault hook that cures nothing ends the run, and one that skips is held to the count",
  onEveryBackend((start) => {
    for (const word of [ld(a0, zero), jalr(zero, zero), amoaddD(a0, a2, a0)]) {
      const machine = start(word);
      machine.registers.a2 = DATA + 1n;
      const events = record(machine, ["fault"]);
      assert.deepEqual([machine.run().reason, events.length], ["fault", 1]);
      machine.on("fault", () => (machine.registers.pc = (machine.registers.pc | 0x10_0000n) + 4n));
      assert.equal(machine.run({ count: 50 }).reason, "count");
    }
  }),
);

test(
  "a hook may run another machine, but not dispose of its own",
  onEveryBackend((start, backend) => {
    const machine = looping(start);
    const other = load(backend, [inc(a0), jal(zero, -4)]);
    machine.on("read", () => {
      other.run({ count: 20 });
      assert.throws(() => machine.dispose(), /from a hook/);
    });
    machine.run();
    assert.deepEqual([machine.registers.a3, other.registers.a0], [SUM, BigInt(10 * ROUNDS)]);
    other.dispose();
  }),
);

test(
  "accesses beside a hook's range, or beside code, do not hide those that touch it",
  onEveryBackend((start) => {
    for (const step of [1, -1]) {
      const machine = start(ld(t0, a1), sd(t0, a1), inc(a1, step), bne(a1, a2, -12), ebreak);
      Object.assign(machine.registers, { a1: DATA + BigInt(200 - 100 * step), a2: DATA + BigInt(200 + 100 * step) });
      const events = record(machine, ["read", "write"], { start: DATA + 200n, end: DATA + 202n });
      machine.run();
      const offsets = events.map(({ address }) => Number(address - DATA)).sort();
      assert.deepEqual(
        offsets,
        [193, 194, 195, 196, 197, 198, 199, 200, 201].flatMap((offset) => [offset, offset]),
      );
    }

    // The store goes to data, which then runs, and is then stored to again.
    const machine = start(sw(t0, a1), bne(a0, zero, 12), ebreak, 0, 0, ebreak);
    Object.assign(machine.registers, { a1: at(4), t0: BigInt(inc(a3, 1)) });
    for (const a0 of [0n, 0n, 1n, 1n]) {
      machine.registers.a0 = a0;
      machine.run({ from: CODE });
      machine.registers.t0 += 1n << 20n;
    }
    assert.equal(machine.registers.a3, 3n + 4n);
  }),
);
