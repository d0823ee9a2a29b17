/**
 * Gives any control flow the shape that Wasm wants: a sequence of blocks in which loops nest, and every jump goes
 * forward or to the head of a loop that it is in.
 */
import { type IrFunction, NOP } from "../../ir/function.ts";
import { type JumpTable, jumpTableAt } from "../../ir/jump-table.ts";
import { Effect, ENTRY_WEIGHT, Op, opEffects } from "../../ir/ops.ts";

const NO_CASES: readonly BasicBlock[] = [];

export class BasicBlock {
  /** Its ops are `fn.order[start]` up to `end`. */
  end = 0;
  /** Where control goes when it ends, and where its `brcond` goes. */
  next: BasicBlock | undefined = undefined;
  taken: BasicBlock | undefined = undefined;
  /** The jump table that it ends with, and where each entry goes. */
  table: JumpTable | undefined = undefined;
  cases: readonly BasicBlock[] = NO_CASES;
  /** How many of those the search for an order has passed, from the last. */
  casesSeen = 0;
  /** The blocks that lead here, without those that close a loop. */
  readonly predecessors: BasicBlock[] = [];
  /** The innermost loop that it is in. */
  loop: Loop | undefined = undefined;
  /** Its place in reverse postorder, and later in the final order. */
  index = -1;
  /** Whether a jump into the middle of a loop ends at it or passes by it. Nothing is known of values then. */
  isIrreducible = false;

  constructor(
    readonly start: number,
    /** The latest `insn_start` before it. */
    readonly instruction: number,
    public weight: number,
  ) {}
}

export class Loop {
  parent: Loop | undefined = undefined;
  /** Its blocks are those from its head up to this index. */
  end = 0;
  /** How many levels of loops it holds. */
  height = 0;
  /** Blocks other than the head that are jumped to from outside. Such a jump goes to the head, which passes it on. */
  readonly sideEntries = new Set<BasicBlock>();

  constructor(readonly head: BasicBlock) {}

  contains(block: BasicBlock): boolean {
    return block.index >= this.head.index && block.index < this.end;
  }
}

export const loopAt = (block: BasicBlock): Loop | undefined => (block.loop?.head === block ? block.loop : undefined);

/** Where a jump goes first: to its target, or to the head of the outermost loop that it enters. */
export function firstHop(from: BasicBlock, to: BasicBlock): BasicBlock {
  let hop = to;
  for (let loop = to.loop; loop && !loop.contains(from); loop = loop.parent) hop = loop.head;
  return hop;
}

/** Loops nest too deeply if the average block is in more of them than this. A small function may go past it. */
const MAX_MEAN_DEPTH = 8;
const SMALL_NEST = 4000;
const MAX_LOOPS = 500;

/** The reachable blocks, in the order to emit them, or undefined if loops are too many or nest too deeply. */
export function orderBlocks(fn: IrFunction): BasicBlock[] | undefined {
  const blocks = reversePostorder(splitBlocks(fn));
  const latches = findLatches(blocks);
  if (latches.length === 0) return blocks;
  const allowance = SMALL_NEST + MAX_MEAN_DEPTH * blocks.reduce((sum, { cases }) => sum + 1 + cases.length, 0);
  if (Object.keys(latches).length > MAX_LOOPS || !findLoops(blocks, latches, allowance)) return undefined;
  const ordered = gatherLoops(blocks);
  if (ordered.reduce((sum, block) => sum + (loopAt(block)?.end ?? block.index) - block.index, 0) > allowance)
    return undefined;
  for (const block of ordered) {
    if (block.next) route(block, block.next);
    if (block.taken) route(block, block.taken);
    for (const target of block.cases) route(block, target);
  }
  return ordered;
}

/** Gives the entry. */
function splitBlocks(fn: IrFunction): BasicBlock {
  const { order, opCount } = fn;
  const blocks = [new BasicBlock(0, NOP, ENTRY_WEIGHT)];
  const labelled: BasicBlock[] = new Array(fn.labelCount);
  let block = blocks[0];
  let instruction = NOP;
  for (let index = 0; index < opCount; index++) {
    const op = order[index];
    const opcode = fn.opcode(op);
    if (opcode === Op.insn_start) instruction = op;
    else if (opcode === Op.frequency) block.weight = fn.constant(op, 0);
    else if (opcode === Op.br_case) {
      block.table = jumpTableAt(fn, index);
      index = block.table.end - 1;
    }
    const isConditional = opcode === Op.brcond || opcode === Op.br_case;
    const splits = opcode === Op.set_label ? block.start < index : isConditional || opEffects[opcode] & Effect.ends;
    if (splits) {
      block.end = opcode === Op.set_label ? index : index + 1;
      const following = new BasicBlock(block.end, instruction, block.weight);
      if (!(opEffects[opcode] & Effect.ends)) block.next = following;
      blocks.push(following);
      block = following;
    }
    if (opcode === Op.set_label) labelled[fn.constant(op, 0)] = block;
  }
  block.end = opCount;

  for (const block of blocks) {
    const last = order[block.end - 1];
    if (block.start === block.end) continue;
    if (fn.opcode(last) === Op.br) block.next = labelled[fn.constant(last, 0)];
    else if (fn.opcode(last) === Op.brcond) block.taken = labelled[fn.constant(last, 1)];
    else if (block.table) block.cases = block.table.labels.map((label) => labelled[label]);
  }
  return blocks[0];
}

