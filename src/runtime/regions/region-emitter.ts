/**
 * The control flow of a hot region: edges between its blocks become branches, and the others become exits. A way out
 * of an inlined call makes that call after all, so the guest's calls and returns still pair up.
 */

import { BlockField, Link, NIL } from "../../backend/records.ts";
import type { Builder } from "../../ir/builder.ts";
import { ENTRY_WEIGHT, Op } from "../../ir/ops.ts";
import { Cond, type I32, type I64, invertCond, Kind, type Label, Type } from "../../ir/types.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import type { BlockReader } from "../translate/block-reader.ts";
import type { Transfers } from "../translate/transfers.ts";
import type { InlineFrame, RegionNode } from "./region.ts";

/** A computed target is needed after a label, where only a local survives. */
export function keptAcrossBranch(ir: Builder, target: I64): I64 {
  if (ir.fn.isConstant(target)) return target;
  const local = ir.local(Type.i64);
  ir.mov(local, target);
  return local;
}

export class RegionEmitter {
  private readonly labels = new Map<RegionNode, Label>();
  private readonly sideExits: { label: Label; frequency: number; emit: () => void }[] = [];
  private node!: RegionNode;
  private following: RegionNode | undefined;
  /** How many more times the loops may go round, if that is limited. */
  private readonly rounds: I32 | undefined;

