/**
 * A machine's time, which is one tick for each instruction.
 *
 * Generated code is given a *budget*, and takes each block from it as it enters the block. So the time is what it will
 * be when the budget is gone, less the budget, less what is left of the block.
 */
import type { Cpu } from "../backend/cpu.ts";
import { Header } from "../ir/state.ts";

export class Clock {
  /** The time when the budget was granted, or the present time if there is none. */
  private base = 0;
  private granted: number | undefined;

  /** The fields are those of the budget, and of the time at which it is gone. */
  constructor(
    private readonly cpu: Cpu,
    private readonly budgetField: number,
    private readonly endField: number,
  ) {}

  get now(): number {
    return this.base + this.spent;
  }

  /** Generated code must be left before it goes on. */
  set now(ticks: number) {
    this.base = ticks - this.spent;
  }

  get budget(): number {
    return this.cpu.get32(this.budgetField);
  }

  /** The instructions that have run on the budget. */
  get spent(): number {
    return this.granted === undefined ? 0 : this.granted - this.budget - this.cpu.get32(Header.unfinished);
  }

  /** A single step has no budget, and only reads the time. */
  grant(budget: number | undefined): void {
    this.granted = budget;
    this.cpu.set32(this.budgetField, budget ?? 0);
    this.cpu.setNumber(this.endField, this.base + (budget ?? 0));
  }

  /** Takes the budget back, and says how much of it was spent. */
  settle(): number {
    const { spent } = this;
    this.base += spent;
    this.granted = undefined;
    return spent;
  }
}
