/** The x86-64 back end: compiles IR into executable memory, and runs it. */
import { splitVectors } from "../../codegen/split-vectors.ts";
import type { Heap } from "../../host/heap.ts";
import { type NativeFunction, nativeFunction, Sys, syscall } from "../../host/native.ts";
import { mapMemory, nativeHeap, PAGE_SIZE, Protection, protectMemory, unmapMemory } from "../../host/native-memory.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { expandUnsupported } from "../../ir/expand/index.ts";
import { RUNNING, type StateLayout } from "../../ir/state.ts";
import { Type } from "../../ir/types.ts";
import {
  type Backend,
  type BackendOptions,
  type Code,
  DEFAULT_CODE_SIZE,
  Exit,
  type ListingLine,
  type RegionLimits,
} from "../backend.ts";
import { BlockTable, tableSizeFor } from "../block-table.ts";
import type { CodeSaver } from "../code-saver.ts";
import { Cpu } from "../cpu.ts";
import type { MemoryModel } from "../memory-model.ts";
import { Field, JUMP_CACHE_BYTES, RETURN_STACK_BYTES, STACK_BYTES, STACK_RESERVE } from "../native/cpu-fields.ts";
import { endFunction, optionalOps } from "../prepare.ts";
import type { HostThreadOptions, HostThreads } from "../threads.ts";
import { hostFeatures } from "./asm/features.ts";
import { CodeBuffer } from "./code-buffer.ts";
import { catchFaults } from "./fault-handler.ts";
import { Generator } from "./generator.ts";
import { X64CodeSaver } from "./imaging.ts";
import { linkSlot, Preamble } from "./jumps.ts";
import { listCode } from "./listing.ts";
import { tuneFloats } from "./passes/index.ts";
import { Recovery } from "./recovery.ts";
import { rules } from "./rules/index.ts";
import { Rule } from "./rules/rule.ts";
import { RESUME, Status } from "./stubs/entry.ts";
import { X64Threads } from "./threads.ts";

const ARCH_SET_GS = 0x1001;

let guestSegmentBase = 0;

export class X64Cpu extends Cpu {
  readonly stack: number = mapMemory(STACK_BYTES);
  /** Where the next run's stack begins. It is lower while a helper of an unfinished run is being served. */
  stackTop: number = this.stack + STACK_BYTES;
}

export class X64Backend implements Backend {
  readonly name = "x64";
  readonly pointerType = Type.i64;
  readonly heap: Heap = nativeHeap;
  readonly resumesCalls = true;
  readonly regionLimits: RegionLimits = { maxInstructions: 600, minChance: 0.01, maxInlined: 20 };
  readonly hotThreshold: number;
  readonly memory: MemoryModel | undefined;
  readonly table: BlockTable;
  readonly counters: Int32Array;
  readonly buffer: CodeBuffer;
  readonly generator: Generator;
  readonly codeSaver: CodeSaver | undefined;

  private readonly layout: StateLayout;
  private readonly cpus = new Set<X64Cpu>();
  private readonly recovery: Recovery;
  private readonly supports: Supports;
  private readonly enter: NativeFunction;
  private readonly firstFunction: number;
  private readonly stopCatchingFaults: () => void;

  constructor({ layout, memory, codeSize = DEFAULT_CODE_SIZE, hotThreshold = 10_000, disable = [] }: BackendOptions) {
    const features = hostFeatures(disable);
    this.layout = layout;
    this.hotThreshold = hotThreshold;
    this.memory = memory?.(this.heap);
    this.table = new BlockTable(this.heap, tableSizeFor(codeSize));
    this.buffer = new CodeBuffer(codeSize, 2 * this.table.capacity, features.avx);
    this.counters = this.buffer.counters;
    this.generator = new Generator(this.buffer, layout, features, this.memory, this.table);
    this.recovery = new Recovery(this.generator, layout);

    const { generator, buffer } = this;
    const skipped = disable.includes("optional-ops") ? optionalOps : undefined;
    this.supports = (fn, op) => {
      const opcode = fn.opcode(op);
      return !skipped?.has(opcode) && (rules[opcode] instanceof Rule || generator.ruleFor(fn, op) !== undefined);
    };
    this.firstFunction = buffer.asm.position;
    const isUnchecked = this.memory?.kind === "flat" && this.memory.unchecked;
    this.codeSaver = isUnchecked ? new X64CodeSaver(generator, this.firstFunction) : undefined;
    this.enter = nativeFunction(buffer.address + generator.stubs.enter, 2);
    this.stopCatchingFaults = catchFaults(buffer.address, buffer.size, buffer.address + generator.stubs.suspend);
  }

  get parallel(): boolean {
    return this.generator.parallel;
  }

