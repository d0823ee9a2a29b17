/**
 * The routines that stitch a cold block. They keep the books that `BlockCache` and `BlockTable` do, so JavaScript can
 * treat their blocks as it does the pipeline's.
 */
import { Cond } from "../../../ir/types.ts";
import { Bucket, EMPTY } from "../../block-table.ts";
import { GUEST_PAGE_BITS, PAGE_BYTES } from "../../memory-model.ts";
import { BlockField, NIL } from "../../records.ts";
import { Area, FileHeader, KEEPS_MEMO, Source, Template } from "../../templates.ts";
import type { LeaveIf, Routine, RoutineBuilder, Word } from "../routines/builder.ts";
import { fillBucket, findBucket, tableOf, tagAt } from "../routines/table.ts";
import { Preamble, SlotRecord } from "../slots.ts";
import {
  ARRAY_COUNT,
  arrayAt,
  BLOCK_BYTES,
  BLOCKS,
  Growing,
  LINK_BYTES,
  PAGE_SLOTS,
  Stitch,
  sourceAt,
} from "./layout.ts";

export const recordAt = (r: RoutineBuilder, stitch: Word, array: number, index: Word, bytes: number): Word =>
  r.element(r.load(stitch, arrayAt(array, Growing.address)), index, bytes);

export const codeAt = (r: RoutineBuilder, stitch: Word, offset: Word): Word =>
  r.add(r.load(stitch, arrayAt(Area.code, Growing.address)), offset);

export const countersOf = (r: RoutineBuilder, stitch: Word, block: Word): Word =>
  r.element(codeAt(r, stitch, r.load(stitch, sourceAt(Source.counters))), block, 8);

/** To be offset by one of the tables of pages. */
const slotOf = (r: RoutineBuilder, stitch: Word, page: Word): Word =>
  r.element(stitch, r.and(page, BigInt(PAGE_SLOTS - 1)), 4);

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
  const mismatchOf = (number: Word): Word =>
    r.sub(r.load32(slotOf(r, stitch, number), Stitch.openPages), r.shr(number, BigInt(Math.log2(PAGE_SLOTS))));
  giveUpIf(mismatchOf(page), Cond.ne, 1n);
  const end = r.variable(r.add(r.or(start, BigInt(PAGE_BYTES - 1)), 1n));
  r.when(mismatchOf(r.add(page, 1n)), Cond.eq, 1n, () => r.set(end, r.add(end, BigInt(PAGE_BYTES))));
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
  const slot = slotOf(r, stitch, r.shr(start, BigInt(GUEST_PAGE_BITS)));
  set(BlockField.nextOnPage, r.load32(slot, Stitch.pageBlocks));
  r.store32(slot, Stitch.pageBlocks, block);
  // The counter of its runs, and then that of its branch, which starts at 0.
  r.store(countersOf(r, stitch, block), 0, r.load(stitch, Stitch.hotThreshold));

  fillBucket(r, tableOf(r, r.load(stitch, Stitch.search)), { pc: start, mode: 0n, entry, tag: block });

  r.increase(stitch, arrayAt(BLOCKS, Growing.used), BigInt(BLOCK_BYTES));
  r.increase(stitch, sourceAt(Source.block), 1n);
  r.increase(stitch, Stitch.blocks, 1n);
  r.increase(stitch, Stitch.instructions, count);
  r.increase(stitch, Stitch.codeBytes, r.sub(end, entry));
  return block;
}

/** Gives the block at an address, new if need be, or `NIL`. One that was dropped is left to JavaScript, which knows why. */
export const ensureBlock: Routine = (r, stitch, pc) => {
  const table = tableOf(r, r.load(stitch, Stitch.search));
  const index = findBucket(r, table, pc, 0n);
  const entry = r.load32(r.element(table.buckets, index, 4 * Bucket.words), 4 * Bucket.entry);
  r.when(entry, Cond.ne, BigInt(EMPTY), () => r.return(r.load32(tagAt(r, table, index))));
  r.return(r.call("stitchBlock", stitch, pc));
};

/** Enters in the table the blocks of an image that start in a range, and gives how many those are. */
export const enterBlocks: Routine = (r, stitch, start, end) => {
  const table = tableOf(r, r.load(stitch, Stitch.search));
  const entered = r.variable(0n);
  r.times(r.load(stitch, sourceAt(Source.block)), (block) => {
    r.block((skipIf) => {
      const record = recordAt(r, stitch, BLOCKS, block, BLOCK_BYTES);
      const pc = r.load(record, 4 * BlockField.pcLow);
      skipIf(r.sub(pc, start), Cond.geu, r.sub(end, start));
      const entry = r.load32(record, 4 * BlockField.code);
      skipIf(entry, Cond.eq, 0n);
      r.store32(record, 4 * BlockField.laps, 0n);
      fillBucket(r, table, { pc, mode: r.load32(record, 4 * BlockField.mode), entry, tag: block });
      r.set(entered, r.add(entered, 1n));
    });
  });
  r.return(entered);
};
