import assert from "node:assert/strict";
import { test } from "node:test";
import { around, difference, insert, overlapping, remove } from "../../src/memory/interval-tree.ts";
import { Random } from "../property/random.ts";

test("every version of a tree answers as a sorted list does", () => {
  const random = new Random(1);
  const versions = [{ tree: undefined, list: [] }];
  for (let step = 0; step < 2000; step++) {
    let { tree, list } = random.percent(95) ? versions.at(-1) : random.pick(versions);
    const start = random.below(100);
    const item = { start, end: start + 1 + random.below(random.pick([3, 30])), rank: random.below(2) };
    list = list.filter((other) => other.start !== start || other.rank !== item.rank);
    if (random.percent(40)) tree = remove(tree, item);
    else [tree, list] = [insert(tree, item), [...list, item].sort((a, b) => a.start - b.start || a.rank - b.rank)];
    versions.push({ tree, list });

    const point = random.below(130);
    const below = list.filter((each) => each.start < point);
    const reach = below.length > 0 ? Math.max(...below.map(({ end }) => end)) : undefined;
    assert.deepEqual(around(tree, point), { reach, next: list[below.length]?.start });
    assert.deepEqual(
      overlapping(tree, point, point + 5),
      list.filter((each) => each.start < point + 5 && each.end > point),
    );
    const other = random.pick(versions);
    assert.deepEqual(
      difference(tree, other.tree),
      list.filter((each) => !other.list.includes(each)),
    );
  }
});
