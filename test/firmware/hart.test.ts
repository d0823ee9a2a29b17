/** What passes between a privileged hart and its host, which QEMU has no counterpart of. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Machine } from "../../src/machine/index.ts";
import {
  a0,
  a1,
  a2,
  a3,
  addi,
  at,
  bne,
  CODE,
  DATA,
  EAGER,
  ecall,
  inc,
  jal,
  lw,
  onEveryBackend,
  record,
  sw,
  typeI,
  typeR,
  words,
  zero,
} from "../machine/riscv.ts";

const [mret, wfi, nop] = [0x3020_0073, 0x1050_0073, addi(zero, zero)];
const csrr = (rd, csr) => typeI(0x73, 2)(rd, zero, csr);
const csrw = (csr, rs) => typeI(0x73, 1)(zero, rs, csr);
const [MCYCLE, MINSTRET, INSTRET] = [0xb00, 0xb02, 0xc02];
const [MIE, TIMER] = [8n, 0x80n];
const HANDLER = CODE + 0x800n;
const TIMER_CAUSE = 0x8000_0007n;

/** An RV32 hart that has the timer's interrupt unmasked. Its handler counts in a3, and spins. */
function boot(backend, program, options = { privileged: true }) {
  const machine = new Machine({ guest: "riscv32", backend, ...options }, EAGER);
  machine.memory.map(CODE, 0x1000);
  machine.memory.write(CODE, words(...program));
  machine.memory.write(HANDLER, words(inc(a3), jal(zero, 0)));
  Object.assign(machine.registers, { pc: CODE }, options.privileged && { mtvec: HANDLER, mie: TIMER, mstatus: MIE });
  return machine;
}

test(
  "wfi sleeps through a count, ends a run that has none, and wakes into the next instruction",
  onEveryBackend(async (_, backend) => {
    const machine = boot(backend, [inc(a0), wfi, inc(a0)]);
    const { registers } = machine;
    const events = record(machine, ["trap", "code"]);
    assert.deepEqual(machine.run({ count: 2 ** 40 }), { reason: "count", pc: at(1), executed: 2 ** 40 });
    assert.deepEqual(
      [registers.mcycle, registers.mcycleh, registers.minstret, registers.minstreth],
      [0n, 256n, 1n, 0n],
    );
    assert.deepEqual([machine.run({ timeoutMs: 1e6 }).trap, registers.a0], ["wfi", 1n]);
    assert.equal((await machine.runAsync({ timeoutMs: 3 })).reason, "timeout");
    assert.deepEqual(
      events.map(({ kind }) => kind),
      ["code", "code", "trap"],
    );

    setTimeout(() => Object.assign(registers, { mip: TIMER }), 3);
    assert.equal((await machine.runAsync({ until: HANDLER })).reason, "until");
    assert.deepEqual([registers.mepc, registers.mcause, registers.minstret], [at(2), TIMER_CAUSE, 2n]);
  }),
);

test(
  "an interrupt comes before the next instruction, whoever raises it",
  onEveryBackend((_, backend) => {
    const raisers = {
      host: (machine, raise) => raise(machine.run({ count: 3 * 50 + 2 })),
      hook: (machine, raise) =>
        machine.on("code", () => machine.registers.a0 === 51n && raise(), { start: at(1), end: at(2) }),
      device(machine, raise) {
        machine.memory.unmap(DATA, 0x1000);
        machine.memory.mapIo(DATA, 4, { write: (_offset, _size, value) => value === 51n && raise() });
      },
    };
    for (const [name, arrange] of Object.entries(raisers)) {
      const machine = boot(backend, [inc(a0), sw(a0, a1), jal(zero, -8)]);
      const { registers } = machine;
      machine.memory.map(DATA, 0x1000);
      registers.a1 = DATA;
      arrange(machine, () => Object.assign(registers, { mip: TIMER }));
      machine.run({ until: HANDLER });
      assert.deepEqual(
        [registers.a0, registers.mepc, registers.mstatus, machine.clock],
        [51n, at(2), 0x1880n, 152n],
        name,
      );
    }
  }),
);

test(
  "hooks see a trap or a fault before the handler does, and with no handler it ends the run",
  onEveryBackend((_, backend) => {
    const amoaddW = typeR(0x2f, 2, 0);
    const machine = boot(backend, [ecall, ecall, lw(a0, a1), amoaddW(a0, a1, a0)]);
    const { registers } = machine;
    const events = record(machine, ["trap", "fault"]);
    machine.on("trap", ({ pc }) => pc === CODE);
    registers.a1 = DATA;
    const causes = [0, 2, 3].map((index) => {
      machine.run({ from: at(index), until: HANDLER });
      return [registers.mcause, registers.mepc, registers.mtval];
    });
    assert.deepEqual(causes, [
      [11n, at(1), 0n],
      [5n, at(2), DATA],
      [7n, at(3), DATA],
    ]);
    assert.deepEqual(
      events.map(({ pc }) => pc),
      [0, 1, 2, 3].map(at),
    );

    registers.mtvec = 0;
    const before = { ...registers };
    assert.deepEqual([machine.run({ from: at(1) }).trap, machine.run({ from: at(2) }).cause], ["ecall", "unmapped"]);
    assert.deepEqual({ ...registers }, { ...before, pc: at(2) });
  }),
);

