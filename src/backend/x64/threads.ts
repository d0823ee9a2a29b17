/** Kernel threads that run generated code side by side, and take turns at JavaScript. */
import type { Chunk } from "../../host/heap.ts";
import { type NativeFunction, nativeFunction, Sys, syscall } from "../../host/native.ts";
import { nativeBytes, nativeHeap, PAGE_SIZE, Protection, protectMemory } from "../../host/native-memory.ts";
import { type Code, Exit } from "../backend.ts";
import type { Cpu } from "../cpu.ts";
import type { FlatModel } from "../memory-model.ts";
import { Field } from "../native/cpu-fields.ts";
import {
  Direct,
  FUTEX_WAIT_PRIVATE,
  Mailbox,
  Place,
  Shared,
  SIGINFO_BYTES,
  SIGNAL_STACK_BYTES,
} from "../native/threads-layout.ts";
import type { DirectCall, Disposition, HostThread, HostThreadOptions, HostThreads, RawCall } from "../threads.ts";
import { Assembler } from "./asm/assembler.ts";
import { Forker } from "./fork.ts";
import type { X64Backend, X64Cpu } from "./index.ts";
import { Signals } from "./signals.ts";
import { RESUME } from "./stubs/entry.ts";
import { emitThreadCode } from "./threads-code.ts";

const CLONE_CHILD_CLEARTID = 0x20_0000;
const SIG_SETMASK = 2;
/** How many ended threads keep their CPU for a new one, which then starts with a warm jump cache. */
const MAX_SPARES = 16;
/** A thread that is on a core leaves generated code within this many looks. For any other, the core is better freed. */
const PATIENCE = 2000;
const NAP_NANOSECONDS = 20_000;
const NO_SIGNALS: readonly Uint8Array[] = [];

class X64Thread implements HostThread {
  readonly mailbox: Chunk = nativeHeap.chunk(Mailbox.size);
  result: number = Exit.interrupted;
  hasSignalStack = false;

  constructor(
    readonly cpu: X64Cpu,
    public index: number,
  ) {
    this.set64(Mailbox.env, cpu.env);
    this.set32(Mailbox.index, index);
  }

  get32(field: Mailbox): number {
    return this.mailbox.words[field >> 2];
  }

  set32(field: number, value: number): void {
    this.mailbox.words[field >> 2] = value;
  }

  set64(field: number, value: number | bigint): void {
    if (typeof value === "bigint") {
      this.mailbox.view.setBigInt64(field, value, true);
    } else {
      this.set32(field, value);
      this.set32(field + 4, Math.floor(value / 2 ** 32));
    }
  }

  /** Only the thread itself can call this. */
  installSignalStack(): void {
    const { address } = this.mailbox;
    for (const [index, field] of [address + Mailbox.signalStack, 0, SIGNAL_STACK_BYTES].entries()) {
      this.set64(Mailbox.scratch + 8 * index, field);
    }
    syscall(Sys.sigaltstack, address + Mailbox.scratch);
    this.hasSignalStack = true;
  }

  prepareCall(number: number, words: readonly (number | bigint)[]): void {
    this.set64(Mailbox.operand, number);
    for (let index = 0; index < 6; index++) this.set64(Mailbox.arguments + 8 * index, words[index] ?? 0);
  }
}

export class X64Threads implements HostThreads {
  current: X64Thread;

  private readonly shared = nativeHeap.chunk(Shared.size);
  /** By index, with gaps. */
  private readonly threads: (X64Thread | undefined)[] = [];
  /** Threads that have ended, or are about to, oldest first. */
  private readonly spares: X64Thread[] = [];
  private readonly signals: Signals;
  private readonly depart: NativeFunction;
  private readonly callInPlace: NativeFunction;
  private readonly clone: NativeFunction;
  private readonly nodeThreads: readonly number[];
  private forker: Forker | undefined;

