/** Runs the guest's threads on the host's. */

import { Exit } from "../../../backend/backend.ts";
import type { Cpu } from "../../../backend/cpu.ts";
import {
  type DirectCall,
  type Disposition,
  type HostThread,
  type HostThreads,
  NEAR_BYTES,
  QUICK_CALLS,
  type RawCall,
} from "../../../backend/threads.ts";
import { Errno } from "../../../common/errno.ts";
import type { LinuxAbi } from "../../../guest/linux-abi.ts";
import { ExitValue } from "../../../runtime/translate/block-reader.ts";
import { stopOf } from "../../../runtime/translator.ts";
import { Struct } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { Fcntl } from "../../abi/files.ts";
import { Lessor } from "../../memory/lessor.ts";
import { type Process, Thread } from "../../process/process.ts";
import type { ExecArguments } from "../../process/program.ts";
import type { Scheduler, ThreadRequest, Vfork } from "../../process/scheduler.ts";
import { syscallsOf } from "../../syscalls/dispatch.ts";
import { ArgumentKind, type Syscall } from "../../syscalls/syscall.ts";
import { FUTEX_COUNTING } from "../../syscalls/threads.ts";
import type { HostArgument, HostCall } from "../host.ts";
import { BounceBuffer } from "./bounce-buffer.ts";
import { conversions, hostNumbers } from "./calls.ts";
import { ChildCode } from "./child-code.ts";
import type { Completion } from "./host-abi.ts";
import { replaceWithHostProgram } from "./host-exec.ts";
import { NativeVfork } from "./vfork.ts";

const NUMBERS = [ArgumentKind.int, ArgumentKind.flags, ArgumentKind.mode, ArgumentKind.long];
const POINTERS = [ArgumentKind.input, ArgumentKind.output, ArgumentKind.filled];

const maskOf = ({ parameters }: Syscall, kinds: readonly ArgumentKind[]): number =>
  parameters.reduce((mask, { kind }, index) => mask | (kinds.includes(kind) ? 1 << index : 0), 0);

const writesFar = ({ parameters }: Syscall): boolean =>
  parameters.some(
    ({ kind, size = 0 }) => kind !== ArgumentKind.input && (typeof size !== "number" || size > NEAR_BYTES),
  );

/** Calls that have a handler, which some of their operations do not need. See `DirectCall.operations`. */
function plainOperations({ openFlags }: LinuxAbi): Partial<Record<string, number>> {
  const statusFlags = openFlags ? 0 : 1 << Fcntl.getStatusFlags;
  return {
    futex: ~FUTEX_COUNTING,
    fcntl: (1 << Fcntl.getDescriptorFlags) | (1 << Fcntl.setDescriptorFlags) | statusFlags,
  };
}

/** The calls that only need their pointers translated. */
function directCallsOf(process: Process): DirectCall[] {
  const calls: DirectCall[] = [];
  const plain = plainOperations(process.abi);
  syscallsOf(process.abi).forEach((entry, guestNumber) => {
    const hostNumber = entry && hostNumbers.get(entry.name);
    if (!entry?.syscall || hostNumber === undefined || conversions[entry.name]) return;
    const { name, syscall } = entry;
    const operations = syscall.handler ? plain[name] : -1;
    if (operations === undefined) return;
    const [pointers, descriptors] = [maskOf(syscall, POINTERS), maskOf(syscall, [ArgumentKind.descriptor])];
    if ((pointers | descriptors | maskOf(syscall, NUMBERS)) !== 2 ** syscall.parameters.length - 1) return;
    calls.push({ guestNumber, hostNumber, pointers, descriptors, operations, writesFar: writesFar(syscall) });
  });
  return calls;
}

/** For calls that the host takes as they are. */
function withRawCalls<T>(calls: readonly HostCall[], use: (raw: RawCall[]) => T): T {
  const bounce = new BounceBuffer();
  const result = use(
    calls.map(({ name, args }) => [hostNumbers.get(name) as number, ...args.map((one) => Number(bounce.word(one)))]),
  );
  bounce.finish();
  bounce.dispose();
  return result;
}

export class NativeScheduler implements Scheduler {
  private readonly host: HostThreads;
  private current: Thread;
  private readonly lessor: Lessor;
  private readonly childCode: ChildCode;
  private readonly threads = new Map<Cpu, Thread>();
  /** Of each host call that is under way: what holds its arguments, and what converts its outcome. */
  private readonly calls = new Map<
    Cpu,
    { request: HostCall; bounce: BounceBuffer; complete: Completion | undefined }
  >();
  private readonly spareBuffers: BounceBuffer[] = [];

