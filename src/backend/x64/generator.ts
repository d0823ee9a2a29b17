/** Turns one function into machine code. The allocator drives it, and the rules use it. */
import { Allocator } from "../../codegen/allocator.ts";
import type { Constraint } from "../../codegen/constraint.ts";
import type { Residents } from "../../codegen/residents.ts";
import {
  type CallingConvention,
  isRegister,
  type RegisterFile,
  type Target,
  variableOf,
} from "../../codegen/target.ts";
import type { IrFunction } from "../../ir/function.ts";
import type { Helper, State } from "../../ir/helper.ts";
import type { StateLayout } from "../../ir/state.ts";
import { type Element, isInteger, Type } from "../../ir/types.ts";
import { Exit } from "../backend.ts";
import type { BlockTable } from "../block-table.ts";
import type { MemoryModel } from "../memory-model.ts";
import { Field, jumpCacheOffset } from "../native/cpu-fields.ts";
import { packSite, REMAINING_BITS, SiteKind, Sites } from "../native/sites.ts";
import { Alu, type Assembler, Cc, Enc, Opcode } from "./asm/assembler.ts";
import { ConstantPool } from "./asm/constant-pool.ts";
import type { Features } from "./asm/features.ts";
import { loadValue, moveValue, storeValue } from "./asm/moves.ts";
import { conventions, ENV_REGISTER, Reg, registerFile } from "./asm/registers.ts";
import type { CodeBuffer } from "./code-buffer.ts";
import { Jumps } from "./jumps.ts";
import { rules } from "./rules/index.ts";
import { ResultFlags } from "./rules/result-flags.ts";
import { MOVE, Rule } from "./rules/rule.ts";
import { emitStubs, type Stubs } from "./stubs/entry.ts";

/** A smaller frame cannot run past the stack's reserve, so only a helper, which may recurse, has to check it. */
const UNCHECKED_FRAME_BYTES = 4096;

export class Generator implements Target {
  readonly asm: Assembler;
  readonly registers: RegisterFile;
  readonly allocator: Allocator;
  readonly stubs: Stubs;
  readonly jumps: Jumps;
  readonly pool: ConstantPool;
  readonly flags: ResultFlags;
  readonly jumpCache: number;
  readonly sites = new Sites();
  /** The residents of the functions, which sites refer to. The first is the pinned globals. */
  readonly residentSets: Residents[];
  /** The JS helpers that generated code refers to. */
  readonly helpers: Helper[] = [];
  parallel = false;

  fn!: IrFunction;
  /** The op being emitted, its type, and `Enc.wide` if that is i64. */
  op = 0;
  type: Type = Type.i32;
  width = 0;
  /** The latest `insn_start`, or 0. */
  instruction = 0;
  /** Told of each `insn_start`, and with 0 of where the out-of-line code begins. */
  onInstruction: ((op: number) => void) | undefined;

  private rule: Rule = MOVE;
  private frameSize = 0;
  private residentSet = 0;
  private readonly deferred: (() => void)[] = [];

  constructor(
    readonly buffer: CodeBuffer,
    layout: StateLayout,
    readonly features: Features,
    readonly memory: MemoryModel | undefined,
    table: BlockTable,
  ) {
    const { asm } = buffer;
    this.asm = asm;
    this.registers = registerFile(memory !== undefined && !(memory.kind === "flat" && memory.unchecked));
    this.allocator = new Allocator(this, layout);
    this.jumpCache = jumpCacheOffset(memory);
    const { fixed, pinned } = this.allocator;
    this.stubs = emitStubs({ asm, layout, fixed, pinned, table, jumpCache: this.jumpCache });
    this.residentSets = [pinned];
    this.jumps = new Jumps(this);
    this.pool = new ConstantPool(asm);
    this.flags = new ResultFlags(asm);
  }

  /** Emits a function at the assembler's position and returns its entry, or undefined if it does not fit. */
  generate(fn: IrFunction): number | undefined {
    const { asm, sites, allocator } = this;
    this.fn = fn;
    const residents = allocator.plan(fn);
    this.residentSet = residents === allocator.pinned ? 0 : this.residentSets.push(residents) - 1;
    const start = asm.position;
    const siteCount = sites.length;

    for (this.frameSize = 0; ; ) {
      const entry = this.jumps.begin(fn);
      this.instruction = 0;
      const needed = allocator.emit();
      this.finish(entry);
      const fits = asm.position <= asm.bytes.length;
      if (fits && needed <= this.frameSize) return entry;

      asm.position = start;
      sites.length = siteCount;
      this.frameSize = needed;
      if (!fits && !this.buffer.widenView()) return undefined;
    }
  }

  private finish(entry: number): void {
    this.onInstruction?.(0);
    this.jumps.emitStubs();
    if (this.deferred.length > 0) {
      for (const emit of this.deferred) emit();
      this.deferred.length = 0;
    }
    this.jumps.endCode(entry);
    this.pool.emit();
    this.jumps.emitSlots(entry);
  }

  /** The rule for an op, or undefined if it has to be expanded. */
  ruleFor(fn: IrFunction, op: number): Rule | undefined {
    this.fn = fn;
    this.focus(op);
    const entry = rules[fn.opcode(op)];
    return entry instanceof Rule ? entry : entry?.(this);
  }

