/** Turns one IR function into the body of one Wasm function. */
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf, typeOf } from "../../ir/function.ts";
import type { JumpTable } from "../../ir/jump-table.ts";
import { Effect, InsnStart, Op } from "../../ir/ops.ts";
import { type Cond, invertCond, Type } from "../../ir/types.ts";
import type { Exit } from "../backend.ts";
import type { MemoryModel } from "../memory-model.ts";
import { type Check, CheckPlanner } from "./checks.ts";
import { inState, Local, statusOf } from "./convention.ts";
import { type BasicBlock, firstHop, type Loop, loopAt } from "./flow.ts";
import { type LoopSummary, summarise } from "./loop-summary.ts";
import type { FunctionBody, Shortcut } from "./module.ts";
import { W } from "./opcodes.ts";
import { rules } from "./rules/index.ts";
import { compare } from "./rules/integer.ts";
import type { Site, Tables } from "./tables.ts";
import { loads, storeValue, Variables } from "./variables.ts";
import type { Writer } from "./writer.ts";

/** What the back end tells the generator. */
export interface Setting {
  readonly out: Writer;
  readonly tables: Tables;
  readonly memory: MemoryModel | undefined;
  /** The address of the first counter. */
  readonly counters: number;
  /** Whether the code may use the table itself. If not, it goes through stubs. See linker.ts. */
  readonly usesTable: boolean;
}

export interface Generated {
  readonly body: FunctionBody;
  /** The address of the link of each slot. */
  readonly links: readonly number[];
  /** Where each `insn_start` is in the code, as pairs of an offset and the op. */
  readonly marks: readonly number[];
}

/** About as many as hosts have registers for. */
const MAX_PRELOADED = 12;
/** A branch is rare if its other side runs this many times as often. */
const RARE_BRANCH = 30;

export class Generator {
  readonly out: Writer;
  readonly tables: Tables;
  readonly variables: Variables;
  readonly links: number[] = [];
  readonly shortcuts: Shortcut[] = [];
  readonly checks: ReadonlyMap<number, Check> | undefined;
  block!: BasicBlock;
  /** The place in `fn.order` of the op being emitted. */
  index = 0;
  /** The latest `insn_start`, or `NOP`. */
  instruction = NOP;

  private readonly summaries = new Map<Loop, LoopSummary | undefined>();
  private readonly marks: number[] = [];
  private readonly hints: number[] = [];
  private readonly loadedAfter: (readonly number[])[] = [];
  /** How many Wasm blocks and loops are open, and how many were once those for each of our blocks had opened. */
  private depth = 0;
  private readonly forwardDepth: Int32Array;
  private readonly loopDepth: Int32Array;
  /** The local that says where a jump into the middle of a loop is going: the block's index, or 0. */
  private destination = 0;

  constructor(
    readonly fn: IrFunction,
    private readonly blocks: readonly BasicBlock[],
    readonly setting: Setting,
  ) {
    const { out, tables, memory } = setting;
    this.out = out;
    this.tables = tables;
    this.variables = new Variables(fn, out);
    this.forwardDepth = new Int32Array(this.blocks.length);
    this.loopDepth = new Int32Array(this.blocks.length);
    for (const block of this.blocks) {
      const loop = loopAt(block);
      if (loop) this.summaries.set(loop, summarise(fn, this.blocks, loop));
    }
    if (memory?.kind === "tlb" && memory.direct && !fn.isHelper) {
      this.checks = new CheckPlanner(fn, (pcLow) => tables.failedNear(pcLow)).plan(this.blocks, this.summaries);
    }
  }

  generate(): Generated {
    const { blocks, out } = this;
    const labelled = this.findLabelled();
    out.length = 0;
    this.openLabels(labelled.get(undefined));
    for (const block of blocks) {
      if (this.forwardDepth[block.index] > 0) this.close();
      this.enter(block);
      const loop = loopAt(block);
      if (loop) this.openLoop(loop, labelled.get(loop));
      this.emitOps(block);
      this.leave(block);
      for (let ended = block.loop; ended?.end === block.index + 1; ended = ended.parent) this.close();
    }
    // No path gets here, but validation does not know that.
    const code = out.i32(0).take();
    const { variables, hints, shortcuts, links, marks } = this;
    const { usesTable } = this.setting;
    return {
      body: { name: this.name(), locals: variables.localTypes, code, hints, shortcuts, usesTable },
      links,
      marks,
    };
  }

