/**
 * Chooses a hot region: the blocks that control most likely passes through after a hot one, in the order to lay
 * them out. It works from the counters that cold blocks keep.
 */
import type { Backend, RegionLimits } from "../backend/backend.ts";
import { Block, type BlockCache } from "./block-cache.ts";
import { Ending } from "./block-reader.ts";
import { NIL } from "./records.ts";

export interface Node {
  readonly block: number;
  /** The nodes that it goes on to and branches to, if they are in the region. */
  next: Node | undefined;
  taken: Node | undefined;
  /** How likely a branch is taken. A block with no branch has 0. */
  readonly chance: number;
  /** How often it runs for each entry to the region. */
  frequency: number;
  /** Whether a loop within the region comes back to it. */
  isLoopHead: boolean;
}

const DEFAULT_LIMITS: RegionLimits = { maxInstructions: 600, minChance: 0.01 };
const TINY_REGION = 24;
/** Passes of frequency propagation. It also caps how many times a loop is taken to repeat. */
const PROPAGATION_PASSES = 24;

/** A block's first counter counts down its runs, and its second the runs that did not branch. */
export const runCounter = (block: number): number => 2 * block;
export const straightCounter = (block: number): number => 2 * block + 1;

export class RegionChooser {
  private readonly limits: RegionLimits;

  constructor(
    private readonly cache: BlockCache,
    private readonly backend: Backend,
  ) {
    this.limits = backend.regionLimits ?? DEFAULT_LIMITS;
  }

  /** The first node is the head. */
  choose(head: number): Node[] {
    const nodes = this.grow(head);
    for (const node of nodes.values()) {
      node.next = nodes.get(this.successor(node.block, Block.next));
      node.taken = nodes.get(this.successor(node.block, Block.taken));
    }
    const ordered = reversePostorder(nodes.get(head) as Node);
    estimateFrequencies(ordered);
    return layOut(ordered);
  }

  /** The blocks to make regions of, now that one is hot. Each region must be `absorb`ed before the next is asked for. */
  *heads(hot: number): Generator<number> {
    const { backend } = this;
    const { blocks } = this.cache;
    const { warmShare } = this.limits;
    const isDue = (block: number, remaining: number): boolean =>
      backend.counters[runCounter(block)] <= remaining &&
      blocks.get(block, Block.code) !== 0 &&
      blocks.get(block, Block.regionInstructions) === 0;
    if (warmShare === undefined) {
      if (isDue(hot, 0)) yield hot;
      return;
    }
    // Blocks are numbered as they first ran, so a function's entry comes before its body, and takes that in.
    const remaining = Math.floor(backend.hotThreshold * (1 - warmShare));
    for (let block = NIL + 1; block < blocks.count; block++) if (isDue(block, remaining)) yield block;
  }

  resetProfile(block: number): void {
    const { counters, hotThreshold } = this.backend;
    counters[runCounter(block)] = hotThreshold;
    counters[straightCounter(block)] = 0;
    this.cache.blocks.set(block, Block.earlierRuns, 0);
  }

  /** The blocks of a region have to get hot anew, by other ways in, before they head one of their own. */
  absorb(nodes: readonly Node[]): void {
    for (const { block } of nodes) {
      this.cache.blocks.set(block, Block.earlierRuns, this.runsOf(block));
      this.backend.counters[runCounter(block)] = this.backend.hotThreshold;
    }
  }

  /** Takes in the likeliest block next, for as long as one is likely enough and there is room. */
  private grow(head: number): Map<number, Node> {
    const { blocks } = this.cache;
    const nodes = new Map<number, Node>();
    const frontier = new Map([[head, 1]]);
    for (let room = this.limits.maxInstructions; room > 0; ) {
      let block = NIL;
      let best = this.limits.minChance;
      for (const [candidate, chance] of frontier) if (chance >= best) [block, best] = [candidate, chance];
      if (block === NIL) break;
      frontier.delete(block);
      room -= blocks.get(block, Block.instructions);

      const chance = this.chanceOfBranch(block);
      nodes.set(block, { block, next: undefined, taken: undefined, chance, frequency: 0, isLoopHead: false });
      const reach = (field: Block, share: number): void => {
        const successor = this.successor(block, field);
        if (successor === NIL || nodes.has(successor) || !this.mayJoin(successor)) return;
        frontier.set(successor, (frontier.get(successor) ?? 0) + share);
      };
      // Leaving a loop is unlikely each time round, but certain in the end.
      const closesLoop = (field: Block): boolean => nodes.has(this.successor(block, field));
      reach(Block.next, closesLoop(Block.taken) && chance < 1 ? best : best * (1 - chance));
      reach(Block.taken, closesLoop(Block.next) && chance > 0 ? best : best * chance);
    }
    return nodes;
  }

