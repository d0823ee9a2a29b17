/** Turns one lowered function into the interpreter's instructions. The allocator drives it, and the rules use it. */

import { Allocator } from "../../codegen/allocator.ts";
import type { Constraint } from "../../codegen/constraint.ts";
import { NONE, REGISTER_COUNT } from "../../codegen/residents.ts";
import { type CallingConvention, isRegister, type Target, variableOf } from "../../codegen/target.ts";
import type { IrFunction } from "../../ir/function.ts";
import type { Helper } from "../../ir/helper.ts";
import type { InsnStart } from "../../ir/ops.ts";
import type { StateLayout } from "../../ir/state.ts";
import { type Element, Type, typeBytes } from "../../ir/types.ts";
import type { Code } from "../backend.ts";
import type { Bytecode } from "./bytecode.ts";
import { Area, envIndexOf, NEAR_WORDS, REGISTER_WORDS } from "./cpu.ts";
import { Insn } from "./loop.ts";
import { enter, enterHelper, loadFar, storeFar } from "./routines.ts";
import { Rule, registers } from "./rule.ts";
import { rules } from "./rules/index.ts";

// Arguments and results go through the header. A run that a JS helper starts saves the registers itself.
const hostConvention: CallingConvention = { argumentRegisters: [], resultRegisters: [], clobbered: 0 };
const irConvention: CallingConvention = { ...hostConvention, clobbered: -1 };

export class Generator implements Target {
  readonly registers = registers;
  readonly selectsMoves = true;
  readonly allocator: Allocator;
  /** The index in the CPU's memory of the word that `env` points at. */
  readonly envIndex: number;

  fn!: IrFunction;
  /** The op being emitted, and its type. */
  op = 0;
  type: Type = Type.i32;
  /** The latest `insn_start`, or 0. */
  instruction = 0;
  /** Where the code of each `insn_start` begins, if a listing is wanted. */
  marks: number[] | undefined;
  /** Where the jump of each `goto_tb` slot is. */
  readonly slots: (number | undefined)[] = [];
  frameWords = 0;
  /** Where the ops of the latest jump table end. */
  tableEnd = 0;

  private rule!: Rule;
  private readonly registerIndexes = new Int32Array(REGISTER_COUNT);
  private readonly indexes = new Int32Array(6);
  private operandCount = 0;
  private readonly labels: number[] = [];
  /** The positions of operands that hold a label, until its place is known. */
  private readonly references: number[] = [];

  constructor(
    readonly program: Bytecode,
    readonly layout: StateLayout,
    readonly leavesAtReturns: boolean,
  ) {
    this.allocator = new Allocator(this, layout);
    this.envIndex = envIndexOf(program.memory);
    // A fixed global never changes, so its register can be its place in memory.
    this.allocator.fixed.forEach((global, register) => {
      const isOwn = global === NONE || register === registers.env;
      this.registerIndexes[register] = isOwn ? register * REGISTER_WORDS : this.field(layout.globals[global].offset);
    });
  }

  /** Appends a function to the program and returns its entry, or undefined if it does not fit. */
  generate(fn: IrFunction): Code | undefined {
    const { program, allocator, labels, references, slots } = this;
    this.fn = fn;
    allocator.plan(fn);
    for (this.frameWords = 0; ; ) {
      const entry = program.beginFunction();
      this.instruction = this.tableEnd = references.length = slots.length = 0;
      if (this.marks) this.marks.length = 0;
      const needed = allocator.emit() / 4;
      // Only a helper, or a function with far slots, has to know its frame's size.
      if (needed <= this.frameWords || !(fn.isHelper || needed > NEAR_WORDS)) {
        for (const at of references) program.code[at] = labels[program.code[at]];
        program.slotWords = Math.max(program.slotWords, Math.min(needed, NEAR_WORDS));
        return program.endFunction(entry, slots) ? entry : undefined;
      }
      program.takeBack(entry);
      this.frameWords = needed;
    }
  }

  /** The rule for an op, or undefined if it has to be expanded. */
  ruleFor(fn: IrFunction, op: number): Rule | undefined {
    this.fn = fn;
    this.op = op;
    this.type = fn.type(op);
    const entry = rules[fn.opcode(op)];
    return entry instanceof Rule ? entry : entry?.(this);
  }