  private focus(op: number): void {
    this.op = op;
    this.type = this.fn.type(op);
    this.width = this.type === Type.i64 ? Enc.wide : 0;
  }

  // What rules use.

  get element(): Element {
    return this.fn.element(this.op);
  }

  /** The op's width in bits, if it is an integer op. */
  get bits(): number {
    return this.width ? 64 : 32;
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

  /** A register or memory operand, as the assembler takes it. */
  rm(operand: number): number {
    if (isRegister(operand)) return operand;
    const { state } = this.allocator;
    return this.asm.at(state.baseOf(variableOf(operand)), state.offsetOf(variableOf(operand)));
  }

  field(offset: number): number {
    return this.asm.at(ENV_REGISTER, offset);
  }

  /** On a condition, runs code that is placed after the function, and comes back to where `rejoin` is called. */
  outOfLine(cc: Cc, emit: () => void): { rejoin(): void } {
    const { asm, op, instruction } = this;
    const site = asm.farJump(cc);
    let back = -1;
    this.deferred.push(() => {
      this.focus(op);
      this.instruction = instruction;
      asm.aim(site);
      emit();
      if (back >= 0) asm.jump(Cc.always, back);
    });
    return {
      rejoin: () => {
        back = asm.position;
      },
    };
  }

  /** On a condition, leaves generated code with no promise about the globals. */
  failIf(cc: Cc, exit: Exit): void {
    this.outOfLine(cc, () => {
      this.asm.movImmediate(Reg.rax, exit);
      this.asm.jump(Cc.always, this.stubs.abandon);
    });
  }

  indexOfHelper(helper: Helper): number {
    const index = this.helpers.indexOf(helper);
    return index >= 0 ? index : this.helpers.push(helper) - 1;
  }

  runHelper(index: number, state: State): void {
    const { target } = this.helpers[index];
    if (target.kind === "js") target.run(state);
  }

  /** Records a site at the assembler's position. */
  site(details: number, displacement = 0): void {
    const { words } = this.fn;
    const at = this.instruction;
    const context = (this.residentSet << REMAINING_BITS) | (at === 0 ? 0 : words[at + 4]);
    this.sites.add(this.asm.position, at && words[at + 1], at && words[at + 2], details, displacement, context);
  }

  /** Stops here for JavaScript, which may resume. */
  suspend(details: number, displacement = 0): void {
    this.asm.call(this.stubs.suspend);
    this.site(details, displacement);
  }

  /** Calls a JS helper from out-of-line code. Every register but the flags survives. */
  callPreserving(helper: Helper): void {
    this.suspend(packSite(SiteKind.helper), this.indexOfHelper(helper));
  }

  // What the allocator uses.

  select(op: number): Constraint | undefined {
    this.rule = this.ruleFor(this.fn, op) as Rule;
    return this.rule === MOVE ? undefined : this.rule.constraint;
  }

  emit(_op: number, operands: Int32Array): void {
    this.rule.emit(this, operands[0], operands[1], operands[2], operands[3], operands[4], operands[5]);
  }

  beginInstruction(op: number): void {
    this.instruction = op;
    this.onInstruction?.(op);
  }

  conventionOf({ target }: Helper): CallingConvention {
    return conventions[target.kind === "native" ? target.convention : target.kind];
  }

  move(type: Type, to: number, from: number): void {
    moveValue(this.asm, type, to, from);
  }

  loadConstant(type: Type, to: number, low: number, high: number): void {
    const { asm } = this;
    const isZero = low === 0 && high === 0;
    if (!isInteger(type)) {
      if (isZero) asm.sse3(Opcode.xorps, to, to, to);
      else this.pool.use([low, high], (constant) => loadValue(asm, type, to, constant));
    } else if (isZero) {
      asm.alu(Alu.xor, 0, to, to);
    } else {
      asm.movImmediate(to, low, type === Type.i32 ? 0 : high);
    }
  }

  load(type: Type, to: number, base: number, offset: number): void {
    loadValue(this.asm, type, to, this.asm.at(base, offset));
  }

  store(type: Type, from: number, base: number, offset: number): void {
    storeValue(this.asm, type, from, this.asm.at(base, offset));
  }

  storeConstant(type: Type, low: number, high: number, base: number, offset: number): boolean {
    const isWide = type === Type.i64 || type === Type.f64;
    if (isWide && high !== low >> 31) return false;
    this.asm.storeImmediate(isWide ? Enc.wide : 0, this.asm.at(base, offset), low);
    return true;
  }

  openFrame(): void {
    const { asm, frameSize } = this;
    if (this.fn.isHelper || frameSize > UNCHECKED_FRAME_BYTES) {
      asm.op(Opcode.lea | Enc.wide, Reg.rax, asm.at(Reg.rsp, -frameSize));
      asm.alu(Alu.cmp, Enc.wide, Reg.rax, this.field(Field.stackLimit));
      this.failIf(Cc.b, Exit.stackOverflow);
    }
    if (frameSize > 0) asm.aluImmediate(Alu.sub, Enc.wide, Reg.rsp, frameSize);
  }

  closeFrame(): void {
    if (this.frameSize > 0) this.asm.aluImmediate(Alu.add, Enc.wide, Reg.rsp, this.frameSize);
  }

  skipUnlessLinked(): void {
    this.jumps.openGate();
  }
}
