/** Reads one guest block: fetches its instructions, has the guest emit their IR, and notes how the block ends. */
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import type { Guest, Translation } from "../../guest/guest.ts";
import type { Builder } from "../../ir/builder.ts";
import { InsnStart, Op } from "../../ir/ops.ts";
import { GUEST_MODE, Header } from "../../ir/state.ts";
import { Cond, type I32, type I64, type Immediate, type Int, type Label, Type } from "../../ir/types.ts";
import type { CodeSource } from "../code-source.ts";

export const MAX_BLOCK_INSTRUCTIONS = 128;

/** How a block ends. */
export enum Terminator {
  /** It has not ended yet. */
  none,
  /** It goes on to the next instruction, in another block. */
  next,
  jump,
  branch,
  call,
  return,
  /** It has left generated code already. */
  exit,
}

/** The operands of `exit_tb`. From `firstLink` up, they are links. */
export enum ExitValue {
  /** `Header.pc` says where to go on. */
  lookUp,
  trap,
  /** The guest's code at `Header.pc` is no longer what was translated. */
  rewritten,
  firstLink,
}

const FETCH_FAILED = new Error("the guest's code cannot be fetched");

/** The carry out of adding a signed offset to the low word of an address. */
const carryOf = (low: number, offset: number): number =>
  (((low & offset) | ((low | offset) & ~(low + offset))) >>> 31) + (offset >> 31);

export class BlockReader implements Translation {
  mode = 0;
  memo = 0;
  /** The address of the instruction being read, and afterwards of the one that follows the block. */
  pcLow = 0;
  pcHigh = 0;
  /** Whether something may change the globals between two instructions. */
  isInstrumented = false;

  /** The low words of the addresses of instructions that have met a tagged address. */
  tagged: Set<number> | undefined;

  // The block just read.
  size = 0;
  instructions = 0;
  terminator = Terminator.none;
  target!: I64;
  cond = Cond.eq;
  left!: Int;
  right!: Int;
  /** Whether its last instruction may have changed the mode, and the new mode if that is certain. */
  setsMode = false;
  newMode: number | undefined;
  /** If it has no instruction: how far into the first one the fetch failed. */
  failedOffset = 0;

  private page: Uint8Array | undefined;
  private pageLow = 0;
  /** The `insn_start` of this instruction, and of each before it in the block. */
  private start = 0;
  private labelsAtStart = 0;
  private readonly starts: number[] = [];
  /** Exits to emit after the function's main path. */
  private readonly sideExits: (() => void)[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly source: CodeSource,
    readonly ir: Builder,
  ) {}

  /** Emits up to `limit` instructions. With `first`, that op goes just inside the first of them. */
  read(pcLow: number, pcHigh: number, mode: number, limit: number, first: Op = Op.nop, operand = 0, memo = 0): void {
    const { fn } = this.ir;
    const { starts } = this;
    this.mode = mode & GUEST_MODE;
    this.pcLow = pcLow;
    this.pcHigh = pcHigh;
    this.size = this.instructions = 0;
    this.memo = memo;
    this.terminator = Terminator.none;
    this.setsMode = false;
    this.page = undefined;

    while (this.terminator === Terminator.none && !this.setsMode && this.instructions < limit) {
      const opCount = fn.opCount;
      const start = fn.emit(Op.insn_start, 4, this.pcLow, this.pcHigh);
      this.start = start;
      this.labelsAtStart = fn.labelCount;
      if (first !== Op.nop && this.instructions === 0) fn.emit(first, 2, operand, 1);
      if (this.isInstrumented) this.memo = 0;
      const size = this.translateOne();
      if (size === 0) {
        // The block ends before it, so the fault is only raised if control really gets there.
        fn.opCount = opCount;
        break;
      }
      fn.setConstant(start, InsnStart.size, size);
      starts[this.instructions++] = start;
      this.size += size;
      const nextLow = (this.pcLow + size) | 0;
      if (this.pcLow < 0 && nextLow >= 0) this.pcHigh = (this.pcHigh + 1) | 0;
      this.pcLow = nextLow;
    }
    if (this.terminator === Terminator.none) this.terminator = Terminator.next;
    for (let index = 0; index < this.instructions; index++) {
      fn.setConstant(starts[index], InsnStart.remaining, this.instructions - index);
    }
  }

  get hasSideExits(): boolean {
    return this.sideExits.length > 0;
  }

  /** Call it last in each function. */
  emitSideExits(): void {
    if (this.sideExits.length === 0) return;
    for (const emit of this.sideExits) emit();
    this.sideExits.length = 0;
  }

  private translateOne(): number {
    try {
      return this.guest.translate(this);
    } catch (error) {
      if (error === FETCH_FAILED) return 0;
      this.sideExits.length = 0;
      throw error;
    }
  }

