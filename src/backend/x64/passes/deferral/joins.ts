/** Makes the ways into a label agree on the writes that are outstanding, by doing the others on the way. */
import type { IrFunction } from "../../../../ir/function.ts";
import { Effect, Op, opEffects } from "../../../../ir/ops.ts";
import { areSame, copyOf, reads } from "./ops.ts";

interface Edge {
  /** The jump, or the label's own op if control falls into it. */
  readonly op: number;
  readonly writes: readonly number[];
  /** For a branch that is likely taken, all that is outstanding where it is not. */
  readonly otherwise: readonly number[] | undefined;
  /** Another edge to the same label. */
  readonly earlier: Edge | undefined;
}

const NO_WRITES: readonly number[] = [];
/** Stands in for the edges of a label that has been passed, at which nothing is outstanding. */
const PASSED: Edge = { op: 0, writes: NO_WRITES, otherwise: undefined, earlier: undefined };

export class Joins {
  private fn!: IrFunction;
  /** Indexed by label. */
  private readonly edges: (Edge | undefined)[] = [];
  /** The writes to do just before an op. */
  private readonly before = new Map<number, readonly number[]>();
  /** The writes to do out of line, on the way from a new label to an old one. */
  private readonly detours: { from: number; to: number; writes: readonly number[] }[] = [];

  start(fn: IrFunction): void {
    this.fn = fn;
    this.edges.length = this.detours.length = 0;
    this.before.clear();
  }

  addEdge(label: number, op: number, writes: readonly number[], otherwise?: readonly number[]): void {
    if (writes.length === 0 && this.edges[label] === PASSED) return;
    const edge = { op, writes, otherwise, earlier: this.edges[label] };
    if (edge.earlier === PASSED) this.settle(label, edge, writes);
    else this.edges[label] = edge;
  }

  /** Gives the writes that are outstanding at the label. Only a loop's head may be given more edges afterwards. */
  meet(label: number, isLoopHead: boolean): readonly number[] {
    const last = this.edges[label];
    this.edges[label] = PASSED;
    if (!last) return NO_WRITES;
    if (!last.earlier && !isLoopHead) return last.writes;

    let common = isLoopHead ? NO_WRITES : last.writes;
    for (let count = -1; count !== common.length && common.length > 0; ) {
      count = common.length;
      for (let edge: Edge | undefined = last; edge; edge = edge.earlier) common = this.survivors(common, edge.writes);
    }
    for (let edge: Edge | undefined = last; edge; edge = edge.earlier) {
      if (edge.writes.length > common.length) this.settle(label, edge, this.without(edge.writes, common));
    }
    return common;
  }

  /** What must be done for `writes` to become `wanted`, or undefined if that cannot be had. */
  beyond(writes: readonly number[], wanted: readonly number[]): readonly number[] | undefined {
    return this.survivors(wanted, writes).length === wanted.length ? this.without(writes, wanted) : undefined;
  }

  finish(): void {
    const { fn, before } = this;
    if (before.size > 0) {
      fn.rewrite((op) => {
        if (opEffects[fn.opcode(op)] & (Effect.branches | Effect.joins)) this.emit(before.get(op) ?? NO_WRITES);
        fn.append(op);
      });
    }
    for (const { from, to, writes } of this.detours) {
      fn.emit(Op.set_label, 1, from);
      fn.emit(Op.frequency, 1, 0);
      this.emit(writes);
      fn.emit(Op.br, 1, to);
    }
  }

  private without(writes: readonly number[], others: readonly number[]): readonly number[] {
    return others.length === 0
      ? writes
      : writes.filter((write) => !others.some((other) => areSame(this.fn, write, other)));
  }

  /** Those of `wanted` that are among `writes`, and whose inputs the rest of `writes` leave alone. */
  private survivors(wanted: readonly number[], writes: readonly number[]): readonly number[] {
    const { fn } = this;
    const rest = this.without(writes, wanted);
    return wanted.filter(
      (write) =>
        writes.some((other) => areSame(fn, write, other)) &&
        !rest.some((other) => reads(fn, write, fn.output(other, 0))),
    );
  }

  /** Has an edge do some of its writes. */
  private settle(label: number, { op, otherwise }: Edge, writes: readonly number[]): void {
    const { fn } = this;
    if (writes.length === 0) return;
    // Doing a write early does the other path no harm, unless something there reads the stale value.
    const isHarmless = (write: number): boolean => !otherwise?.some((other) => reads(fn, other, fn.output(write, 0)));
    if (fn.inputCount(op) === 0 || (otherwise && writes.every(isHarmless))) {
      this.before.set(op, writes);
    } else {
      const from = fn.newLabel();
      fn.setConstant(op, 1, from);
      this.detours.push({ from, to: label, writes });
    }
  }

  private emit(writes: readonly number[]): void {
    for (const write of writes) this.fn.append(copyOf(this.fn, write));
  }
}