  private mayJoin(block: number): boolean {
    // Another region's head is left to that region, so that code is not compiled over and over, unless the region
    // is tiny. An interpreter's dispatch is, and copying it gives each handler a jump of its own to predict.
    const size = this.cache.blocks.get(block, Block.regionInstructions);
    return size <= TINY_REGION && this.runsOf(block) * MIN_RUNS_DIVISOR >= this.backend.hotThreshold;
  }

  private successor(block: number, field: Block): number {
    const { blocks } = this.cache;
    // A callee is a function of its own.
    if (field === Block.taken && blocks.get(block, Block.ending) === Ending.call) return NIL;
    return this.cache.targetOf(blocks.get(block, field), blocks.get(block, Block.mode));
  }

  private runsOf(block: number): number {
    const { hotThreshold, counters } = this.backend;
    return this.cache.blocks.get(block, Block.earlierRuns) + hotThreshold - counters[runCounter(block)];
  }

  private chanceOfBranch(block: number): number {
    if (this.cache.blocks.get(block, Block.ending) !== Ending.branch) return 0;
    const straight = -this.backend.counters[straightCounter(block)];
    // A block that has just become hot was counted, but has not run yet.
    const runs = this.runsOf(block) - (this.backend.counters[runCounter(block)] === 0 ? 1 : 0);
    return Math.min(1, Math.max(0, 1 - straight / Math.max(1, runs)));
  }
}

/** A block has to have run at least the threshold over this many times, or its counters say too little. */
const MIN_RUNS_DIVISOR = 100;

/** Orders nodes so that each comes after those that lead to it, loops aside, and marks the loops' heads. */
function reversePostorder(head: Node): Node[] {
  const order: Node[] = [];
  const isOpen = new Map<Node, boolean>();
  const visit = (node: Node | undefined): void => {
    if (!node) return;
    if (isOpen.has(node)) {
      node.isLoopHead ||= isOpen.get(node) as boolean;
      return;
    }
    isOpen.set(node, true);
    visit(node.chance > 0.5 ? node.next : node.taken);
    visit(node.chance > 0.5 ? node.taken : node.next);
    isOpen.set(node, false);
    order.push(node);
  };
  visit(head);
  return order.reverse();
}

/** Pushes one entry's worth of flow through the graph, again and again while it loops. */
function estimateFrequencies(nodes: readonly Node[]): void {
  const indexOf = new Map(nodes.map((node, index) => [node, index]));
  const next = nodes.map((node) => (node.next ? (indexOf.get(node.next) as number) : nodes.length));
  const taken = nodes.map((node) => (node.taken ? (indexOf.get(node.taken) as number) : nodes.length));
  const arriving = new Float64Array(nodes.length + 1);
  arriving[0] = 1;
  const passes = nodes.some((node) => node.isLoopHead) ? PROPAGATION_PASSES : 1;
  for (let pass = 0; pass < passes; pass++) {
    for (let index = 0; index < nodes.length; index++) {
      const flow = arriving[index];
      const node = nodes[index];
      arriving[index] = 0;
      node.frequency += flow;
      arriving[next[index]] += flow * (1 - node.chance);
      arriving[taken[index]] += flow * node.chance;
    }
  }
}

/** Lays out chains in which each node falls into its likelier successor. */
function layOut(nodes: readonly Node[]): Node[] {
  const placed = new Set<Node>();
  const byFrequency = [nodes[0], ...nodes.toSorted((a, b) => b.frequency - a.frequency)];
  for (const start of byFrequency) {
    for (let node: Node | undefined = start; node && !placed.has(node); ) {
      placed.add(node);
      const likely: Node | undefined = node.chance > 0.5 ? node.taken : node.next;
      const unlikely: Node | undefined = node.chance > 0.5 ? node.next : node.taken;
      node = likely && placed.has(likely) ? unlikely : likely;
    }
  }
  return [...placed];
}
