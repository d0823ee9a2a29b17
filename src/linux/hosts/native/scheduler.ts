/** Runs the guest's threads on the host's. */
import { Exit } from "../../../backend/backend.ts";
import type { Cpu } from "../../../backend/cpu.ts";
import type { DirectCall, Disposition, HostThread, HostThreads } from "../../../backend/threads.ts";
import { ExitValue } from "../../../runtime/translate/block-reader.ts";
import { stopOf } from "../../../runtime/translator.ts";
import { Struct } from "../../abi/bytes.ts";
import { Errno, fail } from "../../abi/errno.ts";
import type { Command } from "../../load/stack.ts";
import { type Process, Thread } from "../../process/process.ts";
import type { Request, Scheduler, Vfork } from "../../process/scheduler.ts";
import { syscallsOf } from "../../syscalls/dispatch.ts";
import { Kind, type Syscall } from "../../syscalls/syscall.ts";
import { FUTEX_COUNTING } from "../../syscalls/threads.ts";
import type { HostCall } from "../host.ts";
import { hostNumbers } from "./calls.ts";
import { ChildCode } from "./child-code.ts";
import { replaceWithHostProgram } from "./host-exec.ts";
import { Staging } from "./staging.ts";
import { NativeVfork } from "./vfork.ts";

const NUMBERS = [Kind.int, Kind.flags, Kind.mode, Kind.long];
const POINTERS = [Kind.input, Kind.output, Kind.filled];

const maskOf = ({ parameters }: Syscall, kinds: readonly Kind[]): number =>
  parameters.reduce((mask, { kind }, index) => mask | (kinds.includes(kind) ? 1 << index : 0), 0);

/** The calls that only need their pointers and descriptors translated. A tracer or a debugger must see them all. */
function directCallsOf(process: Process): DirectCall[] {
  if (process.options.trace || process.debugger) return [];
  const calls: DirectCall[] = [];
  syscallsOf(process.abi).forEach((entry, guestNumber) => {
    const hostNumber = entry && hostNumbers.get(entry.name);
    if (!entry?.syscall || hostNumber === undefined) return;
    const { name, syscall } = entry;
    if ((syscall.handler && name !== "futex") || syscall.result !== undefined) return;
    const [pointers, descriptors] = [maskOf(syscall, POINTERS), maskOf(syscall, [Kind.descriptor])];
    if ((pointers | descriptors | maskOf(syscall, NUMBERS)) !== 2 ** syscall.parameters.length - 1) return;
    calls.push({ guestNumber, hostNumber, pointers, descriptors, operations: name === "futex" ? ~FUTEX_COUNTING : -1 });
  });
  return calls;
}

export class NativeScheduler implements Scheduler {
  private readonly host: HostThreads;
  private readonly childCode: ChildCode;
  private readonly threads = new Map<Cpu, Thread>();
  /** What holds the arguments of each host call that is under way. */
  private readonly calls = new Map<Cpu, Staging>();
  private readonly spareStaging: Staging[] = [];

  constructor(
    private readonly process: Process,
    first: Thread,
    nodeThreads: readonly number[],
  ) {
    const { abi, options } = process;
    const cause = abi.traps.findIndex(({ kind }) => kind === "syscall");
    const { size } = abi.traps[cause] as { size: number };
    this.host = options.backend.createThreads?.({
      cpu: first.cpu,
      nodeThreads,
      convention: {
        exit: ExitValue.trap,
        cause,
        size,
        number: abi.syscallNumber,
        arguments: abi.syscallArguments,
        result: abi.syscallResult,
      },
      directCalls: directCallsOf(process),
      hiddenDescriptors: process.host.descriptors.hidden,
    }) as HostThreads;
    this.threads.set(first.cpu, first);
    this.childCode = new ChildCode(process);
  }

  perform(request: Request): Thread {
    const { host } = this;
    if (request) {
      const number = hostNumbers.get(request.name);
      return number === undefined ? this.answer(-Errno.ENOSYS) : this.proceed(this.call(number, request));
    }
    const code = this.process.translator.codeFor(host.current.cpu);
    return code < 0 ? this.answer(stopOf(code)) : this.proceed(host.run(code));
  }

  retire(): Thread {
    this.threads.delete(this.host.current.cpu);
    return this.proceed(this.host.exit());
  }

  spawn(cloneFlags: number): Thread {
    const started = this.host.spawn(cloneFlags);
    if (typeof started === "number") return fail(-started);
    const thread = new Thread(this.process, started.cpu, started.id);
    this.threads.set(thread.cpu, thread);
    return thread;
  }

  stopOthers(): void {
    // Each CPU is interrupted, so this only makes its pc exact. What trapped or faulted will do so again.
    this.host.stopOthers((cpu, exit) =>
      this.process.translator.dispatch(cpu, exit === Exit.hot ? Exit.interrupted : exit),
    );
  }

  fork(cloneFlags: number): { id: number; descriptor: number } {
    this.childCode.beforeFork();
    const staging = this.spareStaging.pop() ?? new Staging();
    const descriptor = new Struct(4);
    const id = this.host.fork(cloneFlags, Number(staging.word(descriptor.bytes)));
    staging.finish();
    this.spareStaging.push(staging);
    if (id === 0) {
      for (const cpu of this.threads.keys()) if (cpu !== this.host.current.cpu) this.threads.delete(cpu);
      this.calls.clear();
      this.childCode.inChild();
      Object.defineProperty(process, "pid", { value: this.process.call("getpid") });
    }
    return { id, descriptor: descriptor.i32(0) };
  }

  reportToParent(): void {
    this.childCode.report();
  }

  prepareVfork(thread: Thread, sharesMemory: boolean): Vfork {
    return new NativeVfork(thread, sharesMemory);
  }

  replace(thread: Thread, file: string, command: Command): number {
    this.stopOthers();
    this.reportToParent();
    return replaceWithHostProgram(thread, this.host, file, command);
  }

  setDisposition(signal: number, disposition: Disposition, flags: number): void {
    this.host.setDisposition(signal, disposition, flags);
  }

  setMask(mask: bigint): boolean {
    return this.host.setMask(mask);
  }

  takeSignals(): readonly Uint8Array[] {
    return this.host.takeSignals();
  }

  private call(number: number, { args }: HostCall): HostThread {
    const staging = this.spareStaging.pop() ?? new Staging();
    this.calls.set(this.host.current.cpu, staging);
    return this.host.call(
      number,
      args.map((argument) => staging.word(argument)),
    );
  }

  /** Serves threads as they come, until one has an answer to its request. */
  private proceed(first: HostThread): Thread {
    for (let { cpu, result } = first; ; ) {
      const staging = this.calls.get(cpu);
      if (staging) {
        staging.finish();
        this.calls.delete(cpu);
        this.spareStaging.push(staging);
        return this.answer(result);
      }
      const code = this.process.translator.dispatch(cpu, result);
      if (code < 0) return this.answer(stopOf(code));
      ({ cpu, result } = this.host.run(code));
    }
  }

  private answer(answer: number): Thread {
    const thread = this.threads.get(this.host.current.cpu) as Thread;
    thread.answer = answer;
    return thread;
  }
}
