/** The counters of a privileged hart. Each follows the machine's clock, from wherever it was last set. */
import type { State } from "../../../ir/helper.ts";
import type { I64 } from "../../../ir/types.ts";
import { nanoseconds } from "../../clock.ts";
import type { Context } from "../context.ts";
import type { Counter, PrivilegedHart } from "./state.ts";

export class CounterAccess {
  private readonly offset: number;
  private readonly frozen: number;

  constructor(
    { hart }: PrivilegedHart,
    private readonly counter: Counter,
  ) {
    this.offset = hart.layout.offsetOf(counter.offset);
    this.frozen = hart.layout.offsetOf(counter.frozen);
  }

  read({ ir }: Context): I64 {
    return ir.add(this.counter.offset, ir.andc(ir.call(nanoseconds), this.counter.frozen));
  }

  get(state: State, ticks: number): bigint {
    return BigInt.asUintN(64, state.get64(this.offset) + this.counted(state, ticks));
  }

  set(state: State, value: bigint, ticks: number): void {
    state.set64(this.offset, value - this.counted(state, ticks));
  }

  /** Leaves some ticks out of the count. */
  skip(state: State, ticks: number): void {
    state.set64(this.offset, state.get64(this.offset) - this.counted(state, ticks));
  }

  isFrozen(state: State): boolean {
    return state.get32(this.frozen) !== 0;
  }

  freeze(state: State, isFrozen: boolean, ticks: number): void {
    const value = this.get(state, ticks);
    state.set64(this.frozen, isFrozen ? -1n : 0n);
    this.set(state, value, ticks);
  }

  private counted(state: State, ticks: number): bigint {
    return this.isFrozen(state) ? 0n : BigInt(ticks);
  }
}
