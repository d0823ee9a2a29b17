/** Chooses a hot region: the blocks that control most likely passes through after a hot one. */
import type { Backend, RegionLimits } from "../../backend/backend.ts";
import { BlockField, NIL } from "../../backend/records.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import { Terminator } from "../translate/block-reader.ts";
import type { Profile } from "./profile.ts";
import { arrange } from "./region-layout.ts";

export interface RegionNode {
  readonly block: number;
  readonly frame: InlineFrame;
  /** Its block is not copied but called, on behalf of the frame, whose caller then goes on at `next`. */
  readonly isCalled: boolean;
  /** The nodes that it goes on to and branches to, if they are in the region. */
  next: RegionNode | undefined;
  taken: RegionNode | undefined;
  /** The block that its computed jump or call is expected to go to, or `NIL`. */
  guess: number;
  /** The frame that its call opens, if that is inlined. */
  callee: InlineFrame | undefined;
  /** How likely a branch is taken. A block with no branch has 0. */
  readonly chance: number;
  /** How often it runs for each entry to the region. */
  frequency: number;
  /** Whether a loop within the region comes back to it. */
  isLoopHead: boolean;
}

/** The region's own code, or one call that is inlined in it. A block has a node of its own in each. */
export interface InlineFrame {
  readonly caller: RegionNode | undefined;
  readonly depth: number;
  readonly nodes: Map<number, RegionNode>;
  /** The blocks that an inlined call may copy. */
  readonly inlined: Set<number>;
}

const DEFAULT_LIMITS: RegionLimits = { maxInstructions: 600, minChance: 0.01 };
const TINY_REGION = 24;
const MAX_INLINE_DEPTH = 2;
/** A call is only inlined if it is this likely, and only with the blocks that are this likely within it. */
const INLINE_CHANCE = 0.05;

export class RegionChooser {
  private readonly limits: RegionLimits;

  constructor(
    private readonly cache: BlockCache,
    backend: Backend,
    private readonly profile: Profile,
  ) {
    this.limits = backend.regionLimits ?? DEFAULT_LIMITS;
  }

  /** The blocks of a region have to get hot anew, by other ways in, before they head one of their own. */
  absorb(nodes: readonly RegionNode[]): void {
    for (const { block, isCalled } of nodes) if (!isCalled) this.profile.restart(block);
  }

  /** Takes in the likeliest node next, while one is likely enough and there is room. The head comes out first. */
  choose(block: number): RegionNode[] {
    const head = this.newNode(newFrame(undefined), block, false);
    const joined = new Set<RegionNode | undefined>();
    const frontier = new Map([[head, 1]]);
    const reach = (node: RegionNode | undefined, share: number): void => {
      if (node && !joined.has(node)) frontier.set(node, (frontier.get(node) ?? 0) + share);
    };
    for (let room = this.limits.maxInstructions; room > 0; ) {
      let node: RegionNode | undefined;
      let best = this.limits.minChance;
      for (const [candidate, chance] of frontier) if (chance >= best) [node, best] = [candidate, chance];
      if (!node) break;
      frontier.delete(node);
      joined.add(node);
      room -= this.sizeOf(node);

      this.connect(node, best);
      // Leaving a loop is unlikely each time round, but certain in the end.
      const { next, taken, chance } = node;
      reach(next, joined.has(taken) && chance < 1 ? best : best * (1 - chance));
      reach(taken, joined.has(next) && chance > 0 ? best : best * chance);
    }
    for (const node of joined as Set<RegionNode>) {
      if (!joined.has(node.next)) node.next = undefined;
      if (!joined.has(node.taken)) node.taken = undefined;
    }
    return arrange(head);
  }

  sizeOf({ block, isCalled }: RegionNode): number {
    return isCalled ? 0 : this.cache.blocks.get(block, BlockField.instructions);
  }

