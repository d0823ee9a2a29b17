/** Builds the IR of a cold block or a hot region out of guest code. */
import type { Backend } from "../../backend/backend.ts";
import type { Builder } from "../../ir/builder.ts";
import { Op } from "../../ir/ops.ts";
import { Block, type BlockCache } from "../cache/block-cache.ts";
import { NIL } from "../cache/records.ts";
import { type Profile, runCounter, straightCounter } from "../regions/profile.ts";
import type { Node } from "../regions/region.ts";
import { keptAcrossBranch, RegionEmitter } from "../regions/region-emitter.ts";
import { type BlockReader, Ending } from "./block-reader.ts";
import { Exits } from "./exits.ts";

export const MAX_BLOCK_INSTRUCTIONS = 128;

/** Guest bytes that a function was made from. */
export interface Span {
  readonly pcLow: number;
  readonly pcHigh: number;
  readonly size: number;
}

export class FunctionBuilder {
  readonly exits: Exits;
  /** What the latest region was made from. */
  readonly spans: Span[] = [];

  constructor(
    private readonly ir: Builder,
    private readonly reader: BlockReader,
    private readonly cache: BlockCache,
    private readonly backend: Backend,
    private readonly profile: Profile,
    private readonly limits: { readonly maxInstructions: number | undefined; readonly isTraced: boolean },
  ) {
    this.exits = new Exits(ir, cache.links, backend.resumesCalls);
  }

  /** One block, which counts its runs and its branches. Returns false if none of it can be fetched. */
  cold(block: number, isStep: boolean): boolean {
    const { ir, reader, exits } = this;
    const { blocks } = this.cache;
    const { maxInstructions, isTraced } = this.limits;
    const mayChain = !isStep && !isTraced;
    const counts = mayChain && this.backend.hotThreshold > 0 && maxInstructions === undefined;
    ir.reset();
    ir.fn.isHot = false;
    exits.begin(mayChain);
    // A counter runs out sooner or later, so a loop of counted blocks notices an interrupt without polling.
    const first = counts ? Op.count : mayChain ? Op.poll : Op.nop;
    this.read(block, isStep ? 1 : Math.min(maxInstructions ?? Infinity, MAX_BLOCK_INSTRUCTIONS), first);
    if (reader.instructions === 0) return false;

    const following = reader.relative(0);
    let next = NIL;
    let taken = NIL;
    if (counts && (reader.ending === Ending.call || reader.ending === Ending.jump)) {
      this.profile.noteTarget(ir, block, reader.target);
    }
    if (reader.ending === Ending.branch) {
      const label = ir.newLabel();
      const target = keptAcrossBranch(ir, reader.target);
      ir.brcond(reader.cond, reader.left, reader.right, label);
      if (counts) ir.fn.emit(Op.count, 2, straightCounter(block), 0);
      next = exits.jump(following);
      ir.setLabel(label);
      taken = exits.jump(target);
    } else if (reader.ending === Ending.call) {
      taken = exits.call(reader.target, following);
      if (exits.callsResume) next = exits.jump(following);
    } else if (reader.ending === Ending.return) {
      exits.return(reader.target);
    } else if (reader.ending !== Ending.exit) {
      next = exits.jump(reader.ending === Ending.jump ? reader.target : following);
    }
    reader.emitSideExits();

    blocks.set(block, Block.instructions, reader.instructions);
    blocks.set(block, Block.ending, reader.ending);
    blocks.set(block, Block.next, next);
    blocks.set(block, Block.taken, taken);
    return true;
  }

  /** A region as one function, whose blocks jump straight to each other. */
  hot(nodes: readonly Node[]): void {
    const { ir, reader, exits } = this;
    const { blocks } = this.cache;
    ir.reset();
    ir.fn.isHot = true;
    exits.begin(true);
    this.spans.length = 0;
    const region = new RegionEmitter(ir, exits, this.cache, nodes, this.backend.regionLimits?.maxRounds);

    nodes.forEach((node, index) => {
      region.begin(node, nodes[index + 1]);
      if (node.isCalled) {
        region.callForFrame();
        return;
      }
      this.read(node.block, MAX_BLOCK_INSTRUCTIONS, node.isLoopHead ? Op.poll : Op.nop);
      this.spans.push({
        pcLow: blocks.get(node.block, Block.pcLow),
        pcHigh: blocks.get(node.block, Block.pcHigh),
        size: reader.size,
      });

      const following = reader.relative(0);
      if (reader.ending === Ending.branch) {
        region.branch(reader, keptAcrossBranch(ir, reader.target), following);
      } else if (reader.ending === Ending.call) {
        region.call(reader.target, following);
      } else if (reader.ending === Ending.return) {
        region.return(reader.target);
      } else if (reader.ending !== Ending.exit) {
        region.jump(reader.ending === Ending.jump ? reader.target : following);
      }
    });
    region.end();
    reader.emitSideExits();
  }

  private read(block: number, limit: number, first: Op): void {
    const { blocks } = this.cache;
    const pcLow = blocks.get(block, Block.pcLow);
    this.reader.read(
      pcLow,
      blocks.get(block, Block.pcHigh),
      blocks.get(block, Block.mode),
      limit,
      first,
      runCounter(block),
    );
  }
}
