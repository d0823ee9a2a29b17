/** The kernel's state for the guest's process and its threads. */
import type { Backend } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { Translator, type TranslatorOptions } from "../runtime/translator.ts";
import { type HostArgument, hostCall, type LinuxHost } from "./host.ts";
import { Limits } from "./limits.ts";
import type { Program } from "./load/program.ts";
import { AddressSpace } from "./memory/address-space.ts";
import { CodePages } from "./memory/code-pages.ts";
import type { Pages } from "./memory/pages.ts";
import { Paths } from "./paths.ts";

/** `report` is a line for the user about a crash. */
export type Ending = { readonly status: number } | { readonly signal: number; readonly report?: string };

export interface ProcessOptions extends Pick<TranslatorOptions, "observer" | "maxInstructions" | "timed"> {
  readonly abi: LinuxAbi;
  readonly host: LinuxHost;
  readonly pages: Pages;
  /** Its memory model reaches `pages`. */
  readonly backend: Backend;
  /** Where absolute paths are looked for first: an absolute path, as a byte string. */
  readonly root?: string;
  /** In bytes. The default is the stack's resource limit. */
  readonly stackSize?: number;
  /** The kernel release that `uname` reports, in place of the host's. */
  readonly release?: string;
  /** Stands in for the host's random bytes. */
  readonly random?: (bytes: Uint8Array) => void;
  /** Gets a line for each system call. */
  readonly trace?: (line: string) => void;
}

export class Process {
  readonly abi: LinuxAbi;
  readonly host: LinuxHost;
  readonly memory: AddressSpace;
  readonly code: CodePages;
  readonly translator: Translator;
  readonly paths: Paths;
  readonly limits: Limits;
  /** What was last loaded. */
  program: Program | undefined;
  /** Once this is set, no thread runs again. */
  ending: Ending | undefined;

  constructor(readonly options: ProcessOptions) {
    const { abi, host, pages, backend } = options;
    this.abi = abi;
    this.host = host;
    this.memory = new AddressSpace(pages, host, abi.addressLimit);
    this.code = new CodePages(this.memory, (start, end) => this.translator.invalidate(BigInt(start), end - start));
    this.translator = new Translator({ ...options, guest: abi.guest, backend, source: this.code });
    this.paths = new Paths(host, (options.root ?? "").replace(/\/+$/, ""));
    this.limits = new Limits(host);
  }

  threadIds(): number[] {
    return [this.call("getpid")];
  }

  /** Makes a host call at once, on the JavaScript thread. It must be one that cannot block. */
  call(name: string, ...args: HostArgument[]): number {
    return this.host.call(hostCall(name, ...args));
  }
}

export class Thread {
  readonly memory: AddressSpace;
  readonly descriptors: LinuxHost["descriptors"];

  constructor(
    readonly process: Process,
    readonly cpu: Cpu = process.options.backend.createCpu(),
  ) {
    this.memory = process.memory;
    this.descriptors = process.host.descriptors;
  }

  /** An argument of the current system call, signed. Past 2^53 it is rounded. */
  argument(index: number): number {
    return this.cpu.getNumber(this.process.abi.syscallArguments[index]);
  }

  /** An argument with all its 64 bits, which needs a bigint only when it is large. */
  exactArgument(index: number): number | bigint {
    const value = this.argument(index);
    return Number.isSafeInteger(value)
      ? value
      : BigInt.asIntN(64, this.cpu.get64(this.process.abi.syscallArguments[index]));
  }
}
