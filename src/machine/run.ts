/** One run of a machine: enters generated code again and again, until there is a reason to end. */

import { Fault } from "../backend/memory-model.ts";
import { Header } from "../ir/state.ts";
import { Access, pageOfAddress } from "../memory/page.ts";
import { StopReason, stopOf, Variant } from "../runtime/translator.ts";
import type { Core } from "./core.ts";
import type { FaultEvent, Stop, TrapEvent } from "./events.ts";
import { ExitRequest } from "./exit-request.ts";
import { COUNTED } from "./instrumenter.ts";

/** The most instructions between two looks at the clock, and the most that a 32-bit budget is given. */
const TIMED_BUDGET = 1 << 16;
const LARGEST_BUDGET = 1 << 30;

const accessNames = ["read", "write", "fetch"] as const;
const neededFor = { read: Access.read, write: Access.write, fetch: Access.execute };

export class Run {
  readonly exit = new ExitRequest();

  private isSingleStep = false;
  private isStopped = false;

  /** The instructions that may still run, and how many of them generated code was given. */
  private left: number;
  private granted = 0;
  private deadline = Infinity;
  private variant = 0;
  /** The latest fault that hooks were given the chance to cure. */
  private retried: { logId: number; fault: FaultEvent } | undefined;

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

  /**
   * For `Core.execute`, which may call it again after a timeout. However near the deadline is, the machine gets a
   * little further.
   */
  go(deadline: number): Stop {
    const { core } = this;
    this.deadline = deadline;
    this.variant = this.count < Infinity || deadline < Infinity ? COUNTED : 0;
    for (let isFirst = true; ; isFirst = false) {
      // Once a device has seen an instruction, it is finished before the run is cut.
      const mayCut = !core.log.hasCalledDevice;
      if (this.isStopped && mayCut) return this.ended("stopped");
      if (this.isAtUntil()) return this.ended("until");
      if (this.left === 0) return this.ended("count");
      if (!isFirst && mayCut && this.isOverdue()) return this.ended("timeout");

      this.exit.clear();
      this.isSingleStep = core.log.leftInBlock > 0;
      const reason = this.isSingleStep ? this.step() : this.runFreely();
      const stop =
        reason === StopReason.trap ? this.trapped() : reason === StopReason.fault ? this.faulted() : undefined;
      this.exit.throwDeferred();
      if (stop && !this.isStopped) return stop;
      if (stop) return this.ended("stopped");
    }
  }

  /** False between the turns of an asynchronous run. */
  get isExecuting(): boolean {
    return this.core.run === this;
  }

  /** Whether the code that is running is that of a single instruction. */
  get isStepping(): boolean {
    return this.isSingleStep;
  }

  stop(): void {
    this.isStopped = true;
    this.exit.request();
  }

  /** The budget does not bound the time that a hook or a device takes, so this follows each call to one. */
  exitIfOverdue(): void {
    if (this.isOverdue()) this.exit.request();
  }

  isOverdue(): boolean {
    return this.deadline < Infinity && performance.now() >= this.deadline;
  }

  /** Whether the count has run out, as seen from between two blocks. */
  isSpent(): boolean {
    return this.left === this.granted && this.core.cpu.get32(this.core.budgetField) === 0;
  }

  private runFreely(): StopReason {
    const { core } = this;
    const { cpu, budgetField } = core;
    this.granted = Math.min(this.left, this.deadline < Infinity ? TIMED_BUDGET : LARGEST_BUDGET);
    cpu.set32(budgetField, this.granted);
    cpu.variant = this.variant;
    let reason: StopReason;
    try {
      reason = core.translator.run(cpu);
    } catch (error) {
      // It came from the guest's own translation or helper.
      core.log.begin(0);
      throw error;
    }

    const budget = cpu.get32(budgetField);
    const unfinished = cpu.get32(Header.unfinished);
    if (this.variant === COUNTED) this.left -= this.granted - budget - unfinished;
    if (this.exit.wasTaken) return reason;
    if (reason === StopReason.trap || (reason === StopReason.fault && unfinished > 0)) {
      core.logBegunInstruction();
    } else if (budget < 0) {
      // The block did not fit in the budget. If it fits in the next one and no hook has been called, it starts again.
      const startsAgain = this.left === 0 || (this.left >= unfinished && !core.hooks.covers("block", cpu.pc));
      core.log.begin(startsAgain ? 0 : unfinished);
    } else {
      core.log.begin(unfinished);
    }
    return reason;
  }

  private step(): StopReason {
    const { core } = this;
    const { cpu, translator } = core;
    const { leftInBlock } = core.log;
    // The block may have been rewritten since it was begun, which only its hooks can tell.
    const endsBlock =
      leftInBlock > 1 && core.hooks.of.block.length > 0 && core.inspector.measure(cpu.pc, cpu.mode).endsBlock;
    core.log.rewind();
    cpu.variant = Variant.step;
    let code = translator.codeFor(cpu);
    while (code > 0) {
      // A step looks nothing up, and a back end empties its jump cache when it sees the mode change.
      cpu.variant = this.variant;
      const exit = core.backend.run(cpu, code);
      cpu.variant = Variant.step;
      code = translator.dispatch(cpu, exit);
    }
    if (stopOf(code) === StopReason.stepped) {
      this.left--;
      core.log.begin(endsBlock ? 0 : leftInBlock - 1);
    }
    return stopOf(code);
  }

  private trapped(): Stop | undefined {
    const { core } = this;
    const { cpu, guest } = core;
    const logId = core.log.id;
    const { pc } = cpu;
    const cause = cpu.get32(Header.cause);
    const detail = cpu.get64(Header.value);
    // Code is never stale here, so a fence has nothing left to do.
    if (cause === guest.codeFence) return this.skip(pc + detail);

    const { size } = core.inspector.measure(pc, cpu.mode);
    const event: TrapEvent = { pc, trap: guest.traps[cause] ?? `trap ${cause}`, detail, size };
    const isHandled = core.dispatcher.dispatch("trap", event, pc, pc);
    if (core.log.id !== logId) this.left--;
    else if (isHandled) this.skip(pc + BigInt(size));
    else return { ...this.ended("trap"), ...event };
    return undefined;
  }

  /** Counts the instruction at pc as done. */
  private skip(next: bigint): undefined {
    this.left--;
    this.core.jump(BigInt.asUintN(64, next), this.core.log.leftInBlock - 1);
  }

  private faulted(): Stop | undefined {
    const { core, retried } = this;
    const logId = core.log.id;
    const fault = this.describeFault();
    const { address, access } = fault;
    // A block is fetched before its code can find that the count has run out.
    if (this.left === 0 || core.translator.expectTags(core.cpu)) return undefined;

    const isRepeat =
      retried?.logId === logId && retried.fault.address === address && retried.fault.cause === fault.cause;
    if (!isRepeat && core.hooks.covers("fault", address)) {
      core.dispatcher.dispatch("fault", fault, address, address);
      if (core.log.id !== logId) {
        this.left--;
        return undefined;
      }
      this.retried = { logId, fault };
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
