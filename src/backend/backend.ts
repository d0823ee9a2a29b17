/** The back-end interface: all that the runtime knows of a back end. */
import type { Chunk, Heap } from "../host/heap.ts";
import type { Builder } from "../ir/builder.ts";
import type { StateLayout } from "../ir/state.ts";
import type { Type } from "../ir/types.ts";
import type { BlockTable } from "./block-table.ts";
import type { CodeSaver, ImageSaver } from "./code-saver.ts";
import type { Cpu } from "./cpu.ts";
import type { MemoryModel } from "./memory-model.ts";
import type { Stitcher, StitcherOptions } from "./templates.ts";
import type { HostThreadOptions, HostThreads } from "./threads.ts";

/**
 * Why generated code was left. From `interrupted` to `outdated`, the globals are exact, and `Header.pc` and
 * `Header.unfinished` come from the latest `insn_start`.
 */
export enum Exit {
  /** By `exit_tb`, or with 0 by a failed look-up. The value is at `Header.result`. */
  normal,
  /** By `poll`. */
  interrupted,
  /** By a watched `count`. */
  hot,
  /** A guest access failed. `Header.cause` holds the `Fault` and `Header.address` the address. */
  fault,
  /** The memory model's slow path answered `SlowResult.stop`. */
  stopped,
  /** The code of the instruction assumed something that does not hold. Drop it, and run the instruction again. */
  outdated,
  /** A division by zero, or one that overflowed. */
  divisionError,
  /** IR helpers called each other too deeply. */
  stackOverflow,
  /** `ld` or `st` went to host memory that is not there. */
  badPointer,
}

/** What `Backend.targets` has for each block. */
export const TARGET_BYTES = 8;

export const DEFAULT_CODE_SIZE = 128 << 20;

export interface BackendOptions {
  readonly layout: StateLayout;
  /** Makes the guest memory model, which needs the back end's heap. Without one, guest accesses do not compile. */
  readonly memory?: (heap: Heap) => MemoryModel;
  /** The bound on generated code, in bytes. */
  readonly codeSize?: number;
  /** Overrides `Backend.hotThreshold`. */
  readonly hotThreshold?: number;
  /** Host features to leave unused, such as "avx2". "optional-ops" sends every op that can be to its expander. */
  readonly disable?: readonly string[];
  /** The guest's templates, for a back end that has a stitcher. They need unchecked flat memory. */
  readonly templates?: StitcherOptions;
}

/** A compiled function: a positive 32-bit number by which the back end finds it. It is valid until the next `flush`. */
export type Code = number;

/** One host instruction, or as near to one as the back end has. */
export interface ListingLine {
  readonly text: string;
  /** The `insn_start` that it came from, counting from 0, or -1 if none. */
  readonly instruction: number;
}

export interface RegionLimits {
  readonly maxInstructions: number;
  /** A block is left out if it is reached less often than this, relative to the region's head. */
  readonly minChance: number;
  /** When a block gets hot, those that have had this share of the threshold become regions too, to be made together. */
  readonly warmShare?: number;
  /** A region leaves after going round its loops this often, for a host that only swaps in better code at an entry. */
  readonly maxRounds?: number;
  /** A callee is copied into the region if its likely paths have no more instructions than this. */
  readonly maxInlined?: number;
  /** Whether a computed jump or call that always went to one place is compiled as a test and a direct one. */
  readonly guessesTargets?: boolean;
  /** Whether a callee that is only guessed may be copied too. It often lies in another library. */
  readonly inlinesGuesses?: boolean;
}

export interface Backend {
  readonly name: string;
  readonly pointerType: Type.i32 | Type.i64;
  readonly heap: Heap;
  readonly memory: MemoryModel | undefined;
  /** What `lookup_and_goto_ptr` searches. */
  readonly table: BlockTable;
  /** What `count` decrements: two for each bucket of the table. Read this property at each use, since a heap may move. */
  readonly counters: Int32Array;
  /** Whether `call_tb` and `lookup_and_call` ever resume. If not, the ops after them are never reached. */
  readonly resumesCalls: boolean;
  /** How many runs of a block pay for compiling it again as part of a hot region. Zero if nothing is gained. */
  readonly hotThreshold: number;
  /** How large a hot region should be, if not the runtime's default. */
  readonly regionLimits?: RegionLimits;
  /** Present if its code can outlast the process. */
  readonly codeSaver?: CodeSaver;
  readonly imageSaver?: ImageSaver;
  /** Where cold blocks note the targets of their jumps, if the back end cares where that is. */
  readonly targets?: Chunk;
  /** Present if it was given templates that suit this CPU. */
  readonly stitcher?: Stitcher;
  /** Whether its code gains from `TlbModel.direct`, which takes a lot of address space. */
  readonly usesDirectWindow?: boolean;
  /** Whether CPUs run at the same time, so that code compiled from now on needs fences and safe patching. */
  parallel: boolean;

  /** Compiles the builder's function, and may rewrite it on the way. Gives undefined if the code buffer is full. */
  compile(ir: Builder): Code | undefined;
  /** Compiles as `compile` does, and describes the result. */
  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined;
  /** The bytes of code buffer that a function takes. */
  sizeOf(code: Code): number;
  /** Where a native back end put a function, for profilers. */
  addressOf?(code: Code): number;
  /** Points a `goto_tb` or `call_tb` slot at other code, or at nothing. A slot that was optimised away is ignored. */
  link(from: Code, slot: number, to: Code | undefined): void;
  /** Drops whatever CPUs have cached of the table's entries for this guest address. */
  evict(pcLow: number, pcHigh: number): void;
  /** Drops all code and empties the table. No CPU may be running. */
  flush(): void;

  createCpu(): Cpu;
  disposeCpu(cpu: Cpu): void;
  /** Runs until generated code is left. What a JS helper throws comes out of here. A helper may call it again. */
  run(cpu: Cpu, code: Code): Exit;
  /** Ends other threads of the process, which must be waiting and hold no lock. They are gone before `createThreads` returns. */
  endThreads?(ids: readonly number[]): void;
  /** Takes over the process's threads and signals, for good. It needs unchecked flat memory. */
  createThreads?(options: HostThreadOptions): HostThreads;
  dispose(): void;
}