  /** A function is named for the low half of its first guest address. */
  private name(): string {
    const first = this.marks.find((mark, index) => index % 2 === 1 && mark !== NOP);
    return first === undefined ? "ir" : `guest_${(this.fn.constant(first, InsnStart.pcLow) >>> 0).toString(16)}`;
  }

  /** Pushes an input of an op. */
  input(op: number, index: number): Writer {
    this.variables.get(this.fn.input(op, index));
    return this.out;
  }

  /** Pushes all the inputs of an op. */
  inputs(op: number): Writer {
    const { fn } = this;
    for (let index = 0, count = fn.inputCount(op); index < count; index++) this.variables.get(fn.input(op, index));
    return this.out;
  }

  /** Pushes a field of the header. */
  field(type: Type, offset: number): Writer {
    return this.out.get(Local.state).memory(loads[type], inState(offset));
  }

  /** Stores in the header what `push` pushes. */
  setField(type: Type, offset: number, push: () => void): void {
    this.out.get(Local.state);
    push();
    storeValue(this.out, type, inState(offset));
  }

  /** Says whether the branch that comes next will be taken. */
  hint(isLikely: boolean): Writer {
    this.hints.push(this.out.length, isLikely ? 1 : 0);
    return this.out;
  }

  /** Opens an `if` whose first arm rarely runs. */
  ifRare(result?: number): Writer {
    return this.hint(false).open(W.if, result);
  }

  /** Pops a condition, and leaves with exact state if it holds. `report` can add to that state. */
  exitIf(exit: Exit, report?: () => void, check?: Check): void {
    const range = check && { first: check.first, last: check.last, isWrite: check.isWrite };
    const status = statusOf(exit, this.newSite(undefined, range));
    this.ifRare();
    this.variables.saveAside();
    report?.();
    this.out.i32(status).op(W.return).end();
  }

  newSite(access: Site["access"], range?: Site["range"]): number {
    const { fn } = this;
    const at = this.instruction;
    const remaining = at && fn.constant(at, InsnStart.remaining);
    const pcLow = at && fn.constant(at, InsnStart.pcLow);
    const pcHigh = at && fn.constant(at, InsnStart.pcHigh);
    return this.tables.sites.push({ pcLow, pcHigh, remaining, access, range }) - 1;
  }

  /** The blocks that forward jumps go to, by the loop in which their labels open. */
  private findLabelled(): Map<Loop | undefined, Set<BasicBlock>> {
    const labelled = new Map<Loop | undefined, Set<BasicBlock>>();
    const note = (from: BasicBlock, to: BasicBlock): void => {
      const hop = firstHop(from, to);
      if (hop.index <= from.index) return;
      const around = loopAt(hop) ? hop.loop?.parent : hop.loop;
      labelled.set(around, (labelled.get(around) ?? new Set<BasicBlock>()).add(hop));
    };
    for (const block of this.blocks) {
      const { next, taken } = block;
      if (next && !this.fallsInto(block, next)) note(block, next);
      if (taken && (taken === next || !this.fallsInto(block, taken))) note(block, taken);
      for (const target of block.cases) note(block, target);
      for (const entry of loopAt(block)?.sideEntries ?? []) note(block, entry);
    }
    return labelled;
  }

  private fallsInto(from: BasicBlock, to: BasicBlock): boolean {
    return to.index === from.index + 1;
  }

  /** A label is the end of a Wasm block, so the furthest one opens first. */
  private openLabels(targets: Iterable<BasicBlock> = []): void {
    for (const target of [...targets].sort((a, b) => b.index - a.index)) {
      this.out.open(W.block);
      this.forwardDepth[target.index] = ++this.depth;
    }
  }

  private close(): void {
    this.out.end();
    this.depth--;
  }

  private enter(block: BasicBlock): void {
    const { variables, loadedAfter } = this;
    const { predecessors } = block;
    this.block = block;
    this.instruction = block.instruction;
    this.marks.push(this.out.length, block.instruction);
    variables.assume(block.isIrreducible || predecessors.length === 0 ? [] : loadedAfter[predecessors[0].index]);
    for (let index = 1; index < predecessors.length; index++) variables.meet(loadedAfter[predecessors[index].index]);
  }

