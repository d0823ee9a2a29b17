/** A CPU with its memory, to embed in a program. */
import {
  ADDRESS_LIMIT,
  checkFunction,
  checkOptions,
  type Integer,
  toAmount,
  toBytes,
  wrongType,
  wrongValue,
} from "../common/arguments.ts";
import { LimitError } from "../common/errors.ts";
import type { Guest } from "../guest/guest.ts";
import type { GuestName } from "../guest/index.ts";
import { nextTurn } from "../host/event-loop.ts";
import type { Interval } from "../memory/interval-tree.ts";
import { checkWholePages, toAddress, toBounded } from "./addresses.ts";
import type { Saved, Tuning } from "./core.ts";
import { CoreHandle } from "./core-pool.ts";
import { type Counters, toCounters } from "./coverage.ts";
import type { Hook, HookKind, Stop } from "./events.ts";
import { toGuest, toPrivilegedGuest } from "./guests.ts";
import { hookKinds } from "./hooks.ts";
import { type LoadedElf, type LoadedHex, loadElf, loadHex } from "./load.ts";
import { Memory } from "./memory.ts";
import { createRegisters, type RegistersOf } from "./registers.ts";
import { Run } from "./run.ts";

export interface MachineOptions<G extends GuestName | Guest = GuestName | Guest, P extends boolean = boolean> {
  readonly guest: G;
  /** Gives a RISC-V guest machine and user modes, and starts it in machine mode. */
  readonly privileged?: P;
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

/** The registers and memory of a machine at one moment. Any machine with the same guest can restore it. */
export interface Snapshot {
  readonly [isSnapshot]: true;
}

const DEFAULT_MEMORY_LIMIT = 2 ** 30;
/** How long `runAsync` keeps the event loop waiting. */
const TURN_MILLISECONDS = 5;
/** How often it looks whether a guest that is waiting has an interrupt. */
const WAIT_MILLISECONDS = 1;
/** How many runs may be under way, each started by a hook of the one before. */
const MAX_NESTED_RUNS = 64;

/** `owner` stands for the machine, which a snapshot must not keep alive. */
const snapshots = new WeakMap<Snapshot, { saved: Saved; guest: Guest; layoutEnd: number; owner: object }>();

const RUN_OPTIONS = ["from", "until", "count", "timeoutMs"];
const ASYNC_RUN_OPTIONS = [...RUN_OPTIONS, "signal"];

/** The type parameters only say which names `registers` has. */
export class Machine<G extends GuestName | Guest = GuestName | Guest, P extends boolean = boolean> {
  readonly memory: Memory;
  readonly registers: RegistersOf<G, P>;
  /** The name of the back end. */
  readonly backend: string;

  readonly #handle: CoreHandle;
  readonly #identity = {};
  /** Outermost first. */
  readonly #runs: Run[] = [];

  constructor(options: MachineOptions<G, P>);
  /** @internal */
  constructor(options: MachineOptions<G, P>, tuning: Tuning);
  constructor(options: MachineOptions<G, P>, tuning?: Tuning) {
    checkOptions("options", options, ["guest", "privileged", "backend", "memoryLimit"]);
    const { guest, privileged = false, backend, memoryLimit = DEFAULT_MEMORY_LIMIT } = options;
    if (typeof privileged !== "boolean") throw wrongType("privileged", "true or false", privileged);
    const limit = toAmount("memoryLimit", memoryLimit);
    const handle = new CoreHandle(privileged ? toPrivilegedGuest(guest) : toGuest(guest), backend, tuning);
    this.#handle = handle;
    this.memory = new Memory(handle);
    this.memory.limit = limit;
    this.registers = createRegisters(handle) as RegistersOf<G, P>;
    this.backend = handle.core.backend.name;
  }

