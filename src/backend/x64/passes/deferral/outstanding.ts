/**
 * The writes that have been deferred and not done yet, oldest first. A global that one of them writes holds a stale
 * value, and only an older write may have that as its input. So doing them in order gives the true state.
 */
import type { IrFunction } from "../../../../ir/function.ts";
import { copyOf, reads } from "./ops.ts";

export const NONE = -1;

/** Variables share the bits of a filter, which can therefore only say that one is absent. */
const filterBit = (variable: number): number => 1 << (variable & 31);

export class Outstanding {
  fn!: IrFunction;
  /** It is replaced and never changed, so that a branch can keep it. */
  writes: readonly number[] = [];
  private outputs = 0;
  private inputs = 0;

  set(writes: readonly number[]): void {
    const { fn } = this;
    this.writes = writes;
    this.outputs = this.inputs = 0;
    for (const op of writes) {
      this.outputs |= filterBit(fn.output(op, 0));
      this.inputs |= filterBit(fn.input(op, 0)) | filterBit(fn.input(op, fn.inputCount(op) - 1));
    }
  }

  /** The write to a variable, or `NONE`. */
  to(variable: number): number {
    if (!(this.outputs & filterBit(variable))) return NONE;
    for (const op of this.writes) if (this.fn.output(op, 0) === variable) return op;
    return NONE;
  }

  mayRead(variable: number): boolean {
    return (this.inputs & filterBit(variable)) !== 0;
  }

  add(op: number): void {
    this.set([...this.writes, op]);
  }

  remove(op: number): void {
    this.set(this.writes.filter((other) => other !== op));
  }

  /** Emits a write, after those that read what it overwrites. */
  do(op: number): void {
    const { fn } = this;
    const output = fn.output(op, 0);
    this.remove(op);
    for (const other of this.writes) if (reads(fn, other, output) && this.writes.includes(other)) this.do(other);
    fn.append(copyOf(fn, op));
  }

  doAll(): void {
    if (this.writes.length === 0) return;
    for (const op of this.writes) this.fn.append(copyOf(this.fn, op));
    this.set([]);
  }
}
