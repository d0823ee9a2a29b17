import assert from "node:assert/strict";
import { test } from "node:test";
import { a0, a2, a3, at, beq, bne, CODE, ebreak, inc, jal, onEveryBackend, record, t0, typeI, zero } from "./riscv.ts";

const andi = typeI(0x13, 7);
/** A loop of a2 rounds, one in four of which takes a longer way. */
const PROGRAM = [
  inc(a0),
  andi(t0, a0, 3),
  beq(t0, zero, 12),
  bne(a0, a2, -12),
  ebreak,
  inc(a3),
  inc(a3),
  jal(zero, -16),
];
const sorted = (counts) => [...counts].filter(Boolean).sort((a, b) => a - b);

test(
  "each edge between blocks has a counter, which is the same however the code is run",
  (() => {
    let first: Uint32Array | undefined;
    return onEveryBackend((start) => {
      const hooked = start(...PROGRAM);
      hooked.registers.a2 = 1000;
      const blocks = record(hooked, ["block"]);
      hooked.run();
      const edges = new Map();
      for (const [index, { pc }] of blocks.entries()) {
        const edge = `${blocks[index - 1]?.pc} ${pc}`;
        edges.set(edge, (edges.get(edge) ?? 0) + 1);
      }

      for (const [count, isHooked] of [[undefined], [1], [7], [5, true]]) {
        const machine = start(...PROGRAM);
        const counters = new Uint32Array(1 << 12);
        machine.registers.a2 = 1000;
        machine.cover(counters);
        if (isHooked) machine.on("block", () => machine.stop());
        while (machine.run({ count }).reason !== "trap");
        assert.deepEqual(sorted(counters), sorted(edges.values()));
        first ??= counters;
        assert.deepEqual(counters, first);
      }
    });
  })(),
);

test(
  "counters stop at their highest value, can be cleared between runs, and count only in their range and time",
  onEveryBackend((start) => {
    const machine = start(...PROGRAM);
    machine.registers.a2 = 2000;
    const saved = machine.snapshot();
    const again = () => machine.run(machine.restore(saved));
    again();

    const backing = new Uint8Array(3 * 256);
    const stop = machine.cover(backing.subarray(256, 512), { start: at(5) });
    assert.throws(() => machine.cover(new Uint8Array(4)), /cover is counting already/);
    again();
    assert.deepEqual(sorted(backing), [1, 255]);
    backing.fill(0);
    machine.run({ from: at(5), count: 1 });
    assert.deepEqual(sorted(backing.subarray(256, 512)), [1]);
    stop();
    again();
    assert.deepEqual(sorted(backing), [1]);

    const larger = new Uint16Array(1 << 18);
    const stopLarger = machine.cover(larger, { start: at(5) });
    machine.on("code", () => machine.registers.a0 === 1500n && stopLarger(), { end: CODE + 1n });
    again();
    assert.deepEqual(sorted(larger), [1, 374]);
  }),
);
