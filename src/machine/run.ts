/** One run of a machine: enters generated code again and again, until there is a reason to end. */

import { Header } from "../ir/state.ts";
import { StopReason, stopOf, Variant } from "../runtime/translator.ts";
import type { Core } from "./core.ts";
import type { Stop } from "./events.ts";
import { ExitRequest, UNWINDING } from "./exit-request.ts";
import { EXACT } from "./instrumenter.ts";
import { Traps } from "./traps.ts";

/** The most instructions between two looks at the clock. */
const TIMED_BUDGET = 1 << 16;
/** Even a run with no limit comes back this often, since only JavaScript can be ended by `worker.terminate()`. */
const LARGEST_BUDGET = 1 << 20;

export class Run {
  readonly exit = new ExitRequest();
  /** Whether a hook or a device of this run is being called. */
  isCallingHost = false;

  private readonly traps: Traps;
  private isSingleStep = false;
  private isStopped = false;
  /** Whether generated code knows where this run ends. Another run changes that. */
  private hasMark = false;
  /** The instructions that may still run. */
  private remaining: number;
  private turnEnd = Infinity;
  private readonly variant: number;

  constructor(
    private readonly core: Core,
    private readonly until: bigint | undefined,
    private readonly count: number,
    readonly deadline = Infinity,
  ) {
    this.remaining = count;
    this.variant = count < Infinity ? EXACT : 0;
    this.traps = new Traps(core, this);
  }

  /**
   * For `Core.execute`, which may call it again for another turn. However near the turn's end is, the machine gets a
   * little further.
   */
  go(turnEnd: number): Stop {
    const { core } = this;
    this.turnEnd = Math.min(turnEnd, this.deadline);
    for (let isFirst = true; ; isFirst = false) {
      // Once a device has seen an instruction, it is finished before the run is cut.
      const mayCut = !core.log.hasCalledDevice;
      if (this.isStopped && mayCut) return this.ended("stopped");
      if (this.isAtUntil()) return this.ended("until");
      if (this.remaining === 0) return this.ended("count");
      if (!isFirst && mayCut && this.isOverdue()) return this.ended("timeout");
      if (this.traps.takeInterrupt() && this.isAtUntil()) return this.ended("until");

      const reason = this.enter();
      const { traps } = this;
      const stop =
        reason === StopReason.trap ? traps.trapped() : reason === StopReason.fault ? traps.faulted() : undefined;
      this.exit.throwDeferred();
      if (stop && !this.isStopped) return stop;
      if (stop) return this.ended("stopped");
    }
  }

  /** Whether the code that is running is that of a single instruction. */
  get isStepping(): boolean {
    return this.isSingleStep;
  }

  /** Whether its latest trap was a wait for an interrupt. */
  get isWaiting(): boolean {
    return this.traps.isWaiting;
  }

  /** What is left of the count. */
  get left(): number {
    return this.remaining;
  }

  /** Whether it has been stopped, or a hook has thrown. */
  get isCancelled(): boolean {
    return this.isStopped || this.exit.hasError;
  }

  stop(): void {
    this.isStopped = true;
    this.exit.request();
  }

  /** Lets time pass outside generated code. */
  advance(ticks: number): void {
    this.remaining -= ticks;
    this.core.clock.now += ticks;
  }

  /** Makes way for a run that one of its hooks or devices starts. */
  suspend(): void {
    this.remaining -= this.core.clock.settle();
    this.hasMark = false;
    this.exit.requestUnwinding();
  }

  /** The budget does not bound the time that a hook or a device takes, so this follows each call to one. */
  exitIfOverdue(): void {
    if (this.isOverdue()) this.exit.request();
  }

  isOverdue(): boolean {
    return this.turnEnd < Infinity && performance.now() >= this.turnEnd;
  }

  isAtUntil(): boolean {
    return this.until !== undefined && this.core.cpu.pc === this.until;
  }

  ended<Reason extends Stop["reason"]>(reason: Reason): { reason: Reason; pc: bigint; executed: number | undefined } {
    return { reason, pc: this.core.cpu.pc, executed: this.count < Infinity ? this.count - this.remaining : undefined };
  }

  private enter(): StopReason {
    const { core } = this;
    if (!this.hasMark) core.markEnd(this.until);
    this.hasMark = true;
    core.coverage.load();
    this.exit.clear();
    this.isSingleStep = core.log.leftInBlock > 0;
    try {
      return this.isSingleStep ? this.step() : this.runFreely();
    } catch (error) {
      if (error === UNWINDING) return StopReason.stopped;
      // It came from the guest's own translation or helper.
      core.clock.settle();
      if (!this.isSingleStep) core.log.begin(0);
      throw error;
    }
  }

  private runFreely(): StopReason {
    const { core } = this;
    const { cpu, clock } = core;
    clock.grant(Math.min(this.remaining, this.turnEnd < Infinity ? TIMED_BUDGET : LARGEST_BUDGET));
    cpu.variant = this.variant;
    const reason = core.translator.run(cpu);

    const unfinished = cpu.get32(Header.unfinished);
    const spent = clock.settle();
    this.remaining -= spent;
    // If the very first fetch failed, the log is still that of the instruction at pc.
    if (this.exit.wasTaken || (reason === StopReason.fault && spent + unfinished === 0)) return reason;
    if (reason === StopReason.trap || (reason === StopReason.fault && unfinished > 0)) {
      core.logBegunInstruction();
    } else if (this.variant === EXACT && clock.budget < 0) {
      // The block did not fit in the budget. If it fits in the next one and nothing has seen it, it starts again.
      const wasSeen = core.hooks.covers("block", cpu.pc) || core.coverage.covers(cpu.pc);
      core.log.begin(this.remaining === 0 || (this.remaining >= unfinished && !wasSeen) ? 0 : unfinished);
    } else {
      core.log.begin(unfinished);
    }
    return reason;
  }

  private step(): StopReason {
    const { core } = this;
    const { cpu, translator } = core;
    const { leftInBlock } = core.log;
    // The block may have been rewritten since it was begun, which only its hooks and coverage can tell.
    const showsBlocks = core.hooks.has("block") || core.coverage.recording !== undefined;
    const endsBlock = leftInBlock > 1 && showsBlocks && core.inspector.measure(cpu.pc, cpu.mode).endsBlock;
    core.log.rewind();
    core.clock.grant(undefined);
    cpu.variant = Variant.step;
    let code = translator.codeFor(cpu);
    while (code > 0) {
      // A step looks nothing up, and a back end empties its jump cache when it sees the mode change.
      cpu.variant = this.variant;
      const exit = core.backend.run(cpu, code);
      cpu.variant = Variant.step;
      code = translator.dispatch(cpu, exit);
    }
    const reason = stopOf(code);
    if (reason === StopReason.stepped) {
      this.advance(1);
      core.log.begin(endsBlock ? 0 : leftInBlock - 1);
    } else if (reason !== StopReason.stopped && reason !== StopReason.interrupted) {
      core.log.isBegun = true;
    }
    return reason;
  }
}