  constructor(
    private readonly ir: Builder,
    private readonly transfers: Transfers,
    private readonly cache: BlockCache,
    private readonly nodes: readonly RegionNode[],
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

  begin(node: RegionNode, following: RegionNode | undefined): void {
    this.node = node;
    this.following = following;
    const label = this.labels.get(node);
    if (label !== undefined) this.ir.setLabel(label);
    this.weigh(node.frequency);
    if (node.isLoopHead && this.rounds !== undefined) this.countRound(this.rounds);
  }

  jump(target: I64): void {
    const { next, frame } = this.node;
    this.goTo(this.guessed(target, frame), next, frame);
  }

  call(target: I64, returnAddress: I64): void {
    const { next, frame, callee } = this.node;
    if (callee) {
      this.goTo(this.guessed(target, callee), next, callee);
    } else {
      this.transfers.call(target, returnAddress);
      if (this.transfers.callsResume) this.goTo(returnAddress, next, frame);
    }
  }

  return(target: I64): void {
    const { next, frame } = this.node;
    if (!frame.caller) {
      this.transfers.return(target);
      return;
    }
    const expected = this.returnAddressOf(frame.caller);
    this.expect(target, expected, (actual) => this.transfers.return(actual));
    this.goTo(expected, next, frame.caller.frame);
  }

  /** All that there is to a node that `isCalled`. */
  callForFrame(): void {
    const { block, frame, next } = this.node;
    const caller = frame.caller as RegionNode;
    this.transfers.call(this.addressOf(block), this.returnAddressOf(caller));
    this.goTo(this.returnAddressOf(caller), next, caller.frame);
  }

  branch({ cond, left, right }: BlockReader, target: I64, following: I64): void {
    const { node } = this;
    const taken = this.confirm(target, node.taken);
    const next = this.confirm(following, node.next);
    const fallsInto = (successor: RegionNode | undefined): boolean =>
      successor !== undefined && successor === this.following;
    // With neither side next in line, the conditional jump goes to a node if it can, and else to the unlikelier exit.
    const inverts =
      fallsInto(taken) ||
      (!fallsInto(next) && (taken ? next !== undefined && node.chance < 0.5 : next !== undefined || node.chance > 0.5));
    if (inverts) {
      this.ir.brcond(invertCond(cond), left, right, this.labelFor(following, next, 1 - node.chance));
      this.weigh(node.frequency * node.chance);
      this.goTo(target, taken, node.frame);
    } else {
      this.ir.brcond(cond, left, right, this.labelFor(target, taken, node.chance));
      this.weigh(node.frequency * (1 - node.chance));
      this.goTo(following, next, node.frame);
    }
  }

  end(): void {
    for (const { label, frequency, emit } of this.sideExits) {
      this.ir.setLabel(label);
      this.weigh(frequency);
      emit();
    }
  }

  /** Jumps to a target, which the profile says is that node. */
  private goTo(target: I64, expected: RegionNode | undefined, frame: InlineFrame): void {
    const node = this.confirm(target, expected);
    if (!node) this.leave(target, frame);
    else if (node !== this.following) this.ir.br(this.labels.get(node) as Label);
  }

  /** Gives the node's guess in place of a computed target, having left if the guess is wrong. */
  private guessed(target: I64, frame: InlineFrame): I64 {
    if (this.node.guess === NIL || this.ir.fn.isConstant(target)) return target;
    const guess = this.addressOf(this.node.guess);
    this.expect(target, guess, (actual) => this.leave(actual, frame));
    return guess;
  }

  private expect(target: I64, expected: I64, otherwise: (actual: I64) => void): void {
    const actual = this.ir.fn.kinds[target] === Kind.global ? target : keptAcrossBranch(this.ir, target);
    const label = this.sideExit(0, () => otherwise(actual));
    this.ir.brcond(Cond.ne, actual, expected, label);
  }

  private countRound(rounds: I32): void {
    const { ir } = this;
    ir.assign(rounds, ir.subi(rounds, 1));
    ir.brcondi(Cond.eq, rounds, 0, this.labelFor(this.addressOf(this.node.block), undefined, 0));
  }

  private addressOf(block: number): I64 {
    const { blocks } = this.cache;
    return this.ir.fn.newConstant(
      Type.i64,
      blocks.get(block, BlockField.pcLow),
      blocks.get(block, BlockField.pcHigh),
    ) as I64;
  }

  private returnAddressOf(caller: RegionNode): I64 {
    const { blocks, links } = this.cache;
    const link = blocks.get(caller.block, BlockField.next);
    return this.ir.fn.newConstant(Type.i64, links.get(link, Link.pcLow), links.get(link, Link.pcHigh)) as I64;
  }

  /** The code is read afresh, so it could differ from what was profiled if a guest rewrote it without saying. */
  private confirm(target: I64, node: RegionNode | undefined): RegionNode | undefined {
    const { fn } = this.ir;
    const { blocks } = this.cache;
    if (!node || !fn.isConstant(target)) return undefined;
    const isSame =
      fn.lows[target] === blocks.get(node.block, BlockField.pcLow) &&
      fn.highs[target] === blocks.get(node.block, BlockField.pcHigh);
    return isSame ? node : undefined;
  }

  private labelFor(target: I64, node: RegionNode | undefined, chance: number): Label {
    if (node) return this.labels.get(node) as Label;
    const { frame } = this.node;
    return this.sideExit(chance, () => this.leave(target, frame));
  }

  private sideExit(chance: number, emit: () => void): Label {
    const label = this.ir.newLabel();
    this.sideExits.push({ label, frequency: this.node.frequency * chance, emit });
    return label;
  }

  /** A loop through several regions must at some point go to a head that is no higher, so that is where it polls. */
  private leave(target: I64, { caller }: InlineFrame): void {
    const { fn } = this.ir;
    if (
      fn.isConstant(target) &&
      fn.lows[target] >>> 0 <= this.cache.blocks.get(this.nodes[0].block, BlockField.pcLow) >>> 0
    ) {
      this.transfers.pollAt(target);
    }
    if (caller) {
      this.transfers.call(target, this.returnAddressOf(caller));
      this.leave(this.returnAddressOf(caller), caller.frame);
    } else {
      this.transfers.jump(target);
    }
  }

  private weigh(frequency: number): void {
    this.ir.fn.emit(Op.frequency, 1, Math.round(frequency * ENTRY_WEIGHT));
  }
}