  /** Where no call changes globals, what is loaded before the loop stays loaded all through it. */
  private openLoop(loop: Loop, labelled: Iterable<BasicBlock> | undefined): void {
    const { out, variables } = this;
    const summary = this.summaries.get(loop);
    if (summary) {
      const byUse = [...summary.carried].filter(([, uses]) => uses * 4 >= loop.head.weight).sort((a, b) => b[1] - a[1]);
      for (const [global] of byUse.slice(0, MAX_PRELOADED)) variables.load(global);
    } else {
      variables.assume([]);
    }
    out.open(W.loop);
    this.loopDepth[loop.head.index] = ++this.depth;
    this.openLabels(labelled);

    for (const entry of loop.sideEntries) {
      const hop = firstHop(loop.head, entry);
      out.get(this.destinationLocal()).by(W.i32_eq, entry.index).open(W.if);
      if (hop === entry) out.i32(0).set(this.destinationLocal());
      out.indexed(W.br, this.distanceTo(hop) + 1).end();
    }
  }

  private emitOps(block: BasicBlock): void {
    const { fn, variables } = this;
    const { order } = fn;
    variables.beginBlock(block);
    for (this.index = block.start; this.index < block.end; this.index++) {
      const op = order[this.index];
      const header = fn.header(op);
      const opcode = opOf(header);
      if (opcode === Op.insn_start) {
        this.instruction = op;
        this.marks.push(this.out.length, op);
      } else if (opcode === Op.discard) {
        variables.discard(fn.output(op, 0));
      } else {
        const outputs = outputCountOf(header);
        const inputs = inputCountOf(header);
        for (let index = 0; index < inputs; index++) variables.load(fn.operand(op, outputs + index));
        rules[opcode]?.(this, op, typeOf(header));
        if (fn.effectsOf(op) & Effect.writesGlobals) variables.assume([]);
        if (outputs > 0) variables.set(op);
      }
    }
    this.loadedAfter.push(variables.endBlock());
  }

  private leave(block: BasicBlock): void {
    const { fn, out } = this;
    let { next, taken } = block;
    if (block.table) this.jumpThrough(block, block.table);
    if (next && taken) {
      const op = fn.order[block.end - 1];
      let cond: Cond = fn.constant(op, 0);
      if (this.fallsInto(block, taken) && taken !== next) [cond, next, taken] = [invertCond(cond), taken, next];
      compare(this, op, cond);
      const hop = firstHop(block, taken);
      if (hop === taken) {
        if (taken.weight * RARE_BRANCH < block.weight) this.hint(false);
        else if (next.weight * RARE_BRANCH < block.weight) this.hint(true);
        out.indexed(W.br_if, this.distanceTo(hop));
      } else {
        out.open(W.if).i32(taken.index).set(this.destinationLocal());
        out.indexed(W.br, this.distanceTo(hop) + 1).end();
      }
    }
    if (!next || this.fallsInto(block, next)) return;
    const hop = firstHop(block, next);
    if (hop !== next) out.i32(next.index).set(this.destinationLocal());
    out.indexed(W.br, this.distanceTo(hop));
  }

  /** An entry that goes into the middle of a loop leaves a block of its own, which then says where it is going. */
  private jumpThrough(block: BasicBlock, { firstKey }: JumpTable): void {
    const { out } = this;
    const sideways = new Map<BasicBlock, number>();
    for (const target of block.cases) {
      if (firstHop(block, target) !== target && !sideways.has(target)) sideways.set(target, sideways.size);
    }
    for (let count = 0; count <= sideways.size; count++) out.open(W.block);
    this.input(this.fn.order[block.end - 1], 0)
      .by(W.i32_sub, firstKey)
      .op(W.br_table);
    out.list(block.cases, (target) =>
      out.unsigned(sideways.get(target) ?? this.distanceTo(target) + sideways.size + 1),
    );
    out.unsigned(sideways.size).end();
    for (const [target, depth] of sideways) {
      out.i32(target.index).set(this.destinationLocal());
      out.indexed(W.br, this.distanceTo(firstHop(block, target)) + sideways.size - depth).end();
    }
  }

  private distanceTo({ index }: BasicBlock): number {
    return this.depth - (index > this.block.index ? this.forwardDepth : this.loopDepth)[index];
  }

  private destinationLocal(): number {
    this.destination ||= this.variables.newLocal(Type.i32);
    return this.destination;
  }
}
