/**
 * The routines that stitch a cold block and chain a jump to it. They keep the books that `BlockCache` and
 * `BlockTable` do, so JavaScript can treat their blocks as it does the pipeline's.
 */
import { Header, RUNNING } from "../../../ir/state.ts";
import { Barrier, Cond } from "../../../ir/types.ts";
import { Bucket, EMPTY } from "../../block-table.ts";
import { GUEST_PAGE_BITS, PAGE_BYTES } from "../../memory-model.ts";
import { BlockField, Link, NIL } from "../../records.ts";
import { Area, FileHeader, KEEPS_MEMO, Source, Template } from "../../templates.ts";
import { NO_JUMP } from "../code-writer.ts";
import type { LeaveIf, Routine, RoutineBuilder, Word } from "../routines/builder.ts";
import { firstBucketOf } from "../routines/find-block.ts";
import { Lock, Search, Shared } from "../routines/layout.ts";
import { unlock } from "../routines/turns.ts";
import { Preamble, SlotRecord } from "../slots.ts";
import {
  ARRAY_COUNT,
  arrayAt,
  BLOCK_BYTES,
  BLOCKS,
  Growing,
  LINK_BYTES,
  OPEN_PAGES,
  Stitch,
  sourceAt,
} from "./layout.ts";

const recordAt = (r: RoutineBuilder, stitch: Word, array: number, index: Word, bytes: number): Word =>
  r.element(r.load(stitch, arrayAt(array, Growing.address)), index, bytes);

const codeAt = (r: RoutineBuilder, stitch: Word, offset: Word): Word =>
  r.add(r.load(stitch, arrayAt(Area.code, Growing.address)), offset);

const searchField = (r: RoutineBuilder, stitch: Word, field: Search): Word =>
  r.load(r.load(stitch, Stitch.search), field);

const bucketAt = (r: RoutineBuilder, stitch: Word, index: Word): Word =>
  r.element(searchField(r, stitch, Search.table), index, 4 * Bucket.words);

/** The tags follow the buckets. */
const tagAt = (r: RoutineBuilder, stitch: Word, index: Word): Word =>
  r.element(bucketAt(r, stitch, r.add(searchField(r, stitch, Search.mask), 1n)), index, 4);

/** Gives the index of the bucket that holds an address in mode 0, or of the empty one where it would go. */
export const findBucket: Routine = (r, stitch, pc) => {
  const index = r.variable(firstBucketOf(r, r.load(stitch, Stitch.search), pc));
  r.loop((foundIf) => {
    const bucket = bucketAt(r, stitch, index);
    foundIf(r.load32(bucket, 4 * Bucket.entry), Cond.eq, BigInt(EMPTY));
    foundIf(r.or(r.xor(r.load(bucket, 4 * Bucket.pcLow), pc), r.load32(bucket, 4 * Bucket.mode)), Cond.eq, 0n);
    r.set(index, r.and(r.add(index, 1n), searchField(r, stitch, Search.mask)));
  });
  r.return(index);
};

function leaveIfFull(r: RoutineBuilder, stitch: Word, leaveIf: LeaveIf): void {
  for (let array = 0; array < ARRAY_COUNT; array++) {
    leaveIf(r.load(stitch, arrayAt(array, Growing.used)), Cond.ge, r.load(stitch, arrayAt(array, Growing.limit)));
  }
}

