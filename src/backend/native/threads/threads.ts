/** Kernel threads that run generated code side by side, and take turns at JavaScript: see routines/turns.ts. */
import { type NativeFunction, Sys, syscall } from "../../../host/native.ts";
import { type Code, Exit } from "../../backend.ts";
import type { Cpu } from "../../cpu.ts";
import type { FlatModel } from "../../memory-model.ts";
import type { Disposition, HostThread, HostThreadOptions, HostThreads, RawCall } from "../../threads.ts";
import type { NativeBackend } from "../backend.ts";
import type { NativeCpu } from "../cpu.ts";
import { Field } from "../cpu-fields.ts";
import { RESUME } from "../host.ts";
import { COMPILER_INDEX, Lock, Mailbox, Parking, Place, PrivateFutex, Shared } from "../routines/layout.ts";
import type { NativeStruct } from "../struct.ts";
import { NativeCompileThread, yieldToGuest } from "./compile-thread.ts";
import { configureRunLoop } from "./direct-calls.ts";
import { makeInheritable } from "./fork.ts";
import { NativeLeases } from "./leases.ts";
import { NodeThreads } from "./node-threads.ts";
import { Signals } from "./signals.ts";
import { NativeThread } from "./thread.ts";

const SIG_SETMASK = 2;
/** How many ended threads keep their CPU for a new one, which then starts with a warm jump cache. */
const MAX_SPARES = 16;
/** A thread that is on a core leaves generated code within this many looks. For any other, the core is better freed. */
const PATIENCE = 2000;
const NAP_NANOSECONDS = 20_000;

export class NativeThreads implements HostThreads {
  current: NativeThread;
  readonly leases: NativeLeases;
  readonly compileThread: NativeCompileThread;

  /** By index, with gaps. */
  private readonly threads: (NativeThread | undefined)[] = [];
  /** Threads that have ended, or are about to, oldest first. */
  private readonly spares: NativeThread[] = [];
  private readonly signals: Signals;
  private readonly depart: NativeFunction;
  private readonly setMaskInPlace: NativeFunction;
  private readonly clone: NativeFunction;
  private readonly nodeThreads: NodeThreads;
  private readonly serveMailbox: number;
  /** Whether the compile thread has JavaScript, so that `current` is as much another thread as the rest. */
  private isCompiling = false;
  private beforeFork: RawCall[] | undefined;

  constructor(
    private readonly backend: NativeBackend,
    options: HostThreadOptions,
  ) {
    const { routines } = backend;
    this.depart = routines.callable("depart", 2);
    this.serveMailbox = routines.addressOf("serveMailbox");
    this.setMaskInPlace = routines.callable("setMask", 1);
    this.clone = routines.callable("spawn", 3);
    this.compileThread = new NativeCompileThread(routines.shared, backend.stitcher, (mailbox, cloneFlags) => {
      const id = this.startThread(mailbox, "startCompiler", cloneFlags);
      if (id > 0) yieldToGuest(id, this.nodeThreads.ids);
      return id;
    });
    configureRunLoop(backend, options);
    this.leases = new NativeLeases(routines.shared);

    routines.shared.set32(Shared.lock, Lock.held);
    this.current = this.add(options.cpu as NativeCpu);
    this.current.installSignalStack();
    this.signals = new Signals(routines);
    this.nodeThreads = new NodeThreads(routines, options.nodeThreads);
    this.signals.blockAllIn(options.nodeThreads);
  }

  run(code: Code): HostThread {
    const { current } = this;
    this.backend.prepare(current.cpu);
    current.mailbox.set64(Mailbox.runStack, current.cpu.getNumber(Field.stack));
    current.prepareEntry(code);
    return this.takeTurns();
  }

  call(number: number, words: readonly (number | bigint)[]): HostThread {
    this.current.prepareCall(number, words);
    this.current.mailbox.set32(Mailbox.isCall, 1);
    return this.takeTurns();
  }

  exit(): HostThread {
    // The first thread only sleeps, since /proc/self would lose its files and memory with it.
    if (this.current.index === 0) return this.call(Sys.ppoll, []);
    this.spares.push(this.current);
    return this.call(Sys.exit, []);
  }

  spawn(cloneFlags: number): { id: number; cpu: Cpu } | number {
    const thread = this.takeSpare() ?? this.add(this.backend.createCpu());
    thread.hasSignalStack = false;
    thread.mailbox.set32(Mailbox.isCall, 0);
    thread.mailbox.set32(Mailbox.isAlive, 1);
    thread.cpu.interrupt();

    const id = this.startThread(thread.mailbox, "awaitTurn", cloneFlags);
    if (id < 0) this.remove(thread);
    return id < 0 ? id : { id, cpu: thread.cpu };
  }

  stopOthers(settle: (cpu: Cpu, exit: Exit) => void): void {
    const others = this.threads.filter(
      (thread): thread is NativeThread => thread !== undefined && (thread !== this.current || this.isCompiling),
    );
    for (const { cpu } of others) cpu.interrupt();
    for (const thread of others) {
      if (this.awaitLeaving(thread) !== Place.left) continue;
      settle(thread.cpu, this.backend.finish(thread.cpu, thread.mailbox.get32(Mailbox.result)));
      thread.mailbox.set32(Mailbox.place, Place.outside);
      thread.cpu.interrupt();
    }
  }

