/** A back end that compiles IR into executable memory and runs it. `HostCpu` is all that it knows of the CPU. */

import { lazy } from "../../common/lazy.ts";
import type { Chunk, Heap } from "../../host/heap.ts";
import { type NativeFunction, nativeFunction } from "../../host/native.ts";
import { chunkAt, mapMemory, nativeHeap, unmapMemory } from "../../host/native-memory.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { Header, type StateLayout } from "../../ir/state.ts";
import { Type } from "../../ir/types.ts";
import {
  type Backend,
  type BackendOptions,
  type Code,
  DEFAULT_CODE_SIZE,
  Exit,
  type ListingLine,
  type RegionLimits,
  TARGET_BYTES,
} from "../backend.ts";
import { BlockTable, type Stage, tableSizeFor } from "../block-table.ts";
import type { CodeSaver, ImageSaver } from "../code-saver.ts";
import type { MemoryModel } from "../memory-model.ts";
import { endFunction, optionalOps } from "../prepare.ts";
import { BlockField } from "../records.ts";
import { FileHeader, lapExit, type StitcherBooks } from "../templates.ts";
import type { HostThreadOptions, HostThreads } from "../threads.ts";
import { CodeBuffer } from "./code-buffer.ts";
import { NativeCodeSaver } from "./code-saver.ts";
import { NativeCpu } from "./cpu.ts";
import { Field, RETURN_STACK_BYTES, STACK_RESERVE } from "./cpu-fields.ts";
import { catchFaults } from "./faults.ts";
import type { NativeGenerator } from "./generator.ts";
import { type CodeFinder, type EntryStubs, type HostCpu, RESUME, Status } from "./host.ts";
import { NativeImageSaver } from "./image-saver.ts";
import { listCode } from "./listing.ts";
import { Recovery } from "./recovery.ts";
import { Search } from "./routines/layout.ts";
import { loadRoutines, type Routines } from "./routines/load.ts";
import type { RoutineName } from "./routines/target.ts";
import { linkSlot, Preamble } from "./slots.ts";
import { NativeStitcher } from "./stitch/stitcher.ts";
import { NativeStruct } from "./struct.ts";
import { awaitEnd, endThread } from "./threads/node-threads.ts";
import { NativeThreads } from "./threads/threads.ts";

/** Cold code holds this address, so images need it to be the same. It is far from all that Node and the kernel place. */
const TARGETS_ADDRESS = 2 ** 36;

export class NativeBackend implements Backend {
  readonly name: string;
  readonly pointerType = Type.i64;
  readonly heap: Heap = nativeHeap;
  readonly resumesCalls = true;
  readonly regionLimits: RegionLimits;
  readonly hotThreshold: number;
  readonly memory: MemoryModel | undefined;
  readonly table: BlockTable;
  readonly counters: Int32Array;
  readonly buffer: CodeBuffer;
  readonly generator: NativeGenerator;
  readonly stubs: EntryStubs;
  readonly routines: Routines;
  readonly search: NativeStruct;
  readonly stitcher: NativeStitcher | undefined;
  private endingThread = 0;
  readonly codeSaver: CodeSaver | undefined;
  readonly targets: Chunk | undefined;
  readonly firstFunction: number;

  private readonly layout: StateLayout;
  private readonly cpus = new Set<NativeCpu>();
  private readonly recovery: Recovery;
  private readonly supports: Supports;
  private readonly enterStub: NativeFunction;
  private loadedImageSaver: ImageSaver | undefined;
  private readonly stopCatchingFaults: () => void;

