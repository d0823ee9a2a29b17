/** The WebAssembly back end: hot functions become Wasm, and cold ones go to the interpreter, over the same heap. */

import { splitVectors } from "../../codegen/split-vectors.ts";
import { LimitError, UsageError } from "../../common/errors.ts";
import type { LinearHeap } from "../../host/linear-heap.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { expandUnsupported } from "../../ir/expand/index.ts";
import type { IrFunction } from "../../ir/function.ts";
import type { Helper } from "../../ir/helper.ts";
import { Type } from "../../ir/types.ts";
import {
  type Backend,
  type BackendOptions,
  type Code,
  DEFAULT_CODE_SIZE,
  type Exit,
  type ListingLine,
  type RegionLimits,
} from "../backend.ts";
import type { BlockTable } from "../block-table.ts";
import type { InterpCpu } from "../interp/cpu.ts";
import { InterpBackend } from "../interp/index.ts";
import type { MemoryModel } from "../memory-model.ts";
import { endFunction, optionalOps } from "../prepare.ts";
import { HELPER_CODE, TableSlot } from "./convention.ts";
import { type Generated, Generator } from "./generator.ts";
import { listBody } from "./listing.ts";
import { hasRule } from "./rules/index.ts";
import { Runner } from "./runner.ts";
import { NO_MEMORY } from "./support.ts";
import { Writer } from "./writer.ts";

/** Engines refuse a function of more than 7.6 MB or 50,000 locals, and take long over one well short of that. */
const MAX_OPS = 40_000;
const MAX_BODY_BYTES = 7_500_000;
const MAX_LOCALS = 49_000;

interface WasmFunction {
  readonly size: number;
  /** The address of each slot's link. */
  readonly links: readonly number[];
}

export class WasmBackend implements Backend {
  readonly name = "wasm";
  readonly pointerType = Type.i32;
  readonly resumesCalls = true;
  readonly usesDirectWindow = true;
  readonly hotThreshold: number;
  readonly regionLimits: RegionLimits = {
    maxInstructions: 600,
    minChance: 0.01,
    warmShare: 0.25,
    maxRounds: 100_000,
    maxInlined: 16,
    guessesTargets: true,
    inlinesGuesses: true,
  };
  readonly heap: LinearHeap;
  readonly memory: MemoryModel | undefined;
  readonly table: BlockTable;
  parallel = false;

  private readonly interp: InterpBackend;
  private readonly runner: Runner;
  private readonly supports: Supports;
  private readonly out = new Writer();
  private readonly functions = new Map<Code, WasmFunction>();
  private readonly codeSize: number;
  private used = 0;

  constructor(options: BackendOptions) {
    this.hotThreshold = options.hotThreshold ?? 1000;
    this.codeSize = options.codeSize ?? DEFAULT_CODE_SIZE;
    this.interp = new InterpBackend(options, { leavesAtReturns: true });
    ({ heap: this.heap, memory: this.memory, table: this.table } = this.interp);
    if (!this.heap.memory) throw new UsageError(`the wasm backend cannot run here: ${NO_MEMORY}`);
    this.runner = new Runner(this.interp);
    const skipped = options.disable?.includes("optional-ops") ? optionalOps : undefined;
    this.supports = skipped ? (fn, op) => !skipped.has(fn.opcode(op)) && hasRule(fn, op) : hasRule;
  }

  get counters(): Int32Array {
    return this.interp.counters;
  }

  /** How many modules are live. */
  get moduleCount(): number {
    return this.runner.linker.moduleCount;
  }

  compile(ir: Builder): Code | undefined {
    const generated = this.generate(ir);
    return generated ? this.install(ir.fn, generated) : this.interp.compile(ir);
  }

  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined {
    const generated = this.generate(ir);
    if (!generated) return this.interp.list(ir);
    const code = this.install(ir.fn, generated);
    return code === undefined ? undefined : { code, lines: listBody(generated.body, ir.fn, generated.marks) };
  }

  sizeOf(code: Code): number {
    return this.functions.get(code)?.size ?? this.interp.sizeOf(code);
  }

  link(from: Code, slot: number, to: Code | undefined): void {
    const links = this.functions.get(from)?.links;
    if (!links) this.interp.link(from, slot, to);
    else if (links[slot])
      this.runner.tables.setLink(links[slot], this.runner.slots.get(to ?? 0) ?? TableSlot.notWasm, to ?? 0);
  }

  evict(pcLow: number): void {
    this.runner.tables.evictJump(pcLow);
  }

  flush(): void {
    const { runner } = this;
    this.interp.flush();
    this.functions.clear();
    this.used = 0;
    runner.slots.clear();
    runner.tables.clear();
    runner.linker.clear();
  }

  createCpu(): InterpCpu {
    return this.interp.createCpu();
  }

  disposeCpu(cpu: InterpCpu): void {
    this.interp.disposeCpu(cpu);
  }

  run(cpu: InterpCpu, code: Code): Exit {
    return this.runner.run(cpu, code);
  }

  dispose(): void {
    this.runner.linker.clear();
    this.interp.dispose();
  }

  /** Gives undefined if the function is for the interpreter. */
  private generate(ir: Builder): Generated | undefined {
    const { fn } = ir;
    // IR helpers and their callers have to be in one place, since the interpreter and Wasm cannot call each other.
    const mustBeWasm = fn.isHelper || fn.helpers.some(isGenerated);
    if (!mustBeWasm && (!fn.isHot || fn.opCount > MAX_OPS)) return undefined;
    endFunction(ir);
    splitVectors(ir);
    expandUnsupported(ir, this.supports);
    const setting = {
      out: this.out,
      tables: this.runner.tables,
      memory: this.memory,
      counters: this.counters.byteOffset,
    };
    const generated = new Generator(fn, setting).generate();
    if (generated.body.code.length <= MAX_BODY_BYTES && generated.body.locals.length <= MAX_LOCALS) return generated;
    if (!mustBeWasm) return undefined;
    throw new LimitError(`a Wasm function holds at most ${MAX_BODY_BYTES} bytes of code and ${MAX_LOCALS} locals`);
  }

  private install(fn: IrFunction, { body, links }: Generated): Code | undefined {
    const { linker, slots } = this.runner;
    const size = body.code.length;
    if (this.used + size > this.codeSize) return undefined;
    const slot = linker.nextSlot;
    const code = fn.isHelper ? HELPER_CODE + slot : this.interp.foreign(slot);
    if (code === undefined) return undefined;
    linker.add(body);
    slots.set(code, slot);
    this.functions.set(code, { size, links });
    this.used += size;
    return code;
  }
}

const isGenerated = ({ target }: Helper): boolean => target.kind === "ir";
