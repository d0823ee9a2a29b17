/** The kernel's state for the guest's process and its threads. */
import type { Backend } from "../../backend/backend.ts";
import { EMPTY } from "../../backend/block-table.ts";
import type { Cpu } from "../../backend/cpu.ts";
import { Errno } from "../../common/errno.ts";
import { highOf } from "../../common/words.ts";
import type { LinuxAbi } from "../../guest/linux-abi.ts";
import { Translator, type TranslatorOptions } from "../../runtime/translator.ts";
import type { Action } from "../abi/signals.ts";
import { Paths } from "../fs/paths.ts";
import { type HostArgument, hostCall, type LinuxHost } from "../hosts/host.ts";
import { AddressSpace } from "../memory/address-space.ts";
import { CodePages } from "../memory/code-pages.ts";
import { saturated } from "../memory/guest-memory.ts";
import { PAGE, type Pages } from "../memory/pages.ts";
import type { Range } from "../memory/range-tree.ts";
import type { Debugger } from "./debugger.ts";
import { Limits, Resource } from "./limits.ts";
import type { ExecArguments, LoadedProgram, RelaunchReason } from "./program.ts";
import type { HeldParent, Scheduler } from "./scheduler.ts";
import { newThreadSignals, type ThreadSignals, tellHostAll } from "./signal-state.ts";

/** `report` is a line for the user about a crash. */
export type Termination =
  { readonly status: number } | { readonly signal: number; readonly report?: string; readonly crash?: Crash };

/** The thread that took a signal whose default action dumps core, and the signal's `siginfo_t`. */
export interface Crash {
  readonly thread: Thread;
  readonly info: Uint8Array;
}

/** An exec that is past failing, and waits for the process's other threads to end. */
export interface PendingExec {
  /** The first thread if it still lives, since the new program's thread must have the process's id. */
  readonly leader: Thread;
  readonly signalMask: bigint;
  /** Puts the new program in the old one's place. */
  start(): void;
}

/** A context of `io_setup`. */
export interface AioContext {
  /** The host's. */
  readonly id: number;
  /** By ticket, the first two fields of the event of each request under way. */
  readonly requests: Map<number, Uint8Array>;
  tickets: number;
}

export interface ProcessOptions
  extends Pick<TranslatorOptions, "observer" | "patience" | "maxInstructions" | "timed" | "onHot"> {
  readonly abi: LinuxAbi;
  readonly host: LinuxHost;
  readonly pages: Pages;
  /** Its memory model reaches `pages`. */
  readonly backend: Backend;
  /** Where absolute paths are looked for first: an absolute path, as a byte string. */
  readonly root?: string;
  /** Whether "/" may be the guest's own system. Its loader then comes before a default root's, and no file is left in it. */
  readonly isInForeignRoot?: boolean;
  /** In bytes. The default is the stack's resource limit. */
  readonly stackSize?: number;
  /** The kernel release that `uname` reports, in place of the host's. */
  readonly release?: string;
  /** Stands in for the host's random bytes. */
  readonly random?: (bytes: Uint8Array) => void;
  /** Gets a line for each system call. */
  readonly trace?: (line: string) => void;
  /** Gets a line for the user when the guest asks for what this host cannot do. */
  readonly warn?: (line: string) => void;
  /** Called while the old program is still in memory, and once a new guest program is. */
  readonly beforeExec?: () => void;
  readonly afterExec?: () => void;
  /** Called around the flush by which code becomes parallel. */
  readonly beforeParallel?: () => void;
  readonly afterParallel?: () => void;
  /** Whether regions are compiled while the guest runs on, where the host has a core for that. */
  readonly hasCompileThread?: boolean;
  /** Called in the parent, and in the child. */
  readonly beforeFork?: () => void;
  readonly afterFork?: () => void;
  /** Called once the process has stopped for JavaScript some hundreds of times, and after some thousands or many forks. */
  readonly onBusyRun?: () => void;
  readonly onLongRun?: () => void;
  /** Called before a change of root, mounts, user or limits that may put the emulator's own files out of reach. */
  readonly beforeConfinement?: () => void;
  /** The host's command that runs a program in a new emulator like this one. */
  readonly relaunch?: (file: string, command: ExecArguments, reason: RelaunchReason) => ExecArguments | undefined;
  /** Without one, the guest has one thread, and only the signals that it raises itself or gets from `sendSignal`. */
  readonly scheduler?: (process: Process, first: Thread) => Scheduler;
}

export class Process {
  readonly abi: LinuxAbi;
  readonly host: LinuxHost;
  readonly memory: AddressSpace;
  readonly code: CodePages;
  readonly translator: Translator;
  readonly paths: Paths;
  readonly limits: Limits;
  id: number;
  readonly threads = new Set<Thread>();
  /** By signal, with gaps for those that were never set. */
  readonly actions: (Action | undefined)[] = [];
  /** The ids of its POSIX timers, which an exec deletes. */
  readonly timers = new Set<number>();
  /** By the address that the guest knows each by. An exec destroys them. */
  readonly aioContexts = new Map<number, AioContext>();
  /** It starts on first need, since most programs have none. */
  scheduler: Scheduler | undefined;
  /** How often its threads have stopped for JavaScript, and how often it has forked, since it started or was forked. */
  stops = 0;
  forks = 0;
  debugger: Debugger | undefined;
  /** The parent, while it waits for this process in `vfork`. */
  vfork: HeldParent | undefined;
  /** An exec that is under way. */
  pendingExec: PendingExec | undefined;
  /** Whether the last exec set `AT_SECURE`. */
  isSecure = false;
  /** Whether it has made a time namespace for its children, which it enters itself at an exec. */
  hasNewTimeNamespace = false;
  /** Whether another process may have the same table of descriptors. */
  sharesDescriptors = false;
  /** What was last loaded. */
  program: LoadedProgram | undefined;
  /** Once this is set, no thread runs again. */
  termination: Termination | undefined;

