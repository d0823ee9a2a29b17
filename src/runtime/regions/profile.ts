/** What cold blocks have counted as they ran: how often, which way they branched, and where they jumped. */
import { type Backend, TARGET_BYTES } from "../../backend/backend.ts";
import { BlockField, NIL } from "../../backend/records.ts";
import type { Chunk } from "../../host/heap.ts";
import type { Builder } from "../../ir/builder.ts";
import { Cond, Type } from "../../ir/types.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import { type BlockReader, Terminator } from "../translate/block-reader.ts";

/** A block's first counter counts down its runs, and its second the runs that did not branch. */
export const runCounter = (block: number): number => 2 * block;
export const straightCounter = (block: number): number => 2 * block + 1;

/** The words kept for a block that ends in a computed jump or call. */
enum TargetRecord {
  latestLow,
  changes,
  words = TARGET_BYTES / 4,
}

/** A block has to have run at least the threshold over this many times, or its counters say too little. */
const MIN_RUNS_DIVISOR = 100;
/** A jump through a table of imports goes to the dynamic linker first, which makes two changes. */
const FREE_CHANGES = 2;
const RUNS_PER_CHANGE = 50;

/** Emits the ops by which the cold block just read notes where its computed jump or call is about to go. */
export function emitNoteTarget(ir: Builder, { terminator, target }: BlockReader, targets: bigint, block: number): void {
  if ((terminator !== Terminator.call && terminator !== Terminator.jump) || ir.fn.isConstant(target)) return;
  const record = ir.pointer(targets + BigInt(4 * TargetRecord.words * block));
  const low = ir.extrl(target);
  const changed = ir.setcond(Cond.ne, low, ir.ld(Type.i32, record, 4 * TargetRecord.latestLow));
  ir.st(ir.add(changed, ir.ld(Type.i32, record, 4 * TargetRecord.changes)), record, 4 * TargetRecord.changes);
  ir.st(low, record, 4 * TargetRecord.latestLow);
}

export class Profile {
  private readonly targets: Chunk | undefined;

  constructor(
    private readonly cache: BlockCache,
    private readonly backend: Backend,
  ) {
    if (backend.regionLimits?.guessesTargets)
      this.targets = backend.targets ?? backend.heap.chunk(TARGET_BYTES * backend.table.capacity, true);
  }

  reset(block: number): void {
    const { counters, hotThreshold } = this.backend;
    counters[runCounter(block)] = hotThreshold;
    counters[straightCounter(block)] = 0;
    this.cache.blocks.set(block, BlockField.earlierRuns, 0);
  }

  /** The block has to get hot anew. What is known of it stays. */
  restart(block: number): void {
    this.cache.blocks.set(block, BlockField.earlierRuns, this.runsOf(block));
    this.cache.blocks.set(block, BlockField.laps, 0);
    this.backend.counters[runCounter(block)] = this.backend.hotThreshold;
  }

  /** Starts the counter of a block again, which has just run out. That run will be counted once more. */
  lap(block: number): void {
    const laps = this.lapsOf(block) + 1;
    this.restart(block);
    this.backend.counters[runCounter(block)]++;
    this.cache.blocks.set(block, BlockField.laps, laps);
  }

  lapsOf(block: number): number {
    return this.cache.blocks.get(block, BlockField.laps);
  }

  /** Where blocks note their targets, or 0 if they do not. */
  get targetsAddress(): number {
    return this.targets?.address ?? 0;
  }

  /** For when all blocks are dropped. */
  clear(): void {
    if (this.targets?.clear) this.targets.clear();
    else this.targets?.words.fill(0);
  }

  runsOf(block: number): number {
    const { hotThreshold, counters } = this.backend;
    return this.cache.blocks.get(block, BlockField.earlierRuns) + hotThreshold - counters[runCounter(block)];
  }

  /** Has a block finish a lap within this many runs in all, and counts that as so many laps. What is known of it stays. */
  hasten(block: number, runs: number, laps: number): void {
    const { blocks } = this.cache;
    const { counters } = this.backend;
    const skipped = Math.max(0, counters[runCounter(block)] - Math.max(1, runs - this.runsOf(block)));
    counters[runCounter(block)] -= skipped;
    blocks.set(block, BlockField.earlierRuns, blocks.get(block, BlockField.earlierRuns) - skipped);
    blocks.set(block, BlockField.laps, laps);
  }

  isKnown(block: number): boolean {
    return this.runsOf(block) * MIN_RUNS_DIVISOR >= this.backend.hotThreshold;
  }

  chanceOfBranch(block: number): number {
    if (this.cache.blocks.get(block, BlockField.terminator) !== Terminator.branch) return 0;
    const straight = -this.backend.counters[straightCounter(block)];
    return Math.min(1, Math.max(0, 1 - straight / Math.max(1, this.runsOf(block))));
  }

  /** The block that a link of a block leads to, or `NIL`. */
  successor(block: number, field: BlockField.next | BlockField.taken): number {
    return this.cache.targetOf(this.cache.blocks.get(block, field));
  }

  /** The block that a computed jump or call nearly always went to, or `NIL`. */
  guess(block: number): number {
    if (!this.targets) return NIL;
    const { blocks } = this.cache;
    const { words } = this.targets;
    const changes = words[block * TargetRecord.words + TargetRecord.changes];
    if (changes === 0 || changes > FREE_CHANGES + this.runsOf(block) / RUNS_PER_CHANGE) return NIL;
    const low = words[block * TargetRecord.words + TargetRecord.latestLow];
    return this.cache.find(low, blocks.get(block, BlockField.pcHigh), blocks.get(block, BlockField.mode));
  }
}
