/**
 * A host for the Linux layer where there is no Linux kernel: in a browser, on another system, or without koffi. It
 * plays the kernel's part for one process with one thread, over any `FileSystem`.
 */

import { Errno } from "../../../common/errno.ts";
import type { Signal } from "../../../common/signal-numbers.ts";
import type { FileSystem, Streams } from "../../../host/file-system.ts";
import { Struct } from "../../abi/bytes.ts";
import { fail, SyscallFailure } from "../../abi/errno.ts";
import { At, Open } from "../../abi/files.ts";
import type { HostArgument, HostCall, LinuxHost } from "../host.ts";
import { WatchedDescriptors } from "../watched-descriptors.ts";
import type { Calls, Waiting } from "./calls.ts";
import { descriptorCalls } from "./descriptor-calls.ts";
import { MemoryFiles } from "./memory-files.ts";
import { Directory, type OpenFile } from "./open-file.ts";
import { pathCalls } from "./path-calls.ts";
import { socketCalls } from "./socket-pairs.ts";
import { MAX_DESCRIPTORS, systemCalls } from "./system-calls.ts";
import { StreamFile, Terminal } from "./terminal.ts";
import { Timers, timeCalls } from "./time-calls.ts";

export interface PortableHostOptions {
  readonly files: FileSystem;
  readonly streams: Streams;
  readonly workingDirectory: string;
  readonly processId: number;
  readonly user: number;
  readonly group: number;
  readonly umask: number;
}

const calls: Calls = { ...pathCalls, ...descriptorCalls, ...systemCalls, ...timeCalls, ...socketCalls };

/** Calls whose absence a program is unlikely to work around. Any other fails in silence, as on an old kernel. */
const LACKING: Readonly<Record<string, string>> = {
  eventfd2: "event descriptors",
  timerfd_create: "timer descriptors",
  signalfd4: "signal descriptors",
  inotify_init1: "inotify descriptors",
  mknodat: "named pipes or devices",
  shmget: "shared memory segments",
  semget: "semaphores",
  msgget: "message queues",
};

/** The negated errno for what a call threw. Anything else is a fault of ours, or comes from the user's callback. */
export function errnoOf(error: unknown): number {
  if (error instanceof SyscallFailure) return -error.errno;
  const { code, syscall } = (error ?? {}) as { code?: string; syscall?: string };
  // Node checks offsets and sizes itself.
  if (code === "ERR_OUT_OF_RANGE") return -Errno.EINVAL;
  if (code === undefined || syscall === undefined) throw error;
  return -(Errno[code as keyof typeof Errno] ?? Errno.EIO);
}

/** No call here tells one vast number from another. */
const rounded = (value: HostArgument): HostArgument => (typeof value === "bigint" ? Number(value) : value);

export class PortableHost implements LinuxHost {
  readonly watched = new WatchedDescriptors();
  readonly files: FileSystem;
  /** Where `memfd_create` keeps its files. */
  readonly unnamedFiles = new MemoryFiles(2 ** 28);
  readonly terminal: Terminal | undefined;
  readonly table: ({ file: OpenFile; closeOnExec: boolean } | undefined)[] = [];
  readonly timers = new Timers((signal) => this.raise(signal));
  readonly startTime = performance.now();
  workingDirectory: string;
  umask: number;
  /** Sends a signal from the terminal or a timer. */
  raise: (signal: Signal) => void = () => {};
  /** Tells the user of something that the guest cannot have here. Gives the result for the call. */
  lacks: (feature: string) => number = () => -Errno.ENOSYS;
  /** Told before a file's bytes are read or changed. */
  beforeUse: (file: OpenFile) => void = () => {};

  constructor(readonly options: PortableHostOptions) {
    const { files, streams, processId, workingDirectory, umask } = options;
    [this.files, this.workingDirectory, this.umask] = [files, workingDirectory, umask];
    const onTerminal = streams.terminal?.descriptors ?? [];
    if (streams.terminal && onTerminal.length > 0) {
      this.terminal = new Terminal(streams, streams.terminal, processId, (signal) => this.raise(signal));
    }
    for (const number of [0, 1, 2]) {
      this.install((onTerminal.includes(number) && this.terminal) || new StreamFile(streams, number), 0);
    }
  }

  /** Starts a call that may have to wait. */
  start({ name, args }: HostCall): number | Waiting {
    try {
      if (Object.hasOwn(calls, name)) return calls[name](this, ...args.map(rounded)) ?? 0;
      return Object.hasOwn(LACKING, name) ? this.lacks(LACKING[name]) : -Errno.ENOSYS;
    } catch (error) {
      return errnoOf(error);
    }
  }

  call(call: HostCall): number {
    const result = this.start(call);
    return typeof result === "number" ? result : -Errno.EAGAIN;
  }

  pathOf(descriptor: number): string {
    return this.table[descriptor]?.file.path ?? "";
  }

  closeForExec(): void {
    this.closeAll(({ closeOnExec }) => closeOnExec);
  }

  file(descriptor: number): OpenFile {
    return (this.table[descriptor] ?? fail(Errno.EBADF)).file;
  }

  /** The lowest descriptor that is free. */
  vacancy(lowest = 0): number {
    let descriptor = lowest;
    while (this.table[descriptor]) descriptor++;
    return descriptor < MAX_DESCRIPTORS ? descriptor : fail(Errno.EMFILE);
  }

  /** Of the flags, only `O_CLOEXEC` counts. */
  install(file: OpenFile, flags: number, descriptor = this.vacancy()): number {
    const entry = { file: file.retain(), closeOnExec: (flags & Open.closeOnExec) !== 0 };
    this.table[descriptor]?.file.release();
    this.table[descriptor] = entry;
    return descriptor;
  }

  /** Installs both files or neither, and writes their descriptors to `pair`. */
  installPair([first, second]: OpenFile[], flags: number, pair: Uint8Array): void {
    this.vacancy(this.vacancy() + 1);
    new Struct(pair).set32(0, this.install(first, flags)).set32(4, this.install(second, flags));
  }

  close(descriptor: number): void {
    const file = this.file(descriptor);
    this.table[descriptor] = undefined;
    file.release();
  }

  closeAll(isChosen: (entry: { closeOnExec: boolean }, descriptor: number) => boolean = () => true): void {
    for (const [descriptor, entry] of this.table.entries())
      if (entry && isChosen(entry, descriptor)) this.close(descriptor);
  }

  /** The absolute path of a name in an open directory, or in the working one. */
  absolute(directory: number, name: string | 0): string {
    if (!name) return fail(name === 0 ? Errno.EFAULT : Errno.ENOENT);
    if (name.startsWith("/")) return name;
    const file = directory === At.workingDirectory ? undefined : this.file(directory);
    if (file && !(file instanceof Directory)) fail(Errno.ENOTDIR);
    return `${(file?.path ?? this.workingDirectory).replace(/\/$/, "")}/${name}`;
  }
}
