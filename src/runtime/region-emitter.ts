/** The control flow of a hot region: edges between its blocks become branches, and the others become exits. */
import type { Builder } from "../ir/builder.ts";
import { ENTRY_WEIGHT, Op } from "../ir/ops.ts";
import { Cond, type I32, type I64, invertCond, type Label, Type } from "../ir/types.ts";
import { Block, type BlockCache } from "./block-cache.ts";
import type { BlockReader } from "./block-reader.ts";
import type { Exits } from "./exits.ts";
import type { Node } from "./region.ts";

export class RegionEmitter {
  private readonly labels = new Map<Node, Label>();
  private readonly sideExits: { label: Label; target: I64; frequency: number }[] = [];
  private node!: Node;
  private following: Node | undefined;
  /** How many more times the loops may go round, if that is limited. */
  private readonly rounds: I32 | undefined;

  constructor(
    private readonly ir: Builder,
    private readonly exits: Exits,
    private readonly cache: BlockCache,
    private readonly nodes: readonly Node[],
    maxRounds: number | undefined,
  ) {
    // A node that is only fallen into needs no label, and then what is known of values carries into it.
    nodes.forEach((node, index) => {
      for (const successor of [node.next, node.taken]) {
        const needsLabel = successor && (successor !== nodes[index + 1] || node.next === node.taken);
        if (needsLabel && !this.labels.has(successor)) this.labels.set(successor, ir.newLabel());
      }
    });
    this.weigh(1);
    if (maxRounds !== undefined && nodes.some(({ isLoopHead }) => isLoopHead)) {
      this.rounds = ir.local(Type.i32);
      ir.movi(this.rounds, maxRounds);
    }
  }

  begin(node: Node, following: Node | undefined): void {
    this.node = node;
    this.following = following;
    const label = this.labels.get(node);
    if (label !== undefined) this.ir.setLabel(label);
    this.weigh(node.frequency);
    if (node.isLoopHead && this.rounds !== undefined) this.countRound(this.rounds);
  }

  /** Jumps to a target, which the profile says is that node. */
  goTo(target: I64, expected: Node | undefined): void {
    const node = this.confirm(target, expected);
    if (!node) this.leave(target);
    else if (node !== this.following) this.ir.br(this.labels.get(node) as Label);
  }

  branch({ cond, left, right }: BlockReader, target: I64, following: I64): void {
    const { node } = this;
    const taken = this.confirm(target, node.taken);
    const next = this.confirm(following, node.next);
    const fallsInto = (successor: Node | undefined): boolean => successor !== undefined && successor === this.following;
    // With neither side next in line, the conditional jump goes to a node if it can, and else to the unlikelier exit.
    const inverts =
      fallsInto(taken) ||
      (!fallsInto(next) && (taken ? next !== undefined && node.chance < 0.5 : next !== undefined || node.chance > 0.5));
    if (inverts) {
      this.ir.brcond(invertCond(cond), left, right, this.labelFor(following, next, 1 - node.chance));
      this.goTo(target, taken);
    } else {
      this.ir.brcond(cond, left, right, this.labelFor(target, taken, node.chance));
      this.goTo(following, next);
    }
  }

  end(): void {
    for (const { label, target, frequency } of this.sideExits) {
      this.ir.setLabel(label);
      this.weigh(frequency);
      this.leave(target);
    }
  }

  private countRound(rounds: I32): void {
    const { ir, node } = this;
    const { blocks } = this.cache;
    const pc = ir.fn.newConstant(Type.i64, blocks.get(node.block, Block.pcLow), blocks.get(node.block, Block.pcHigh));
    ir.assign(rounds, ir.subi(rounds, 1));
    ir.brcondi(Cond.eq, rounds, 0, this.labelFor(pc as I64, undefined, 0));
  }

  /** The code is read afresh, so it could differ from what was profiled if a guest rewrote it without saying. */
  private confirm(target: I64, node: Node | undefined): Node | undefined {
    const { fn } = this.ir;
    const { blocks } = this.cache;
    if (!node || !fn.isConstant(target)) return undefined;
    const isSame =
      fn.lows[target] === blocks.get(node.block, Block.pcLow) &&
      fn.highs[target] === blocks.get(node.block, Block.pcHigh);
    return isSame ? node : undefined;
  }

  private labelFor(target: I64, node: Node | undefined, chance: number): Label {
    if (node) return this.labels.get(node) as Label;
    const label = this.ir.newLabel();
    this.sideExits.push({ label, target, frequency: this.node.frequency * chance });
    return label;
  }

  /** A loop through several regions must at some point go to a head that is no higher, so that is where it polls. */
  private leave(target: I64): void {
    const { fn } = this.ir;
    if (
      fn.isConstant(target) &&
      fn.lows[target] >>> 0 <= this.cache.blocks.get(this.nodes[0].block, Block.pcLow) >>> 0
    ) {
      fn.emit(Op.insn_start, 4, fn.lows[target], fn.highs[target], 0, 0);
      fn.emit(Op.poll, 0);
    }
    this.exits.jump(target);
  }

  private weigh(frequency: number): void {
    this.ir.fn.emit(Op.frequency, 1, Math.round(frequency * ENTRY_WEIGHT));
  }
}
