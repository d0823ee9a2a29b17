/**
 * Turns one function into machine code: the allocator drives it, and a CPU's rules use it. This is the part that
 * keeps the books. A subclass for each CPU writes the instructions.
 */
import { Allocator } from "../../codegen/allocator.ts";
import type { Constraint } from "../../codegen/constraint.ts";
import { placeFixed, placePinned, type Residents } from "../../codegen/residents.ts";
import {
  type CallingConvention,
  isRegister,
  type RegisterFile,
  type Target,
  variableOf,
} from "../../codegen/target.ts";
import { lazy } from "../../common/lazy.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import type { IrFunction } from "../../ir/function.ts";
import type { Helper, State } from "../../ir/helper.ts";
import { InsnStart } from "../../ir/ops.ts";
import { softHelperNamed } from "../../ir/softfloat/helpers.ts";
import type { StateLayout } from "../../ir/state.ts";
import { type Element, Type } from "../../ir/types.ts";
import type { MemoryModel } from "../memory-model.ts";
import type { CodeWriter } from "./code-writer.ts";
import { jumpCacheOffset } from "./cpu-fields.ts";
import { DeferredWrites, NO_WRITES } from "./deferred-writes.ts";
import type { CodeFinder, EntryStubs, Stitching } from "./host.ts";
import { Labels } from "./labels.ts";
import { MOVE, Rule, type RuleTable } from "./rule.ts";
import { packSite, REMAINING_BITS, Site, SiteKind, Sites } from "./sites.ts";
import { Preamble, Slots } from "./slots.ts";

/** Where code is written. The counters of `count` follow its `size` bytes. */
export interface CodeSpace {
  readonly size: number;
  /** The start of it, or all of it. */
  readonly bytes: Uint8Array;
  /** Makes `bytes` longer. Gives false if it already reaches the end. */
  widenView(): boolean;
}

export interface GeneratorContext {
  readonly buffer: CodeSpace;
  readonly layout: StateLayout;
  readonly memory: MemoryModel | undefined;
}

/** As much as a loop is aligned, so that a function is the same wherever it lies. */
const HOT_ALIGNMENT = 32;

/** Templates number their helpers from here, by a list of their own. */
export const TEMPLATE_HELPERS = 1 << 20;

export abstract class NativeGenerator<Assembler extends CodeWriter = CodeWriter> implements Target {
  buffer: CodeSpace;
  readonly layout: StateLayout;
  readonly memory: MemoryModel | undefined;
  /** From `env`. */
  readonly jumpCache: number;
  /** Who lives where between functions. */
  readonly fixed: Residents;
  readonly pinned: Residents;
  readonly labels: Labels;
  readonly slots: Slots;
  sites = new Sites();
  /** What `lower` left out of the function. */
  readonly deferredWrites = new DeferredWrites();
  /** The residents of the functions, which sites refer to. The first is the pinned globals. */
  readonly residentSets: Residents[];
  /** The JS helpers that generated code refers to. */
  readonly helpers: Helper[] = [];
  templateHelperNames: (() => readonly string[]) | undefined;
  /** Whether code needs its barriers, and each slot's jumps must be aligned for `CodeBuffer.patch`. */
  parallel = false;
  /** Whether they must be aligned even so, since the compile thread may patch them. */
  isPatchedLive = false;

  fn!: IrFunction;
  /** The op being emitted, and its type. */
  op = 0;
  type: Type = Type.i32;
  /** The latest `insn_start`, or 0. */
  instruction = 0;
  /** Told of each `insn_start`, and with 0 of where the out-of-line code begins. */
  onInstruction: ((op: number) => void) | undefined;

  /** The bytes of spill slots that `openFrame` must make room for. */
  protected frameSize = 0;
  private rule: Rule<never> = MOVE;
  private loadedAllocator: Allocator | undefined;
  private residentSet = 0;
  private readonly templateHelpers: Helper[] = [];

  constructor(
    { buffer, layout, memory }: GeneratorContext,
    readonly asm: Assembler,
    readonly registers: RegisterFile,
  ) {
    this.buffer = buffer;
    this.layout = layout;
    this.memory = memory;
    this.jumpCache = jumpCacheOffset(memory);
    this.fixed = placeFixed(layout, registers);
    this.pinned = placePinned(layout, registers, this.fixed);
    this.labels = new Labels(asm);
    this.slots = new Slots(asm);
    this.residentSets = [this.pinned];
  }