  constructor(
    readonly host: HostCpu,
    { layout, memory, codeSize = DEFAULT_CODE_SIZE, hotThreshold = 10_000, disable = [], templates }: BackendOptions,
  ) {
    this.name = host.name;
    this.regionLimits = host.regionLimits;
    this.layout = layout;
    this.hotThreshold = hotThreshold;
    this.memory = memory?.(this.heap);
    const tableSize = tableSizeFor(codeSize);
    this.table = new BlockTable(this.heap, tableSize, templates && ((stage) => this.growTable(stage)));
    this.buffer = new CodeBuffer(host, codeSize, 2 * this.table.capacity);
    this.counters = this.buffer.counters;
    this.routines = loadRoutines(host);
    this.generator = host.createGenerator({ buffer: this.buffer, layout, memory: this.memory }, disable);

    const { generator, buffer, routines } = this;
    this.search = this.describeTable();
    const stitcher = templates && new NativeStitcher(this, templates);
    const routine = (name: RoutineName, { address }: NativeStruct): CodeFinder => ({
      address: routines.addressOf(name),
      argument: address,
    });
    const stitching = stitcher && {
      target: routine("stitchTarget", stitcher.state),
      exit: routine("followExit", stitcher.state),
    };
    this.stubs = generator.emitEntryStubs(routine("findBlock", this.search), stitching);
    if (stitcher && stitcher.text(FileHeader.key) === generator.templateKey && !disable.includes("templates")) {
      this.stitcher = stitcher;
      this.targets = chunkAt(TARGETS_ADDRESS, TARGET_BYTES * this.table.capacity);
      generator.isPatchedLive = true;
      generator.templateHelperNames = () => stitcher.text(FileHeader.helpers).split(",");
    }
    this.firstFunction = generator.asm.position;
    buffer.publish(0, this.firstFunction);
    this.enterStub = nativeFunction(this.addressOf(this.stubs.enter), 2);

    const skipped = disable.includes("optional-ops") ? lazy(optionalOps) : undefined;
    this.supports = (fn, op) => !skipped?.has(fn.opcode(op)) && generator.hasRule(fn, op);
    const isUnchecked = this.memory?.kind === "flat" && this.memory.unchecked;
    this.codeSaver = isUnchecked ? new NativeCodeSaver(this) : undefined;
    this.recovery = new Recovery(generator, buffer.address, host.savedRegisters);
    this.stopCatchingFaults = catchFaults(routines, buffer.address, buffer.size, this.addressOf(this.stubs.faulted));
  }

  get parallel(): boolean {
    return this.generator.parallel;
  }

  set parallel(value: boolean) {
    this.generator.parallel = value;
  }

  get imageSaver(): ImageSaver | undefined {
    if (this.stitcher && this.targets) this.loadedImageSaver ??= new NativeImageSaver(this, this.stitcher);
    return this.loadedImageSaver;
  }

  lower(ir: Builder): void {
    endFunction(ir);
    this.generator.lower(ir, this.supports);
  }

  compile(ir: Builder): Code | undefined {
    const { generator } = this;
    this.lower(ir);
    const code = generator.generate(ir.fn);
    if (code !== undefined) this.buffer.publish(code, generator.asm.position);
    return code;
  }

  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined {
    return lazy(listCode)(this.host, this.generator, ir.fn, () => this.compile(ir));
  }

  sizeOf(code: Code): number {
    return this.generator.asm.read32(code + Preamble.end) - code;
  }

  addressOf(code: Code): number {
    return this.buffer.address + code;
  }

  link(from: Code, slot: number, to: Code | undefined): void {
    linkSlot(this.buffer, this.generator.asm, from, slot, to);
  }

  evict(pcLow: number): void {
    for (const cpu of this.cpus) cpu.evict(pcLow);
  }

  flush(): void {
    this.generator.rewind(this.firstFunction);
    this.stitcher?.flush();
    this.table.clear();
    for (const cpu of this.cpus) cpu.clearJumpCache();
  }

  createCpu(): NativeCpu {
    const cpu = new NativeCpu(this.layout, this.generator.jumpCache, this.addressOf(this.stubs.missedZero));
    this.cpus.add(cpu);
    return cpu;
  }

  disposeCpu(cpu: NativeCpu): void {
    if (this.cpus.delete(cpu)) cpu.free();
  }

  run(cpu: NativeCpu, code: Code): Exit {
    this.prepare(cpu);
    return this.finish(cpu, this.enter(cpu.env, code));
  }

