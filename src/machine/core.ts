/**
 * The parts of a machine, and what keeps its generated code true to its memory, hooks and registers.
 *
 * A `Run` enters generated code, to which the `Instrumenter` has added the calls and checks. That code calls back into
 * the `HookDispatcher` before a block or an instruction, and into the `SlowPath` when an access misses the TLB. What
 * the user does meanwhile may make an `ExitRequest`. The `ReplayLog` then lets the run take the instruction up again.
 */

import type { Backend, BackendOptions, Code } from "../backend/backend.ts";
import type { Cpu, SavedCpu } from "../backend/cpu.ts";
import { createBackend } from "../backend/index.ts";
import { pageOf } from "../backend/memory-model.ts";
import type { Guest } from "../guest/guest.ts";
import { Header } from "../ir/state.ts";
import { Access } from "../memory/page.ts";
import type { Version } from "../memory/snapshots.ts";
import { SoftMemory } from "../memory/soft-memory.ts";
import { BlockInspector } from "../runtime/translate/block-inspector.ts";
import { StopReason, Translator, type TranslatorOptions } from "../runtime/translator.ts";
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
  readonly memory: Version;
  readonly log: SavedLog;
  readonly cpu: SavedCpu;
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
    if (!this.core.run.isAtUntil()) return super.codeFor(cpu, link);
    cpu.set32(Header.unfinished, 0);
    return ~StopReason.stopped;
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
  /** The offset of the instrumenter's budget. */
  readonly budgetField: number;
  memory!: SoftMemory;

  private executing: Run | undefined;
  private madeInspector: BlockInspector | undefined;

  constructor(
    readonly guest: Guest,
    backendName: string,
    readonly tuning: Tuning | undefined,
  ) {
    const { hooks, slowPath } = this;
    this.instrumenter = new Instrumenter(guest.layout, hooks, this.dispatcher);
    const { layout } = this.instrumenter;
    this.budgetField = layout.offsetOf(this.instrumenter.budget);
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
    this.translator = new StoppingTranslator(this, {
      guest: adapt(guest, layout),
      backend,
      source: {
        codePage(low, high) {
          // Stores to what is about to be code must come to the watcher again.
          memory.tlb.flushPage(pageOf(low, high));
          return memory.codePage(low, high);
        },
      },
      instrument: (ir, mode) => {
        checkTranslation(guest, ir.fn);
        this.instrumenter.instrument(ir, mode);
        if (this.run.isOverdue()) this.cpu.interrupt();
      },
      beforeFlush: () => this.instrumenter.forgetCode(),
    });

    const { cache } = this.translator;
    memory.tlb.onWatched = slowPath.watchedAccess;
    memory.watcher = {
      watched: (page) => hooks.watched(page) | (cache.pages.has(page) ? Access.write : 0),
      changed: (address, length) => this.invalidate(address, length),
    };
  }

  /** For what generated code and the translator call, which only happens inside `execute`. */
  get run(): Run {
    return this.executing as Run;
  }

  /** Goes on with a run, until it ends or the deadline passes. */
  execute(run: Run, deadline: number): Stop {
    this.executing = run;
    try {
      return run.go(deadline);
    } finally {
      this.executing = undefined;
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

  invalidate(address: bigint, length: number): void {
    if (this.translator.invalidate(address, length)) this.requestExit();
  }

  /** Returns a function that removes the hook. */
  addHook<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, start: bigint, end: bigint): () => void {
    const added = this.hooks.add(kind, hook, start, end);
    const refresh = (): void => {
      // A length this large is rounded, and then it is better to drop too much.
      if (kind === "code" || kind === "block") this.invalidate(start, Number(end - start + ((end - start) >> 52n)));
      if (kind === "read" || kind === "write") this.memory.tlb.flush();
    };
    refresh();
    return () => {
      if (added.isRemoved) return;
      this.hooks.remove(kind, added);
      refresh();
    };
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

  save(): Saved {
    return { memory: this.memory.snapshot(), log: this.log.save(), cpu: this.cpu.save(this.guest.layout) };
  }

  restore(saved: Saved): void {
    this.memory.restore(saved.memory);
    this.cpu.restore(saved.cpu);
    this.log.restore(saved.log);
    this.requestExit();
  }

  /** Makes it as good as new. Its code goes with the memory that it was made from. */
  reset(): void {
    this.hooks.clear();
    this.memory.clear();
    this.cpu.reset(this.guest.layout);
    this.jump(0n);
  }

  dispose(): void {
    this.hooks.clear();
    this.memory.dispose();
    this.backend.dispose();
  }
}
