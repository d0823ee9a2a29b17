import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Jit, Type } from "../../src/index.ts";
import { Random } from "../property/random.ts";
import { needs } from "../support/index.ts";
import { onEveryBackend } from "./support.ts";

onEveryBackend("allocations are zeroed, aligned and apart, whatever is done with the views of freed ones", (open) => {
  const jit = open();
  const random = new Random(3);
  const live: { memory; mark: number }[] = [];
  const stale: Uint8Array[] = [];
  for (let step = 0; step < 2400; step++) {
    const memory = jit.allocate(1 + random.below(step % 40 === 0 ? 2 << 20 : random.pick([100, 9000])));
    const ends = [0, memory.size - 1].map((offset) => jit.read(memory.address + offset, 1)[0]);
    assert.deepEqual([memory.address % 64, ...ends], [0, 0, 0]);
    live.push({ memory, mark: 1 + (step % 254) });
    memory.bytes.fill(1 + (step % 254));
    if (random.percent(40)) continue;
    const [freed] = live.splice(random.below(live.length), 1);
    stale.push(freed.memory.bytes);
    freed.memory.free();
    assert.throws(() => jit.read(freed.memory.address, 1), /not in the CPU state or in one allocation/);
  }
  for (const bytes of stale) if (bytes.length > 0) bytes.fill(255);
  for (const { memory, mark } of live) assert.deepEqual([memory.bytes[0], memory.bytes.at(-1)], [mark, mark]);
});

onEveryBackend("freed memory is used again, and comes back zeroed", (open) => {
  const jit = open();
  const swap = jit.function({ parameters: [Type.pointer], result: Type.i32 }, (ir, at) => {
    const old = ir.ld(Type.i32, at, 60);
    ir.st(ir.i32(-1), at, 60);
    return old;
  });
  const addresses = new Set();
  for (let round = 0; round < 1000; round++) {
    const memory = jit.allocate(round % 2 ? 64 : 20_000);
    addresses.add(memory.address);
    assert.equal(swap(memory.address), 0);
    memory[Symbol.dispose]();
  }
  assert.ok(addresses.size <= 2, `${addresses.size}`);
});

test("many allocations take few of the process's mappings", needs("native"), () => {
  const mappings = () => readFileSync("/proc/self/maps", "latin1").split("\n").length;
  const jit = new Jit({ backend: "x64" });
  const before = mappings();
  for (let round = 0; round < 20_000; round++) {
    const memory = jit.allocate(round % 4 ? 64 : 5000);
    memory.bytes[0] = 1;
    if (round % 3 > 0) memory.free();
  }
  assert.ok(mappings() - before < 2500, `${mappings() - before}`);
  jit.dispose();
});
