/** The search of the block table, for an indirect jump that the jump cache has missed. */
import { GUEST_MODE, Header, RUNNING } from "../../../ir/state.ts";
import { Barrier, Cond, MemOp } from "../../../ir/types.ts";
import { Bucket, EMPTY, HASH_MULTIPLIER } from "../../block-table.ts";
import { CacheEntry } from "../cpu-fields.ts";
import type { Routine, RoutineBuilder, Word } from "./builder.ts";

/**
 * Gives the host address of the code for `pc`, and puts it in the jump cache. Gives 0 if there is none, or if an
 * interrupt is due. `table` and `shift` are the `BlockTable`'s, and `jumpCache` is an offset from `env`.
 */
export const findBlock: Routine = (r, env, pc, table, shift, buffer, jumpCache) => {
  const hash = r.unsigned32(r.mul(r.shr(r.unsigned32(pc), 1n), BigInt(HASH_MULTIPLIER)));
  const index = r.variable(r.shr(hash, shift));
  r.loop(() => {
    const bucket = r.element(table, index, 4 * Bucket.words);
    r.when(r.load32(bucket, 4 * Bucket.entry), Cond.eq, BigInt(EMPTY), () => r.return());
    // The entry is written last, so the key is whole.
    r.barrier(Barrier.loadLoad);
    r.block((skipIf) => {
      skipIf(r.load(bucket, 4 * Bucket.pcLow), Cond.ne, pc);
      skipIf(r.load32(bucket, 4 * Bucket.mode), Cond.ne, r.load32(env, Header.mode));
      cacheAndReturn(r, env, pc, bucket, buffer, r.add(env, jumpCache));
    });
    r.set(index, r.and(r.add(index, 1n), r.shr(0xffff_ffffn, shift)));
  });
};

function cacheAndReturn(r: RoutineBuilder, env: Word, pc: Word, bucket: Word, buffer: Word, cache: Word): void {
  // The cache is only for guest mode 0. Other code goes to its first entry, which is to say nowhere.
  const halfIndex = r.variable(r.and(pc, r.load32(env, Header.running)));
  r.when(r.load32(env, Header.mode), Cond.tstne, BigInt(GUEST_MODE), () => r.set(halfIndex, 0n));
  const cached = r.element(cache, halfIndex, CacheEntry.bytes / 2);
  // The key goes into the cache before the entry is read, with a barrier between. So if another thread removes the
  // entry and then evicts the key, either this sees the removal or the eviction sees the key.
  r.exchange(cached, pc, MemOp.u64);
  r.block((giveUpIf) => {
    const entry = r.load32(bucket, 4 * Bucket.entry);
    giveUpIf(entry, Cond.lt, 0n);
    giveUpIf(r.load32(env, Header.running), Cond.ne, BigInt(RUNNING));
    const code = r.add(buffer, entry);
    // The cache's first entry must go on leading here.
    r.when(halfIndex, Cond.eq, 0n, () => r.return(code));
    r.store(cached, CacheEntry.code, code);
    r.return(code);
  });
  r.store(cached, CacheEntry.pc, 0n);
  r.return();
}