  /** Finds the nodes that could come after one. */
  private connect(node: RegionNode, likelihood: number): void {
    const { profile } = this;
    const { block, frame } = node;
    const terminator: Terminator = node.isCalled
      ? Terminator.return
      : this.cache.blocks.get(block, BlockField.terminator);
    if (terminator === Terminator.return) {
      const { caller } = frame;
      node.next = caller && this.nodeFor(caller.frame, profile.successor(caller.block, BlockField.next));
      return;
    }

    node.guess = profile.guess(block);
    const taken = profile.successor(block, BlockField.taken);
    // Only a call that resumes has a link to the instruction after it.
    const resumes = terminator === Terminator.call && this.cache.blocks.get(block, BlockField.next) !== NIL;
    if (resumes && (taken || node.guess) !== NIL) {
      const callee = newFrame(node);
      const isKnown = taken !== NIL || this.limits.inlinesGuesses;
      const mayInline = isKnown && likelihood >= INLINE_CHANCE && callee.depth <= MAX_INLINE_DEPTH;
      if ((mayInline && this.inline(callee, taken || node.guess)) || node.guess !== NIL) {
        node.callee = callee;
        node.next = this.nodeFor(callee, taken || node.guess, true);
        return;
      }
    }
    if (terminator === Terminator.jump && node.guess !== NIL) {
      if (frame.caller && this.limits.inlinesGuesses) this.inline(frame, node.guess);
      node.next = this.nodeFor(frame, node.guess, true);
      return;
    }
    node.next = this.nodeFor(frame, profile.successor(block, BlockField.next), terminator === Terminator.jump);
    if (terminator === Terminator.branch) node.taken = this.nodeFor(frame, taken);
  }

  /** Lets a frame copy the likely blocks from an entry to its returns, if they are few. Says whether they are. */
  private inline(frame: InlineFrame, entry: number): boolean {
    const { profile } = this;
    const { blocks } = this.cache;
    const likely = new Map([[entry, 1]]);
    let room = this.limits.maxInlined ?? 0;
    for (const [block, share] of likely) {
      room -= blocks.get(block, BlockField.instructions);
      if (room < 0 || !profile.isKnown(block)) return false;
      const reach = (field: BlockField.next | BlockField.taken, chance: number): void => {
        const successor = profile.successor(block, field);
        if (successor !== NIL && chance >= INLINE_CHANCE && !likely.has(successor)) likely.set(successor, chance);
      };
      const chance = profile.chanceOfBranch(block);
      reach(BlockField.next, share * (1 - chance));
      reach(BlockField.taken, share * chance);
    }
    for (const block of likely.keys()) frame.inlined.add(block);
    return true;
  }

  /** With `mayCall`, a block that an inlined call may not copy is called. */
  private nodeFor(frame: InlineFrame, block: number, mayCall = false): RegionNode | undefined {
    const known = frame.nodes.get(block);
    if (known || block === NIL) return known;
    if (frame.caller) {
      const isInlined = frame.inlined.has(block);
      return isInlined || mayCall ? this.newNode(frame, block, !isInlined) : undefined;
    }
    // Another region's head is left to that region, so that code is not compiled over and over, unless the region
    // is tiny. An interpreter's dispatch is, and copying it gives each handler a jump of its own to predict.
    const mayJoin =
      this.cache.blocks.get(block, BlockField.regionInstructions) <= TINY_REGION && this.profile.isKnown(block);
    return mayJoin ? this.newNode(frame, block, false) : undefined;
  }

  private newNode(frame: InlineFrame, block: number, isCalled: boolean): RegionNode {
    const chance = isCalled ? 0 : this.profile.chanceOfBranch(block);
    const node: RegionNode = {
      block,
      frame,
      isCalled,
      next: undefined,
      taken: undefined,
      guess: NIL,
      callee: undefined,
      chance,
      frequency: 0,
      isLoopHead: false,
    };
    frame.nodes.set(block, node);
    return node;
  }
}

const newFrame = (caller: RegionNode | undefined): InlineFrame => ({
  caller,
  depth: caller ? caller.frame.depth + 1 : 0,
  nodes: new Map(),
  inlined: new Set(),
});
