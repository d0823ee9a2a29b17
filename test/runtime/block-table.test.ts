import assert from "node:assert/strict";
import { test } from "node:test";
import { BlockTable, REMOVED, stagesUpTo } from "../../src/backend/block-table.ts";
import { nativeHeap } from "../../src/host/native-memory.ts";
import { needs } from "../support/index.ts";

test("a block table keeps each key's entry and tag as it grows, and is empty after clearing", needs("native"), () => {
  const table = new BlockTable(nativeHeap, 14, stagesUpTo(14));
  const keyOf = (n: number) => [4 * (n >> 2), n & 1, (n >> 1) & 1] as const;
  const entryOf = (n: number) => (n % 7 === 0 ? REMOVED : n + 1);
  for (const count of [table.limit, 1000]) {
    assert.equal(table.size, 256);
    for (let n = 0; n < count; n++) {
      assert.equal(table.get(...keyOf(n)), 0);
      table.setTag(table.set(...keyOf(n), entryOf(n)), ~n);
    }
    for (let n = 0; n < count; n++) {
      assert.deepEqual([table.get(...keyOf(n)), table.tagAt(table.indexOf(...keyOf(n)))], [entryOf(n), ~n]);
    }
    table.clear();
  }
  table.share();
  table.clear();
  assert.equal(table.size, table.capacity);
  table.free();
});
