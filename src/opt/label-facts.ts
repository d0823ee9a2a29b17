/**
 * Carries what is known of the globals' bits across labels. A label keeps what holds on every way into it. The ways
 * back to a loop's head are not known yet when the simplifier gets there, so each write in the loop counts with what
 * it is sure to give whatever its inputs are: an extension stays extended, and a box stays a box.
 */
import type { IrFunction } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";
import { Element, isVector, Kind } from "../ir/types.ts";
import { Bits } from "./bits.ts";
import { computeKnownBits, type KnownOperands } from "./known-bits.ts";
import { isNote, targetOf } from "./unreachable.ts";
import { type Values, widthOf } from "./values.ts";

/** Nothing is kept at the head of a longer loop, so that time stays linear however loops nest. */
const MAX_LOOP_OPS = 256;

type Facts = Map<number, Bits>;

const NO_FACTS: Facts = new Map();

/** An op, with nothing known of its inputs but the constants. */
class AnyOperands implements KnownOperands {
  readonly element = Element.e8;
  readonly spare = new Bits();
  readonly opcode: Op;
  readonly width: number;
  readonly a: Bits;
  readonly b: Bits;

  constructor(
    private readonly fn: IrFunction,
    private readonly op: number,
  ) {
    this.opcode = fn.opcode(op);
    this.width = widthOf(fn.types[fn.output(op, 0)]);
    this.a = this.value(0);
    this.b = this.value(1);
  }

  value(index: number): Bits {
    const { fn, op } = this;
    if (index >= fn.inputCount(op)) return new Bits();
    const input = fn.input(op, index);
    if (fn.isConstant(input)) return new Bits().setConstant(fn.lows[input], fn.highs[input]);
    return new Bits().setAny(widthOf(fn.types[input]), true);
  }

  constant(index: number): number {
    return this.fn.constant(this.op, index);
  }

  get result(): Bits {
    if (this.fn.outputCount(this.op) > 1) return new Bits();
    return this.opcode === Op.mov ? this.a : computeKnownBits(new Bits(), this);
  }
}

export class LabelFacts {
  private fn!: IrFunction;
  /** The ops as they were before the simplifier began. */
  private order!: Int32Array;
  private opCount = 0;

  // Indexed by label.
  private positions = new Int32Array(0);
  /** The positions of the first and the last jump to it. */
  private firstJumps = new Int32Array(0);
  private lastJumps = new Int32Array(0);
  /** What holds on the ways in so far, once there is one. */
  private readonly facts: (Facts | undefined)[] = [];

  constructor(private readonly values: Values) {}

  start(fn: IrFunction): void {
    const { order, opCount, labelCount } = fn;
    this.fn = fn;
    this.order = order;
    this.opCount = opCount;
    this.facts.length = 0;
    if (labelCount === 0) return;
    if (this.positions.length < labelCount) {
      this.positions = new Int32Array(2 * labelCount);
      this.firstJumps = new Int32Array(2 * labelCount);
      this.lastJumps = new Int32Array(2 * labelCount);
    }
    this.firstJumps.fill(opCount, 0, labelCount);
    this.lastJumps.fill(-1, 0, labelCount);
    for (let position = 0; position < opCount; position++) {
      const op = order[position];
      const opcode = fn.opcode(op);
      if (opcode === Op.set_label) this.positions[fn.constant(op, 0)] = position;
      const label = opEffects[opcode] & Effect.branches ? targetOf(fn, op) : -1;
      if (label < 0) continue;
      this.firstJumps[label] = Math.min(this.firstJumps[label], position);
      this.lastJumps[label] = position;
    }
  }

  /** Control may go from here to the label. */
  addWay(label: number): void {
    const { fn, values } = this;
    const facts = this.facts[label];
    if (facts) {
      for (const [global, bits] of facts) {
        const value = values.known(global);
        if (!value || bits.either(value).signs === 1) facts.delete(global);
      }
    } else if (!this.onlyLeaves(label)) {
      const first: Facts = new Map();
      for (let global = 1; global < fn.globalCount; global++) {
        const value = values.known(global);
        const isOfUse = value !== undefined && value.signs > 1 && !isVector(fn.types[global]);
        if (isOfUse && fn.kinds[global] === Kind.global) first.set(global, new Bits().copy(value));
      }
      this.facts[label] = first;
    }
  }

  /** Call it at the label, once all has been forgotten. */
  restore(label: number): void {
    const facts = this.facts[label];
    // The ways back have nothing more to say.
    this.facts[label] = NO_FACTS;
    if (!facts || facts.size === 0) return;
    const isLoopHead = this.lastJumps[label] > this.positions[label];
    if (!isLoopHead || this.keepInvariants(facts, this.positions[label], this.lastJumps[label])) {
      for (const [global, bits] of facts) this.values.of(global).copy(bits);
    }
  }

  /** Most labels are side exits, which have no use for facts. */
  private onlyLeaves(label: number): boolean {
    const { fn, order } = this;
    for (let position = this.positions[label] + 1; position < this.opCount; position++) {
      const opcode = fn.opcode(order[position]);
      if (!isNote(opcode) && opcode !== Op.poll) return opcode === Op.goto_tb || opcode === Op.call_tb;
    }
    return true;
  }

  /** Weakens the facts to what a loop preserves. Gives false if control can enter it other than at its head. */
  private keepInvariants(facts: Facts, head: number, end: number): boolean {
    const { fn, order } = this;
    if (end - head > MAX_LOOP_OPS) return false;
    for (let position = head + 1; position < end; position++) {
      const op = order[position];
      if (fn.effectsOf(op) & Effect.writesGlobals) return false;
      if (fn.opcode(op) === Op.set_label) {
        const label = fn.constant(op, 0);
        if (this.firstJumps[label] < head || this.lastJumps[label] > end) return false;
      }
      for (let index = fn.outputCount(op) - 1; index >= 0; index--) {
        const global = fn.output(op, index);
        if (facts.get(global)?.either(new AnyOperands(fn, op).result).signs === 1) facts.delete(global);
      }
    }
    return true;
  }
}
