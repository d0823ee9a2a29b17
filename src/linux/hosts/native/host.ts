/** The real kernel as the guest's host. The guest's process is this process. */

import type { Backend } from "../../../backend/backend.ts";
import { UsageError } from "../../../common/errors.ts";
import { Signal } from "../../../common/signal-numbers.ts";
import { Struct } from "../../abi/bytes.ts";
import { Fcntl } from "../../abi/files.ts";
import { SIG_IGN } from "../../abi/signals.ts";
import { isOwnDescriptor } from "../../fs/own-descriptor.ts";
import { Resource } from "../../process/limits.ts";
import type { Termination } from "../../process/process.ts";
import type { HostCall, LinuxHost } from "../host.ts";
import { WatchedDescriptors } from "../watched-descriptors.ts";
import { describeDescriptor, exactNativeCall, hostAbi, nativeCall } from "./calls.ts";
import { showProgram } from "./command-line.ts";
import { silenceWakeUps } from "./event-loops.ts";
import { findNodeDescriptors, listedDescriptors, openDescriptors } from "./node-descriptors.ts";
import { findNodeThreads, type NodeThreadIds, sortNodeThreads } from "./node-threads.ts";

const SIG_UNBLOCK = 1;

const restoreDefault = (signal: Signal): number => nativeCall("rt_sigaction", signal, new Uint8Array(32), 0, 8);

/** What is known of Node's start where that was supervised, so that it changed no signal and no inherited descriptor. */
export interface SupervisedStart {
  /** Node's threads, in the order that they started. */
  readonly threads: readonly number[];
  /** The inherited `struct rlimit` for open files. */
  readonly fileLimit: Uint8Array;
}

const closesOnExec = (descriptor: number): boolean => nativeCall("fcntl", descriptor, Fcntl.getDescriptorFlags) === 1;

export class NativeHost implements LinuxHost {
  readonly watched = new WatchedDescriptors();
  readonly openFlags = hostAbi.openFlags;
  /** They are listed now, since the guest may later put /proc out of reach. */
  readonly nodeThreads: NodeThreadIds;
  readonly showProgram = showProgram;
  private readonly nodeDescriptors: readonly number[];

  /** Undoes what Node did at its start. Its event loop must not run again, so the process must stop by `end`. */
  constructor(private readonly supervised?: SupervisedStart) {
    this.nodeThreads = supervised ? sortNodeThreads(supervised.threads) : findNodeThreads();
    silenceWakeUps();
    if (supervised) {
      this.nodeDescriptors = openDescriptors().filter(closesOnExec);
      return;
    }
    const open = listedDescriptors();
    if (open.length === 0) throw new UsageError("the x64 back end needs /proc; mount it, or use --backend wasm");
    this.nodeDescriptors = findNodeDescriptors(open);
    for (const descriptor of open) {
      if (!this.nodeDescriptors.includes(descriptor)) nativeCall("fcntl", descriptor, Fcntl.setDescriptorFlags, 0);
    }
    for (const signal of [Signal.INT, Signal.USR1, Signal.PIPE, Signal.TERM, Signal.XFSZ]) restoreDefault(signal);
  }

  /** Leaves the table of descriptors as the process inherited it. */
  closeNodeDescriptors(backend: Backend): void {
    backend.endThreads?.(this.nodeThreads.loops);
    for (const descriptor of this.nodeDescriptors) nativeCall("close", descriptor);
    if (this.supervised) nativeCall("prlimit64", 0, Resource.openFiles, this.supervised.fileLimit, 0);
    else this.restoreFileLimit();
  }

  call(call: HostCall): number {
    const result = exactNativeCall(call.name, call.args);
    if (typeof result === "bigint") call.wideResult = result;
    return Number(result);
  }

  pathOf(descriptor: number): string {
    return describeDescriptor(descriptor);
  }

  closeForExec(): void {
    for (const descriptor of openDescriptors()) {
      if (!isOwnDescriptor(this, descriptor) && closesOnExec(descriptor)) nativeCall("close", descriptor);
    }
  }

  /** For once the guest has ended: a timer that it left running must not change how. */
  ignoreSignals(): void {
    const ignore = new Struct(32).set64(0, SIG_IGN).bytes;
    for (let signal = 1; signal <= 64; signal++) {
      // To ignore this one would change what becomes of the guest's children.
      if (signal !== Signal.CHLD) nativeCall("rt_sigaction", signal, ignore, 0, 8);
    }
  }

  /** Ends the process as the guest ended. Node's own exit would undo the guest's terminal settings. */
  end(termination: Termination, mayDump = false): number {
    if ("signal" in termination) {
      // Unless `dumpCore` has prepared for it, a core file would be Node's, with all of the guest's address space in it.
      if (!mayDump) nativeCall("prlimit64", 0, Resource.core, new Uint8Array(16), 0);
      restoreDefault(termination.signal);
      nativeCall("rt_sigprocmask", SIG_UNBLOCK, new Struct(8).set64(0, 2 ** (termination.signal - 1)).bytes, 0, 8);
      nativeCall("tkill", nativeCall("gettid"), termination.signal);
    }
    return nativeCall("exit_group", "signal" in termination ? 128 + termination.signal : termination.status);
  }

  /** Node raised the soft limit to the hard one and kept no record. The parent's is the best evidence of what it was. */
  private restoreFileLimit(): void {
    const [own, parent] = [new Struct(16), new Struct(16)];
    nativeCall("prlimit64", 0, Resource.openFiles, 0, own.bytes);
    nativeCall("prlimit64", nativeCall("getppid"), Resource.openFiles, 0, parent.bytes);
    const soft = parent.u64(0);
    if (parent.u64(8) !== own.u64(8) || soft >= own.u64(8)) return;
    nativeCall("prlimit64", 0, Resource.openFiles, own.set64(0, soft).bytes, 0);
  }
}
