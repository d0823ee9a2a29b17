/**
 * Decides when a block is due for a hot region, and makes it: in place, or on the compile thread while the guest runs on.
 * A block finishes a *lap* each time that its counter runs out.
 */
import type { Backend } from "../../backend/backend.ts";
import { BlockField, NIL } from "../../backend/records.ts";
import { WordReader } from "../../common/words.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import type { SavedRegions } from "../cache/saved-regions.ts";
import { CompileResult, type Pipeline } from "../pipeline.ts";
import type { Statistics } from "../statistics.ts";
import type { RegionPacker } from "./packed-region.ts";
import { type Profile, runCounter } from "./profile.ts";
import { RegionChooser, type RegionNode } from "./region.ts";

export interface PromoterOptions {
  readonly timed?: boolean;
  /**
   * The first region needs this many laps, and later ones ever fewer. Until V8 has compiled the pipeline it is that much
   * slower, which a short program would never win back.
   */
  readonly patience?: number;
  /** See `CompileThread.wake`. */
  readonly wakeCompileThread?: (work: () => boolean) => boolean;
}

/** What it needs of the translator. */
export interface PromoterContext {
  readonly backend: Backend;
  readonly cache: BlockCache;
  readonly profile: Profile;
  readonly stats: Statistics;
  readonly packer: RegionPacker | undefined;
  savedRegions(): SavedRegions | undefined;
  pipeline(): Pipeline;
  flush(): void;
}

/** After this many regions the pipeline is twice as quick as at first. */
const WARMING_REGIONS = 2;

export const lapsNeeded = ({ patience = 1 }: PromoterOptions, { regions }: Statistics): number =>
  Math.max(1, Math.floor(patience / (1 + regions / WARMING_REGIONS)));

type Steps = Generator<void, void>;

function finish(steps: Steps): void {
  while (!steps.next().done);
}

export class Promoter {
  private readonly chooser: RegionChooser;
  /** The blocks that have finished a lap, and that the compile thread has yet to look at. */
  private readonly waiting = new Set<number>();
  /** The region that it is in the middle of, and `BlockCache.changes` when it began. */
  private job: { readonly head: number; readonly steps: Steps; readonly changes: number } | undefined;

  constructor(
    private readonly context: PromoterContext,
    private readonly options: PromoterOptions,
  ) {
    this.chooser = new RegionChooser(context.cache, context.backend, context.profile);
  }

  /** Call it when a block has left generated code at the end of a lap. */
  lapped(block: number): void {
    const { backend, profile, packer } = this.context;
    if (!this.isCold(block)) return;
    profile.lap(block);
    // A later lap may be one of a block whose region is on disk.
    backend.stitcher?.ignoreLaps(0);
    if (packer && this.options.wakeCompileThread?.(this.work)) {
      this.waiting.add(block);
      return;
    }
    this.job = undefined;
    if (this.isDue(block)) for (const head of this.headsFor(block)) finish(this.makeRegion(head));
  }

  /** For when all blocks are dropped. */
  clear(): void {
    this.waiting.clear();
    this.job = undefined;
  }

  /** One step of the compile thread's. Says whether there may be more to do. */
  private readonly work = (): boolean => {
    const { backend, cache } = this.context;
    if (!this.job) {
      const head = this.takeHottest();
      if (head !== NIL && this.isDue(head)) this.job = { head, steps: this.makeRegion(head), changes: cache.changes };
      return head !== NIL;
    }
    const { job } = this;
    backend.stitcher?.lendBooks();
    // If the guest's turn has spoilt the job, it is done again in one go, so that it cannot be spoilt for ever.
    if (job.changes !== cache.changes) finish(this.makeRegion(job.head));
    if (job.changes !== cache.changes || job.steps.next().done) this.job = undefined;
    backend.stitcher?.reclaimBooks();
    return true;
  };

  private takeHottest(): number {
    const { waiting } = this;
    const { backend, profile } = this.context;
    backend.stitcher?.takeLaps((block) => waiting.add(block));
    let hottest = NIL;
    let most = 0;
    for (const block of waiting) {
      const laps = profile.lapsOf(block);
      if (laps === 0) waiting.delete(block);
      if (laps <= most) continue;
      hottest = block;
      most = laps;
    }
    waiting.delete(hottest);
    return hottest;
  }

  private isCold(block: number): boolean {
    const { blocks } = this.context.cache;
    return blocks.get(block, BlockField.code) !== 0 && blocks.get(block, BlockField.regionInstructions) === 0;
  }

  /** A block that has a saved region gets that instead. */
  private isDue(block: number): boolean {
    const { profile, stats } = this.context;
    if (this.isCold(block)) this.context.savedRegions()?.restoreFor(block);
    return this.isCold(block) && profile.lapsOf(block) >= lapsNeeded(this.options, stats);
  }

  /** The blocks to make regions of, now that one is due. Each region must be made before the next is asked for. */
  private *headsFor(due: number): Generator<number> {
    const { backend, cache, profile } = this.context;
    const warmShare = backend.regionLimits?.warmShare;
    if (warmShare === undefined) {
      yield due;
      return;
    }
    // Blocks are numbered as they first ran, so a function's entry comes before its body, and takes that in.
    const remaining = Math.floor(backend.hotThreshold * (1 - warmShare));
    for (let block = NIL + 1; block < cache.blocks.count; block++) {
      if (profile.lapsOf(block) > 0 || backend.counters[runCounter(block)] <= remaining) yield block;
    }
  }

  /** The books may be lent during any of its steps. */
  private *makeRegion(head: number): Steps {
    const { backend, cache, stats, packer } = this.context;
    if (!this.isCold(head)) return;
    const started = this.options.timed ? performance.now() : 0;
    const nodes = this.chooser.choose(head);
    const instructions = nodes.reduce((sum, node) => sum + this.chooser.sizeOf(node), 0);
    yield;
    const packed = packer && (yield* this.context.pipeline().pack(head, nodes, instructions, packer));
    backend.stitcher?.reclaimBooks();

    // Reading the guest's code may have shown that it has changed.
    if (!this.isCold(head)) return;
    if (!(packed ? this.installPacked(head, packed) : this.compileInPlace(head, nodes, instructions))) {
      this.context.flush();
      return;
    }
    this.chooser.absorb(nodes);
    stats.codeBytes += backend.sizeOf(cache.blocks.get(head, BlockField.code));
    stats.regions++;
    stats.regionInstructions += instructions;
    if (started) stats.regionMilliseconds += performance.now() - started;
  }

  private installPacked(head: number, packed: Int32Array): boolean {
    const { context } = this;
    const pipeline = context.pipeline();
    if (!context.packer?.install(head, new WordReader(packed))) return false;
    pipeline.addExtents(head);
    context.savedRegions()?.save(head, packed, pipeline.spans);
    return true;
  }

  private compileInPlace(head: number, nodes: readonly RegionNode[], instructions: number): boolean {
    const { context } = this;
    context.cache.blocks.set(head, BlockField.regionInstructions, instructions);
    if (context.savedRegions()) context.stats.regionsNotKept++;
    return context.pipeline().compile(head, nodes) !== CompileResult.codeBufferFull;
  }
}
