/** Seeded random privileged code, with interrupts, protection and coverage. However it is run, it must do the same. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { privilegedGuest } from "../../src/guest/riscv/privileged/index.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { verify } from "../../src/ir/verify.ts";
import { Machine } from "../../src/machine/index.ts";
import { BlockReader } from "../../src/runtime/translate/block-reader.ts";
import { compressedWords, fullWords } from "../guest/words.ts";
import {
  addi,
  backends,
  CODE,
  DATA,
  EAGER,
  ecall,
  jal,
  onEveryBackend,
  typeB,
  typeI,
  typeR,
  typeS,
  words,
} from "../machine/riscv.ts";
import { Random } from "../property/random.ts";
import { CROSS_GCC, needs } from "../support/index.ts";
import { compile, makeBoard } from "./board.ts";

const SEEDS = Number(process.env.MACHINE_SEEDS ?? 80);
const [PERIODS, PERIOD] = [30, 101];
const [mret, wfi] = [0x3020_0073, 0x1050_0073];
const [HANDLER, MIRROR, IO] = [0x4000n, 0x6000n, 0xa000n];
/** All but mtvec, and `pmpcfg0` seldom, since its entries lock. */
const CSRS = [
  1, 3, 0x300, 0x300, 0x300, 0x304, 0x306, 0x320, 0x341, 0x344, 0x3b0, 0x3b1, 0xb00, 0xb02, 0xb82, 0xc00, 0xc02,
];
const csr = (kind, rd, number, rs) => typeI(0x73, kind)(rd, rs, number);

function randomProgram(random: Random): number[] {
  const data = () => random.below(24);
  const pointer = () => 24 + random.below(6);
  const makers = [
    () => typeR(0x33, random.below(8), random.pick([0, 1]))(data(), data(), data()),
    () => addi(data(), data(), random.below(4096)),
    () => typeI(random.pick([0x03, 0x03, 0x07]), random.below(6))(data(), pointer(), random.below(16)),
    () => typeS(0x23, random.below(4))(data(), pointer(), random.below(16)),
    () => typeR(0x2f, 2, 4 * random.below(4))(data(), pointer(), 0),
    () => typeR(0x53, 7, random.pick([0, 1, 9, 0x60, 0x69]))(data(), data(), 0),
    () => typeB(random.pick([0, 1, 4, 7]))(data(), data(), 4 * (random.below(12) - 3)),
    () => csr(random.pick([1, 2, 3, 6, 7]), data(), random.pick(CSRS), random.pick([0, 8, data()])),
    () => random.pick([ecall, ecall, mret, wfi, csr(1, 0, 0x3a0, data()), random.word()]),
  ];
  const length = 8 + random.below(60);
  return [...Array.from({ length }, () => random.pick(makers)()), jal(0, -4 * length)];
}

function outcome(seed: number, backend: string, slice: () => number, isHooked: boolean) {
  const random = new Random(seed);
  const xlen = random.pick([32, 64]);
  const machine = new Machine({ guest: `riscv${xlen}`, privileged: true, backend }, EAGER);
  const { memory, registers } = machine;
  const effects = [];
  memory.map(CODE, 0x4000);
  memory.map(DATA, 0x1000, "rw");
  memory.alias(MIRROR, CODE, 0x1000);
  memory.mapIo(IO + 4n, 9, {
    read: () => machine.clock,
    write: (...access) => effects.push([...access, machine.clock]),
  });
  memory.write(CODE, words(...randomProgram(random)));
  // It masks interrupts, and skips the instruction.
  memory.write(HANDLER, words(csr(1, 0, 0x304, 0), csr(2, 31, 0x341, 0), addi(31, 31, 4), csr(1, 0, 0x341, 31), mret));
  for (let index = 1; index < 30; index++) {
    registers[`x${index}`] = index < 24 ? random.integer(xlen) : random.pick([DATA, DATA + 0x7f8n, MIRROR + 0xe0n, IO]);
  }
  Object.assign(registers, { mtvec: HANDLER, mstatus: 0x2008, pmpaddr8: DATA / 4n + 0x1ffn });
  registers.pmpcfg2 = random.pick([0, 0x1f_19]);
  registers.pmpaddr9 = -1;
  const counters = new Uint16Array(256);
  machine.cover(counters);
  for (const kind of isHooked ? ["block", "code", "read", "write", "trap", "fault"] : []) {
    machine.on(kind, () => slice() < 3 && machine.stop());
  }

  for (let period = 1; period <= PERIODS; period++) {
    Object.assign(registers, { mip: random.pick([0, 0x80, 0x808]), mie: 0x88 });
    if (period % 3 === 1)
      Object.assign(registers, { pc: CODE + 2n * BigInt(period & 2), priv: random.pick([0, 3, 3]) });
    while (machine.clock < period * PERIOD) {
      const stop = machine.run({ count: Math.min(period * PERIOD - Number(machine.clock), slice()) });
      assert.match(stop.reason, /count|stopped/);
    }
    effects.push([registers.pc, registers.mcause, registers.minstret]);
  }
  const state = [{ ...registers }, memory.read(CODE, 0x200), memory.read(DATA, 0x1000), effects, counters];
  machine.dispose();
  return state;
}

test("random privileged code does the same on every back end, hooked or not, whole or in slices", () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = new Random(-seed);
    const slice = () => 1 + random.below(random.pick([4, 40]));
    const expected = outcome(seed, "interp", () => 1, false);
    for (const backend of backends) {
      assert.deepEqual(
        outcome(seed, backend, () => Infinity, false),
        expected,
        `seed ${seed} on ${backend}`,
      );
      assert.deepEqual(outcome(seed, backend, slice, seed % 3 > 0), expected, `seed ${seed} on ${backend}, in slices`);
    }
  }
});

test("every word makes IR that the verifier accepts, with and without protection", () => {
  const page = new Uint8Array(4096);
  const accesses = Array.from({ length: 4096 }, (_, number) => [1, 2, 7].map((kind) => csr(kind, 5, number, 5))).flat();
  for (const guest of [privilegedGuest(32), privilegedGuest(64)]) {
    const ir = new Builder(new IrFunction(guest.layout));
    const reader = new BlockReader(guest, { codePage: () => page }, ir);
    for (const word of [mret, wfi, ...accesses, ...compressedWords, ...fullWords([0, 1, 24])]) {
      page.set(new Uint8Array(words(word).buffer));
      for (const mode of [0, 8]) {
        ir.reset();
        reader.read(0, 0, mode, 1);
        reader.emitSideExits();
        assert.doesNotThrow(() => verify(ir.fn, { relaxed: true }), word.toString(16));
      }
    }
  }
});

test("firmware with interrupts replays exactly, on any back end and in any slices", needs(CROSS_GCC), async (t) => {
  const program = compile("privileged.c", 32);
  const outcomes = [];
  await onEveryBackend((_, backend) => {
    const random = new Random(outcomes.length);
    for (const slice of [undefined, () => 1 + random.below(300)]) {
      const { machine, finish } = makeBoard(program, 32, backend);
      outcomes.push([finish(slice), { ...machine.registers }, machine.clock]);
      assert.deepEqual(outcomes.at(-1), outcomes[0]);
      machine.dispose();
    }
  })(t);
});
