/** Reads one guest block: fetches its instructions, has the guest emit their IR, and notes how the block ends. */
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import type { Guest, Translation } from "../../guest/guest.ts";
import type { Builder } from "../../ir/builder.ts";
import { Op } from "../../ir/ops.ts";
import { Header } from "../../ir/state.ts";
import { Cond, type I32, type I64, type Immediate, type Int, type Label, Type } from "../../ir/types.ts";
import type { CodeSource } from "../code-source.ts";

export enum Ending {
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
  firstLink,
}

const GUEST_MODE_MASK = 0xffff;
const FETCH_FAILED = new Error("the guest's code cannot be fetched");

/** The carry out of adding a signed offset to the low word of an address. */
const carryOf = (low: number, offset: number): number =>
  (((low & offset) | ((low | offset) & ~(low + offset))) >>> 31) + (offset >> 31);

export class BlockReader implements Translation {
  mode = 0;
  /** The address of the instruction being read, and afterwards of the one that follows the block. */
  pcLow = 0;
  pcHigh = 0;
  /** Whether something may change the globals between two instructions. */
  isInstrumented = false;

  // The block just read.
  size = 0;
  instructions = 0;
  ending = Ending.none;
  target!: I64;
  cond = Cond.eq;
  left!: Int;
  right!: Int;
  /** If it has no instruction: how far into the first one the fetch failed. */
  failedOffset = 0;

  private page: Uint8Array | undefined;
  private pageLow = 0;
  /** The `insn_start` of this instruction, and of each before it in the block. */
  private start = 0;
  private readonly starts: number[] = [];
  /** Exits to emit after the function's main path. */
  private readonly sideExits: (() => void)[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly source: CodeSource,
    readonly ir: Builder,
  ) {}

  /** Emits up to `limit` instructions. With `first`, that op goes just inside the first of them. */
  read(pcLow: number, pcHigh: number, mode: number, limit: number, first: Op = Op.nop, operand = 0): void {
    const { fn } = this.ir;
    const { starts } = this;
    this.mode = mode & GUEST_MODE_MASK;
    this.pcLow = pcLow;
    this.pcHigh = pcHigh;
    this.size = this.instructions = 0;
    this.ending = Ending.none;
    this.page = undefined;

    while (this.ending === Ending.none && this.instructions < limit) {
      const opCount = fn.opCount;
      const start = fn.emit(Op.insn_start, 4, this.pcLow, this.pcHigh);
      this.start = start;
      if (first !== Op.nop && this.instructions === 0) fn.emit(first, 2, operand, 1);
      const size = this.translateOne();
      if (size === 0) {
        // The block ends before it, so the fault is only raised if control really gets there.
        fn.opCount = opCount;
        break;
      }
      fn.words[start + 3] = size;
      starts[this.instructions++] = start;
      this.size += size;
      const nextLow = (this.pcLow + size) | 0;
      if (this.pcLow < 0 && nextLow >= 0) this.pcHigh = (this.pcHigh + 1) | 0;
      this.pcLow = nextLow;
    }
    if (this.ending === Ending.none) this.ending = Ending.next;
    for (let index = 0; index < this.instructions; index++) fn.words[starts[index] + 4] = this.instructions - index;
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
    this.page = this.source.codePage(this.pageLow, (this.pcHigh + carryOf(this.pcLow, offset)) | 0);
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
    const isMove = fn.opcode(op) === Op.mov && fn.words[op + 1] === global;
    return isMove && fn.isConstant(fn.words[op + 2]) ? (fn.words[op + 2] as I64) : undefined;
  }

  jump(target: I64): void {
    this.end(Ending.jump, target);
  }

  branch<T extends Int>(cond: Cond, a: T, b: T, target: I64): void {
    this.cond = cond;
    this.left = a;
    this.right = b;
    this.end(Ending.branch, target);
  }

  call(target: I64): void {
    this.end(Ending.call, target);
  }

  return(target: I64): void {
    this.end(Ending.return, target);
  }

  private end(ending: Ending, target: I64): void {
    if (this.ending !== Ending.none) throw new Error(`an instruction of ${this.guest.name} ended its block twice`);
    this.ending = ending;
    this.target = target;
  }

  trap(cause: number, detail: Immediate = 0): void {
    this.emitTrap(this.relative(0), cause, detail, 1);
    this.ending = Ending.exit;
  }

  trapIf<T extends Int>(cond: Cond, a: T, b: T, cause: number): void {
    const { fn } = this.ir;
    const pc = this.relative(0);
    const { start } = this;
    this.ir.brcond(
      cond,
      a,
      b,
      this.sideExit(() => this.emitTrap(pc, cause, 0, fn.words[start + 4])),
    );
  }

  setMode(mode: I32): void {
    const { ir, start } = this;
    ir.st16(mode, ir.env, Header.mode);
    const changed = this.sideExit(() => {
      const { words } = ir.fn;
      ir.st(ir.addi(this.address(words[start + 1], words[start + 2]), words[start + 3]), ir.env, Header.pc);
      ir.exitTbi(ExitValue.lookUp);
    });
    ir.brcondi(Cond.ne, mode, this.mode, changed);
    this.ending = Ending.next;
  }

  private sideExit(emit: () => void): Label {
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
