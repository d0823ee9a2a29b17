import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { availableBackends, createBackend } from "../../src/backend/index.ts";
import { Fault } from "../../src/backend/memory-model.ts";
import { riscv64 } from "../../src/guest/riscv/index.ts";
import { layout, x } from "../../src/guest/riscv/state.ts";
import { Header } from "../../src/ir/state.ts";
import { StopReason, Translator } from "../../src/runtime/translator.ts";

const SIZE = 0x40000;
const [ra, sp, s5, s6, a0, a1] = [1, 2, 21, 22, 10, 11];

const iType = (opcode, funct, rd, rs1, imm) => (imm << 20) | (rs1 << 15) | (funct << 12) | (rd << 7) | opcode;
const addi = (rd, rs1, imm) => iType(0x13, 0, rd, rs1, imm);
const ld = (rd, rs1, imm) => iType(0x03, 3, rd, rs1, imm);
const jalr = (rd, rs1) => iType(0x67, 0, rd, rs1, 0);
const sd = (rs2, rs1) => (rs2 << 20) | (rs1 << 15) | (3 << 12) | 0x23;
const add = (rd, rs1, rs2) => (rs2 << 20) | (rs1 << 15) | (rd << 7) | 0x33;
const bit = (value, from, count, to) => ((value >> from) & ((1 << count) - 1)) << to;
const jal = (rd, by) =>
  bit(by, 20, 1, 31) | bit(by, 1, 10, 21) | bit(by, 11, 1, 20) | bit(by, 12, 8, 12) | (rd << 7) | 0x6f;
const bnez = (rs1, by) =>
  bit(by, 12, 1, 31) | bit(by, 5, 6, 25) | bit(by, 1, 4, 8) | bit(by, 11, 1, 7) | (rs1 << 15) | 0x1063;
const ECALL = 0x73;

/** Code is kept apart from the guest's data, in an array that the test can rewrite. */
function rig(t, name, words, options = {}) {
  const code = new Int32Array(SIZE / 4);
  code.set(words);
  const memory = (heap) => ({ kind: "flat", base: heap.allocate(SIZE), size: SIZE });
  const backend = createBackend(name, { layout, memory, hotThreshold: 50, ...options });
  t.after(() => backend.dispose());
  const codePage = (low, high) => (high === 0 && low >>> 0 < SIZE ? new Uint8Array(code.buffer, low, 4096) : undefined);
  const translator = new Translator({ guest: riscv64, backend, source: { codePage } });
  const cpu = backend.createCpu();
  const get = (register) => cpu.getNumber(layout.offsetOf(x[register]));
  const run = (registers) => {
    for (const [register, value] of Object.entries(registers)) cpu.setNumber(layout.offsetOf(x[register]), value);
    cpu.pc = 0n;
    return translator.run(cpu);
  };
  return { code, translator, stats: translator.stats, cpu, get, run };
}

