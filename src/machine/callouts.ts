/** What happens when generated code calls out to the machine: for a hook, a device, or a miss in the TLB. */
import type { Cpu } from "../backend/cpu.ts";
import { PAGE_BYTES, pageOf, SlowResult } from "../backend/memory-model.ts";
import { Header } from "../ir/state.ts";
import { accessBytes, MemOp } from "../ir/types.ts";
import { OFFSET_MASK, pageAfter } from "../memory/page.ts";
import { Extent } from "../runtime/cache/block-cache.ts";
import { NIL } from "../runtime/cache/records.ts";
import type { Core } from "./core.ts";
import type { HookEvents, HookKind } from "./events.ts";
import { Gap } from "./gap.ts";
import type { Registration } from "./hooks.ts";
import type { Callout } from "./instrumenter.ts";
import { Progress, Slot } from "./progress.ts";
import type { Run } from "./run.ts";

/** A miss is too cheap to look at the clock each time. */
const MISSES_PER_CLOCK_CHECK = 256;

export class Callouts {
  /** Whether one of them has made generated code leave, and so has brought `Core.progress` up to date. */
  hasLeft = false;

  /** How far this try at the instruction has got through its accesses, and through the answers of devices. */
  private slot: number = Slot.firstAccess;
  private answered = 0;
  /** Whether the access being made has needed a `Progress` yet. */
  private isTracked = false;
  private misses = 0;

  constructor(private readonly core: Core) {}

  private get run(): Run {
    return this.core.run as Run;
  }

  beginTry(): void {
    this.slot = Slot.firstAccess;
    this.answered = 0;
  }

  /** An instruction that loops will not make the accesses of this round again. */
  endRound(): void {
    const { told, answers } = this.core.progress;
    told.fill(0, Slot.firstAccess);
    answers.length = 0;
    this.beginTry();
  }

  /** It comes before the block is taken from the budget. */
  readonly block: Callout = (pc, size, instructions) => {
    const { core } = this;
    core.cpu.pc = pc;
    core.cpu.set32(Header.unfinished, 0);
    if (this.run.isSpent()) return true;
    core.progress = new Progress(instructions);
    this.tell("block", { pc, address: pc, size, instructions }, pc, pc, Slot.block);
    this.hasLeft = core.mustLeave;
    return this.hasLeft;
  };

  readonly code: Callout = (pc, size, remaining) => {
    const { core } = this;
    core.cpu.pc = pc;
    core.cpu.set32(Header.unfinished, remaining);
    if (!this.run.isStepping) core.progress = new Progress(remaining);
    this.tell("code", { pc, address: pc, size }, pc, pc, Slot.code);
    this.hasLeft = core.mustLeave;
    return this.hasLeft;
  };

  /** The TLB's slow path. Registers are not loaded again after it, so a change to one starts the instruction again. */
  readonly access = (cpu: Cpu, isWrite: boolean, memop: MemOp): SlowResult => {
    const { core, run } = this;
    this.isTracked = run.isStepping;
    core.wroteRegisters = false;
    if (++this.misses === MISSES_PER_CLOCK_CHECK) {
      this.misses = 0;
      if (run.isOverdue()) return this.leave();
    }
    const result = core.memory.tlb.access(cpu, isWrite, memop, 0);
    return core.mustLeave || core.wroteRegisters ? this.leave() : result;
  };

  readonly watchedAccess = (cpu: Cpu, isWrite: boolean, memop: MemOp): SlowResult => {
    const { core } = this;
    const low = cpu.get32(Header.address);
    const page = pageOf(low, cpu.get32(Header.address + 4));
    const start = low & OFFSET_MASK;
    const size = accessBytes(memop);
    const gap = new Gap(page, start, size);

    core.hooks.narrow(gap, isWrite ? "write" : "read");
    if (!gap.holdsAccess) {
      if (!this.mayCallHost()) return this.leave();
      this.tellOfAccess(cpu, isWrite, memop, page, start + size > PAGE_BYTES);
      if (core.mustLeave || core.wroteRegisters) return this.leave();
    }
    if (isWrite) this.narrowByCode(gap);
    if (gap.holdsAccess) core.memory.admit(page, isWrite, gap.start, gap.end);
    // A single step runs nothing after the store, so it may finish in code that has been dropped.
    else if (isWrite && this.dropCode(page, start, start + size) && !this.run.isStepping) return this.leave();
    return SlowResult.done;
  };

