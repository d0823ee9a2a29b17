/** JavaScript's side of the compile thread. `awaitWork`, in routines/turns.ts, is what it does between its turns. */
import { Sys, syscall } from "../../../host/native.ts";
import { mapMemory } from "../../../host/native-memory.ts";
import type { CompileThread } from "../../threads.ts";
import { Compiler, Lock, Mailbox, PrivateFutex, Shared } from "../routines/layout.ts";
import type { NativeStitcher } from "../stitch/stitcher.ts";
import { NativeStruct } from "../struct.ts";

/** CLONE_VM, FS, FILES, SIGHAND, THREAD and SYSVSEM. */
const THREAD_FLAGS = 0x5_0f00;
/** The kernel's wake-up at a thread's end is not a private one. */
const FUTEX_WAIT = 0;
const CPU_SET_BYTES = 1024;

const PRIO_PROCESS = 0;
/** `getpriority` gives this less the niceness. */
const PRIORITY_BASE = 20;
const [COMPILER_NICENESS, NODE_NICENESS] = [5, 10];

/** The compile thread, and Node's threads that compile it in turn, are together too many for one spare core. */
export function yieldToGuest(compiler: number, nodeThreads: readonly number[]): void {
  const guests = PRIORITY_BASE - syscall(Sys.getpriority, PRIO_PROCESS, 0);
  syscall(Sys.setpriority, PRIO_PROCESS, compiler, guests + COMPILER_NICENESS);
  for (const id of nodeThreads) syscall(Sys.setpriority, PRIO_PROCESS, id, guests + NODE_NICENESS);
}

export class NativeCompileThread implements CompileThread {
  private madeMailbox: NativeStruct | undefined;
  private work: () => boolean = () => false;
  private isRefused = false;
  /** What `work` threw. The thread has no descriptors to report it by, so a thread of the guest's has to. */
  failure: unknown;

  /** `clone` starts the mailbox's thread, and gives its id or a negated errno. */
  constructor(
    private readonly shared: NativeStruct,
    private readonly stitcher: NativeStitcher | undefined,
    private readonly clone: (mailbox: NativeStruct, cloneFlags: number) => number,
  ) {}

  get mailbox(): NativeStruct {
    this.madeMailbox ??= new NativeStruct(mapMemory(Mailbox.stackTop), Mailbox.stackTop);
    return this.madeMailbox;
  }

  wake(work: () => boolean): boolean {
    if (this.isRefused || !this.stitcher) return false;
    this.work = work;
    if (this.tell(Compiler.wanted) !== Compiler.absent) return true;
    this.mailbox.set32(Mailbox.isAlive, 1);
    this.isRefused = !this.hasSecondCore() || this.clone(this.mailbox, THREAD_FLAGS) < 0;
    if (this.isRefused) this.forget();
    return !this.isRefused;
  }

  /** The thread's turn at JavaScript, which lasts until the work is done or another thread is waiting. */
  takeTurn(): void {
    const { shared, stitcher } = this;
    stitcher?.expectLoans(true);
    let hasMore = false;
    try {
      do hasMore = this.work();
      while (hasMore && Atomics.load(shared.words, Shared.lock >> 2) !== Lock.contended);
    } catch (error) {
      this.failure = error;
      stitcher?.reclaimBooks();
    }
    shared.set32(Shared.compiler, hasMore ? Compiler.wanted : Compiler.idle);
    stitcher?.expectLoans(false);
  }

  /** Ends the thread, if there is one. The next `wake` starts another. */
  dismiss(): void {
    if (this.tell(Compiler.absent) === Compiler.absent) return;
    const { address, words } = this.mailbox;
    while (Atomics.load(words, Mailbox.isAlive >> 2)) syscall(Sys.futex, address + Mailbox.isAlive, FUTEX_WAIT, 1);
  }

  /** For when the thread is known not to be there. */
  forget(): void {
    this.shared.set32(Shared.compiler, Compiler.absent);
  }

  /** Gives what it had been told before. */
  private tell(state: Compiler): Compiler {
    const { address, words } = this.shared;
    const before = Atomics.exchange(words, Shared.compiler >> 2, state);
    if (before !== state && before !== Compiler.absent)
      syscall(Sys.futex, address + Shared.compiler, PrivateFutex.wake, 1);
    return before;
  }

  private hasSecondCore(): boolean {
    const { address, words } = this.mailbox;
    const bytes = syscall(Sys.schedGetaffinity, 0, CPU_SET_BYTES, address + Mailbox.infos);
    const set = words.subarray(Mailbox.infos >> 2, (Mailbox.infos + bytes) >> 2).filter((word) => word !== 0);
    return bytes < 0 || set.length > 1 || (set[0] & (set[0] - 1)) !== 0;
  }
}