  fork(cloneFlags: number, descriptorAt: number): number {
    this.beforeFork ??= makeInheritable(this.backend);
    const calls = [...this.beforeFork, [Sys.clone, cloneFlags, 0, descriptorAt]];
    const id = this.nodeThreads.run(Parking.fork, calls).at(-1) as number;
    if (id !== 0) return id;
    const { current, threads } = this;
    for (const thread of threads) if (thread && thread !== current) this.remove(thread);
    threads.length = this.spares.length = current.index = 0;
    threads.push(current);
    this.compileThread.forget();
    return 0;
  }

  callUndisturbed(calls: readonly RawCall[]): number[] {
    return this.nodeThreads.run(Parking.hold, calls);
  }

  callAlone(calls: readonly RawCall[]): number[] {
    this.compileThread.dismiss();
    return this.nodeThreads.run(Parking.renew, calls);
  }

  callOnNodeThreads(calls: readonly RawCall[]): void {
    this.compileThread.dismiss();
    this.nodeThreads.run(Parking.hold, [], calls);
  }

  setDisposition(signal: number, disposition: Disposition, flags: number): void {
    this.signals.setDisposition(signal, disposition, flags);
  }

  setMask(mask: bigint): boolean {
    const { current } = this;
    current.mailbox.set64(Mailbox.scratch, mask);
    return this.setMaskInPlace(current.mailbox.address) === 0;
  }

  shareMask(mask: bigint | undefined): void {
    this.current.shareMask(mask);
  }

  takeMask(): bigint | undefined {
    return this.current.takeMask();
  }

  takeSignals(): readonly Uint8Array[] {
    return this.current.takeSignals();
  }

  trap(start: number, end: number): void {
    const { base } = this.backend.memory as FlatModel;
    this.backend.routines.shared.setAll(Shared.trappedStart, end === 0 ? [0, 0] : [base + start, base + end]);
  }

  watch(descriptors: bigint): void {
    this.backend.routines.shared.set64(Shared.watchedDescriptors, BigInt.asIntN(64, descriptors));
  }

  /** Gives up JavaScript until some thread has a result. Helpers are served on the way. */
  private takeTurns(): HostThread {
    for (;;) {
      let index = this.giveUpJavaScript(this.current.mailbox, this.serveMailbox);
      while (index === COMPILER_INDEX) index = this.compile();
      const thread = this.threads[index] as NativeThread;
      this.current = thread;
      if (this.compileThread.failure) throw this.compileThread.failure;
      if (!thread.hasSignalStack) thread.installSignalStack();
      const result = this.resultOf(thread);
      if (result !== undefined) {
        thread.result = result;
        return thread;
      }
      thread.prepareEntry(RESUME);
    }
  }

  private giveUpJavaScript(mailbox: NativeStruct, routine: number): number {
    const { stitcher } = this.backend;
    stitcher?.handOver();
    const index = this.depart(mailbox.address, routine);
    stitcher?.takeBack();
    return index;
  }

  private compile(): number {
    const { compileThread, backend } = this;
    this.isCompiling = true;
    compileThread.takeTurn();
    this.isCompiling = false;
    if (compileThread.failure) for (const thread of this.threads) thread?.cpu.interrupt();
    return this.giveUpJavaScript(compileThread.mailbox, backend.routines.addressOf("restCompiler"));
  }

  /** The thread starts with all signals blocked, since it has no signal stack. */
  private startThread(mailbox: NativeStruct, routine: "awaitTurn" | "startCompiler", cloneFlags: number): number {
    const { backend, current } = this;
    backend.shareTable();
    const mask = current.mailbox.address + Mailbox.scratch;
    current.mailbox.set64(Mailbox.scratch, -1);
    syscall(Sys.sigprocmask, SIG_SETMASK, mask, mask + 8, 8);
    const id = this.clone(mailbox.address, backend.routines.addressOf(routine), cloneFlags);
    syscall(Sys.sigprocmask, SIG_SETMASK, mask + 8, 0, 8);
    return id;
  }

  private resultOf(thread: NativeThread): number | undefined {
    const result = thread.mailbox.get64(Mailbox.result);
    if (thread.mailbox.get32(Mailbox.isCall)) return result;
    if (thread.mailbox.get32(Mailbox.place) === Place.outside) return Exit.interrupted;
    thread.mailbox.set32(Mailbox.place, Place.outside);
    return this.backend.serve(thread.cpu, result);
  }

  private awaitLeaving({ mailbox }: NativeThread): Place {
    const { shared } = this.backend.routines;
    for (let looks = 0; ; looks++) {
      // An atomic operation, and so the barrier between the interrupt and this look.
      const place = Atomics.or(mailbox.words, Mailbox.place >> 2, 0);
      if (place !== Place.inside) return place;
      if (looks < PATIENCE) continue;
      shared.setAll(Shared.scratch, [0, NAP_NANOSECONDS]);
      syscall(
        Sys.futex,
        mailbox.address + Mailbox.place,
        PrivateFutex.wait,
        Place.inside,
        shared.address + Shared.scratch,
      );
    }
  }

  private takeSpare(): NativeThread | undefined {
    const { spares } = this;
    while (spares.length > 0 && !spares[0].mailbox.get32(Mailbox.isAlive)) {
      const thread = spares.shift() as NativeThread;
      if (spares.length < MAX_SPARES) return thread;
      this.remove(thread);
    }
    return undefined;
  }

  private add(cpu: NativeCpu): NativeThread {
    const gap = this.threads.indexOf(undefined);
    const thread = new NativeThread(cpu, gap < 0 ? this.threads.length : gap);
    this.threads[thread.index] = thread;
    return thread;
  }

  private remove(thread: NativeThread): void {
    this.threads[thread.index] = undefined;
    this.backend.disposeCpu(thread.cpu);
    thread.free();
  }
}
