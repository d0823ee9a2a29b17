/** The interpreter: a 32-bit register machine in plain TypeScript, which runs wherever JavaScript does. */
import { Lowering } from "../../codegen/lower32.ts";
import { LinearHeap } from "../../host/linear-heap.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { expandUnsupported } from "../../ir/expand/index.ts";
import { Op } from "../../ir/ops.ts";
import type { StateLayout } from "../../ir/state.ts";
import { Type } from "../../ir/types.ts";
import { type Backend, type BackendOptions, type Code, DEFAULT_CODE_SIZE, Exit, type ListingLine } from "../backend.ts";
import type { BlockTable } from "../block-table.ts";
import type { MemoryModel } from "../memory-model.ts";
import { endFunction, optionalOps } from "../prepare.ts";
import { Bytecode } from "./bytecode.ts";
import { Area, InterpCpu } from "./cpu.ts";
import { Generator } from "./generator.ts";
import { listCode } from "./listing.ts";
import { execute } from "./loop.ts";
import { exitToForeign, LEAVE, routines } from "./routines.ts";
import { warmUp } from "./warm-up.ts";

export { RETURNED } from "./routines.ts";

/** The ops that need no rule, since lowering leaves none of them. */
// biome-ignore format: grouped by kind
const loweredAway: ReadonlySet<Op> = new Set([
  Op.nop, Op.discard, Op.bswap64, Op.dupi_vec, Op.ld32s, Op.ld32u, Op.st32,
  Op.ext32s, Op.ext32u, Op.ext_i32_i64, Op.extu_i32_i64, Op.extrl_i64_i32, Op.extrh_i64_i32, Op.concat_i32_i64,
]);

/** For a back end that runs its cold code here. */
export interface Embedding {
  /** `lookup_and_return` sets the pc and makes `run` return `RETURNED`. */
  readonly leavesAtReturns?: boolean;
}

export class InterpBackend implements Backend {
  readonly name = "interp";
  readonly pointerType = Type.i32;
  readonly heap = new LinearHeap();
  readonly resumesCalls = false;
  readonly hotThreshold: number;
  readonly memory: MemoryModel | undefined;
  readonly table: BlockTable;
  parallel = false;

  private readonly layout: StateLayout;
  private readonly program: Bytecode;
  private readonly lowering: Lowering;
  private readonly generator: Generator;
  private readonly supports: Supports;

  constructor(options: BackendOptions, embedding?: Embedding) {
    const { layout, memory, codeSize = DEFAULT_CODE_SIZE, hotThreshold = 2000, disable = [] } = options;
    this.hotThreshold = hotThreshold;
    this.layout = layout;
    warmUp(this.heap);
    this.memory = memory?.(this.heap);
    this.program = new Bytecode(this.heap, this.memory, codeSize);
    this.table = this.program.table;
    this.lowering = new Lowering(layout);
    this.generator = new Generator(this.program, this.lowering.layout, embedding?.leavesAtReturns ?? false);

    const skipped = disable.includes("optional-ops") ? optionalOps : undefined;
    this.supports = (fn, op) => {
      const opcode = fn.opcode(op);
      return !skipped?.has(opcode) && (this.generator.ruleFor(fn, op) !== undefined || loweredAway.has(opcode));
    };
  }

  get counters(): Int32Array {
    return this.program.counters.words;
  }

  compile(ir: Builder): Code | undefined {
    endFunction(ir);
    expandUnsupported(ir, this.supports);
    return this.generator.generate(this.lowering.lower(ir.fn));
  }

  /** A function that stands for another back end's: entering it makes `run` return `~tag`. */
  foreign(tag: number): Code | undefined {
    const entry = this.program.beginFunction();
    this.program.emit(exitToForeign, 1, tag);
    return this.program.endFunction(entry, []) ? entry : undefined;
  }

  list(ir: Builder): { code: Code; lines: ListingLine[] } | undefined {
    const marks: number[] = [];
    this.generator.marks = marks;
    const code = this.compile(ir);
    this.generator.marks = undefined;
    return code === undefined ? undefined : { code, lines: listCode(this.generator, code, marks) };
  }

  sizeOf(code: Code): number {
    return this.program.sizeOf(code);
  }

  link(from: Code, slot: number, to: Code | undefined): void {
    this.program.link(from, slot, to);
  }

  /** Look-ups search the table itself, so nothing is cached. */
  evict(): void {}

  flush(): void {
    this.program.clear();
  }

  createCpu(): InterpCpu {
    return new InterpCpu(this.program, this.layout);
  }

  disposeCpu(cpu: InterpCpu): void {
    cpu.chunk.free();
  }

  run(cpu: InterpCpu, code: Code): Exit {
    const { floor, top } = cpu;
    // A run that is waiting for a helper needs its registers and slots back.
    const saved = floor < 0 ? 0 : Area.slots + this.program.slotWords;
    if (saved > 0 && !cpu.pushWords(Area.registers, saved)) return Exit.stackOverflow;
    cpu.floor = cpu.top;
    try {
      for (let at = code; at !== LEAVE; ) {
        at = execute(cpu, at);
        at = routines[this.program.code[at]](cpu, at);
      }
      return cpu.exit;
    } finally {
      cpu.floor = floor;
      cpu.top = top + saved;
      if (saved > 0) cpu.popWords(Area.registers, saved);
    }
  }

  /** All its memory is the garbage collector's. */
  dispose(): void {
    this.flush();
  }
}
