/** Seeded random code, which rewrites itself, faults and traps. However it is run, it must do the same. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Random } from "../property/random.ts";
import { backends, CODE, DATA, EAGER, jal, load, typeB, typeI, typeR, typeS } from "./riscv.ts";

const SEEDS = Number(process.env.MACHINE_SEEDS ?? 24);
const COUNT = 2500;
const IO = DATA + 0x2000n;
/** Addresses are in x24 to x31, which few instructions write. */
const FIRST_POINTER = 24;
const SMALL_BUFFER = { ...EAGER, codeSize: 64 << 10 };

function randomProgram(random) {
  const data = () => random.below(random.percent(98) ? FIRST_POINTER : 32);
  const pointer = () => FIRST_POINTER + random.below(8);
  const offset = () => random.below(48) - 24;
  const distance = () => 4 * (random.below(24) - 10);
  const arithmetic = () =>
    typeR(random.pick([0x33, 0x3b]), random.below(8), random.pick([0, 1, 1, 0x20]))(data(), data(), data());
  const makers = [
    arithmetic,
    arithmetic,
    () => typeI(0x13, random.pick([0, 4, 6]))(data(), data(), random.below(4096)),
    () => typeI(0x13, 0)(pointer(), pointer(), 8 * offset()),
    () => typeI(random.pick([0x03, 0x03, 0x07]), random.below(7))(data(), pointer(), offset()),
    () => typeS(random.pick([0x23, 0x23, 0x27]), random.below(4))(data(), pointer(), offset()),
    () =>
      typeR(0x2f, 2 + random.below(2), 4 * random.pick([0, 1, 2, 3, 4, 16, 28]))(
        data(),
        pointer(),
        random.pick([0, data()]),
      ),
    () => typeR(0x53, random.pick([0, 1, 7]), random.pick([0, 1, 5, 9, 12, 13, 0x51]))(data(), data(), data()),
    () => typeB(random.pick([0, 1, 4, 5, 6, 7]))(data(), data(), distance()),
    () =>
      random.pick([
        jal(1, 8 + 4 * random.below(8)),
        typeI(0x67, 0)(0, 1),
        typeI(0x73, 1)(data(), data(), 3),
        0x73,
        0x100f,
      ]),
    random.word.bind(random),
  ];
  // One program in four is nothing but noise.
  const pool = random.percent(25) ? makers.slice(-1) : makers;
  const length = 8 + random.below(150);
  return [...Array.from({ length }, () => random.pick(pool)()), jal(0, -4 * length)];
}

/** Runs a seed's program for `COUNT` instructions, and returns everything that can be seen of it. */
function outcome(seed, backend, { tuning = EAGER, isHooked = false, slice = () => COUNT, meddle = () => {} }) {
  const random = new Random(seed);
  const machine = load(backend, randomProgram(random), tuning);
  const { memory, registers } = machine;
  const places = [CODE + 0x100n, CODE + 0xff0n, DATA, DATA + 0x40n, DATA + 0x800n, DATA + 0x1000n, IO, IO + 0x40n];
  for (let index = 1; index < 32; index++) {
    registers[`x${index}`] = index >= FIRST_POINTER && random.percent(90) ? random.pick(places) : random.integer(64);
    registers[`f${index}`] = random.value(3);
  }
  memory.map(-4096n & ((1n << 64n) - 1n), 4096, "rw");

  const effects = [];
  const events = [];
  const note = (list, ...values) => {
    meddle(machine);
    return list.push(`${values} ${registers.pc} ${registers.a0} ${registers.fcsr}`);
  };
  memory.mapIo(IO, 4096, { read: (...access) => note(effects, access), write: (...access) => note(effects, access) });
  for (const kind of ["trap", "fault"]) {
    machine.on(kind, (event) => {
      note(effects, Object.values(event));
      const isLost = event.access === "fetch" || event.detail === 0n;
      registers.pc = isLost && event.pc !== CODE ? CODE : event.pc + BigInt(event.size ?? 4);
    });
  }
  for (const kind of isHooked ? ["block", "code", "read", "write"] : []) {
    machine.on(kind, (event) => note(events, kind, Object.values(event)));
  }

  for (let left = COUNT; left > 0; ) {
    const { reason, executed } = machine.run({ count: Math.min(left, slice(machine)) });
    assert.match(reason, /count|stopped/);
    left -= executed;
  }
  const pages = memory
    .list()
    .flatMap(({ address, size, isIo }) => (isIo ? [] : Buffer.from(memory.read(address, size))));
  const state = { registers: { ...registers }, pages, effects };
  machine.dispose();
  return { state, events };
}

test("random code does the same on every back end, hooked or not, whole or in slices", () => {
  let accesses = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = new Random(-seed);
    const slice = () => 1 + random.below(random.pick([4, 40, 400]));
    const sliceAndRestore = (machine) => {
      machine.restore(machine.snapshot());
      return slice();
    };
    const meddle = (machine) => {
      if (random.percent(5)) machine.stop();
      if (random.percent(5)) machine.registers.a0 += 0n;
    };
    // One instruction at a time, so nothing is chained or optimised.
    const expected = outcome(seed, "interp", { isHooked: true, slice: () => 1 });
    accesses += expected.events.filter((event) => event.startsWith("write")).length;
    for (const backend of backends) {
      const where = `seed ${seed} on ${backend}`;
      assert.deepEqual(outcome(seed, backend, {}).state, expected.state, where);
      const ways = [
        { isHooked: true },
        { isHooked: true, slice: sliceAndRestore, meddle },
        { slice, meddle, tuning: SMALL_BUFFER },
      ];
      const way = ways[seed % ways.length];
      const { state, events } = outcome(seed, backend, way);
      if (way.isHooked) assert.deepEqual(events, expected.events, where);
      assert.deepEqual(state, expected.state, where);
    }
  }
  assert.ok(accesses > 20 * SEEDS, "the programs get as far as storing");
});
