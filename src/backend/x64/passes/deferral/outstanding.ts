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
    this.writes = writes;
    this.outputs = this.inputs = 0;
    for (let index = 0; index < writes.length; index++) this.admit(writes[index]);
  }

  private admit(op: number): void {
    const { fn } = this;
    this.outputs |= filterBit(fn.operand(op, 0));
    for (let index = fn.inputCount(op); index > 0; index--) {
      if (fn.operand(op, index) < fn.globalCount) this.inputs |= filterBit(fn.operand(op, index));
    }
  }

  /** The write to a variable, or `NONE`. */
  to(variable: number): number {
    if (!(this.outputs & filterBit(variable))) return NONE;
    const { fn, writes } = this;
    for (let index = 0; index < writes.length; index++)
      if (fn.output(writes[index], 0) === variable) return writes[index];
    return NONE;
  }

  /** False if the op's operands have nothing to do with any write. */
  mayInvolve(op: number): boolean {
    const { fn } = this;
    const outputs = fn.outputCount(op);
    for (let index = fn.variableOperandCount(op) - 1; index >= 0; index--) {
      const variable = fn.operand(op, index);
      const involved = index < outputs ? this.outputs | this.inputs : this.outputs;
      if (variable < fn.globalCount && involved & filterBit(variable)) return true;
    }
    return false;
  }

  mayRead(variable: number): boolean {
    return (this.inputs & filterBit(variable)) !== 0;
  }

  add(op: number): void {
    this.writes = this.writes.concat(op);
    this.admit(op);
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
