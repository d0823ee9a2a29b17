/** One run of a machine: enters generated code again and again, until there is a reason to end. */
import { Fault } from "../backend/memory-model.ts";
import { Header } from "../ir/state.ts";
import { Access, pageOfAddress } from "../memory/page.ts";
import { Stop as Exit, stopOf, Variant } from "../runtime/translator.ts";
import type { Core } from "./core.ts";
import type { FaultEvent, Stop, TrapEvent } from "./events.ts";
import { COUNTED } from "./instrumenter.ts";
import { Progress } from "./progress.ts";

/** The most instructions between two looks at the clock, and the most that a 32-bit budget is given. */
const TIMED_BUDGET = 1 << 16;
const LARGEST_BUDGET = 1 << 30;

const accessNames = ["read", "write", "fetch"] as const;
const neededFor = { read: Access.read, write: Access.write, fetch: Access.execute };

export class Run {
  /** Whether the code that is running is that of a single instruction. */
  isStepping = false;
  private isStopped = false;

  /** The instructions that may still run, and how many of them generated code was given. */
  private left: number;
  private granted = 0;
  private deadline = Infinity;
  private variant = 0;
  private thrown: { error: unknown } | undefined;
  /** The latest fault that hooks were given the chance to cure. */
  private retried: { progress: Progress; fault: FaultEvent } | undefined;

  constructor(
    private readonly core: Core,
    private readonly until: bigint | undefined,
    private readonly count: number,
  ) {
    const { instrumenter } = core;
    this.left = count;
    let mark = until === undefined ? 0 : instrumenter.markAt(until);
    if (mark === undefined) {
      mark = instrumenter.addMark(until as bigint);
      core.invalidate(until as bigint, 1);
    }
    core.cpu.set32(instrumenter.untilField, mark);
  }

  /** It may be called again after a timeout. However near the deadline is, the machine gets a little further. */
  go(deadline: number): Stop {
    const { core } = this;
    this.deadline = deadline;
    this.variant = this.count < Infinity || deadline < Infinity ? COUNTED : 0;
    for (let isFirst = true; ; isFirst = false) {
      // Once a device has seen an instruction, it is finished before the run is cut.
      const mayCut = core.progress.answers.length === 0;
      if (this.isStopped && mayCut) return this.ended("stopped");
      if (this.isAtUntil()) return this.ended("until");
      if (this.left === 0) return this.ended("count");
      if (!isFirst && mayCut && this.isOverdue()) return this.ended("timeout");

      core.mustLeave = core.callouts.hasLeft = false;
      this.isStepping = core.progress.rest > 0;
      const exit = this.isStepping ? this.step() : this.runFreely();
      const stop = exit === Exit.trap ? this.trapped() : exit === Exit.fault ? this.faulted() : undefined;
      if (this.thrown) throw this.thrown.error;
      if (stop && !this.isStopped) return stop;
      if (stop) return this.ended("stopped");
    }
  }

  /** False between the turns of an asynchronous run. */
  get isGoing(): boolean {
    return this.core.run === this;
  }

  stop(): void {
    this.isStopped = true;
    if (this.isGoing) this.core.mustLeave = true;
  }

  /** What a hook throws waits until generated code has been left in good order. */
  throwLater(error: unknown): void {
    this.thrown ??= { error };
    this.core.mustLeave = true;
  }

  isOverdue(): boolean {
    return this.deadline < Infinity && performance.now() >= this.deadline;
  }

  /** Whether the count has run out, as seen from between two blocks. */
  isSpent(): boolean {
    return this.left === this.granted && this.core.cpu.get32(this.core.budgetField) === 0;
  }

  private runFreely(): Exit {
    const { core } = this;
    const { cpu, budgetField } = core;
    this.granted = Math.min(this.left, this.deadline < Infinity ? TIMED_BUDGET : LARGEST_BUDGET);
    cpu.set32(budgetField, this.granted);
    cpu.variant = this.variant;
    let exit: Exit;
    try {
      exit = core.translator.run(cpu);
    } catch (error) {
      // It came from the guest's own translation or helper.
      core.progress = new Progress(0);
      throw error;
    }

    const budget = cpu.get32(budgetField);
    const unfinished = cpu.get32(Header.unfinished);
    if (this.variant === COUNTED) this.left -= this.granted - budget - unfinished;
    if (core.callouts.hasLeft) return exit;
    if (exit === Exit.trap || (exit === Exit.fault && unfinished > 0)) {
      core.callouts.trackInstruction();
    } else if (budget < 0) {
      // The block did not fit in the budget. If it fits in the next one and no hook has been told, it starts again.
      const startsAgain = this.left === 0 || (this.left >= unfinished && !core.hooks.covers("block", cpu.pc));
      core.progress = new Progress(startsAgain ? 0 : unfinished);
    } else {
      core.progress = new Progress(unfinished);
    }
    return exit;
  }

