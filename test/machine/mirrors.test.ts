/** Mirrored memory, devices smaller than a page, and snapshots that go from one machine to another. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Machine } from "../../src/machine/index.ts";
import { Random } from "../property/random.ts";
import {
  a0,
  a1,
  a2,
  a3,
  at,
  backends,
  bne,
  CODE,
  DATA,
  EAGER,
  ebreak,
  inc,
  jal,
  lb,
  ld,
  lw,
  onEveryBackend,
  read64,
  record,
  sd,
  sw,
  t0,
  words,
  write64,
  zero,
} from "./riscv.ts";

const [MIRROR, IO] = [0x10_0000n, 0x20_0000n];

test(
  "mirrors, snapshots and several machines agree with a model of pages",
  onEveryBackend((start) => {
    const random = new Random(3);
    const PAGES = 6;
    const addressOf = (page) => MIRROR + 4096n * BigInt(page);
    /** For each page: the page that holds its bytes, and if that is itself their value. */
    const fresh = (backend) => {
      const machine = new Machine({ guest: "riscv64", backend }, EAGER);
      machine.memory.map(CODE, 0x1000);
      machine.memory.write(CODE, words(ld(a2, a1), sd(a0, a1), ebreak));
      return { machine, pages: [] };
    };
    const players = [{ machine: start(ld(a2, a1), sd(a0, a1), ebreak), pages: [] }, fresh(backends.at(-1))];
    const saved = [];
    for (let step = 0; step < 1500; step++) {
      const player = random.pick(players);
      const { machine, pages } = player;
      const { memory, registers } = machine;
      const [page, other, value] = [random.below(PAGES), random.below(PAGES), BigInt(step)];
      const home = pages[page] && pages[pages[page].home];
      const choice = random.below(100);
      if (choice < 8) {
        saved.push([machine.snapshot(), structuredClone(pages)]);
      } else if (choice < 16 && saved.length > 0) {
        const [snapshot, then] = random.pick(saved.slice(-8));
        machine.restore(snapshot);
        player.pages = structuredClone(then);
      } else if (choice < 17 && player === players[1]) {
        machine.dispose();
        players[1] = fresh(random.pick(backends));
        continue;
      } else if (!home && pages[other] && choice < 70) {
        memory.alias(addressOf(page), addressOf(other), 4096);
        pages[page] = { home: pages[other].home };
      } else if (!home) {
        memory.map(addressOf(page), 4096);
        pages[page] = { home: page, value: 0n };
      } else if (choice < 30) {
        memory.unmap(addressOf(page), 4096);
        player.pages = pages.map((each, index) => (index === page || each?.home === page ? undefined : each));
      } else if (choice < 45) {
        write64(machine, addressOf(page), value);
        home.value = value;
      } else {
        Object.assign(registers, { a0: value, a1: addressOf(page) });
        assert.deepEqual([machine.run({ from: CODE }).trap, registers.a2], ["ebreak", home.value]);
        home.value = value;
      }
      for (let index = 0; index < PAGES; index++) {
        const expected = player.pages[player.pages[index]?.home]?.value;
        if (expected === undefined) assert.throws(() => read64(machine, addressOf(index)), /not mapped/);
        else assert.equal(read64(machine, addressOf(index)), expected, `step ${step}`);
      }
    }
  }),
);

test(
  "code that is rewritten through a mirror takes effect at once, either way round",
  onEveryBackend((start) => {
    for (const [runAt, writeAt] of [
      [CODE, MIRROR],
      [MIRROR, CODE],
    ]) {
      // A store beside the code comes first, so that the page is in the TLB.
      const machine = start(sw(a2, a1, 0x100), inc(a0), bne(a0, a3, -8), sw(a2, a1, 16), inc(t0, 1), ebreak);
      const { memory, registers } = machine;
      memory.alias(MIRROR, CODE, 0x1000);
      Object.assign(registers, { a1: writeAt, a2: inc(t0, 7), a3: 20 });
      machine.run({ from: runAt + 16n });
      machine.run({ from: runAt });
      assert.equal(registers.t0, 8n);
      memory.write(writeAt + 16n, words(inc(t0, 100)));
      machine.run({ from: runAt + 16n });
      assert.deepEqual([registers.t0, memory.used], [108n, 4096]);
    }
  }),
);