  constructor(
    private readonly process: Process,
    first: Thread,
    nodeThreads: readonly number[],
  ) {
    const { abi, options } = process;
    const cause = abi.traps.findIndex(({ kind }) => kind === "syscall");
    const { size } = abi.traps[cause] as { size: number };
    // A tracer or a debugger must see every call.
    const isObserved = options.trace || process.debugger;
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
        pointerTagBits: abi.pointerTagBits ?? 0,
      },
      directCalls: isObserved ? [] : directCallsOf(process),
      quickCalls: QUICK_CALLS.map((wanted) =>
        isObserved ? -1 : syscallsOf(abi).findIndex((entry) => entry?.name === wanted),
      ),
    }) as HostThreads;
    this.threads.set(first.cpu, first);
    this.current = first;
    this.childCode = new ChildCode(process);
    const { memory } = process;
    memory.onTrapped = () => this.host.trap(memory.trapped.start, memory.trapped.end);
    memory.onTrapped();
    this.lessor = new Lessor(memory, this.host.leases, () => process.limits.boundsMappings);
    memory.mappings.onChange = (start, end) => this.lessor.revoke(start, end);
    memory.lessor = this.lessor;
    const { watched } = process.host;
    watched.onChange = () => this.host.watch(watched.mask);
    watched.onChange();
  }

  perform(request: ThreadRequest): Thread {
    const { host } = this;
    if (request) {
      const number = hostNumbers.get(request.name);
      return number === undefined ? this.answer(-Errno.ENOSYS) : this.proceed(this.call(number, request));
    }
    const code = this.process.translator.codeFor(host.current.cpu);
    if (code < 0) return this.answer(stopOf(code));
    // A change of mask might let in a signal that waits here.
    const { mask, pending } = this.current.signals;
    host.shareMask(pending.length === 0 ? mask : undefined);
    return this.proceed(host.run(code));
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

  wakeCompileThread(work: () => boolean): boolean {
    return this.host.compileThread.wake(() => {
      this.lessor.catchUp();
      return work();
    });
  }

  callOnOwnThreads(calls: readonly HostCall[]): void {
    withRawCalls(calls, (raw) => this.host.callOnNodeThreads(raw));
  }

  callAlone(call: HostCall): number {
    return withRawCalls([call], (raw) => this.host.callAlone(raw))[0];
  }

  fork(cloneFlags: number): { id: number; descriptor: number } {
    this.childCode.beforeFork();
    const bounce = this.spareBuffers.pop() ?? new BounceBuffer();
    const descriptor = new Struct(4);
    const id = this.host.fork(cloneFlags, Number(bounce.word(descriptor.bytes)));
    bounce.finish();
    this.spareBuffers.push(bounce);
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

  replace(thread: Thread, file: string, command: ExecArguments): number {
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

  private call(number: number, request: HostCall): HostThread {
    const { name, args: generic } = request;
    const convert = conversions[name];
    const args = convert ? [...generic] : generic;
    const bounce = this.spareBuffers.pop() ?? new BounceBuffer();
    this.calls.set(this.host.current.cpu, { request, bounce, complete: convert?.(args as HostArgument[]) });
    return this.host.call(
      number,
      args.map((argument) => bounce.word(argument)),
    );
  }

  /** Serves threads as they come, until one has an answer to its request. */
  private proceed(first: HostThread): Thread {
    for (let { cpu, result } = first; ; ) {
      this.lessor.catchUp();
      const call = this.calls.size > 0 && this.calls.get(cpu);
      if (call) {
        const { request, bounce, complete } = call;
        if (!Number.isSafeInteger(result)) request.wideResult = this.host.current.exactResult;
        bounce.finish();
        this.calls.delete(cpu);
        this.spareBuffers.push(bounce);
        return this.answer(complete ? complete(result) : result);
      }
      const code = this.process.translator.dispatch(cpu, result);
      if (code < 0) return this.answer(stopOf(code));
      ({ cpu, result } = this.host.run(code));
    }
  }

  private answer(answer: number): Thread {
    const thread = this.threads.get(this.host.current.cpu) as Thread;
    this.current = thread;
    thread.signals.mask = this.host.takeMask() ?? thread.signals.mask;
    thread.answer = answer;
    return thread;
  }
}