test(
  "a hook that stops the run sees its trap or fault once, and the next run goes on to the handler",
  onEveryBackend((_, backend) => {
    const machine = boot(backend, [ecall, lw(a0, zero)]);
    const events = record(machine, ["trap", "fault"]);
    for (const kind of ["trap", "fault"]) machine.on(kind, () => machine.stop());
    for (const from of [CODE, at(1), DATA]) {
      assert.deepEqual(machine.run({ from }), { reason: "stopped", pc: from, executed: undefined });
      assert.deepEqual([machine.run({ until: HANDLER }).reason, machine.registers.mepc], ["until", from]);
    }
    assert.equal(events.length, 3);

    machine.memory.write(CODE, words(wfi));
    machine.on("trap", () => void Object.assign(machine.registers, { mip: TIMER, mstatus: MIE }));
    assert.equal(machine.run({ from: CODE, count: 9 }).executed, 0);
    assert.deepEqual([machine.run({ until: HANDLER, count: 9 }).executed, machine.registers.mepc], [1, at(1)]);
    assert.throws(() => Object.assign(machine.registers, { mtvec: 2 ** 32 }), /mtvec must fit in 32 bits/);
  }),
);

test(
  "a trap hook is asked again after a restore of the snapshot that it took",
  onEveryBackend((_, backend) => {
    const machine = boot(backend, [ecall, nop]);
    const saved = [];
    machine.on("trap", () => saved.push(machine.snapshot()) > 0);
    machine.run({ count: 2 });
    machine.restore(saved[0]);
    assert.deepEqual([machine.run({ count: 2 }).pc, saved.length], [at(2), 2]);
  }),
);

test(
  "a handler that traps for ever is bounded by the count, and retires nothing",
  onEveryBackend((_, backend) => {
    const machine = boot(backend, [0]);
    machine.registers.mtvec = CODE;
    assert.equal(machine.run({ count: 500 }).executed, 500);
    assert.deepEqual([machine.registers.mcycle, machine.registers.minstret], [500n, 0n]);
  }),
);

test(
  "counters count instructions, in cold and hot code and however a run is cut",
  onEveryBackend((_, backend) => {
    const program = [csrw(MINSTRET, zero), inc(a0), csrr(a2, MINSTRET), nop, bne(a0, a1, -12), csrr(a3, MCYCLE), mret];
    for (const options of [{}, { timeoutMs: 1e6 }, { count: 1e6 }, { count: 7 }]) {
      const machine = boot(backend, program);
      const { registers } = machine;
      Object.assign(registers, { a1: 100, mcycle: 1000, mepc: DATA });
      while (machine.run({ ...options, until: DATA }).reason === "count");
      assert.deepEqual([registers.a2, registers.a3, registers.minstret, registers.priv], [397n, 1401n, 402n, 0n]);
    }

    // Long enough to use up several budgets.
    const user = boot(backend, [inc(a0), bne(a0, a1, -4), csrr(a2, INSTRET), ecall], {});
    user.registers.a1 = 1_200_000;
    user.run();
    assert.deepEqual([user.registers.a2, user.clock], [2_400_000n, 2_400_001n]);
  }),
);

test(
  "RV32's pc and addresses wrap at 4 GiB, and nothing lies above",
  onEveryBackend((_, backend) => {
    const machine = boot(backend, [], {});
    const { memory, registers } = machine;
    memory.map(0xffff_f000, 0x1000);
    memory.map(0, 0x1000);
    memory.write(0xffff_fff8, words(lw(a0, a1, 8), nop));
    memory.write(0, words(nop, jal(a2, -16)));
    registers.a1 = -4;
    assert.equal(machine.run({ from: 0xffff_fff8, count: 4 }).pc, 0xffff_fff4n);
    assert.deepEqual([registers.a0, registers.a1, registers.a2], [BigInt(jal(a2, -16) >>> 0), 0xffff_fffcn, 8n]);
    assert.throws(() => memory.map(2 ** 32, 0x1000), /address must be from 0x0 to 0xffffffff, not 0x100000000/);
    assert.throws(() => Object.assign(registers, { a0: 2 ** 32 }), /^RangeError: a0 must be/);
  }),
);