  constructor(
    private readonly backend: X64Backend,
    options: HostThreadOptions,
  ) {
    const { address, words } = this.shared;
    const asm = new Assembler(nativeBytes(address, PAGE_SIZE));
    const buffer = backend.buffer.address;
    const { enter, missed } = backend.generator.stubs;
    const memory = backend.memory as FlatModel;
    const code = emitThreadCode({
      ...options,
      asm,
      origin: address,
      memory,
      buffer,
      enter: buffer + enter,
      lookUp: buffer + missed,
    });
    this.depart = nativeFunction(address + code.depart, 1);
    this.callInPlace = nativeFunction(address + code.callInPlace, 1);
    this.clone = nativeFunction(address + code.spawn, 2);
    for (const call of options.directCalls) this.allowDirect(call);

    words[Shared.lock >> 2] = 1;
    this.current = this.add(options.cpu as X64Cpu);
    this.current.installSignalStack();
    protectMemory(address, PAGE_SIZE, Protection.read | Protection.write | Protection.execute);
    this.signals = new Signals(this.shared, asm, code.guard);
    if (asm.position > PAGE_SIZE) throw new Error("the code for threads does not fit its page");
    this.nodeThreads = options.nodeThreads;
    this.signals.blockAllIn(options.nodeThreads);
  }

  run(code: Code): HostThread {
    const { current } = this;
    this.backend.prepare(current.cpu);
    current.set64(Mailbox.runStack, current.cpu.getNumber(Field.stack));
    this.prepareEntry(code);
    return this.takeTurns();
  }

  call(number: number, words: readonly (number | bigint)[]): HostThread {
    this.current.prepareCall(number, words);
    this.current.set32(Mailbox.isCall, 1);
    return this.takeTurns();
  }

  exit(): HostThread {
    // The first thread only sleeps, since /proc/self would lose its files and memory with it.
    if (this.current.index === 0) return this.call(Sys.pause, []);
    this.spares.push(this.current);
    return this.call(Sys.exit, []);
  }

  spawn(cloneFlags: number): { id: number; cpu: Cpu } | number {
    const thread = this.takeSpare() ?? this.add(this.backend.createCpu());
    thread.hasSignalStack = false;
    thread.set32(Mailbox.isCall, 0);
    thread.set32(Mailbox.isAlive, 1);
    thread.cpu.interrupt();

    // The child must take no signal before it has a signal stack.
    const mask = thread.mailbox.address + Mailbox.scratch;
    thread.set64(Mailbox.scratch, -1);
    syscall(Sys.sigprocmask, SIG_SETMASK, mask, mask + 8, 8);
    const id = this.clone(thread.mailbox.address, cloneFlags | CLONE_CHILD_CLEARTID);
    syscall(Sys.sigprocmask, SIG_SETMASK, mask + 8, 0, 8);
    if (id < 0) this.remove(thread);
    return id < 0 ? id : { id, cpu: thread.cpu };
  }

  stopOthers(settle: (cpu: Cpu, exit: Exit) => void): void {
    const others = this.threads.filter(
      (thread): thread is X64Thread => thread !== undefined && thread !== this.current,
    );
    for (const { cpu } of others) cpu.interrupt();
    for (const thread of others) {
      if (this.awaitLeaving(thread) !== Place.left) continue;
      settle(thread.cpu, this.backend.finish(thread.cpu, thread.get32(Mailbox.result)));
      thread.set32(Mailbox.place, Place.outside);
      thread.cpu.interrupt();
    }
  }

  fork(cloneFlags: number, descriptorAt: number): number {
    const id = this.parking((forker) => forker.fork([Sys.clone, cloneFlags, 0, descriptorAt]));
    if (id !== 0) return id;
    const { current, threads } = this;
    for (const thread of threads) if (thread && thread !== current) this.remove(thread);
    threads.length = this.spares.length = current.index = 0;
    threads.push(current);
    current.set32(Mailbox.index, 0);
    return 0;
  }

  callUndisturbed(calls: readonly RawCall[]): number[] {
    return this.parking((forker) => forker.run(calls));
  }

  setDisposition(signal: number, disposition: Disposition, flags: number): void {
    this.signals.setDisposition(signal, disposition, flags);
  }

  setMask(mask: bigint): boolean {
    const { current } = this;
    current.set64(Mailbox.scratch, mask);
    current.prepareCall(Sys.sigprocmask, [SIG_SETMASK, current.mailbox.address + Mailbox.scratch, 0, 8]);
    return this.callInPlace(current.mailbox.address) === 0;
  }

