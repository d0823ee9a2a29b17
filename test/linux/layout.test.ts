/** The bookkeeping of addresses and descriptors, against models that are too simple to be wrong. */
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Mappings } from "../../src/linux/memory/mappings.ts";

const SIZE = 24;
const file = { path: "/file", major: 0, minor: 0, inode: 1, size: 0 };
const change = fc.record({
  start: fc.nat(SIZE - 1),
  length: fc.integer({ min: 1, max: 8 }),
  access: fc.constantFrom(undefined, 1, 3),
  skew: fc.constantFrom(undefined, 0, 5),
});

test("the list of mappings agrees with an array of pages", () => {
  const property = fc.property(
    fc.array(change, { maxLength: 12 }),
    fc.integer({ min: 1, max: 5 }),
    (changes, wanted) => {
      const mappings = new Mappings();
      const pages: ({ access: number; offset?: number } | undefined)[] = new Array(SIZE + 16).fill(undefined);
      for (const { start, length, access, skew } of changes) {
        const end = start + length;
        const backing = skew === undefined ? { offset: 0 } : { file, offset: start + skew };
        if (access) mappings.add({ start, end, access, shared: false, ...backing });
        else mappings.remove(start, end);
        for (let at = start; at < end; at++)
          pages[at] = access && { access, offset: skew === undefined ? skew : at + skew };
      }
      for (let at = 0; at < SIZE; at++) {
        const found = mappings.find(at);
        assert.deepEqual(
          found && { access: found.access, offset: found.file && found.offset + at - found.start },
          pages[at],
        );
        const writable = pages.slice(at).findIndex((page) => page?.access !== 3);
        assert.equal(mappings.extent(at, wanted, 2), Math.min(writable, wanted));
        const fits = (start: number): boolean => pages.slice(start, start + wanted).every((page) => !page);
        assert.equal(mappings.isFree(at, at + wanted), fits(at));
        assert.equal(
          mappings.highestGap(wanted, 2, at),
          [...pages.keys()].findLast((i) => i >= 2 && i + wanted <= at && fits(i)),
        );
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});
