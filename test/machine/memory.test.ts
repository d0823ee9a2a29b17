import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Machine } from "../../src/machine/index.ts";
import { Random } from "../property/random.ts";
import { CROSS_GCC, compileGuest, needs } from "../support/index.ts";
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
  inc,
  jal,
  lb,
  ld,
  lw,
  onEveryBackend,
  read64,
  record,
  sb,
  sd,
  sw,
  t0,
  t1,
  words,
  write64,
  zero,
} from "./riscv.ts";

const TOP = 1n << 64n;
const IO = 0xa000n;

test(
  "memory may be anywhere in 64 bits, and only written pages take any",
  onEveryBackend((start) => {
    const machine = start();
    const { memory, registers } = machine;
    memory.unmap(CODE, 0x1000);
    memory.unmap(DATA, 0x2000);
    memory.map(0n, TOP);
    assert.deepEqual(memory.list(), [{ address: 0n, size: 2 ** 64, permissions: "rwx", isIo: false }]);
    memory.write(0xffff_ffff_fff8n, words(ld(a2, a1), sd(a0, a1), ld(a3, a1), ebreak));
    for (const address of [1n << 32n, (1n << 63n) - 3n, TOP - 8n, 0x1234_5678_9abc_def0n]) {
      Object.assign(registers, { a0: address, a1: address });
      machine.run({ from: 0xffff_ffff_fff8n });
      assert.deepEqual([registers.a2, registers.a3, read64(machine, address)], [0n, address, address]);
    }
    assert.equal(memory.used, 7 * 4096);
    Object.assign(registers, { a0: 0x1122_3344_5566_7788n, a1: TOP - 4n });
    machine.run({ from: 0xffff_ffff_fff8n });
    assert.equal(read64(machine, 0n), 0x1122_3344n, "an access wraps around");
  }),
);

test(
  "protect and unmap split mappings, and reach pages and code that are in use",
  onEveryBackend((start) => {
    const machine = start(inc(a0), ld(a2, a1), sd(a0, a1), jal(zero, -12));
    const { memory } = machine;
    const failure = () => {
      const { access, cause, address } = machine.run({ from: CODE, count: 100 });
      return [access, cause, address];
    };
    assert.deepEqual(failure(), [undefined, undefined, undefined]);
    memory.protect(DATA, 0x1000, "r--");
    assert.deepEqual(
      memory.list().map(({ size, permissions }) => [size, permissions]),
      [
        [4096, "rwx"],
        [4096, "r"],
        [4096, "rw"],
      ],
    );
    assert.deepEqual(failure(), ["write", "protected", DATA]);
    memory.unmap(DATA, 0x1000);
    assert.deepEqual(failure(), ["read", "unmapped", DATA]);
    memory.map(DATA, 0x1000, "wr");
    assert.deepEqual([memory.list().length, read64(machine, DATA)], [2, 0n]);
    memory.protect(CODE, 0x1000, "");
    assert.deepEqual(failure(), ["fetch", "protected", CODE]);
  }),
);

test(
  "a store across pages that faults writes nothing",
  onEveryBackend((start) => {
    const machine = start(sd(a0, a1));
    Object.assign(machine.registers, { a0: -1n, a1: DATA + 0x1ffdn });
    assert.equal(machine.run().address, DATA + 0x2000n);
    assert.equal(read64(machine, DATA + 0x1ff8n), 0n);
    assert.throws(
      () => write64(machine, DATA + 0x1ffdn, -1n),
      /address 0xa000, in the range from 0x9ffd, is not mapped/,
    );
    assert.equal(read64(machine, DATA + 0x1ff8n), 0n);
  }),
);

test(
  "pages that share a TLB entry keep their own contents and permissions",
  onEveryBackend((start) => {
    const machine = start(ld(t0, a1), ld(t1, a2), add(t0, t0, t1), sd(t0, a1), sd(t0, a3), jal(zero, -20));
    const { memory, registers } = machine;
    const [first, second, third] = [1n << 28n, 2n << 28n, 1n << 44n];
    for (const address of [first, second, third]) memory.map(address, 0x1000, "rw");
    write64(machine, second, 3n);
    Object.assign(registers, { a1: first, a2: second, a3: third });
    machine.run({ count: 600 });
    const saved = machine.snapshot();
    machine.run({ count: 600 });
    assert.deepEqual(
      [first, second, third].map((address) => read64(machine, address)),
      [600n, 3n, 600n],
    );
    for (const address of [first, second, third]) {
      machine.restore(saved);
      assert.deepEqual([read64(machine, first), read64(machine, third)], [300n, 300n]);
      machine.run({ count: 60 });
      memory.protect(address, 0x1000, "");
      assert.equal(machine.run({ count: 6 }).address, address);
    }
  }),
);

test(
  "the limit stops the guest and the host, and can be raised",
  onEveryBackend((start) => {
    const machine = start(sb(a1, a1), add(a1, a1, a2), jal(zero, -8));
    const { memory, registers } = machine;
    memory.map(1n << 40n, 2 ** 40, "rw");
    memory.limit = 20 * 4096;
    Object.assign(registers, { a1: 1n << 40n, a2: 4096n });
    const { cause, address } = machine.run();
    assert.deepEqual([cause, address, memory.used], ["limit", (1n << 40n) + 19n * 4096n, memory.limit]);
    assert.throws(() => write64(machine, address - 4n, -1n), /limit/);
    assert.equal(read64(machine, address - 4n), 0n);
    memory.limit += 4096;
    assert.equal(machine.run().address, address + 4096n);
  }),
);

