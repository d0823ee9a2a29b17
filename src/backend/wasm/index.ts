/** The WebAssembly back end: hot functions become Wasm, and cold ones go to the interpreter, over the same heap. */

import { splitVectors } from "../../codegen/split-vectors.ts";
import { UsageError } from "../../common/errors.ts";
import type { LinearHeap } from "../../host/linear-heap.ts";
import { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { expandUnsupported } from "../../ir/expand/index.ts";
import { IrFunction } from "../../ir/function.ts";
import { type Helper, HelperFlags } from "../../ir/helper.ts";
import { Op } from "../../ir/ops.ts";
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
import { flattenLoops } from "./flatten.ts";
import { type BasicBlock, orderBlocks } from "./flow.ts";
import { type Generated, Generator } from "./generator.ts";
import { listBody } from "./listing.ts";
import { hasRule } from "./rules/index.ts";
import { Runner } from "./runner.ts";
import { NO_MEMORY } from "./support.ts";
import { Writer } from "./writer.ts";

/** Engines refuse a function of more than 7.6 MB or 50,000 locals, and take long over one well short of that. */
const MAX_OPS = 40_000;
const MAX_BODY_BYTES = 7_500_000;
const MAX_LOCALS = 10_000;
/** An engine spends time and memory on every local in every basic block. This bounds their product. */
const allowanceFor = (fn: IrFunction): number => 200_000 + 20 * fn.opCount;
/** A user's code looks addresses up through the table itself only while that is this small. */
const SMALL_TABLE = 256;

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
  private readonly bridges = new WeakMap<Helper, Helper>();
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
    return generated ? this.install(ir.fn, generated) : this.entryOf(ir, this.interp.compile(this.forInterpreter(ir)));
  }

  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined {
    const generated = this.generate(ir);
    if (!generated) {
      const listed = this.interp.list(this.forInterpreter(ir));
      const code = this.entryOf(ir, listed?.code);
      return listed && code !== undefined ? { code, lines: listed.lines } : undefined;
    }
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
    const meetsHelpers = fn.isHelper || fn.helpers.some(isGenerated);
    if ((!fn.isHot && !meetsHelpers) || fn.opCount > MAX_OPS) return undefined;
    const isRegion = fn.opCount > 0 && fn.opcode(fn.order[0]) === Op.frequency;
    endFunction(ir);
    splitVectors(ir);
    expandUnsupported(ir, this.supports);
    let blocks = orderBlocks(fn);
    if (!blocks) {
      flattenLoops(ir);
      blocks = orderBlocks(fn) as BasicBlock[];
    }
    const looksUp = (op: number): boolean => fn.opcode(op) === Op.lookup_and_goto_ptr;
    const generated = new Generator(fn, blocks, {
      out: this.out,
      tables: this.runner.tables,
      memory: this.memory,
      counters: this.counters.byteOffset,
      usesTable:
        isRegion || (this.runner.linker.nextSlot < SMALL_TABLE && fn.order.subarray(0, fn.opCount).some(looksUp)),
    }).generate();
    const { code, locals } = generated.body;
    const edges = blocks.reduce((sum, { cases }) => sum + 1 + cases.length, 0);
    const fits =
      code.length <= MAX_BODY_BYTES && locals.length <= MAX_LOCALS && locals.length * edges <= allowanceFor(fn);
    return fits ? generated : undefined;
  }

  /** The interpreter's calls of IR helpers go to Wasm, where they all have their entries. */
  private forInterpreter(ir: Builder): Builder {
    const { runner, heap } = this;
    const { helpers } = ir.fn;
    for (let index = 0; index < helpers.length; index++) {
      const helper = helpers[index];
      const { target } = helper;
      if (target.kind !== "ir") continue;
      if (!this.bridges.has(helper)) {
        this.bridges.set(
          helper,
          runner.bridge(helper, (cpu) => runner.run(cpu, heap.words[target.entryCell >>> 2])),
        );
      }
      helpers[index] = this.bridges.get(helper) as Helper;
    }
    return ir;
  }

  /** What stands for the interpreter's code. An IR helper needs an entry in Wasm, which finds the arguments in place. */
  private entryOf({ fn }: Builder, code: Code | undefined): Code | undefined {
    if (code === undefined || !fn.isHelper) return code;
    const ir = new Builder(new IrFunction(fn.layout, this.pointerType));
    const shape = { name: "interpreted", parameters: [], result: "i64", flags: HelperFlags.none } as const;
    const body = this.runner.bridge(shape, (cpu) => this.interp.run(cpu, code));
    ir.fn.isHelper = true;
    ir.exitTb(ir.call(body as Helper & typeof shape));
    return this.install(ir.fn, this.generate(ir) as Generated, this.interp.sizeOf(code));
  }

  private install(fn: IrFunction, { body, links }: Generated, interpretedBytes = 0): Code | undefined {
    const { linker, slots } = this.runner;
    const size = body.code.length;
    if (this.used + size > this.codeSize) return undefined;
    const slot = linker.nextSlot;
    const code = fn.isHelper ? HELPER_CODE + slot : this.interp.foreign(slot);
    if (code === undefined) return undefined;
    linker.add(body);
    slots.set(code, slot);
    this.functions.set(code, { size: size + interpretedBytes, links });
    this.used += size;
    return code;
  }
}

const isGenerated = ({ target }: Helper): boolean => target.kind === "ir";
