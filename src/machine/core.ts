/**
 * The parts of a machine, and what keeps its generated code true to its memory, hooks and registers.
 *
 * A `Run` enters generated code, to which the `Instrumenter` has added the calls and checks. That code calls back into
 * the `HookDispatcher` before a block or an instruction, and into the `SlowPath` when an access misses the TLB. What
 * the user does meanwhile may make an `ExitRequest`. The `ReplayLog` then lets the run take the instruction up again.
 * When the code itself leaves with a trap or a fault, `Traps` decides where it goes on.
 */

import type { Backend, BackendOptions, Code } from "../backend/backend.ts";
import type { Cpu, SavedCpu } from "../backend/cpu.ts";
import { createBackend } from "../backend/index.ts";
import { pageOf } from "../backend/memory-model.ts";
import type { Guest } from "../guest/guest.ts";
import { Header } from "../ir/state.ts";
import type { Interval } from "../memory/interval-tree.ts";
import { type SavedMemory, SoftMemory } from "../memory/soft-memory.ts";
import { BlockInspector } from "../runtime/translate/block-inspector.ts";
import { StopReason, Translator, type TranslatorOptions } from "../runtime/translator.ts";
import { topOf } from "./addresses.ts";
import { Clock } from "./clock.ts";
import { type Counters, Coverage } from "./coverage.ts";
import type { Hook, HookKind, Stop } from "./events.ts";
import { adapt, checkTranslation } from "./guests.ts";
import { HookDispatcher } from "./hook-dispatcher.ts";
import { Hooks } from "./hooks.ts";
import { Instrumenter } from "./instrumenter.ts";
import { ReplayLog, type SavedLog } from "./replay-log.ts";
import type { Run } from "./run.ts";
import { SlowPath } from "./slow-path.ts";

const CODE_SIZE = 16 << 20;

/** Lets tests reach hot regions and a full code buffer quickly. */
export type Tuning = Pick<BackendOptions, "codeSize" | "hotThreshold">;

export interface Saved {
  readonly memory: SavedMemory;
  readonly log: SavedLog;
  readonly cpu: SavedCpu;
  readonly ticks: number;
  readonly previousBlock: number;
}

/** Does not look for code where the run ends. That is often a made-up return address, and failing to fetch is slow. */
class StoppingTranslator extends Translator {
  constructor(
    private readonly core: Core,
    options: TranslatorOptions,
  ) {
    super(options);
  }

  override codeFor(cpu: Cpu, link?: number): Code {
    cpu.set32(Header.unfinished, 0);
    return this.core.run.isAtUntil() ? ~StopReason.stopped : super.codeFor(cpu, link);
  }
}

export class Core {
  readonly hooks = new Hooks();
  readonly log = new ReplayLog();
  readonly dispatcher = new HookDispatcher(this);
  readonly slowPath = new SlowPath(this);
  readonly instrumenter: Instrumenter;
  readonly backend: Backend;
  readonly translator: Translator;
  readonly cpu: Cpu;
  readonly clock: Clock;
  readonly coverage: Coverage;
  /** One past the last address. */
  readonly top: bigint;
  /** Where the guest's layout ended when the core was made for it. */
  readonly layoutEnd: number;
  memory!: SoftMemory;

  private readonly previousBlockField: number;
  private executing: Run | undefined;
  private isListing = false;
  private madeInspector: BlockInspector | undefined;

  constructor(
    readonly guest: Guest,
    backendName: string,
    readonly tuning: Tuning | undefined,
  ) {
    const { hooks, slowPath } = this;
    this.instrumenter = new Instrumenter(guest, hooks, this.dispatcher);
    const { layout, budget, endField, previousBlock } = this.instrumenter;
    this.top = topOf(guest);
    this.layoutEnd = guest.layout.end;
    this.previousBlockField = layout.offsetOf(previousBlock);
    this.backend = createBackend(backendName, {
      layout,
      codeSize: CODE_SIZE,
      ...tuning,
      memory: (heap) => {
        this.memory = new SoftMemory(heap);
        return { kind: "tlb", tlbCount: 1, victims: this.memory.tlb.victims, access: slowPath.access };
      },
    });
    const { backend, memory } = this;
    this.cpu = backend.createCpu();
    this.clock = new Clock(this.cpu, layout.offsetOf(budget), endField);
    this.coverage = new Coverage(backend.heap);
    this.translator = new StoppingTranslator(this, {
      guest: adapt(guest, layout, () => performance.now() >= this.run.deadline),
      backend,
      source: {
        codePage(low, high) {
          // Stores to what is about to be code must come to the watcher again.
          memory.flushViews(pageOf(low, high));
          return memory.codePage(low, high);
        },
      },
      instrument: (ir, mode) => {
        checkTranslation(guest, ir.fn);
        this.instrumenter.instrument(ir, mode, this.coverage);
        if (this.run.isOverdue()) this.cpu.interrupt();
      },
      beforeFlush: () => this.instrumenter.forgetCode(),
    });

    const { cache } = this.translator;
    memory.tlb.onWatched = slowPath.watchedAccess;
    memory.bus.call = (access) => slowPath.callDevice(access);
    memory.watcher = {
      watched: (page) => hooks.watched(page),
      holdsCode: (page) => cache.pages.has(page),
      changed: (start, end) => this.invalidate({ start, end }),
    };
  }