test(
  "a mirror has permissions and hooks of its own",
  onEveryBackend((start) => {
    const machine = start(sd(a1, a1), ebreak);
    const { memory, registers } = machine;
    memory.alias(MIRROR, DATA, 0x2000);
    memory.protect(MIRROR + 0x1000n, 0x1000, "r");
    assert.deepEqual(memory.list().at(-1), {
      address: MIRROR + 0x1000n,
      size: 4096,
      permissions: "r",
      isIo: false,
      source: DATA + 0x1000n,
    });
    const events = record(machine, ["write"], { start: MIRROR });
    const causes = [DATA, MIRROR, DATA + 0x1000n, MIRROR + 0x1000n].map((address) => {
      registers.a1 = address;
      return machine.run({ from: CODE }).cause;
    });
    assert.deepEqual([causes, events.length], [[undefined, undefined, undefined, "protected"], 1]);
  }),
);

test(
  "small devices share a page, and the bytes between them are unmapped",
  onEveryBackend((start) => {
    const machine = start(lw(a0, a1), ebreak, sw(a0, a1), ebreak, lb(a0, a1), ebreak);
    const { memory, registers } = machine;
    const seen = [];
    const device = (name) => ({
      read: (...access) => seen.push([name, ...access]),
      write: (...access) => seen.push([name, ...access]),
    });
    memory.mapIo(IO + 0x10n, 6, device("first"));
    memory.mapIo(IO + 0x16n, 4, device("second"));
    memory.mapIo(IO + 0x20n, 4, { read: () => 0 });
    memory.mapIo(IO + 0xffcn, 0x10, device("across"));
    memory.alias(IO + 0x101n, IO + 0x10n, 10);
    const attempt = (index, offset) => {
      registers.a1 = IO + BigInt(offset);
      const { cause, address } = machine.run({ from: at(index) });
      return cause ? [cause, Number(address - IO), ...seen.splice(0)] : seen.splice(0);
    };
    assert.deepEqual(attempt(0, 0x12), [["first", 2, 4]]);
    assert.deepEqual(attempt(0, 0x15), [
      ["first", 5, 1],
      ["second", 0, 1],
      ["second", 1, 1],
      ["second", 2, 1],
    ]);
    assert.equal(registers.a0, 0x0403_0201n);
    assert.deepEqual(attempt(2, 0x107), [["second", 0, 4, 0x0403_0201n]]);
    assert.deepEqual(attempt(0, 0xffe), [["across", 2, 4]]);
    assert.deepEqual(
      [attempt(2, 0x18), attempt(4, 0xf), attempt(2, 0x20)],
      [
        ["unmapped", 0x1a],
        ["unmapped", 0xf],
        ["protected", 0x20],
      ],
    );

    assert.throws(() => memory.mapIo(IO + 0x19n, 2, device("")), /overlaps what is mapped at 0x200019/);
    assert.throws(() => memory.map(IO, 0x1000), /overlaps what is mapped at 0x200010/);
    memory.unmap(IO + 0x16n, 4);
    assert.deepEqual(
      [attempt(4, 0x16), attempt(4, 0x107), attempt(4, 0x106)],
      [["unmapped", 0x16], ["unmapped", 0x107], [["first", 5, 1]]],
    );
  }),
);

test(
  "another machine's snapshot keeps this one's devices and hooks, must fit its limit, and outlives its maker",
  onEveryBackend((start) => {
    const [maker, taker, bare] = [0, 1, 2].map(() => start(lw(a2, a3), inc(a0), sd(a0, a1), jal(zero, -12)));
    maker.memory.mapIo(IO, 4, { read: () => 1 });
    taker.memory.mapIo(IO, 4, { read: () => 2 });
    maker.registers.a3 = IO;
    const events = record(taker, ["code"]);
    maker.on("code", () => maker.clock === 42n && maker.stop());
    maker.run();
    const snapshot = maker.snapshot();
    maker.dispose();

    bare.memory.limit = 4096;
    assert.throws(() => bare.restore(snapshot), /the snapshot needs more guest memory/);
    assert.deepEqual([bare.memory.list().length, bare.registers.a0], [2, 0n]);
    bare.memory.limit = 8192;
    const results = [taker, bare].map((machine) => {
      machine.restore(snapshot);
      const stored = read64(machine, DATA);
      machine.run({ count: 4 });
      return [stored, machine.registers.a0, machine.registers.a2, machine.clock];
    });
    assert.deepEqual(results, [
      [10n, 12n, 2n, 46n],
      [10n, 12n, 1n, 46n],
    ]);
    assert.deepEqual(
      events.map(({ pc }) => pc),
      [2, 3, 0, 1].map(at),
    );
  }),
);