/** What a block falls into is visited last, so that it comes straight after. */
function reversePostorder(entry: BasicBlock): BasicBlock[] {
  const order: BasicBlock[] = [];
  const path = [entry];
  entry.index = 0;
  while (path.length > 0) {
    const block = path[path.length - 1];
    const { next, cases } = block;
    while (block.casesSeen < cases.length && cases[cases.length - 1 - block.casesSeen].index >= 0) block.casesSeen++;
    const taken = block.casesSeen < cases.length ? cases[cases.length - 1 - block.casesSeen] : block.taken;
    const unseen = taken && taken.index < 0 ? taken : next && next.index < 0 ? next : undefined;
    if (unseen) {
      unseen.index = 0;
      path.push(unseen);
    } else {
      order.push(path.pop() as BasicBlock);
    }
  }
  order.reverse();
  for (let index = 0; index < order.length; index++) order[index].index = index;
  return order;
}

/** Gives the blocks that jump back to each block, and notes the other jumps as predecessors. */
function findLatches(blocks: readonly BasicBlock[]): BasicBlock[][] {
  const latches: BasicBlock[][] = [];
  for (const block of blocks) {
    for (let side = -2; side < block.cases.length; side++) {
      const successor = side === -2 ? block.next : side === -1 ? block.taken : block.cases[side];
      if (!successor) continue;
      if (successor.index > block.index) successor.predecessors.push(block);
      else if (latches[successor.index]) latches[successor.index].push(block);
      else latches[successor.index] = [block];
    }
  }
  return latches;
}

/**
 * A loop is all that comes after its head and leads to a jump back to it. Inner loops are found first, and each then
 * stands for its blocks. Gives false if that takes more steps than are allowed.
 */
function findLoops(blocks: readonly BasicBlock[], latches: readonly BasicBlock[][], allowance: number): boolean {
  let steps = 0;
  const standsFor = [...blocks];
  const comeFrom = blocks.map((block) => block.predecessors);
  const outermost = (block: BasicBlock): BasicBlock => {
    let root = block;
    while (standsFor[root.index] !== root) {
      standsFor[root.index] = standsFor[standsFor[root.index].index];
      root = standsFor[root.index];
    }
    return root;
  };
  for (let index = latches.length - 1; index >= 0; index--) {
    const work = latches[index];
    if (!work) continue;
    const head = blocks[index];
    const loop = new Loop(head);
    const outside = new Set(head.predecessors);
    head.loop = loop;
    while (work.length > 0) {
      if (++steps > allowance) return false;
      const member = outermost(work.pop() as BasicBlock);
      if (member.index < index) outside.add(member);
      if (member.index <= index) continue;
      standsFor[member.index] = head;
      if (member.loop) {
        member.loop.parent = loop;
        loop.height = Math.max(loop.height, member.loop.height + 1);
      } else {
        member.loop = loop;
      }
      for (const predecessor of comeFrom[member.index]) work.push(predecessor);
    }
    comeFrom[index] = [...outside];
  }
  return true;
}

/** Moves the blocks of each loop together, and otherwise keeps their order. */
function gatherLoops(blocks: readonly BasicBlock[]): BasicBlock[] {
  // First `end` counts a loop's blocks, and then it is the next free place in the loop.
  for (let index = blocks.length - 1; index >= 0; index--) {
    const { loop } = blocks[index];
    if (!loop) continue;
    loop.end++;
    if (loop.head === blocks[index] && loop.parent) loop.parent.end += loop.end;
  }
  const ordered: BasicBlock[] = new Array(blocks.length);
  const top = { end: 0 };
  for (const block of blocks) {
    const own = loopAt(block);
    const around = (own ? own.parent : block.loop) ?? top;
    block.index = around.end;
    around.end += own ? own.end : 1;
    if (own) own.end = block.index + 1;
    ordered[block.index] = block;
  }
  return ordered;
}

/** Tells each loop that a jump enters from the side to pass it on. */
function route(from: BasicBlock, to: BasicBlock): void {
  for (let loop = to.loop; loop && !loop.contains(from); loop = loop.parent) {
    if (loop.head === to) continue;
    loop.sideEntries.add(to);
    loop.head.isIrreducible = to.isIrreducible = true;
  }
}
