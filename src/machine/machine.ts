/** A CPU with its memory, to embed in a program. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import {
  ADDRESS_LIMIT,
  checkFunction,
  checkOptions,
  type Integer,
  toAddress,
  toAmount,
  toBytes,
  toInteger,
  wrongType,
  wrongValue,
} from "../common/arguments.ts";
import type { Guest } from "../guest/guest.ts";
import type { GuestName } from "../guest/index.ts";
import { nextTurn } from "../host/event-loop.ts";
import { offsetOfAddress } from "../memory/page.ts";
import type { Saved, Tuning } from "./core.ts";
import { CoreHandle } from "./core-pool.ts";
import type { Hook, HookKind, Stop } from "./events.ts";
import { toGuest } from "./guests.ts";
import { hookKinds } from "./hooks.ts";
import { type LoadedElf, loadElf } from "./load-elf.ts";
import { Memory } from "./memory.ts";
import { createRegisters, type Registers } from "./registers.ts";
import { Run } from "./run.ts";

export interface MachineOptions {
  readonly guest: GuestName | Guest;
  /** "x64", "wasm" or "interp". The default is the fastest that the host can run. */
  readonly backend?: string;
  /** The first value of `memory.limit`. The default is 1 GiB. */
  readonly memoryLimit?: number;
}

export interface RunOptions {
  /** Where to start. Without it the machine resumes at pc. */
  readonly from?: Integer;
  /** Ends the run before the instruction at this address. */
  readonly until?: Integer;
  /** Ends the run after exactly this many instructions. */
  readonly count?: Integer;
  readonly timeoutMs?: number;
}

export interface AsyncRunOptions extends RunOptions {
  /** Aborting it does what `stop` does. */
  readonly signal?: AbortSignal;
}

/** The addresses from `start` up to but not including `end`. Either defaults to that end of memory. */
export interface AddressRange {
  readonly start?: Integer;
  readonly end?: Integer;
}

declare const isSnapshot: unique symbol;

/** The registers and memory of one machine at one moment. Only that machine's `restore` can use it. */
export interface Snapshot {
  readonly [isSnapshot]: true;
}

const DEFAULT_MEMORY_LIMIT = 2 ** 30;
/** How long `runAsync` keeps the event loop waiting. */
const TURN_MILLISECONDS = 5;

const RUN_OPTIONS = ["from", "until", "count", "timeoutMs"];
const ASYNC_RUN_OPTIONS = [...RUN_OPTIONS, "signal"];

export class Machine {
  readonly memory: Memory;
  readonly registers: Registers;
  /** The name of the back end. */
  readonly backend: string;

  readonly #handle: CoreHandle;
  readonly #snapshots = new WeakMap<Snapshot, Saved>();
  #run: Run | undefined;

  constructor(options: MachineOptions);
  /** @internal */
  constructor(options: MachineOptions, tuning: Tuning);
  constructor(options: MachineOptions, tuning?: Tuning) {
    checkOptions("options", options, ["guest", "backend", "memoryLimit"]);
    const { guest, backend, memoryLimit = DEFAULT_MEMORY_LIMIT } = options;
    const limit = toAmount("memoryLimit", memoryLimit);
    const handle = new CoreHandle(toGuest(guest), backend, tuning);
    this.#handle = handle;
    this.memory = new Memory(handle);
    this.memory.limit = limit;
    this.registers = createRegisters(handle);
    this.backend = handle.core.backend.name;
  }