  takeSignals(): readonly Uint8Array[] {
    const { address, words } = this.current.mailbox;
    if (words[Mailbox.caught >> 2] === 0) return NO_SIGNALS;
    const caught = Atomics.exchange(words, Mailbox.caught >> 2, 0);
    return [0, 1, 2]
      .filter((slot) => caught & (1 << slot))
      .map((slot) => nativeBytes(address + Mailbox.infos + slot * SIGINFO_BYTES, SIGINFO_BYTES).slice());
  }

  private parking<T>(work: (forker: Forker) => T): T {
    const { base, size } = this.backend.memory as FlatModel;
    this.forker ??= new Forker(this.nodeThreads, base, base + size);
    this.shared.view.setBigUint64(Shared.park, BigInt(this.forker.parkAddress), true);
    const result = work(this.forker);
    this.shared.view.setBigUint64(Shared.park, 0n, true);
    return result;
  }

  private prepareEntry(code: Code): void {
    const { current } = this;
    current.set64(Mailbox.operand, code);
    current.set32(Mailbox.isCall, 0);
    current.set32(Mailbox.place, Place.inside);
  }

  /** Gives up JavaScript until some thread has a result. Helpers are served on the way. */
  private takeTurns(): HostThread {
    for (;;) {
      const thread = this.threads[this.depart(this.current.mailbox.address)] as X64Thread;
      this.current = thread;
      if (!thread.hasSignalStack) thread.installSignalStack();
      const result = this.resultOf(thread);
      if (result !== undefined) {
        thread.result = result;
        return thread;
      }
      this.prepareEntry(RESUME);
    }
  }

  private resultOf(thread: X64Thread): number | undefined {
    const low = thread.get32(Mailbox.result);
    if (thread.get32(Mailbox.isCall)) return thread.get32(Mailbox.result + 4) * 2 ** 32 + (low >>> 0);
    if (thread.get32(Mailbox.place) === Place.outside) return Exit.interrupted;
    thread.set32(Mailbox.place, Place.outside);
    return this.backend.serve(thread.cpu, low);
  }

  private awaitLeaving({ mailbox }: X64Thread): Place {
    const { address, view } = this.shared;
    for (let looks = 0; ; looks++) {
      // A locked instruction, and so the fence between the interrupt and this look.
      const place = Atomics.or(mailbox.words, Mailbox.place >> 2, 0);
      if (place !== Place.inside) return place;
      if (looks < PATIENCE) continue;
      view.setBigInt64(Shared.scratch, 0n, true);
      view.setBigInt64(Shared.scratch + 8, BigInt(NAP_NANOSECONDS), true);
      syscall(Sys.futex, mailbox.address + Mailbox.place, FUTEX_WAIT_PRIVATE, Place.inside, address + Shared.scratch);
    }
  }

  private allowDirect({ guestNumber, hostNumber, pointers, descriptors, operations }: DirectCall): void {
    const { view } = this.shared;
    const entry = Shared.directCalls + guestNumber * Direct.size;
    view.setInt32(entry + Direct.operations, operations, true);
    view.setUint16(entry + Direct.hostNumber, hostNumber, true);
    view.setUint8(entry + Direct.pointers, pointers);
    view.setUint8(entry + Direct.descriptors, descriptors);
  }

  private takeSpare(): X64Thread | undefined {
    const { spares } = this;
    while (spares.length > 0 && !spares[0].get32(Mailbox.isAlive)) {
      const thread = spares.shift() as X64Thread;
      if (spares.length < MAX_SPARES) return thread;
      this.remove(thread);
    }
    return undefined;
  }

  private add(cpu: X64Cpu): X64Thread {
    const gap = this.threads.indexOf(undefined);
    const thread = new X64Thread(cpu, gap < 0 ? this.threads.length : gap);
    this.threads[thread.index] = thread;
    return thread;
  }

  private remove({ index, cpu, mailbox }: X64Thread): void {
    this.threads[index] = undefined;
    this.backend.disposeCpu(cpu);
    mailbox.free();
  }
}