  /** The machine's time: one tick for each instruction that it has run, or could have while it waited. */
  get clock(): bigint {
    return BigInt(this.#handle.core.clock.now);
  }

  /** Fills the segments of an ELF file, moved up by `base`, maps what they need, and sets pc to its entry. */
  loadElf(file: ArrayBufferView | ArrayBuffer, options: { readonly base?: Integer } = {}): LoadedElf {
    checkOptions("options", options, ["base"]);
    const base = this.#toAddress("base", options.base ?? 0n);
    checkWholePages("base", base);
    const bytes = toBytes("file", file);
    this.#handle.core.checkNotInGuest("call loadElf");
    const loaded = loadElf(this.#handle.core, bytes, base);
    this.#handle.core.start(loaded.entry);
    return loaded;
  }

  /** Fills memory from an Intel HEX file, maps what it needs, and sets pc to its start. */
  loadHex(file: string | ArrayBufferView | ArrayBuffer): LoadedHex {
    const text = typeof file === "string" ? file : toBytes("file", file);
    this.#handle.core.checkNotInGuest("call loadHex");
    const loaded = loadHex(this.#handle.core, text);
    this.#handle.core.start(loaded.entry);
    return loaded;
  }

  /** Adds a hook, and returns a function that removes it. */
  on<Kind extends HookKind>(kind: Kind, hook: Hook<Kind>, range: AddressRange = {}): () => void {
    if (!hookKinds.includes(kind)) throw wrongValue("kind", `one of ${hookKinds.join(", ")}`, kind);
    checkFunction("hook", hook);
    const { start, end } = toRange(range);
    return this.#handle.core.addHook(kind, hook, start, end);
  }

  /** Counts the edges between blocks into an array, for a fuzzer. Returns a function that stops the counting. */
  cover(counters: Counters, range: AddressRange = {}): () => void {
    const [checked, addresses] = [toCounters(counters), toRange(range)];
    const { core } = this.#handle;
    if (core.coverage.recording) throw new Error("cover is counting already: first call the function that it returned");
    return core.cover(checked, addresses);
  }

  /** From a hook or a device, a run with `from` is a call: pc comes back afterwards. */
  run(options: RunOptions = {}): Stop {
    checkOptions("options", options, RUN_OPTIONS);
    const outer = this.#runs.at(-1);
    const { run, from } = this.#begin(options, outer?.isCallingHost ? outer : undefined);
    const { core } = this.#handle;
    try {
      if (from !== undefined && outer) return core.call(run, from);
      if (from !== undefined) core.start(from);
      return core.execute(run, Infinity);
    } finally {
      this.#runs.pop();
    }
  }

  /** Runs in short turns, between which the event loop runs and the machine may be looked at and changed. */
  async runAsync(options: AsyncRunOptions = {}): Promise<Stop> {
    checkOptions("options", options, ASYNC_RUN_OPTIONS);
    const { signal } = options;
    if (signal !== undefined && typeof signal?.addEventListener !== "function") {
      throw wrongType("signal", "an AbortSignal", signal);
    }
    const { run, from } = this.#begin(options, undefined);
    const abort = (): void => run.stop();
    try {
      if (from !== undefined) this.#handle.core.start(from);
      if (signal?.aborted) abort();
      signal?.addEventListener("abort", abort);
      for (;;) {
        const stop = this.#handle.core.execute(run, performance.now() + TURN_MILLISECONDS);
        const isWaiting = stop.reason === "trap" && run.isWaiting;
        if (stop.reason !== "timeout" && !isWaiting) return stop;
        if (performance.now() >= run.deadline) return run.ended("timeout");
        await (isWaiting ? new Promise((resolve) => setTimeout(resolve, WAIT_MILLISECONDS)) : nextTurn());
      }
    } finally {
      this.#runs.pop();
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Ends the innermost run, if there is one, before the guest does anything more. */
  stop(): void {
    this.#runs.at(-1)?.stop();
  }

  snapshot(): Snapshot {
    const { core } = this.#handle;
    const snapshot = Object.freeze({}) as Snapshot;
    snapshots.set(snapshot, {
      saved: core.save(),
      guest: core.guest,
      layoutEnd: core.layoutEnd,
      owner: this.#identity,
    });
    return snapshot;
  }

  /** Goes to any snapshot of a machine with the same guest. Hooks and the memory limit stay as they are. */
  restore(snapshot: Snapshot): void {
    const { core } = this.#handle;
    const known = snapshots.get(snapshot);
    if (!known) throw wrongType("snapshot", "what machine.snapshot gave", snapshot);
    const { saved, guest, layoutEnd, owner } = known;
    if (guest !== core.guest || layoutEnd !== core.layoutEnd) {
      const [theirs, ours] = [guest, core.guest].map(({ name, exceptions }) =>
        exceptions ? `privileged ${name}` : name,
      );
      throw new TypeError(`snapshot is of ${theirs === ours ? "another " : ""}${theirs}, and this machine is ${ours}`);
    }
    core.restore(saved, owner === this.#identity);
  }

  /** The IR that the guest makes of the block at an address, as text. Only hot code is really optimised. */
  listIr(address: Integer, options: { readonly optimised?: boolean } = {}): string {
    checkOptions("options", options, ["optimised"]);
    const { optimised = true } = options;
    if (typeof optimised !== "boolean") throw wrongType("optimised", "true or false", optimised);
    const start = this.#toAddress("address", address);
    const text = this.#handle.core.listIr(start, optimised);
    if (text === undefined) throw wrongValue("address", "that of an instruction in executable memory", start);
    return text;
  }

  /** Gives the machine's memory back at once. It cannot be used afterwards, but its snapshots can. */
  dispose(): void {
    this.#handle.release();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  #toAddress(name: string, value: unknown): bigint {
    return toAddress(name, value, this.#handle.core.top);
  }

  /** `outer` is the run whose hook or device is asking, and whose timeout holds for this one too. */
  #begin(options: RunOptions, outer: Run | undefined): { run: Run; from: bigint | undefined } {
    const { from, until, count = Infinity } = options;
    const deadline = Math.min(deadlineOf(options), outer?.deadline ?? Infinity);
    const start = from === undefined ? undefined : this.#toAddress("from", from);
    const end = until === undefined ? undefined : this.#toAddress("until", until);
    const limit = toAmount("count", count);
    if (limit > Number.MAX_SAFE_INTEGER && limit < Infinity) throw wrongValue("count", "below 2^53", count);
    this.#handle.core.checkNotInGuest("call run");
    if (this.#runs.length > 0 && !outer) {
      throw new Error("while the machine is running, only a hook or a device can start another run, and only with run");
    }
    if (this.#runs.length === MAX_NESTED_RUNS) throw new LimitError(`hooks can nest at most ${MAX_NESTED_RUNS} runs`);
    const run = new Run(this.#handle.core, end, limit, deadline);
    this.#runs.push(run);
    return { run, from: start };
  }
}

/** A range may reach past the guest's addresses. */
function toRange(range: AddressRange): Interval<bigint> {
  checkOptions("range", range, ["start", "end"]);
  const start = toBounded("range.start", range.start ?? 0n, 0n, ADDRESS_LIMIT - 1n);
  return { start, end: toBounded("range.end", range.end ?? ADDRESS_LIMIT, start + 1n, ADDRESS_LIMIT) };
}

function deadlineOf({ timeoutMs }: RunOptions): number {
  if (timeoutMs === undefined) return Infinity;
  if (typeof timeoutMs !== "number") throw wrongType("timeoutMs", "a number", timeoutMs);
  if (!(timeoutMs >= 0)) throw wrongValue("timeoutMs", "from 0 up", timeoutMs);
  return performance.now() + timeoutMs;
}