test(
  "a device sees each access once, with exact registers, whatever it does to the machine",
  onEveryBackend((start) => {
    const disturbances = [() => {}, (machine) => machine.stop(), (machine) => machine.registers.t1++];
    for (const disturb of disturbances) {
      const machine = start(inc(a0), sw(a0, a1, 4), lb(t0, a1, 9), amoaddD(a3, a1, a0), bne(a0, a2, -16), ebreak);
      Object.assign(machine.registers, { a1: IO, a2: 20n });
      const seen = [];
      const note = (...access) => {
        seen.push([machine.registers.pc, ...access]);
        disturb(machine);
        return 0x180;
      };
      machine.memory.mapIo(IO, 0x1000, { read: note, write: note });
      for (let stop = machine.run(); stop.reason === "stopped"; stop = machine.run()) {
        assert.equal(stop.pc, seen.at(-1)[0] + 4n);
      }
      const round = (n) => [
        [at(1), 4, 4, n],
        [at(2), 9, 1],
        [at(3), 0, 8],
        [at(3), 0, 8, 0x180n + n],
      ];
      assert.deepEqual(seen, Array.from({ length: 20 }, (_, index) => round(BigInt(index + 1))).flat());
      assert.deepEqual([machine.registers.t0, machine.registers.a3], [TOP - 128n, 0x180n]);
    }
  }),
);

test(
  "a device that throws is asked again, and one beside memory gets its bytes one by one",
  onEveryBackend((start) => {
    const machine = start(lw(a0, a1, -2), sw(a0, a1), ebreak);
    const answers = [1, "two", 2];
    machine.registers.a1 = IO;
    machine.memory.write(IO - 2n, [0xaa, 0xbb]);
    machine.memory.mapIo(IO, 0x1000, { read: () => answers.shift() });
    const events = record(machine, ["read"]);
    assert.throws(() => machine.run(), /the result of handlers.read must be/);
    assert.deepEqual([machine.run().cause, machine.registers.a0], ["protected", 0x0201_bbaan]);
    assert.deepEqual(events, [{ kind: "read", pc: CODE, address: IO - 2n, size: 4, value: undefined }]);
    assert.equal(machine.run({ from: IO }).access, "fetch");
  }),
);

test(
  "snapshots restore in any order, as a model of whole copies says",
  onEveryBackend((start) => {
    const random = new Random(1);
    const machine = start(sd(a0, a1), inc(a2), ebreak);
    const { memory, registers } = machine;
    const page = () => DATA + 4096n * BigInt(random.below(4));
    const state = () => [
      { ...registers },
      memory.used,
      memory.list().map((mapping) => [mapping, Buffer.from(memory.read(mapping.address, mapping.size))]),
    ];
    const saved = [[machine.snapshot(), state()]];
    const actions = [
      () => saved.push([machine.snapshot(), state()]),
      () => {
        const [snapshot, expected] = random.pick(saved);
        machine.restore(snapshot);
        assert.deepEqual(state(), expected);
      },
      () => {
        Object.assign(registers, {
          a0: random.integer(64),
          a1: page() + 4092n,
          a2: 0n,
          fcsr: BigInt(random.below(160)),
        });
        if (machine.run({ from: CODE }).reason === "trap")
          assert.equal(registers.a2, BigInt(memory.read(at(1) + 3n, 1)[0] * 16 + 1));
      },
      () => memory.write(at(1) + 3n, [random.below(100)]),
      () => write64(machine, page(), random.integer(64)),
      () => memory.map(page(), 4096, "rw"),
      () => memory.map(page(), 4096, "rw"),
      () => memory.unmap(page(), 4096),
      () => memory.protect(random.pick([CODE, page()]), 4096, random.pick(["r", "rwx", "rwx"])),
    ];
    for (let step = 0; step < 1500; step++) {
      try {
        random.pick(actions)();
      } catch (error) {
        if (!/overlaps|not mapped/.test(error.message)) throw error;
      }
    }
  }),
);

test(
  "a hook may take a snapshot and another may restore it",
  onEveryBackend((start) => {
    const machine = start(inc(a0), sd(a0, a1), inc(a0), ld(a2, a1), ebreak);
    let saved = machine.snapshot();
    const seen = [];
    machine.on("write", () => {
      seen.push("write");
      saved = machine.snapshot();
    });
    machine.on("read", ({ value }) => {
      if (seen.push(value) > 2) return;
      machine.restore(saved);
      assert.equal(read64(machine, DATA), 0n);
      machine.registers.a0 = 5n;
    });
    machine.run();
    assert.deepEqual([seen, machine.registers.a0, machine.registers.a2], [["write", 1n, 5n], 6n, 5n]);
  }),
);

test(
  "an ELF file loads with its symbols, or not at all",
  needs(CROSS_GCC),
  onEveryBackend((_, backend) => {
    const text = `long table[3] = {3, 5, 7}, total, large[1 << 27];
    long weigh(long n) { for (int i = 0; i < 3; i++) total += n * table[i] + large[i << 20]; return total; }`;
    const file = readFileSync(compileGuest({ text }, ["-static", "-nostdlib", "-Wl,--no-relax,-e,weigh"]));
    const machine = new Machine({ guest: "riscv64", backend, memoryLimit: 0 });
    assert.throws(() => machine.loadElf(file), /limit/);
    assert.throws(() => machine.loadElf(file.subarray(0, 100)), /^RangeError: file is truncated/);
    assert.deepEqual(machine.memory.list(), []);

    machine.memory.limit = 1 << 20;
    const { entry, symbols } = machine.loadElf(file, { base: 1n << 40n });
    assert.deepEqual([entry, machine.registers.pc], [symbols.weigh, symbols.weigh]);
    machine.registers.a0 = 10n;
    assert.equal(machine.run({ until: 0n }).reason, "until");
    assert.deepEqual([machine.registers.a0, read64(machine, symbols.total)], [150n, 150n]);
    machine.dispose();
  }),
);
