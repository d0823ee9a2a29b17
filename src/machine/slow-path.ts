/**
 * The guest's accesses that miss the TLB. `access` hands each to the software TLB, which refills an entry and makes
 * the access. On the way the TLB comes back here in two cases: to `watchedAccess` for a page that has a hook or holds
 * translated code, and to `callDevice` for memory-mapped I/O.
 *
 * Any of the three may abandon the access. Generated code is then left before the instruction, which is replayed as a
 * single step.
 */
import type { Cpu } from "../backend/cpu.ts";
import { accessData, PAGE_BYTES, pageOf, SlowResult } from "../backend/memory-model.ts";
import { NIL } from "../backend/records.ts";
import { Header } from "../ir/state.ts";
import { accessBytes, MemOp } from "../ir/types.ts";
import { OFFSET_MASK, pageAfter } from "../memory/page.ts";
import { Extent } from "../runtime/cache/block-cache.ts";
import type { Core } from "./core.ts";
import { UnwatchedRange } from "./unwatched-range.ts";

/** A miss is too cheap to look at the clock each time. */
const MISSES_PER_CLOCK_CHECK = 256;

export class SlowPath {
  /** Whether the replay log is that of the access's instruction. A plain refill needs none, so it is begun late. */
  private hasLog = false;
  private misses = 0;

  constructor(private readonly core: Core) {}

  readonly access = (cpu: Cpu, isWrite: boolean, memop: MemOp): SlowResult => {
    const { memory, run } = this.core;
    this.hasLog = run.isStepping;
    run.exit.beginAccess();
    if (++this.misses === MISSES_PER_CLOCK_CHECK) {
      this.misses = 0;
      if (run.isOverdue()) return this.abandon();
    }
    const result = memory.tlb.access(cpu, isWrite, memop, 0);
    return run.exit.cancelsAccess ? this.abandon() : result;
  };

  /** It comes before the access is made, once that is known not to fault. */
  readonly watchedAccess = (cpu: Cpu, isWrite: boolean, memop: MemOp): SlowResult => {
    const { hooks, memory, run } = this.core;
    const low = cpu.get32(Header.address);
    const page = pageOf(low, cpu.get32(Header.address + 4));
    const offset = low & OFFSET_MASK;
    const size = accessBytes(memop);
    const unwatched = new UnwatchedRange(page, offset, size);

    hooks.excludeFrom(unwatched, isWrite ? "write" : "read");
    if (!unwatched.holdsAccess) {
      if (!this.prepareToCallHost()) return this.abandon();
      if (isWrite) this.callWriteHooks(cpu, size);
      else this.callReadHooks(cpu, memop);
      if (run.exit.cancelsAccess) return this.abandon();
    }

    if (isWrite) this.excludeCodeFrom(unwatched);
    if (unwatched.holdsAccess) {
      // It only shares the page with what is watched, so those that follow it need not come here.
      memory.admit(page, isWrite, unwatched.start, unwatched.end);
    } else if (isWrite && this.invalidateCode(page, offset, offset + size) && !run.isStepping) {
      // The store may have rewritten the running block. A single step can finish, since nothing follows the store.
      return this.abandon();
    }
    return SlowResult.done;
  };

  /** Makes a call to a device, unless an earlier attempt at the instruction has. An abandoned one gives 0. */
  callDevice(call: () => bigint): bigint {
    const { log, run } = this.core;
    if (run.exit.isPending || !this.prepareToCallHost()) {
      this.abandon();
      return 0n;
    }
    const replayed = log.replayDevice();
    if (replayed !== undefined) return replayed;
    const { id } = log;
    run.isCallingHost = true;
    try {
      const result = call();
      if (log.id === id) log.recordDevice(result);
      run.exitIfOverdue();
      return result;
    } catch (error) {
      run.exit.deferError(error);
      return 0n;
    } finally {
      run.isCallingHost = false;
    }
  }

  /**
   * Says whether a hook or a device may be called. The log counts an instruction's accesses, which only a single step
   * can do, so an instruction with several has to be replayed as one first.
   */
  private prepareToCallHost(): boolean {
    const { cpu, instrumenter, run } = this.core;
    this.ensureLog();
    return run.isStepping || !instrumenter.hasSeveralAccesses(cpu.get32(Header.pc));
  }

  private abandon(): SlowResult {
    const { exit } = this.core.run;
    this.ensureLog();
    exit.request();
    exit.take();
    return SlowResult.stop;
  }

  /** Call it after a run that a hook or a device started, which has made accesses of its own. */
  resume(): void {
    this.hasLog = true;
  }

  private ensureLog(): void {
    if (!this.hasLog) this.core.logBegunInstruction();
    this.hasLog = true;
  }

  private callWriteHooks(cpu: Cpu, size: number): void {
    const { dispatcher, log } = this.core;
    const address = cpu.get64(Header.address);
    const event = { pc: cpu.pc, address, size, value: accessData(cpu, size) };
    dispatcher.dispatch("write", event, address, size, log.nextAccess());
  }

  /** The hooks are shown what memory holds. A device is not read for them, since that has effects. */
  private callReadHooks(cpu: Cpu, memop: MemOp): void {
    const { dispatcher, log, memory } = this.core;
    const address = cpu.get64(Header.address);
    const size = accessBytes(memop);
    const isIo =
      memory.ranges.at(address)?.device || memory.ranges.at(BigInt.asUintN(64, address + BigInt(size - 1)))?.device;
    if (!isIo) memory.tlb.access(cpu, false, memop & ~MemOp.signed, 0, false);
    const event = { pc: cpu.pc, address, size, value: isIo ? undefined : accessData(cpu, size) };
    dispatcher.dispatch("read", event, address, size, log.nextAccess());
  }

  private excludeCodeFrom(range: UnwatchedRange): void {
    const { pages, extents } = this.core.translator.cache;
    for (const page of this.core.memory.viewsOf(range.page)) {
      for (let extent = pages.get(page) ?? NIL; extent !== NIL; extent = extents.get(extent, Extent.nextOnPage)) {
        range.exclude(extents.get(extent, Extent.start), extents.get(extent, Extent.end));
      }
    }
  }

  /** Says whether there was any code to drop. `end` may lie in the next page. */
  private invalidateCode(page: number, start: number, end: number): boolean {
    const { memory, translator } = this.core;
    let dropped = end > PAGE_BYTES && this.invalidateCode(pageAfter(page), 0, end - PAGE_BYTES);
    for (const view of memory.viewsOf(page)) {
      if (translator.cache.invalidateOnPage(view, start, end) > 0) dropped = true;
    }
    return dropped;
  }
}