  /** Takes a run from what `enter` returned to its end. */
  finish(cpu: NativeCpu, first: number): Exit {
    for (let status = first; ; status = this.enter(cpu.env, RESUME)) {
      const exit = this.serve(cpu, status);
      if (exit !== undefined) return exit;
    }
  }

  endThreads(ids: readonly number[]): void {
    for (const id of ids) {
      if (this.endingThread) awaitEnd(this.endingThread);
      endThread(this.routines, id);
      this.endingThread = id;
    }
  }

  createThreads(options: HostThreadOptions): HostThreads {
    if (this.endingThread) awaitEnd(this.endingThread);
    return new (lazy(NativeThreads))(this, options);
  }

  /** Call it before a second thread starts. */
  shareTable(): void {
    this.search.set32(Search.hasThreads, 1);
  }

  /** Readies a CPU for `enter` with new code. */
  prepare(cpu: NativeCpu): void {
    if (cpu.get32(Field.cachedVariant) !== cpu.variant) cpu.clearJumpCache();
    cpu.setNumber(Field.stack, cpu.stackTop - (cpu.stackTop % RETURN_STACK_BYTES));
    this.selectGuestMemory();
  }

  /** Deals with what `enter` returned. Undefined means that the run goes on: call `enter` with `RESUME`. */
  serve(cpu: NativeCpu, status: number): Exit | undefined {
    if (status === Exit.normal && this.stitcher && cpu.get32(Header.result) < -1) return this.endLap(cpu);
    if (status < Status.suspended) return status;
    const { stackTop } = cpu;
    const stack = cpu.getNumber(Field.stack);
    if (stack < cpu.stack + STACK_RESERVE / 2) return Exit.stackOverflow;
    cpu.stackTop = stack;
    try {
      if (status === Status.suspended) return this.recovery.recover(cpu);
      if (status === Status.clock) cpu.set64(Header.result, process.hrtime.bigint());
      else this.generator.runHelper(status - Status.firstHelper, cpu);
      return undefined;
    } finally {
      cpu.stackTop = stackTop;
      cpu.setNumber(Field.stack, stack);
      this.selectGuestMemory();
    }
  }

  dispose(): void {
    for (const cpu of this.cpus) this.disposeCpu(cpu);
    this.stopCatchingFaults();
    this.table.free();
    unmapMemory(this.search.address, Search.bytes);
    this.stitcher?.dispose();
    this.targets?.free();
    this.buffer.dispose();
  }

  private enter(env: number, code: Code): number {
    this.stitcher?.handOver();
    const status = this.enterStub(env, code);
    this.stitcher?.takeBack();
    return status;
  }

  /** For a `lapExit`, which is at the start of its block. */
  private endLap(cpu: NativeCpu): Exit {
    const { blocks } = (this.stitcher as NativeStitcher).books as StitcherBooks;
    const block = lapExit(cpu.get32(Header.result)) >> 1;
    cpu.set32(Header.pc, blocks.get(block, BlockField.pcLow));
    cpu.set32(Header.pc + 4, blocks.get(block, BlockField.pcHigh));
    return Exit.hot;
  }

  private growTable({ chunk, shift, size }: Stage): void {
    this.routines.callable("growTable", 4)(this.search.address, chunk.address, shift, size - 1);
  }

  private describeTable(): NativeStruct {
    const { table } = this;
    const search = new NativeStruct(mapMemory(Search.bytes), Search.bytes);
    table.onShrink = () => {
      search.set64(Search.table, table.chunk.address);
      search.set64(Search.shift, table.shift);
      search.set64(Search.mask, table.size - 1);
    };
    table.onShrink();
    search.set64(Search.buffer, this.buffer.address);
    search.set64(Search.jumpCache, this.generator.jumpCache);
    return search;
  }

  private selectGuestMemory(): void {
    const { memory } = this;
    if (memory?.kind === "flat" && memory.unchecked) this.host.selectGuestMemory?.(memory.base);
  }
}