  // What rules use.

  get element(): Element {
    return this.fn.element(this.op);
  }

  /** The size of the op's type, in words. */
  get words(): number {
    return typeBytes[this.type] / 4;
  }

  constant(index: number): number {
    return this.fn.constant(this.op, index);
  }

  hasConstantInput(index: number): boolean {
    return this.fn.isConstant(this.fn.input(this.op, index));
  }

  /** The low word of an input that is a constant. */
  immediate(index: number): number {
    return this.fn.lows[this.fn.input(this.op, index)];
  }

  /** The index of the word at an offset from `env`. */
  field(offset: number): number {
    return this.envIndex + (offset >> 2);
  }

  /** An operand of the latest `insn_start`. */
  instructionConstant(index: InsnStart): number {
    return this.instruction && this.fn.constant(this.instruction, index);
  }

  bind(label: number): void {
    this.labels[label] = this.program.position;
  }

  /** Appends an operand that is the position of a label. */
  target(label: number): void {
    this.references.push(this.program.position);
    this.program.word(label);
  }

  copy(to: number, from: number, words: number): void {
    if (to !== from) for (let word = 0; word < words; word++) this.program.emit(Insn.mov, 2, to + word, from + word);
  }

  setWords(type: Type, to: number, low: number, high: number): void {
    this.program.emit(Insn.set, 2, to, low);
    if (type === Type.f64) this.program.emit(Insn.set, 2, to + 1, high);
  }

  // What the allocator uses.

  select(op: number): Constraint {
    this.rule = this.ruleFor(this.fn, op) as Rule;
    const constraint = this.rule.constraint(this.frameWords > NEAR_WORDS);
    this.operandCount = constraint.outputs.length + constraint.inputs.length;
    return constraint;
  }

  emit(_op: number, operands: Int32Array): void {
    const { indexes } = this;
    for (let index = 0; index < this.operandCount; index++) indexes[index] = this.indexOf(operands[index]);
    this.rule.emit(this, indexes[0], indexes[1], indexes[2], indexes[3], indexes[4], indexes[5]);
  }

  private indexOf(operand: number): number {
    if (isRegister(operand)) return this.registerIndexes[operand];
    const variable = variableOf(operand);
    const { fn } = this;
    if (fn.isConstant(variable)) return Area.zero + fn.lows[variable];
    const { state } = this.allocator;
    return this.indexAt(state.baseOf(variable), state.offsetOf(variable));
  }

  private indexAt(base: number, offset: number): number {
    return base === registers.env ? this.field(offset) : Area.slots + (offset >> 2);
  }

  conventionOf({ target }: Helper): CallingConvention {
    return target.kind === "ir" ? irConvention : hostConvention;
  }

  move(type: Type, to: number, from: number): void {
    this.copy(this.registerIndexes[to], this.registerIndexes[from], typeBytes[type] / 4);
  }

  loadConstant(type: Type, to: number, low: number, high: number): void {
    this.setWords(type, this.registerIndexes[to], low, high);
  }

  load(type: Type, to: number, base: number, offset: number): void {
    this.transfer(type, to, base, offset, true);
  }

  store(type: Type, from: number, base: number, offset: number): void {
    this.transfer(type, from, base, offset, false);
  }

  private transfer(type: Type, register: number, base: number, offset: number, isLoad: boolean): void {
    for (let word = 0; word < typeBytes[type] / 4; word++) {
      const held = this.registerIndexes[register] + word;
      const place = this.indexAt(base, offset) + word;
      const isFar = base === registers.frame && place >= Area.slotsEnd;
      if (isFar) this.program.emit(isLoad ? loadFar : storeFar, 2, held, place - Area.slotsEnd);
      else this.copy(isLoad ? held : place, isLoad ? place : held, 1);
    }
  }

  storeConstant(type: Type, low: number, high: number, base: number, offset: number): boolean {
    if (base === registers.env) this.setWords(type, this.field(offset), low, high);
    return base === registers.env;
  }

  openFrame(): void {
    if (this.frameWords > 0) this.program.emit(this.fn.isHelper ? enterHelper : enter, 1, this.frameWords);
  }

  // A helper's frame goes as it returns, and any other when the next is opened. So leaving takes no code to skip.
  closeFrame(): void {}
  skipUnlessLinked(): void {}
}
