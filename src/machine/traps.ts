/**
 * What a run does about a trap, a fault or an interrupt. The user's hooks come first, and then the guest's own handlers
 * if it has any. What neither deals with ends the run.
 */
import { Fault } from "../backend/memory-model.ts";
import type { FaultEvent } from "../guest/guest.ts";
import { Header } from "../ir/state.ts";
import { Access } from "../memory/page.ts";
import { toAddress } from "./addresses.ts";
import type { Core } from "./core.ts";
import type { Stop, TrapEvent } from "./events.ts";
import { guardError } from "./guards.ts";
import { HookPoint } from "./replay-log.ts";
import type { Run } from "./run.ts";

const accessNames = ["read", "write", "fetch"] as const;
const neededFor = { read: Access.read, write: Access.write, fetch: Access.execute };

/** Each method that gives a `Stop` gives undefined if the run goes on. */
export class Traps {
  isWaiting = false;

  constructor(
    private readonly core: Core,
    private readonly run: Run,
  ) {}

  /** An instruction that the host has seen anything of is finished first. */
  takeInterrupt(): boolean {
    const { cpu, guest, log } = this.core;
    const handler = log.isBegun ? undefined : guest.exceptions?.takeInterrupt(cpu, cpu.pc);
    if (handler !== undefined) this.core.jump(this.toTarget(handler));
    return handler !== undefined;
  }

  trapped(): Stop | undefined {
    const { core, run } = this;
    const { cpu, guest, log } = core;
    const { exceptions } = guest;
    const { pc } = cpu;
    const cause = cpu.get32(Header.cause);
    const detail = cpu.get64(Header.value);
    // Code is never stale here, so a fence has nothing left to do.
    if (cause === guest.codeFence) return this.skip(pc + detail);
    if (cause === exceptions?.return?.trap) return this.leaveFor(this.toTarget(exceptions.return.take(cpu)));
    const error = guardError(cause, pc);
    if (error) throw error;

    this.isWaiting = cause === exceptions?.wait?.trap;
    const takeTrap = (): bigint | undefined => exceptions?.takeTrap(cpu, pc, cause, detail);
    // With no hook to show it to, there is no need to measure the instruction.
    const isPlain = !this.isWaiting && !core.hooks.covers("trap", pc);
    if (isPlain && this.enterHandler(takeTrap)) return undefined;

    const { size } = core.inspector.measure(pc, cpu.mode);
    const event: TrapEvent = { pc, trap: guest.traps[cause] ?? `trap ${cause}`, detail, size };
    const [logId, nextHook] = [log.id, log.nextHook(HookPoint.trap)];
    const isHandled = core.dispatcher.dispatch("trap", event, pc, 1, exceptions && HookPoint.trap);
    if (log.id !== logId) return void run.advance(1);
    if (isHandled) return this.skip(pc + BigInt(size));
    // A hook may have raised an interrupt, so the instruction is tried once more.
    if (this.isWaiting) return log.nextHook(HookPoint.trap) === nextHook ? this.wait(event) : undefined;
    if (exceptions && (run.isCancelled || (!isPlain && this.enterHandler(takeTrap)))) return undefined;
    // The hooks get another chance in the next run.
    log.setNextHook(HookPoint.trap, 0);
    return { ...run.ended("trap"), ...event };
  }

  faulted(): Stop | undefined {
    const { core, run } = this;
    const { cpu, memory, log, guest } = core;
    this.isWaiting = false;
    // Control has run off the top of memory.
    if (cpu.pc >= core.top) return void core.jump(cpu.pc % core.top);
    const logId = log.id;
    const fault = this.describeFault();
    const { pc, address, cause } = fault;
    // A block is fetched before its code can find that the count has run out.
    if (run.left === 0 || core.translator.expectTags(cpu)) return undefined;

    const isRepeat = log.fault?.address === address && log.fault.cause === cause;
    if (!isRepeat && core.hooks.covers("fault", address)) {
      core.dispatcher.dispatch("fault", fault, address, 1);
      if (log.id !== logId) return void run.advance(1);
      // A run that is resumed goes on to the guest's handler. With none, it asks the hooks again.
      if (guest.exceptions || !run.isCancelled) log.fault = fault;
      return undefined;
    }

    const fetch = (offset: number, bytes: number): number =>
      memory.read(pc + BigInt(offset), bytes).reduceRight((word, byte) => word * 256 + byte, 0);
    // The limit is the host's affair.
    if (cause !== "limit" && this.enterHandler(() => guest.exceptions?.takeFault(cpu, fault, fetch))) return undefined;
    log.fault = undefined;
    return { ...run.ended("fault"), ...fault };
  }

  /** Only time can pass. */
  private wait(event: TrapEvent): Stop | undefined {
    const { core, run } = this;
    if (run.left === Infinity) return { ...run.ended("trap"), ...event };
    if (run.isCancelled) return undefined;
    core.guest.exceptions?.wait?.sleep(core.cpu, run.left);
    return void run.advance(run.left);
  }

  /** Says whether the guest took the exception. With no code at its handler it would only fault for ever, so it may not. */
  private enterHandler(take: () => bigint | undefined): boolean {
    const { cpu, guest } = this.core;
    if (!guest.exceptions) return false;
    const saved = cpu.save(guest.layout);
    const taken = take();
    const handler = taken === undefined ? undefined : this.toTarget(taken);
    const hasCode = handler !== undefined && this.allows(handler, "fetch");
    if (hasCode) this.leaveFor(handler);
    else cpu.restore(saved);
    return hasCode;
  }

  /** Counts the instruction at pc as done. */
  private skip(next: bigint): undefined {
    this.leaveFor(next % this.core.top, Math.max(0, this.core.log.leftInBlock - 1));
  }

  private leaveFor(pc: bigint, leftInBlock = 0): undefined {
    this.run.advance(1);
    this.core.jump(pc, leftInBlock);
  }

  private toTarget(address: unknown): bigint {
    return toAddress("the address from guest.exceptions", address, this.core.top);
  }

  private describeFault(): FaultEvent {
    const { cpu, memory } = this.core;
    const { pc } = cpu;
    const bits = cpu.get32(Header.cause);
    const address = cpu.get64(Header.address);
    const access = accessNames[bits & Fault.accessMask];
    if (bits & Fault.misaligned) return { pc, address, access, cause: "misaligned" };
    if (!memory.ranges.at(address)) return { pc, address, access, cause: "unmapped" };
    return { pc, address, access, cause: this.allows(address, access) ? "limit" : "protected" };
  }

  private allows(address: bigint, access: FaultEvent["access"]): boolean {
    const range = this.core.memory.ranges.at(address);
    return range !== undefined && (range.access & neededFor[access]) !== 0;
  }
}