  /** Maps and fills the segments of a 64-bit ELF file, moved up by `base`, and sets pc to its entry. */
  loadElf(file: ArrayBufferView | ArrayBuffer, options: { readonly base?: Integer } = {}): LoadedElf {
    checkOptions("options", options, ["base"]);
    const base = toAddress("base", options.base ?? 0n);
    if (offsetOfAddress(base) !== 0) throw wrongValue("base", `a multiple of ${PAGE_BYTES}`, base);
    const loaded = loadElf(this.#handle.core, toBytes("file", file), base);
    this.#handle.core.jump(loaded.entry);
    return loaded;
  }

  /** Adds a hook, and returns a function that removes it. */
  on<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, range: AddressRange = {}): () => void {
    if (!hookKinds.includes(kind)) throw wrongValue("kind", `one of ${hookKinds.join(", ")}`, kind);
    checkFunction("hook", hook);
    checkOptions("range", range, ["start", "end"]);
    const start = toAddress("range.start", range.start ?? 0n);
    const end = toInteger("range.end", range.end ?? ADDRESS_LIMIT, start + 1n, ADDRESS_LIMIT);
    return this.#handle.core.addHook(kind, hook, start, end);
  }

  run(options: RunOptions = {}): Stop {
    checkOptions("options", options, RUN_OPTIONS);
    const deadline = deadlineOf(options);
    const run = this.#begin(options);
    try {
      return this.#handle.core.execute(run, deadline);
    } finally {
      this.#run = undefined;
    }
  }

  /** Runs in short turns, between which the event loop runs and the machine may be looked at and changed. */
  async runAsync(options: AsyncRunOptions = {}): Promise<Stop> {
    checkOptions("options", options, ASYNC_RUN_OPTIONS);
    const { signal } = options;
    if (signal !== undefined && typeof signal?.addEventListener !== "function") {
      throw wrongType("signal", "an AbortSignal", signal);
    }
    const deadline = deadlineOf(options);
    const run = this.#begin(options);
    const abort = (): void => run.stop();
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    try {
      for (;;) {
        const stop = this.#handle.core.execute(run, Math.min(deadline, performance.now() + TURN_MILLISECONDS));
        if (stop.reason !== "timeout" || performance.now() >= deadline) return stop;
        await nextTurn();
      }
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#run = undefined;
    }
  }

  /** Ends the run, if there is one, before the guest does anything more. */
  stop(): void {
    this.#run?.stop();
  }

  snapshot(): Snapshot {
    const snapshot = Object.freeze({}) as Snapshot;
    this.#snapshots.set(snapshot, this.#handle.core.save());
    return snapshot;
  }

  /** Goes back, or forward, to any snapshot. Hooks and the memory limit stay as they are. */
  restore(snapshot: Snapshot): void {
    const saved = this.#snapshots.get(snapshot);
    if (!saved) throw wrongType("snapshot", "one that this machine took", snapshot);
    this.#handle.core.restore(saved);
  }

  /** The IR that the guest makes of the block at an address, as text. Only hot code is really optimised. */
  listIr(address: Integer, options: { readonly optimised?: boolean } = {}): string {
    checkOptions("options", options, ["optimised"]);
    const { inspector, cpu } = this.#handle.core;
    const text = inspector.list(toAddress("address", address), cpu.mode, options.optimised ?? true);
    if (text === undefined) throw wrongValue("address", "that of an instruction in executable memory", address);
    return text;
  }

  /** Gives the machine's memory back at once. It cannot be used afterwards. */
  dispose(): void {
    if (this.#run?.isExecuting) throw new Error("dispose cannot be called from a hook: call stop");
    this.#handle.release();
  }

  #begin({ from, until, count = Infinity }: RunOptions): Run {
    const { core } = this.#handle;
    if (this.#run) throw new Error("run cannot be called while the machine is running");
    const start = from === undefined ? undefined : toAddress("from", from);
    const end = until === undefined ? undefined : toAddress("until", until);
    const limit = toAmount("count", count);
    if (limit > Number.MAX_SAFE_INTEGER && limit < Infinity) throw wrongValue("count", "below 2^53", count);
    if (start !== undefined) core.jump(start);
    this.#run = new Run(core, end, limit);
    return this.#run;
  }
}

function deadlineOf({ timeoutMs }: RunOptions): number {
  if (timeoutMs === undefined) return Infinity;
  if (typeof timeoutMs !== "number") throw wrongType("timeoutMs", "a number", timeoutMs);
  if (!(timeoutMs >= 0)) throw wrongValue("timeoutMs", "from 0 up", timeoutMs);
  return performance.now() + timeoutMs;
}