  get allocator(): Allocator {
    this.loadedAllocator ??= new (lazy(Allocator))(this, this.layout);
    return this.loadedAllocator;
  }

  // What each CPU supplies.

  /** Each is given the subclass, which has no name here. */
  protected abstract get rules(): RuleTable<never>;
  /** The optional features that its code uses, which a process must have to take up that code. */
  abstract readonly featureKey: string;
  /** Called once, before any function is generated. */
  abstract emitEntryStubs(search: CodeFinder, stitching?: Stitching): EntryStubs;
  /** Once the stubs are there: all that templates assume. Undefined if this CPU cannot run them. */
  abstract readonly templateKey: string | undefined;
  /** Expands the ops that are not supported, and runs any passes of the CPU's own. */
  abstract lower(ir: Builder, supports: Supports): void;
  /** Forgets the last function. */
  protected abstract beginFunction(): void;
  /** What follows a function's ops: its rare paths, and then its data. */
  protected abstract emitOutOfLine(): void;
  protected abstract emitConstants(): void;
  /** Stops here for JavaScript, which may resume. It ends with `site`. */
  abstract suspend(details: number, displacement?: number): void;

  // `Target` describes these.
  abstract conventionOf(helper: Helper): CallingConvention;
  abstract move(type: Type, to: number, from: number): void;
  abstract loadConstant(type: Type, to: number, low: number, high: number): void;
  abstract load(type: Type, to: number, base: number, offset: number): void;
  abstract store(type: Type, from: number, base: number, offset: number): void;
  abstract storeConstant(type: Type, low: number, high: number, base: number, offset: number): boolean;
  abstract openFrame(): void;
  abstract closeFrame(): void;
  abstract skipUnlessLinked(): void;

  // What the back end uses.

  /** Emits a function at the assembler's position and returns its entry, or undefined if it does not fit. */
  generate(fn: IrFunction): number | undefined {
    const { asm, sites, allocator } = this;
    this.fn = fn;
    const residents = allocator.plan(fn);
    this.residentSet = residents === allocator.pinned ? 0 : this.residentSets.push(residents) - 1;
    const start = asm.position;
    const siteCount = sites.length;

    // The frame's size is known only afterwards. Nearly always the guess is enough, or else the function is emitted again.
    for (this.frameSize = allocator.guessFrameSize(); ; ) {
      const entry = this.begin();
      const needed = allocator.emit();
      this.finish(entry, siteCount);
      const fits = asm.position <= asm.bytes.length;
      if (fits && needed <= this.frameSize) return entry;

      asm.position = start;
      sites.length = siteCount;
      this.frameSize = needed;
      if (!fits && !this.widenView()) return undefined;
    }
  }

  private begin(): number {
    const { asm } = this;
    this.instruction = 0;
    this.labels.reset(this.fn.labelCount);
    this.slots.reset();
    this.beginFunction();
    asm.origin = this.fn.isHot ? asm.position : 0;
    asm.relocations.length = 0;
    asm.position += Preamble.bytes;
    if (this.fn.isHot) asm.position = (asm.position + HOT_ALIGNMENT - 1) & -HOT_ALIGNMENT;
    return asm.position;
  }

  private finish(entry: number, firstSite: number): void {
    this.onInstruction?.(0);
    this.emitOutOfLine();
    this.asm.write32(entry + Preamble.codeEnd, this.asm.position);
    this.emitConstants();
    if (!this.deferredWrites.isEmpty) this.emitDeferredWrites(firstSite);
    this.slots.emitRecords(entry);
  }

  /** Only now can the function's sites learn where their lists are. */
  private emitDeferredWrites(firstSite: number): void {
    const { asm } = this;
    const { words, length } = this.sites;
    for (let site = firstSite; site < length; site += Site.words) {
      const list = words[site + Site.deferred];
      if (list !== NO_WRITES) words[site + Site.deferred] = asm.position + 4 * list - words[site + Site.offset];
    }
    this.deferredWrites.emit(asm);
  }

  /** Lets the assembler reach more of the buffer. Gives false if it already reaches all of it. */
  widenView(): boolean {
    const isWider = this.buffer.widenView();
    this.asm.bytes = this.buffer.bytes;
    return isWider;
  }

