/**
 * What a machine's operations cost at one size and at ten times that, and what firmware and fuzzing cost.
 * `npm run build && node --expose-gc --import tsx bench/machine-scale.ts [BACKEND]`.
 */
import { Machine } from "tcg-ts";

const backend = process.argv[2];
const [CODE, DATA, FAR] = [0x1000, 0x8000, 0x100_0000];
const SIZES = [10_000, 100_000];
const REPEATS = 5;

// addi a0, a0, 1; ld a2, 0(a1); j back
const LOOP = [0x0015_0513, 0x0005_b603, 0xff9f_f06f];
const [ECALL, MRET, WORD_OF_MEMORY] = [0x73, 0x3020_0073, Uint32Array.of(1)];

function machineWith(program: number[], privileged = false): Machine {
  const machine: Machine = new Machine({ guest: "riscv64", backend, privileged });
  machine.memory.map(CODE, 0x1000);
  machine.memory.map(DATA, 0x1000);
  machine.memory.write(CODE, Uint32Array.from(program));
  machine.registers.pc = CODE;
  machine.registers.a1 = DATA;
  return machine;
}

function times(count: number, act: (index: number) => unknown): void {
  for (let index = 0; index < count; index++) act(index);
}

/** It sets a machine up, and gives the work to time, which does `count` of something or returns how many. */
type Case = (machine: Machine, count: number) => () => unknown;

const mapMany = (machine: Machine, count: number): void =>
  times(count, (index) => machine.memory.map(FAR + index * 0x2000, 0x1000));

const hookMany = (machine: Machine, count: number, kind: "code" | "read"): (() => void)[] =>
  Array.from({ length: count }, (_, index) =>
    machine.on(kind, () => {}, { start: FAR + 4 * index, end: FAR + 4 * index + 1 }),
  );

const amongOthers =
  (kind: "code" | "read", address: number): Case =>
  (machine, count) => {
    hookMany(machine, count, kind);
    machine.on(kind, () => {}, { start: address, end: address + 1 });
    machine.run({ count: 300_000 });
    return () => (machine.run({ count: 1_500_000 }).executed as number) / LOOP.length;
  };

function hexFile(records: number): string {
  const line = (...bytes: number[]): string =>
    `:${Buffer.from([...bytes, -bytes.reduce((sum, byte) => sum + byte)]).toString("hex")}\n`;
  const data = (index: number): string =>
    line(16, (index >> 4) & 0xff, (index << 4) & 0xff, 0, ...Array(16).fill(index & 0xff));
  const lines = Array.from(
    { length: records },
    (_, index) => (index % 4096 ? "" : line(2, 0, 0, 4, 1, index >> 12)) + data(index),
  );
  return lines.join("") + line(0, 0, 0, 1);
}

const scaling: Record<string, Case> = {
  "map a page": (machine, count) => () => mapMany(machine, count),
  "map a device of 8 bytes": (machine, count) => () =>
    times(count, (index) => machine.memory.mapIo(FAR + 16 * index, 8, { read: () => 0 })),
  "map a mirror": (machine, count) => () =>
    times(count, (index) => machine.memory.alias(FAR + index * 0x2000, DATA, 0x1000)),
  "unmap a page": (machine, count) => {
    mapMany(machine, count);
    return () => times(count, (index) => machine.memory.unmap(FAR + index * 0x2000, 0x1000));
  },
  "unmap a gigabyte with one page written": (machine, count) => {
    machine.memory.map(2 ** 30, count * 2 ** 30);
    times(count, (index) => machine.memory.write((index + 1) * 2 ** 30, WORD_OF_MEMORY));
    return () => times(count, (index) => machine.memory.unmap((index + 1) * 2 ** 30, 2 ** 30));
  },
  "add and remove a code hook": (machine, count) => () => hookMany(machine, count, "code").map((remove) => remove()),
  "add and remove a read hook": (machine, count) => () => hookMany(machine, count, "read").map((remove) => remove()),
  "call a code hook among others": amongOthers("code", CODE),
  "call a read hook among others": amongOthers("read", DATA),
  "write a page and take a snapshot": (machine, count) => {
    const first = machine.snapshot();
    return () => {
      times(count, () => {
        machine.memory.write(DATA, WORD_OF_MEMORY);
        machine.snapshot();
      });
      machine.restore(first);
    };
  },
  "first snapshot, for each page": (machine, count) => {
    machine.memory.map(FAR, count * 0x1000);
    times(count, (index) => machine.memory.write(FAR + index * 0x1000, WORD_OF_MEMORY));
    return () => machine.snapshot();
  },
  "map and restore, among mappings": (machine, count) => {
    mapMany(machine, count);
    const saved = machine.snapshot();
    return () =>
      times(count, (index) => {
        machine.memory.map(FAR + 0x1000 + index * 0x2000, 0x1000, "r");
        machine.restore(saved);
      });
  },
  "load a HEX record": (machine, count) => {
    const file = hexFile(count);
    return () => machine.loadHex(file);
  },
};

const looping =
  (prepare: (machine: Machine) => unknown, instructions = LOOP.length): Case =>
  (machine, count) => {
    prepare(machine);
    machine.run({ count: 300_000 });
    return () => machine.run({ count: instructions * count });
  };

/** Each with its number of rounds, its program, and whether that is privileged. */
const costs: Record<string, [Case, count: number, program?: number[], privileged?: boolean]> = {
  "a block": [looping(() => {}), 1e7],
  "a block with coverage": [looping((machine) => machine.cover(new Uint8Array(65536))), 1e7],
  "a block with a hook": [looping((machine) => machine.on("block", () => {})), 1e6],
  "a short run with 64 KiB of coverage": [
    (machine, count) => {
      machine.cover(new Uint8Array(65536));
      return () => times(count, () => machine.run({ count: 3 }));
    },
    1e5,
  ],
  "a read of a device": [
    looping(({ memory }) => {
      memory.unmap(DATA, 0x1000);
      memory.mapIo(DATA, 8, { read: () => 0 });
    }),
    3e5,
  ],
  // The handler's mret goes back to the ecall.
  "a trap and its mret": [
    looping(({ registers }) => Object.assign(registers, { mtvec: CODE + 4 }), 2),
    1e5,
    [ECALL, MRET],
    true,
  ],
};

/** The least processor time for each of `count`, in nanoseconds. */
function measure(prepare: Case, count: number, program = LOOP, privileged = false): string {
  const runs = Array.from({ length: REPEATS }, () => {
    const machine = machineWith(program, privileged);
    const work = prepare(machine, count);
    globalThis.gc?.();
    const start = process.cpuUsage();
    const done = work();
    const { user, system } = process.cpuUsage(start);
    machine.dispose();
    return ((user + system) * 1000) / (typeof done === "number" ? done : count);
  });
  const best = Math.min(...runs);
  return `${best.toFixed(best < 100 ? 1 : 0)} ns`;
}

const row = (title: string, ...cells: string[]): void =>
  console.log(title.padEnd(40) + cells.map((cell) => cell.padStart(12)).join(""));

row("each of", ...SIZES.map(String));
for (const [title, prepare] of Object.entries(scaling)) row(title, ...SIZES.map((size) => measure(prepare, size)));
console.log();
for (const [title, job] of Object.entries(costs)) row(title, measure(...job));
