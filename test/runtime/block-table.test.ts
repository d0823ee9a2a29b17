import assert from "node:assert/strict";
import { test } from "node:test";
import { REMOVED } from "../../src/backend/block-table.ts";
import { nativeBackend } from "../../src/backend/host-backend.ts";
import { FileHeader } from "../../src/backend/templates.ts";
import { mapMemory } from "../../src/host/native-memory.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { needs } from "../support/index.ts";

test("a block table keeps each key's entry and tag as it grows, and is empty after clearing", needs("native"), () => {
  // Only a back end that is given templates has a table that grows. These suit no CPU.
  const templates = { file: mapMemory(FileHeader.bytes), isDefaultModel: true };
  const backend = nativeBackend.create({ layout: new StateLayout(), templates });
  const { table } = backend;
  const keyOf = (n: number) => [4 * (n >> 2), n & 1, (n >> 1) & 1] as const;
  const entryOf = (n: number) => (n % 7 === 0 ? REMOVED : n + 1);
  for (const [count, sizes] of [
    [100_000, [1 << 13, 1 << 15, 1 << 17, 1 << 19]],
    [1000, [1 << 13]],
  ] as const) {
    const seen = new Set();
    for (let n = 0; n < count; n++) {
      assert.equal(table.get(...keyOf(n)), 0);
      table.setTag(table.set(...keyOf(n), entryOf(n)), ~n);
      seen.add(table.size);
    }
    assert.deepEqual([...seen], sizes);
    for (let n = 0; n < count; n++) {
      assert.ok(table.get(...keyOf(n)) === entryOf(n) && table.tagAt(table.indexOf(...keyOf(n))) === ~n, `key ${n}`);
    }
    table.clear();
  }
  backend.dispose();
});