  private readonly lacked = new Set<string>();

  constructor(readonly options: ProcessOptions) {
    const { abi, host, pages, backend } = options;
    this.abi = abi;
    this.host = host;
    this.id = this.call("getpid");
    this.memory = new AddressSpace(pages, host, pages.size ?? abi.addressLimit, abi.pointerTagBits);
    this.memory.growthLimit = () => this.limits.get(Resource.stack).u64(0);
    this.code = new CodePages(this.memory, {
      invalidate: (start, end) => this.translator.invalidate(BigInt(start), end - start),
      suspend: (page) => this.translator.cache.suspend(page / PAGE),
      stopOthers: () => this.scheduler?.stopOthers(),
      isLent: (start, end) =>
        [...this.threads].some(({ loans }) => loans.some((loan) => loan.start < end && loan.end > start)),
    });
    this.translator = new Translator({
      ...options,
      guest: abi.guest,
      backend,
      source: {
        codePage: (low, high, isAgain) => (this.debugger ?? this.code).codePage(low, high, isAgain),
        steadyPages: (page) => (this.debugger ? undefined : this.code.steadyPages(page)),
        checkedPage: (low, high) => this.code.checkedPage(low, high),
        lastingPage: (low, high) => this.code.lastingPage(low, high),
      },
      helpers: abi.helpers,
      beforeFlush: () => {
        this.scheduler?.stopOthers();
        this.hasBegun();
      },
      wakeCompileThread: (work) => this.mayCompileAside && this.startScheduler()?.wakeCompileThread(work) === true,
    });
    this.paths = new Paths(host, (options.root ?? "").replace(/\/+$/, ""));
    this.limits = new Limits(host);
  }

  threadIds(): number[] {
    return [...this.threads].map(({ id }) => id);
  }

  /** Gives undefined if this host can have none. */
  startScheduler(): Scheduler | undefined {
    if (!this.scheduler && this.options.scheduler) {
      const [first] = this.threads;
      this.scheduler = this.options.scheduler(this, first);
      tellHostAll(this);
    }
    return this.scheduler;
  }

  /** Until there is a scheduler, a signal from outside would have the kernel dump Node's core in place of the guest's. */
  prepareForCore(): void {
    if (this.options.scheduler && this.limits.get(Resource.core).u64(0) > 0) this.startScheduler();
  }

  /** From now on something else may run guest code in this memory, so fences count. */
  makeParallel(): void {
    const { backend } = this.options;
    if (backend.parallel || !this.options.scheduler) return;
    this.options.beforeParallel?.();
    backend.parallel = true;
    this.translator.flush();
    this.options.afterParallel?.();
  }

  /** Whether the program's own entry point has been reached. Its block is the evidence, so ask before that is dropped. */
  hasBegun(): boolean {
    const { program, options } = this;
    if (!program) return false;
    program.hasBegun ||= options.backend.table.get(program.ownEntry | 0, highOf(program.ownEntry), 0) !== EMPTY;
    return program.hasBegun;
  }

  private get mayCompileAside(): boolean {
    return this.options.hasCompileThread === true && this.translator.stitches && !this.debugger;
  }

  /** Drops the code made from a range. No thread runs any of it once this returns. */
  invalidate(start: number, end: number): void {
    if (this.translator.invalidate(BigInt(start), end - start)) this.scheduler?.stopOthers();
  }

  /** Tells the user, once, of something that only a native host has. Gives the result for the system call. */
  lacks(feature: string): number {
    if (!this.lacked.has(feature)) this.options.warn?.(`the guest asked for ${feature}, which need the x64 back end`);
    this.lacked.add(feature);
    return -Errno.ENOSYS;
  }

  /** Makes a host call at once, on the current thread. It must not block, since no other thread is served meanwhile. */
  call(name: string, ...args: HostArgument[]): number {
    return this.host.call(hostCall(name, ...args));
  }
}

export class Thread {
  readonly memory: AddressSpace;
  readonly signals: ThreadSignals = newThreadSignals();
  /** Guest addresses, or 0: the word to clear when the thread ends, and the head of its list of robust futexes. */
  clearIdAt = 0;
  robustList = 0;
  /** Its real user, as last asked. Whatever may change that forgets it. */
  userId: number | undefined;
  /** What `PR_SET_TAGGED_ADDR_CTRL` set. */
  tagControl = 0;
  /** The buffers that its system call has lent to the host to write to. */
  readonly loans: Range[] = [];
  /** The answer to its latest request. */
  answer = 0;
  /** All 64 bits of the result of its latest forwarded call, if a double cannot hold them. */
  wideResult: bigint | undefined;

  constructor(
    readonly process: Process,
    readonly cpu: Cpu = process.options.backend.createCpu(),
    public id: number = process.id,
  ) {
    process.threads.add(this);
    this.memory = process.memory;
  }

  /** An argument of the current system call, signed and `saturated`. */
  argument(index: number): number {
    const register = this.process.abi.syscallArguments[index];
    return saturated(this.cpu.get32(register), this.cpu.get32(register + 4));
  }

  /** An argument that is a pointer, without its tag. */
  pointer(index: number): number {
    const register = this.process.abi.syscallArguments[index];
    return this.memory.untag(this.cpu.get32(register), this.cpu.get32(register + 4));
  }

  /** An argument with all its 64 bits, which needs a bigint only when it is large. */
  exactArgument(index: number): number | bigint {
    const value = this.argument(index);
    return Math.abs(value) < 2 ** 51
      ? value
      : BigInt.asIntN(64, this.cpu.get64(this.process.abi.syscallArguments[index]));
  }
}
