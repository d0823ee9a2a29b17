/** The block table, as routines see it. `BlockTable` describes it. */
import { Barrier, Cond } from "../../../ir/types.ts";
import { Bucket, EMPTY, HASH_MULTIPLIER, NEIGHBOUR_BITS, NEIGHBOUR_MASK, SPACING_BITS } from "../../block-table.ts";
import type { Routine, RoutineBuilder, Value, Word } from "./builder.ts";
import { Search } from "./layout.ts";

type Table = Readonly<Record<"buckets" | "shift" | "mask", Word>>;

/** `growTable` writes these in the other order, so an index made from them never lies past the buckets. */
export function tableOf(r: RoutineBuilder, search: Word): Table {
  const [shift, mask] = [r.load(search, Search.shift), r.load(search, Search.mask)];
  r.barrier(Barrier.loadLoad);
  return { shift, mask, buckets: r.load(search, Search.table) };
}

/** As `firstBucket` gives it. */
export function firstBucketOf(r: RoutineBuilder, shift: Word, pc: Word): Word {
  const hash = r.unsigned32(r.mul(r.shr(r.unsigned32(pc), BigInt(NEIGHBOUR_BITS)), BigInt(HASH_MULTIPLIER)));
  return r.xor(r.shr(hash, shift), r.and(r.shr(pc, BigInt(SPACING_BITS)), BigInt(NEIGHBOUR_MASK)));
}

/** The tags follow the buckets. */
export const tagAt = (r: RoutineBuilder, { buckets, mask }: Table, index: Word): Word =>
  r.element(r.element(buckets, r.add(mask, 1n), 4 * Bucket.words), index, 4);

/** Gives the index of the bucket that holds a key, or of the empty one where it would go. */
export function findBucket(r: RoutineBuilder, { buckets, shift, mask }: Table, pc: Word, mode: Value): Word {
  const index = r.variable(firstBucketOf(r, shift, pc));
  r.loop((foundIf) => {
    const bucket = r.element(buckets, index, 4 * Bucket.words);
    foundIf(r.load32(bucket, 4 * Bucket.entry), Cond.eq, BigInt(EMPTY));
    const pcDifference = r.xor(r.load(bucket, 4 * Bucket.pcLow), pc);
    foundIf(r.or(pcDifference, r.xor(r.load32(bucket, 4 * Bucket.mode), mode)), Cond.eq, 0n);
    r.set(index, r.and(r.add(index, 1n), mask));
  });
  return index;
}

export function fillBucket(
  r: RoutineBuilder,
  table: Table,
  { pc, mode, entry, tag }: { pc: Word; mode: Value; entry: Word; tag: Word },
): void {
  const index = findBucket(r, table, pc, mode);
  const bucket = r.element(table.buckets, index, 4 * Bucket.words);
  r.store(bucket, 4 * Bucket.pcLow, pc);
  r.store32(bucket, 4 * Bucket.mode, mode);
  r.store32(tagAt(r, table, index), 0, tag);
  r.barrier(Barrier.storeStore);
  r.store32(bucket, 4 * Bucket.entry, entry);
}

/** Copies every key to a larger, empty table, which takes the old one's place. Other threads may be searching. */
export const growTable: Routine = (r, search, buckets, shift, mask) => {
  const old = tableOf(r, search);
  r.times(r.add(old.mask, 1n), (index) => {
    const bucket = r.element(old.buckets, index, 4 * Bucket.words);
    const entry = r.load32(bucket, 4 * Bucket.entry);
    r.when(entry, Cond.ne, BigInt(EMPTY), () => {
      const [pc, mode] = [r.load(bucket, 4 * Bucket.pcLow), r.load32(bucket, 4 * Bucket.mode)];
      fillBucket(r, { buckets, shift, mask }, { pc, mode, entry, tag: r.load32(tagAt(r, old, index)) });
    });
  });
  r.barrier(Barrier.storeStore);
  r.store(search, Search.table, buckets);
  r.barrier(Barrier.storeStore);
  r.store(search, Search.mask, mask);
  r.store(search, Search.shift, shift);
};
