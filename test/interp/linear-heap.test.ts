import assert from "node:assert/strict";
import { test } from "node:test";
import { LinearHeap } from "../../src/host/linear-heap.ts";
import { Random } from "../property/random.ts";

function churn(heap: LinearHeap): void {
  const random = new Random(1);
  const live: { address: number; size: number; mark: number }[] = [];
  const kept = heap.chunk(64);
  kept.words[3] = 77;
  const release = () => {
    const [{ address, size, mark }] = live.splice(random.below(live.length), 1);
    assert.ok(
      heap.bytes(address, size).every((byte) => byte === mark),
      "another allocation overlapped it",
    );
    heap.free(address, size);
  };
  for (let step = 0; step < 2000; step++) {
    const size = random.percent(30) ? 4096 * (1 + random.below(4)) : 1 + random.below(3000);
    const address = heap.allocate(size);
    assert.ok(address > 0 && address % (size % 4096 ? 64 : 4096) === 0);
    assert.ok(!heap.bytes(address, size).some(Boolean));
    live.push({ address, size, mark: 1 + (step % 255) });
    heap.bytes(address, size).fill(1 + (step % 255));
    if (random.percent(60)) release();
  }
  while (live.length > 0) release();
  assert.equal(kept.view.getInt32(12, true), 77);
  kept.free();
  assert.equal(heap.used, 0);
  assert.equal(heap.allocate(1 << 20), kept.address, "what was freed is one span again");
}

test("allocations are aligned, zeroed and apart, and all come back", () => churn(new LinearHeap()));

test("it works without WebAssembly", () => {
  const { WebAssembly } = globalThis;
  globalThis.WebAssembly = undefined;
  const heap = new LinearHeap();
  globalThis.WebAssembly = WebAssembly;
  assert.equal(heap.memory, undefined);
  churn(heap);
});

test("too much, and freeing twice, are errors", () => {
  const heap = new LinearHeap();
  assert.throws(() => heap.allocate(2 ** 32), /out of memory/);
  const [first] = [heap.allocate(100), heap.allocate(100)];
  heap.free(first, 100);
  assert.throws(() => heap.free(first, 100), /not allocated/);
});
