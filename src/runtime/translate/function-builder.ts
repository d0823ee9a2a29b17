/** Builds the IR of a cold block or a hot region out of guest code. */
import type { Backend } from "../../backend/backend.ts";
import { BlockField, type Link, NIL, type Records } from "../../backend/records.ts";
import type { Builder } from "../../ir/builder.ts";
import { Op } from "../../ir/ops.ts";
import { Header } from "../../ir/state.ts";
import { Cond, Type } from "../../ir/types.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import { Memos } from "../regions/memos.ts";
import { emitNoteTarget, type Profile, runCounter } from "../regions/profile.ts";
import type { RegionNode } from "../regions/region.ts";
import { keptAcrossBranch, RegionEmitter } from "../regions/region-emitter.ts";
import { Variant } from "../variant.ts";
import { type BlockReader, MAX_BLOCK_INSTRUCTIONS, Terminator } from "./block-reader.ts";
import { endColdBlock } from "./cold-block.ts";
import { Transfers } from "./transfers.ts";

/** Guest bytes that a function was made from. */
export interface Span {
  readonly pcLow: number;
  readonly pcHigh: number;
  readonly size: number;
}

export class FunctionBuilder {
  readonly transfers: Transfers;
  /** What the latest function was made from: the first `spanCount` of these. */
  readonly spans: Span[] = [];
  spanCount = 0;

  constructor(
    private readonly ir: Builder,
    private readonly reader: BlockReader,
    private readonly cache: BlockCache,
    private readonly backend: Backend,
    private readonly profile: Profile,
    private readonly limits: { readonly maxInstructions: number | undefined; readonly isTraced: boolean },
  ) {
    this.transfers = new Transfers(ir, cache.links, backend.resumesCalls);
  }

  /** Its links are added to `links`. Returns false if there is no code to fetch. */
  build(block: number, region: readonly RegionNode[] | undefined, links: Records<Link>): boolean {
    this.transfers.links = links;
    this.ir.reset();
    this.ir.fn.isHot = region !== undefined;
    this.spanCount = 0;
    if (!region) return this.buildBlock(block);
    this.buildRegion(region);
    return true;
  }

  /** One block, which counts its runs and its branches. */
  private buildBlock(block: number): boolean {
    const { ir, reader, transfers } = this;
    const { blocks } = this.cache;
    const { maxInstructions, isTraced } = this.limits;
    const mode = blocks.get(block, BlockField.mode);
    const isStep = (mode & Variant.step) !== 0;
    const mayChain = !isStep && !isTraced;
    const counts = mayChain && this.backend.hotThreshold > 0 && maxInstructions === undefined;
    transfers.begin(mode, mayChain);
    // A counter runs out sooner or later, so a loop of counted blocks notices an interrupt without polling.
    const first = counts ? Op.count : mayChain ? Op.poll : Op.nop;
    this.read(block, isStep ? 1 : Math.min(maxInstructions ?? Infinity, MAX_BLOCK_INSTRUCTIONS), first);
    if (reader.instructions === 0) return false;

    const { targetsAddress } = this.profile;
    if (counts && targetsAddress) emitNoteTarget(ir, reader, BigInt(targetsAddress), block);
    const { next, taken } = endColdBlock(ir, reader, transfers, counts ? block : NIL);
    blocks.set(block, BlockField.instructions, reader.instructions);
    blocks.set(block, BlockField.terminator, reader.terminator);
    blocks.set(block, BlockField.next, next);
    blocks.set(block, BlockField.taken, taken);
    return true;
  }

  /** A region as one function, whose blocks jump straight to each other. */
  private buildRegion(nodes: readonly RegionNode[]): void {
    const { ir, reader, transfers } = this;
    const { blocks } = this.cache;
    transfers.begin(blocks.get(nodes[0].block, BlockField.mode), true);
    const region = new RegionEmitter(ir, transfers, this.cache, nodes, this.backend.regionLimits?.maxRounds);
    const memos = new Memos(nodes);

    nodes.forEach((node, index) => {
      region.begin(node, nodes[index + 1]);
      if (node.isCalled) {
        region.callForFrame();
        return;
      }
      this.read(
        node.block,
        blocks.get(node.block, BlockField.instructions) || MAX_BLOCK_INSTRUCTIONS,
        node.isLoopHead ? Op.poll : Op.nop,
        memos.into(node),
      );
      if (reader.terminator !== Terminator.call) memos.outOf(node, reader.memo);
      const following = reader.relative(0);
      if (reader.terminator === Terminator.branch) {
        region.branch(reader, keptAcrossBranch(ir, reader.target), following);
      } else if (reader.terminator === Terminator.call) {
        region.call(reader.target, following);
      } else if (reader.terminator === Terminator.return) {
        region.return(reader.target);
      } else if (reader.terminator !== Terminator.exit) {
        region.jump(reader.terminator === Terminator.jump ? reader.target : following);
      }
    });
    region.end();
    reader.emitSideExits();
  }

  private read(block: number, limit: number, first: Op, memo = 0): void {
    const { reader } = this;
    const { blocks } = this.cache;
    const pcLow = blocks.get(block, BlockField.pcLow);
    const pcHigh = blocks.get(block, BlockField.pcHigh);
    reader.read(pcLow, pcHigh, blocks.get(block, BlockField.mode), limit, first, runCounter(block), memo);
    this.spans[this.spanCount++] = { pcLow, pcHigh, size: reader.size };
    if (reader.setsMode && reader.terminator !== Terminator.exit) this.leaveIfModeChanged();
  }

  /** A function is code for one mode. If the block's last instruction kept to that mode, it ends as any block does. */
  private leaveIfModeChanged(): void {
    const { ir, reader, transfers } = this;
    const { mode, newMode } = reader;
    if (newMode === mode) return;
    const destination = keptAcrossBranch(ir, reader.destination());
    if (newMode === undefined) {
      const changed = reader.sideExit(() => transfers.jumpInAnyMode(destination));
      ir.brcondi(Cond.ne, ir.ld16u(Type.i32, ir.env, Header.mode), mode, changed);
      return;
    }
    // Regions of different modes may chain into a loop.
    if (ir.fn.isHot && ir.fn.isConstant(destination)) transfers.pollAt(destination);
    transfers.jump(destination, newMode);
    reader.terminator = Terminator.exit;
  }
}