  /** The innermost run. It is for what generated code and the translator call, which only happens inside `execute`. */
  get run(): Run {
    return this.executing as Run;
  }

  /** False between the turns of an asynchronous run. */
  get isExecuting(): boolean {
    return this.executing !== undefined;
  }

  /** A guest's `translate` and helpers are called in the middle of work that some methods would undo. */
  checkNotInGuest(action: string): void {
    if (!this.isListing && this.executing?.isCallingHost !== false) return;
    throw new Error(`a guest's own code cannot ${action}: raise a trap, and do that in a trap hook`);
  }

  /** Goes on with a run, until it or its turn ends. A hook or a device of another run may call it. */
  execute(run: Run, turnEnd: number): Stop {
    const outer = this.executing;
    outer?.suspend();
    this.executing = run;
    try {
      return run.go(turnEnd);
    } finally {
      this.executing = outer;
      this.slowPath.resume();
      this.coverage.store();
    }
  }

  /** Runs from an address, and then puts the machine back at the instruction that it was in the middle of. */
  call(run: Run, from: bigint): Stop {
    const { pc } = this.cpu;
    const [log, previousBlock] = [this.log.save(), this.cpu.get32(this.previousBlockField)];
    this.start(from);
    try {
      return this.execute(run, Infinity);
    } finally {
      this.cpu.pc = pc;
      this.cpu.set32(this.previousBlockField, previousBlock);
      this.log.restore(log);
    }
  }

  /** Any generated code that is waiting for a hook or a device must not go on. */
  requestExit(): void {
    this.executing?.exit.request();
  }

  noteRegisterWrite(): void {
    this.executing?.exit.noteRegisterWrite();
  }

  /** Starts the log of the instruction that generated code has stopped in the middle of. */
  logBegunInstruction(): void {
    this.log.beginMidway(this.cpu.get32(Header.unfinished), this.hooks.nextSerial);
  }

  /** Has generated code stop at an address, or at none. */
  markEnd(until: bigint | undefined): void {
    const { instrumenter } = this;
    const known = until === undefined ? 0 : instrumenter.markAt(until);
    if (until !== undefined && known === undefined) this.invalidate({ start: until, end: until + 1n });
    this.cpu.set32(instrumenter.untilField, known ?? instrumenter.addMark(until as bigint));
  }

  /** Returns a function that removes the hook. */
  addHook<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, start: bigint, end: bigint): () => void {
    const added = this.hooks.add(kind, hook, start, end);
    const refresh = (): void => {
      if (kind === "code" || kind === "block") this.invalidate(added);
      if (kind === "read" || kind === "write") this.memory.flush(added);
    };
    refresh();
    return () => {
      if (added.isRemoved) return;
      this.hooks.remove(kind, added);
      refresh();
    };
  }

  /** Returns a function that stops the counting. */
  cover(counters: Counters, range: Interval<bigint>): () => void {
    const { coverage } = this;
    coverage.start(counters, range);
    const { recording } = coverage;
    const refresh = (): void => {
      this.invalidate(range);
      this.requestExit();
    };
    refresh();
    return () => {
      if (coverage.recording !== recording) return;
      coverage.stop();
      refresh();
    };
  }

  /** Goes to an address that no edge leads to. */
  start(pc: bigint): void {
    this.cpu.set32(this.previousBlockField, 0);
    this.jump(pc);
  }

  /** Abandons the instruction at pc. */
  jump(pc: bigint, leftInBlock = 0): void {
    this.cpu.pc = pc;
    this.log.begin(leftInBlock);
    this.requestExit();
  }

  get inspector(): BlockInspector {
    this.madeInspector ??= new BlockInspector(this.guest, this.memory);
    return this.madeInspector;
  }

  /** Gives undefined if there is no code there. */
  listIr(address: bigint, isOptimised: boolean): string | undefined {
    this.checkNotInGuest("call listIr");
    this.isListing = true;
    try {
      return this.inspector.list(address, this.cpu.mode, isOptimised);
    } finally {
      this.isListing = false;
    }
  }

  save(): Saved {
    return {
      memory: this.memory.snapshot(),
      log: this.log.save(),
      cpu: this.cpu.save(this.guest.layout),
      ticks: this.clock.now,
      previousBlock: this.cpu.get32(this.previousBlockField),
    };
  }

  /** Another machine's log says nothing of this one's hooks. */
  restore(saved: Saved, isOwn: boolean): void {
    this.checkNotInGuest("call restore");
    this.memory.restore(saved.memory);
    this.cpu.restore(saved.cpu);
    this.cpu.set32(this.previousBlockField, saved.previousBlock);
    this.clock.now = saved.ticks;
    this.log.restore(isOwn ? saved.log : { ...saved.log, nextHooks: [] });
    this.requestExit();
  }

  /** Makes it as good as new. Its code goes with the memory that it was made from. */
  reset(): void {
    this.hooks.clear();
    this.coverage.stop();
    this.memory.clear();
    this.cpu.reset(this.guest.layout);
    this.clock.now = 0;
    this.start(0n);
  }

  dispose(): void {
    this.hooks.clear();
    this.coverage.stop();
    this.coverage.dispose();
    this.memory.dispose();
    this.backend.dispose();
  }

  private invalidate({ start, end }: Interval<bigint>): void {
    // A length this large is rounded, and then it is better to drop too much.
    if (this.translator.invalidate(start, Number(end - start + ((end - start) >> 52n)))) this.requestExit();
  }
}