  /** Makes a call to a device, unless an earlier try at this instruction has. */
  askDevice(ask: () => bigint): bigint {
    const { core, run } = this;
    if (core.mustLeave || !this.mayCallHost()) {
      this.leave();
      return 0n;
    }
    const { answers } = core.progress;
    if (this.answered === answers.length) {
      try {
        answers.push(ask());
      } catch (error) {
        run.throwLater(error);
        return 0n;
      }
      if (run.isOverdue()) core.mustLeave = true;
    }
    return answers[this.answered++];
  }

  /**
   * Calls the hooks whose ranges touch `first` to `last`, and returns whether any of them returned true. With a slot,
   * it passes over those that have been told before.
   */
  tell<Kind extends HookKind>(kind: Kind, event: HookEvents[Kind], first: bigint, last: bigint, slot?: Slot): boolean {
    const { core, run } = this;
    const { progress, hooks } = core;
    const list: readonly Registration<Kind>[] = hooks.of[kind];
    const told = slot === undefined ? 0 : (progress.told[slot] ?? 0);
    let isHandled = false;
    for (const { serial, hook, start, end, isRemoved } of list) {
      if (serial < told || isRemoved || last < start || first >= end) continue;
      if (slot !== undefined) progress.told[slot] = serial + 1;
      try {
        if (hook(event) === true) isHandled = true;
      } catch (error) {
        run.throwLater(error);
      }
      if (run.isOverdue()) core.mustLeave = true;
      if (core.progress !== progress) return isHandled;
    }
    // A hook that was added just now begins with the next event.
    if (slot !== undefined) progress.told[slot] = hooks.nextSerial;
    return isHandled;
  }

  /** Starts the record of an instruction that generated code has got into the middle of. */
  trackInstruction(): void {
    const { core } = this;
    core.progress = new Progress(core.cpu.get32(Header.unfinished));
    core.progress.told[Slot.code] = core.hooks.nextSerial;
    this.isTracked = true;
    this.beginTry();
  }

  /** Only in a single step is it known which of an instruction's accesses this is, so one with several waits for that. */
  private mayCallHost(): boolean {
    const { core } = this;
    if (!this.isTracked) this.trackInstruction();
    return this.run.isStepping || !core.instrumenter.multipleAccesses.has(core.cpu.get32(Header.pc));
  }

  private leave(): SlowResult {
    if (!this.isTracked) this.trackInstruction();
    this.hasLeft = this.core.mustLeave = true;
    return SlowResult.stop;
  }

  private tellOfAccess(cpu: Cpu, isWrite: boolean, memop: MemOp, page: number, crosses: boolean): void {
    const { memory } = this.core;
    const { pc } = cpu;
    const address = cpu.get64(Header.address);
    const size = accessBytes(memop);
    const last = address + BigInt(size - 1);
    if (isWrite) {
      const value = BigInt.asUintN(8 * size, cpu.get64(Header.value));
      this.tell("write", { pc, address, size, value }, address, last, this.slot++);
      return;
    }
    const isIo = memory.rangeAt(page)?.device || (crosses && memory.rangeAt(pageAfter(page))?.device);
    if (!isIo) memory.tlb.access(cpu, false, memop & ~MemOp.signed, 0, false);
    const value = isIo ? undefined : cpu.get64(Header.value);
    this.tell("read", { pc, address, size, value }, address, last, this.slot++);
  }

  private narrowByCode(gap: Gap): void {
    const { pages, extents } = this.core.translator.cache;
    for (let extent = pages.get(gap.page) ?? NIL; extent !== NIL; extent = extents.get(extent, Extent.nextOnPage)) {
      gap.avoid(extents.get(extent, Extent.start), extents.get(extent, Extent.end));
    }
  }

  /** `end` may lie in the next page. */
  private dropCode(page: number, start: number, end: number): boolean {
    const { cache } = this.core.translator;
    const dropped = cache.invalidateOnPage(page, start, end);
    return dropped + (end > PAGE_BYTES ? cache.invalidateOnPage(pageAfter(page), 0, end - PAGE_BYTES) : 0) > 0;
  }
}