/** Gives the new block, or `NIL`. It ends before a page that is not open, and before an instruction that has no template. */
export const stitchBlock: Routine = (r, stitch, start) => {
  const giveUpIf: LeaveIf = (a, cond, b) => r.when(a, cond, b, () => r.return(BigInt(NIL)));
  const file = r.load(stitch, Stitch.file);
  const common = (field: FileHeader): Word => r.add(file, r.load32(file, field));
  const page = r.shr(start, BigInt(GUEST_PAGE_BITS));
  const slotOf = (number: Word): Word =>
    r.load(r.element(stitch, r.and(number, BigInt(OPEN_PAGES - 1)), 8), Stitch.openPages);
  giveUpIf(slotOf(page), Cond.ne, r.add(page, 1n));
  const end = r.variable(r.add(r.or(start, BigInt(PAGE_BYTES - 1)), 1n));
  r.when(slotOf(r.add(page, 1n)), Cond.eq, r.add(page, 2n), () => r.set(end, r.add(end, BigInt(PAGE_BYTES))));
  const room = (): Word => r.sub(end, r.load(stitch, sourceAt(Source.pc)));

  giveUpIf(start, Cond.tstne, r.load32(file, FileHeader.misalignment));
  leaveIfFull(r, stitch, giveUpIf);
  r.store(stitch, sourceAt(Source.pc), start);
  const template = r.variable(r.call("findTemplate", stitch, 0n, room()));
  giveUpIf(template, Cond.eq, 0n);

  r.increase(stitch, arrayAt(Area.code, Growing.used), BigInt(Preamble.bytes));
  r.store(stitch, sourceAt(Source.entry), r.load(stitch, arrayAt(Area.code, Growing.used)));
  r.call("placeTemplate", stitch, common(FileHeader.head));
  const [count, memo] = [r.variable(0n), r.variable(0n)];
  r.loop((endIf) => {
    r.call("placeTemplate", stitch, template);
    const size = r.load8(template, Template.size);
    r.increase(stitch, sourceAt(Source.pc), size);
    r.when(size, Cond.ne, 0n, () => r.set(count, r.add(count, 1n)));
    endIf(r.load8(template, Template.terminator), Cond.ne, 0n);
    const left = r.load8(template, Template.memo);
    r.when(left, Cond.ne, BigInt(KEEPS_MEMO), () => r.set(memo, left));
    r.set(template, common(FileHeader.continuation));
    r.block((cutIf) => {
      cutIf(count, Cond.ge, r.load(stitch, Stitch.maxInstructions));
      leaveIfFull(r, stitch, cutIf);
      const next = r.call("findTemplate", stitch, memo, room());
      cutIf(next, Cond.eq, 0n);
      r.set(template, next);
    });
  });
  r.return(install(r, stitch, start, count, template));
};

/** Writes the preamble, the record and the counters of the block just placed, and then enters it in the table. */
function install(r: RoutineBuilder, stitch: Word, start: Word, count: Word, last: Word): Word {
  const source = (name: Source): Word => r.load(stitch, sourceAt(name));
  const [block, entry] = [source(Source.block), source(Source.entry)];
  const end = r.load(stitch, arrayAt(Area.code, Growing.used));
  const linkCount = r.shr(r.load16(last, Template.lengths + 2 * Area.links), BigInt(Math.log2(LINK_BYTES)));
  const slots = r.sub(end, r.mul(linkCount, BigInt(SlotRecord.bytes)));
  r.store32(codeAt(r, stitch, entry), Preamble.codeEnd, slots);
  r.store32(codeAt(r, stitch, entry), Preamble.slots, slots);
  r.store32(codeAt(r, stitch, entry), Preamble.end, end);

  const record = recordAt(r, stitch, BLOCKS, block, BLOCK_BYTES);
  const set = (field: BlockField, value: Word): void => r.store32(record, 4 * field, value);
  r.store(record, 4 * BlockField.pcLow, start);
  set(BlockField.code, entry);
  set(BlockField.instructions, count);
  set(BlockField.stitchedBytes, r.sub(source(Source.pc), start));
  set(BlockField.terminator, r.load8(last, Template.terminator));
  for (const name of ["next", "taken"] as const) {
    const link = r.load8(last, Template[name]);
    r.when(link, Cond.ne, BigInt(NIL), () => set(BlockField[name], r.add(source(Source.link), r.sub(link, 1n))));
  }
  // The counter of its runs, and then that of its branch, which starts at 0.
  r.store(r.element(codeAt(r, stitch, source(Source.counters)), block, 8), 0, r.load(stitch, Stitch.hotThreshold));

  const index = r.call("findBucket", stitch, start);
  const bucket = bucketAt(r, stitch, index);
  r.store(bucket, 4 * Bucket.pcLow, start);
  r.store32(tagAt(r, stitch, index), 0, block);
  r.barrier(Barrier.storeStore);
  r.store32(bucket, 4 * Bucket.entry, entry);

  r.increase(stitch, arrayAt(BLOCKS, Growing.used), BigInt(BLOCK_BYTES));
  r.increase(stitch, sourceAt(Source.block), 1n);
  r.increase(stitch, Stitch.blocks, 1n);
  r.increase(stitch, Stitch.instructions, count);
  r.increase(stitch, Stitch.codeBytes, r.sub(end, entry));
  return block;
}