for (const name of availableBackends()) {
  describe(`the translator on ${name}`, () => {
    test("chains blocks, so that a loop stays in generated code", (t) => {
      const { run, get, stats } = rig(t, name, [jal(0, 4), addi(a1, a1, 3), addi(a0, a0, -1), bnez(a0, -12), ECALL]);
      assert.equal(run({ [a0]: 100_000 }), StopReason.trap);
      assert.equal(get(a1), 300_000);
      assert.ok(stats.exits.unchained < 10, `${stats.exits.unchained} exits`);
    });

    test("looks up indirect jumps without leaving generated code", (t) => {
      const { run, stats } = rig(t, name, [addi(a0, a0, -1), jalr(0, s5), bnez(a0, -8), ECALL]);
      assert.equal(run({ [a0]: 10_000, [s5]: 8 }), StopReason.trap);
      assert.ok(stats.exits.lookUp < 10, `${stats.exits.lookUp} exits`);
    });

    for (const rounds of [3, 5000]) {
      test(`unchains invalidated code after ${rounds} rounds`, (t) => {
        const words = [jal(ra, 0x1000), jalr(ra, s5), addi(a0, a0, -1), bnez(a0, -12), ECALL];
        const { code, run, get, translator } = rig(t, name, words);
        code.set([addi(a1, a1, 1), jalr(0, ra)], 0x400);
        run({ [a0]: rounds, [s5]: 0x1000 });
        assert.equal(get(a1), 2 * rounds);

        code[0x400] = addi(a1, a1, 7);
        assert.equal(translator.invalidate(0x1008n, 4), false);
        assert.equal(translator.invalidate(0x1003n, 1), true);
        run({ [a0]: rounds, [a1]: 0 });
        assert.equal(get(a1), 14 * rounds);
      });
    }

    test("flushes a full code buffer and carries on", (t) => {
      const chain = Array.from({ length: 6000 }, () => [addi(a1, a1, 1), jal(0, 4)]).flat();
      const words = [...chain, addi(a0, a0, -1), bnez(a0, 8), ECALL, jal(0, -4 * (chain.length + 3))];
      const { run, get, stats } = rig(t, name, words, { codeSize: 1 << 16 });
      assert.equal(run({ [a0]: 2 }), StopReason.trap);
      assert.equal(get(a1), 12_000);
      assert.ok(stats.flushes >= 2);
    });

    test("gives the exact pc and registers at a fault in a hot loop", (t) => {
      const words = [addi(s6, s6, 1), addi(s5, s5, 8), ld(a1, s5, 0), addi(a0, a0, 1), jal(0, -16)];
      const { run, get, cpu } = rig(t, name, words);
      assert.equal(run({}), StopReason.fault);
      assert.deepEqual([cpu.pc, cpu.get64(Header.address), cpu.get32(Header.cause)], [8n, BigInt(SIZE), Fault.read]);
      assert.deepEqual([get(s5), get(s6), get(a0)], [SIZE, SIZE / 8, SIZE / 8 - 1]);
    });

    test("runs the instructions before one that cannot be fetched", (t) => {
      const { code, run, get, cpu } = rig(t, name, [jal(0, SIZE - 4)]);
      code[SIZE / 4 - 1] = addi(a1, 0, 9);
      assert.equal(run({}), StopReason.fault);
      assert.deepEqual([cpu.pc, cpu.get32(Header.cause), get(a1)], [BigInt(SIZE), Fault.fetch, 9]);
    });

    test("returns correctly from recursion deeper than the host's return stack", (t) => {
      const main = [jal(ra, 8), ECALL];
      const sum = [bnez(a0, 8), jalr(0, ra), add(a1, a1, a0), addi(a0, a0, -1), addi(sp, sp, -8), sd(ra, sp)];
      const { run, get } = rig(t, name, [...main, ...sum, jal(ra, -24), ld(ra, sp, 0), addi(sp, sp, 8), jalr(0, ra)]);
      assert.equal(run({ [a0]: 20_000, [sp]: SIZE }), StopReason.trap);
      assert.deepEqual([get(a1), get(sp)], [10_000 * 20_001, SIZE]);
    });

    test("follows calls that never return, and returns that go elsewhere", (t) => {
      const words = [
        jal(ra, 8),
        ECALL,
        jal(ra, 8),
        ECALL,
        addi(ra, 0, 24),
        jalr(0, ra),
        addi(a0, a0, -1),
        bnez(a0, -28),
        ECALL,
      ];
      const { run, cpu, get } = rig(t, name, words);
      assert.equal(run({ [a0]: 30_000 }), StopReason.trap);
      assert.deepEqual([cpu.pc, get(a0)], [32n, 0]);
    });

    test("steps one instruction, and stops at once when interrupted", (t) => {
      const { translator, cpu, get } = rig(t, name, [addi(a1, a1, 1), addi(a1, a1, 1), jal(0, -8)]);
      assert.deepEqual([translator.step(cpu), cpu.pc, get(a1)], [StopReason.stepped, 4n, 1]);
      cpu.interrupt();
      assert.deepEqual([translator.run(cpu), cpu.pc, get(a1)], [StopReason.interrupted, 4n, 1]);
    });
  });
}