  set parallel(value: boolean) {
    this.generator.parallel = value;
  }

  compile(ir: Builder): Code | undefined {
    endFunction(ir);
    if (!this.generator.features.avx2) splitVectors(ir);
    expandUnsupported(ir, this.supports);
    if (ir.fn.isHot) tuneFloats(ir.fn);
    return this.generator.generate(ir.fn);
  }

  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined {
    return listCode(this.generator, () => this.compile(ir));
  }

  sizeOf(code: Code): number {
    return this.buffer.asm.read32(code + Preamble.end) - code;
  }

  addressOf(code: Code): number {
    return this.buffer.address + code;
  }

  link(from: Code, slot: number, to: Code | undefined): void {
    linkSlot(this.buffer, from, slot, to);
  }

  evict(pcLow: number): void {
    const entry = this.generator.jumpCache + 8 * (pcLow & RUNNING);
    for (const cpu of this.cpus) cpu.chunk.view.setFloat64(cpu.origin + entry, 0);
  }

  flush(): void {
    const { generator } = this;
    this.buffer.asm.position = this.firstFunction;
    generator.sites.length = generator.helpers.length = 0;
    generator.residentSets.length = 1;
    this.table.clear();
    for (const cpu of this.cpus) this.clearJumpCache(cpu);
  }

  createCpu(): X64Cpu {
    const cpu = new X64Cpu(this.heap, this.layout, this.generator.jumpCache);
    protectMemory(cpu.stack, PAGE_SIZE, Protection.none);
    cpu.setNumber(Field.stackLimit, cpu.stack + STACK_RESERVE);
    this.aimFirstCacheEntry(cpu);
    this.cpus.add(cpu);
    return cpu;
  }

  disposeCpu(cpu: X64Cpu): void {
    if (!this.cpus.delete(cpu)) return;
    unmapMemory(cpu.stack, STACK_BYTES);
    cpu.chunk.free();
  }

  run(cpu: X64Cpu, code: Code): Exit {
    this.prepare(cpu);
    return this.finish(cpu, this.enter(cpu.env, code));
  }

  /** Takes a run from what `enter` returned to its end. */
  finish(cpu: X64Cpu, first: number): Exit {
    for (let status = first; ; status = this.enter(cpu.env, RESUME)) {
      const exit = this.serve(cpu, status);
      if (exit !== undefined) return exit;
    }
  }

  createThreads(options: HostThreadOptions): HostThreads {
    return new X64Threads(this, options);
  }

  /** Readies a CPU for `enter` with new code. A thread started from this one inherits the guest segment. */
  prepare(cpu: X64Cpu): void {
    if (cpu.get32(Field.cachedVariant) !== cpu.variant) this.clearJumpCache(cpu);
    cpu.setNumber(Field.stack, cpu.stackTop - (cpu.stackTop % RETURN_STACK_BYTES));
    this.selectGuestSegment();
  }

  /** Deals with what `enter` returned. Undefined means that the run goes on: call `enter` with `RESUME`. */
  serve(cpu: X64Cpu, status: number): Exit | undefined {
    if (status < Status.suspended) return status;
    const { stackTop } = cpu;
    const stack = cpu.getNumber(Field.stack);
    if (stack < cpu.stack + STACK_RESERVE / 2) return Exit.stackOverflow;
    cpu.stackTop = stack;
    try {
      if (status === Status.suspended) return this.recovery.recover(cpu);
      this.generator.runHelper(status - Status.firstHelper, cpu);
      return undefined;
    } finally {
      cpu.stackTop = stackTop;
      cpu.setNumber(Field.stack, stack);
      this.selectGuestSegment();
    }
  }

  dispose(): void {
    for (const cpu of this.cpus) this.disposeCpu(cpu);
    this.stopCatchingFaults();
    this.table.chunk.free();
    this.buffer.dispose();
  }

  private selectGuestSegment(): void {
    const { memory } = this;
    if (memory?.kind !== "flat" || !memory.unchecked || memory.base === guestSegmentBase) return;
    if (syscall(Sys.archPrctl, ARCH_SET_GS, memory.base) < 0) throw new Error("the host refused to set the GS base");
    guestSegmentBase = memory.base;
  }

  private clearJumpCache(cpu: X64Cpu): void {
    cpu.bytes(this.generator.jumpCache, JUMP_CACHE_BYTES).fill(0);
    cpu.set32(Field.cachedVariant, cpu.variant);
    this.aimFirstCacheEntry(cpu);
  }

  private aimFirstCacheEntry(cpu: X64Cpu): void {
    cpu.setNumber(this.generator.jumpCache + 8, this.buffer.address + this.generator.stubs.missed);
  }
}