/** Gives the block at an address, new if need be, or `NIL`. One that was dropped is left to JavaScript, which knows why. */
export const ensureBlock: Routine = (r, stitch, pc) => {
  const index = r.call("findBucket", stitch, pc);
  r.when(r.load32(bucketAt(r, stitch, index), 4 * Bucket.entry), Cond.ne, BigInt(EMPTY), () =>
    r.return(r.load32(tagAt(r, stitch, index))),
  );
  r.return(r.call("stitchBlock", stitch, pc));
};

/** The books are JavaScript's, so a thread takes its lock to touch them. If that is held, it goes to JavaScript after all. */
function withLock(r: RoutineBuilder, env: Word, stitch: Word, work: (giveUpIf: LeaveIf) => Word): void {
  const code = r.variable(0n);
  r.block((skipIf) => {
    skipIf(r.load(stitch, Stitch.file), Cond.eq, 0n);
    skipIf(r.load32(env, Header.mode), Cond.ne, 0n);
    skipIf(r.load32(env, Header.running), Cond.ne, BigInt(RUNNING));
    skipIf(r.compareExchange(r.shared(Shared.lock), BigInt(Lock.free), BigInt(Lock.held)), Cond.ne, BigInt(Lock.free));
    r.block((giveUpIf) => r.set(code, codeAt(r, stitch, work(giveUpIf))));
    unlock(r);
  });
  r.return(code);
}

function recordOf(r: RoutineBuilder, stitch: Word, block: Word, giveUpIf: LeaveIf): Word {
  giveUpIf(block, Cond.eq, BigInt(NIL));
  return recordAt(r, stitch, BLOCKS, block, BLOCK_BYTES);
}

/** For an indirect jump that found no code. Gives the host address to go to, or 0. */
export const stitchTarget: Routine = (r, env, pc, stitch) =>
  withLock(r, env, stitch, (giveUpIf) =>
    r.load32(recordOf(r, stitch, r.call("ensureBlock", stitch, pc), giveUpIf), 4 * BlockField.code),
  );

/** For an exit. If it is that of a link, this chains the link, and gives the host address to go to. Otherwise it gives 0. */
export const followLink: Routine = (r, env, exit, stitch) => {
  const link = r.sub(exit, r.load(stitch, Stitch.firstLinkExit));
  r.when(link, Cond.le, BigInt(NIL), () => r.return());
  withLock(r, env, stitch, (giveUpIf) => {
    const record = recordAt(r, stitch, Area.links, link, LINK_BYTES);
    const field = (name: Link): Word => r.load32(record, 4 * name);
    const slots = r.load32(codeAt(r, stitch, field(Link.from)), Preamble.slots);
    const slot = r.element(codeAt(r, stitch, slots), field(Link.slot), SlotRecord.bytes);
    giveUpIf(r.or(field(Link.mode), field(Link.chainedTo)), Cond.ne, 0n);
    giveUpIf(r.load32(slot, SlotRecord.gate), Cond.ne, BigInt(NO_JUMP));
    giveUpIf(r.load32(slot, SlotRecord.jump), Cond.eq, BigInt(NO_JUMP));
    const block = r.call("ensureBlock", stitch, r.load(record, 4 * Link.pcLow));
    const target = recordOf(r, stitch, block, giveUpIf);

    r.store32(record, 4 * Link.chainedTo, block);
    r.store32(record, 4 * Link.nextIncoming, r.load32(target, 4 * BlockField.incoming));
    r.store32(target, 4 * BlockField.incoming, link);
    const [jump, code] = [r.load32(slot, SlotRecord.jump), r.load32(target, 4 * BlockField.code)];
    r.store32(codeAt(r, stitch, jump), 0, r.sub(code, r.add(jump, BigInt(r.host.jumpOrigin))));
    return code;
  });
};
