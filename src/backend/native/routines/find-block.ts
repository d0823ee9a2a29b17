/** The search of the block table, for an indirect jump that the jump cache cannot serve. */
import { GUEST_MODE, Header, RUNNING } from "../../../ir/state.ts";
import { Barrier, Cond } from "../../../ir/types.ts";
import { Bucket, EMPTY } from "../../block-table.ts";
import { CacheEntry } from "../cpu-fields.ts";
import type { LeaveIf, Routine, RoutineBuilder, Word } from "./builder.ts";
import { Search } from "./layout.ts";
import { firstBucketOf, tableOf } from "./table.ts";

/**
 * Gives the host address of the code for `pc`, and puts it in the jump cache. Gives 0 if there is none, or if an
 * interrupt is due.
 */
export const findBlock: Routine = (r, env, pc, search) => {
  const { buckets, shift, mask } = tableOf(r, search);
  const index = r.variable(firstBucketOf(r, shift, pc));
  r.loop((giveUpIf) => {
    r.block((tryNextIf) => {
      const bucket = r.element(buckets, index, 4 * Bucket.words);
      giveUpIf(r.load32(bucket, 4 * Bucket.entry), Cond.eq, BigInt(EMPTY));
      // The entry is written last, so the key is whole.
      r.barrier(Barrier.loadLoad);
      tryNextIf(r.load(bucket, 4 * Bucket.pcLow), Cond.ne, pc);
      tryNextIf(r.load32(bucket, 4 * Bucket.mode), Cond.ne, r.load32(env, Header.mode));
      returnCode(r, { env, pc, search, bucket }, giveUpIf);
    });
    r.set(index, r.and(r.add(index, 1n), mask));
  });
};

function returnCode(
  r: RoutineBuilder,
  found: Record<"env" | "pc" | "search" | "bucket", Word>,
  giveUpIf: LeaveIf,
): void {
  const { env, pc, search, bucket } = found;
  // It is `EMPTY` again if the table has just moved to its next stage.
  const entry = (): Word => r.load32(bucket, 4 * Bucket.entry);
  const codeOf = (offset: Word): Word => r.add(offset, r.load(search, Search.buffer));

  giveUpIf(r.load32(env, Header.running), Cond.ne, BigInt(RUNNING));
  r.block((skipCacheIf) => {
    // The cache is only for guest mode 0, and its first entry must go on leading here.
    const halfIndex = r.and(pc, BigInt(RUNNING));
    skipCacheIf(r.load32(env, Header.mode), Cond.tstne, BigInt(GUEST_MODE));
    skipCacheIf(halfIndex, Cond.eq, 0n);

    // The key goes into the cache before the entry is read, with a barrier between. So if another thread removes the
    // entry and then evicts the key, either this sees the removal or the eviction sees the key.
    const cached = r.element(r.add(env, r.load(search, Search.jumpCache)), halfIndex, CacheEntry.bytes / 2);
    r.store(cached, CacheEntry.pc, pc);
    r.when(r.load(search, Search.hasThreads), Cond.ne, 0n, () => r.barrier(Barrier.storeLoad));
    r.block((isRemovedIf) => {
      const offset = entry();
      isRemovedIf(offset, Cond.le, 0n);
      const code = codeOf(offset);
      r.store(cached, CacheEntry.code, code);
      r.return(code);
    });
    r.store(cached, CacheEntry.pc, 0n);
    r.return();
  });

  const offset = entry();
  giveUpIf(offset, Cond.le, 0n);
  r.return(codeOf(offset));
}