  private step(): Exit {
    const { core } = this;
    const { cpu, translator, progress } = core;
    // The block may have been rewritten since it was begun, which only its hooks can tell.
    const endsBlock =
      progress.rest > 1 && core.hooks.of.block.length > 0 && core.inspector.measure(cpu.pc, cpu.mode).endsBlock;
    core.callouts.beginTry();
    cpu.variant = Variant.step;
    let code = translator.codeFor(cpu);
    while (code > 0) {
      // A step looks nothing up, and a back end empties its jump cache when it sees the mode change.
      cpu.variant = this.variant;
      const exit = core.backend.run(cpu, code);
      cpu.variant = Variant.step;
      code = translator.dispatch(cpu, exit);
    }
    if (stopOf(code) === Exit.stepped) {
      this.left--;
      core.progress = new Progress(endsBlock ? 0 : progress.rest - 1);
    }
    return stopOf(code);
  }

  private trapped(): Stop | undefined {
    const { core } = this;
    const { cpu, guest, progress } = core;
    const { pc } = cpu;
    const cause = cpu.get32(Header.cause);
    const detail = cpu.get64(Header.value);
    // Code is never stale here, so a fence has nothing left to do.
    if (cause === guest.codeFence) return this.skip(pc + detail);

    const { size } = core.inspector.measure(pc, cpu.mode);
    const event: TrapEvent = { pc, trap: guest.traps[cause] ?? `trap ${cause}`, detail, size };
    const isHandled = core.callouts.tell("trap", event, pc, pc);
    if (core.progress !== progress) this.left--;
    else if (isHandled) this.skip(pc + BigInt(size));
    else return { ...this.ended("trap"), ...event };
    return undefined;
  }

  /** Counts the instruction at pc as done. */
  private skip(next: bigint): undefined {
    this.left--;
    this.core.jump(BigInt.asUintN(64, next), new Progress(this.core.progress.rest - 1));
  }

  private faulted(): Stop | undefined {
    const { core, retried } = this;
    const { progress } = core;
    const fault = this.describeFault();
    const { address, access } = fault;
    // A block is fetched before its code can find that the count has run out.
    if (this.left === 0) return undefined;

    const isRepeat =
      retried?.progress === progress && retried.fault.address === address && retried.fault.cause === fault.cause;
    if (!isRepeat && core.hooks.covers("fault", address)) {
      core.callouts.tell("fault", fault, address, address);
      if (core.progress !== progress) {
        this.left--;
        return undefined;
      }
      this.retried = { progress, fault };
      if (access !== "fetch" || this.allows(address, access)) return undefined;
    }
    return { ...this.ended("fault"), ...fault };
  }

  private describeFault(): FaultEvent {
    const { cpu, memory } = this.core;
    const { pc } = cpu;
    const bits = cpu.get32(Header.cause);
    const address = cpu.get64(Header.address);
    const access = accessNames[bits & Fault.accessMask];
    if (bits & Fault.misaligned) return { pc, address, access, cause: "misaligned" };
    if (!memory.rangeAt(pageOfAddress(address))) return { pc, address, access, cause: "unmapped" };
    return { pc, address, access, cause: this.allows(address, access) ? "limit" : "protected" };
  }

  private allows(address: bigint, access: FaultEvent["access"]): boolean {
    const range = this.core.memory.rangeAt(pageOfAddress(address));
    return range !== undefined && (range.access & neededFor[access]) !== 0;
  }

  isAtUntil(): boolean {
    return this.until !== undefined && this.core.cpu.pc === this.until;
  }

  private ended<Reason extends Stop["reason"]>(
    reason: Reason,
  ): { reason: Reason; pc: bigint; executed: number | undefined } {
    return { reason, pc: this.core.cpu.pc, executed: this.count < Infinity ? this.count - this.left : undefined };
  }
}