  /** Has `work` generate into another space, and leaves no trace of that. */
  elsewhere<T>(space: CodeSpace, sites: Sites, position: number, work: () => T): T {
    const { asm, buffer, sites: ownSites, residentSets } = this;
    const [ownPosition, setCount] = [asm.position, residentSets.length];
    sites.length = 0;
    [this.buffer, this.sites, asm.bytes, asm.position] = [space, sites, space.bytes, position];
    try {
      return work();
    } finally {
      [this.buffer, this.sites, asm.bytes, asm.position] = [buffer, ownSites, buffer.bytes, ownPosition];
      residentSets.length = setCount;
    }
  }

  /** Forgets all functions, and goes on writing at a position. */
  rewind(position: number): void {
    this.asm.position = position;
    this.sites.length = this.helpers.length = 0;
    this.residentSets.length = 1;
  }

  /** Whether an op has a rule. If not, it has to be expanded. */
  hasRule(fn: IrFunction, op: number): boolean {
    if (this.rules[fn.opcode(op)] instanceof Rule) return true;
    this.fn = fn;
    return this.ruleFor(op) !== undefined;
  }

  runHelper(index: number, state: State): void {
    const { target } = index < TEMPLATE_HELPERS ? this.helpers[index] : this.templateHelper(index - TEMPLATE_HELPERS);
    if (target.kind === "js") target.run(state);
  }

  private templateHelper(index: number): Helper {
    this.templateHelpers[index] ??= lazy(softHelperNamed)(this.templateHelperNames?.()[index] as string) as Helper;
    return this.templateHelpers[index];
  }

  private ruleFor(op: number): Rule<never> | undefined {
    this.focus(op);
    const entry = this.rules[this.fn.opcode(op)];
    return entry instanceof Rule ? entry : entry?.(this as never);
  }

  protected focus(op: number): void {
    this.op = op;
    this.type = this.fn.type(op);
  }

  // What rules use.

  get element(): Element {
    return this.fn.element(this.op);
  }

  /** The op's width in bits, if it is an integer op. */
  get bits(): number {
    return this.type === Type.i64 ? 64 : 32;
  }

  constant(index: number): number {
    return this.fn.constant(this.op, index);
  }

  hasConstantInput(index: number): boolean {
    return this.fn.isConstant(this.fn.input(this.op, index));
  }

  isConstant(operand: number): boolean {
    return !isRegister(operand) && this.fn.isConstant(variableOf(operand));
  }

  /** The low 32 bits of a constant operand. */
  immediate(operand: number): number {
    return this.fn.lows[variableOf(operand)];
  }

  immediateHigh(operand: number): number {
    return this.fn.highs[variableOf(operand)];
  }

  indexOfHelper(helper: Helper): number {
    const index = this.helpers.indexOf(helper);
    return index >= 0 ? index : this.helpers.push(helper) - 1;
  }

  /** Records a site at the assembler's position. */
  site(details: number, displacement = 0): void {
    const { fn, instruction } = this;
    const pcLow = instruction && fn.constant(instruction, InsnStart.pcLow);
    const pcHigh = instruction && fn.constant(instruction, InsnStart.pcHigh);
    const remaining = instruction && fn.constant(instruction, InsnStart.remaining);
    const context = (this.residentSet << REMAINING_BITS) | remaining;
    this.sites.add(
      this.asm.position,
      pcLow,
      pcHigh,
      details,
      displacement,
      context,
      this.deferredWrites.listAt(this.op),
    );
  }

  /** Calls a JS helper from out-of-line code. Every register but the flags survives. */
  callPreserving(helper: Helper): void {
    this.suspend(packSite(SiteKind.helper), this.indexOfHelper(helper));
  }

  // What the allocator uses.

  select(op: number): Constraint | undefined {
    this.rule = this.ruleFor(op) as Rule<never>;
    return this.rule === MOVE ? undefined : this.rule.constraint;
  }

  emit(_op: number, operands: Int32Array): void {
    this.rule.emit(this as never, operands[0], operands[1], operands[2], operands[3], operands[4], operands[5]);
  }

  beginInstruction(op: number): void {
    this.instruction = op;
    this.onInstruction?.(op);
  }
}