  get meetsTags(): boolean {
    return this.tagged?.has(this.pcLow) === true;
  }

  fetch(offset: number, bytes: number): number {
    const low = (this.pcLow + offset) | 0;
    const at = low & (PAGE_BYTES - 1);
    const page = this.page !== undefined && low - at === this.pageLow ? this.page : this.turnPage(offset);
    if (bytes === 1) return page[at];
    if (bytes === 2 && at + 1 < PAGE_BYTES) return page[at] | (page[at + 1] << 8);
    const half = bytes >> 1;
    return (this.fetch(offset, half) | (this.fetch(offset + half, bytes - half) << (8 * half))) >>> 0;
  }

  private turnPage(offset: number): Uint8Array {
    this.pageLow = (this.pcLow + offset) & -PAGE_BYTES;
    this.page = this.source.codePage(this.pageLow, (this.pcHigh + carryOf(this.pcLow, offset)) | 0, this.ir.fn.isHot);
    if (this.page) return this.page;
    this.failedOffset = offset;
    throw FETCH_FAILED;
  }

  relative(offset: number): I64 {
    return this.address((this.pcLow + offset) | 0, (this.pcHigh + carryOf(this.pcLow, offset)) | 0);
  }

  address(low: number, high: number): I64 {
    return this.ir.fn.newConstant(Type.i64, low, high) as I64;
  }

  knownValue(global: I64): I64 | undefined {
    const { fn } = this.ir;
    if (this.instructions === 0 || this.isInstrumented) return undefined;
    if (fn.order[fn.opCount - 1] !== this.start) return undefined;
    const op = fn.order[fn.opCount - 2];
    const isMove = fn.opcode(op) === Op.mov && fn.output(op, 0) === global;
    return isMove && fn.isConstant(fn.input(op, 0)) ? (fn.input(op, 0) as I64) : undefined;
  }

  jump(target: I64): void {
    this.end(Terminator.jump, target);
  }

  branch<T extends Int>(cond: Cond, a: T, b: T, target: I64): void {
    this.cond = cond;
    this.left = a;
    this.right = b;
    this.end(Terminator.branch, target);
  }

  call(target: I64): void {
    this.end(Terminator.call, target);
  }

  return(target: I64): void {
    this.end(Terminator.return, target);
  }

  private end(terminator: Terminator, target: I64): void {
    if (this.terminator !== Terminator.none)
      throw new Error(`an instruction of ${this.guest.name} ended its block twice`);
    this.terminator = terminator;
    this.target = target;
  }

  trap(cause: number, detail: Immediate = 0): void {
    this.emitTrap(this.relative(0), cause, detail, 1);
    this.terminator = Terminator.exit;
  }

  trapIf<T extends Int>(cond: Cond, a: T, b: T, cause: number, detail: Immediate = 0): void {
    const { fn } = this.ir;
    const pc = this.relative(0);
    const { start } = this;
    this.ir.brcond(
      cond,
      a,
      b,
      this.sideExit(() => this.emitTrap(pc, cause, detail, fn.constant(start, InsnStart.remaining))),
    );
  }

  setMode(mode: I32): void {
    const { ir } = this;
    if (this.terminator === Terminator.exit) return;
    ir.st16(mode, ir.env, Header.mode);
    // An instruction with labels of its own may branch around this.
    const isCertain = ir.fn.isConstant(mode) && ir.fn.labelCount === this.labelsAtStart;
    this.setsMode = true;
    this.newMode = isCertain ? ir.fn.lows[mode] & GUEST_MODE : undefined;
  }

  /** The address that the block just read goes on at, whichever way it ends. */
  destination(): I64 {
    const { ir } = this;
    if (this.terminator === Terminator.next) return this.relative(0);
    if (this.terminator !== Terminator.branch) return this.target;
    const holds = ir.setcond(this.cond, this.left, this.right);
    const wide = ir.typeOf(holds) === Type.i32 ? ir.extu(holds as I32) : (holds as I64);
    return ir.movcond(Cond.ne, wide, ir.i64(0), this.target, this.relative(0));
  }

  /** A label for ops that go after the function's main path. */
  sideExit(emit: () => void): Label {
    const label = this.ir.newLabel();
    this.sideExits.push(() => {
      this.ir.setLabel(label);
      emit();
    });
    return label;
  }

  private emitTrap(pc: I64, cause: number, detail: Immediate, unfinished: number): void {
    const { ir } = this;
    ir.st(pc, ir.env, Header.pc);
    ir.st(ir.i32(cause), ir.env, Header.cause);
    ir.st(ir.i64(detail), ir.env, Header.value);
    ir.st(ir.i32(unfinished), ir.env, Header.unfinished);
    ir.exitTbi(ExitValue.trap);
  }
}
