/** Adds to each function what a machine needs of it: the clock, the checks for `until`, coverage, and calls to hooks. */
import type { Guest } from "../guest/guest.ts";
import type { Builder } from "../ir/builder.ts";
import type { IrFunction } from "../ir/function.ts";
import { type Helper, HelperFlags, type State } from "../ir/helper.ts";
import { InsnStart, Op } from "../ir/ops.ts";
import { Header, StateLayout } from "../ir/state.ts";
import { Cond, type I32, type I64, type Label, Type } from "../ir/types.ts";
import { EXIT_STOPPED, Variant } from "../runtime/translator.ts";
import type { Coverage } from "./coverage.ts";
import type { Hooks } from "./hooks.ts";
import { accessesOf, makeRestartable } from "./restartable.ts";

/**
 * The bit of `Header.mode` under which code never runs past its budget. Other code counts its instructions too, but
 * looks at what is left only where a function or a loop begins.
 */
export const EXACT = Variant.firstFree;

/** Old marks are forgotten past this many. Their checks stay in the code, and never match. */
const MAX_MARKS = 64;

/** Gets an instruction or a block, and how many instructions are left in the block. Returns whether to leave the code. */
type HookFunction = (pc: bigint, size: number, leftInBlock: number) => boolean;

/** What instrumented code calls. */
export interface HookHelpers {
  readonly beforeBlock: HookFunction;
  readonly beforeInstruction: HookFunction;
  /** In a single step, before each branch with which the instruction loops over its accesses. */
  readonly afterIteration: () => void;
}

const PARAMETERS = ["i64", "i32", "i32"] as const;
type HookHelper = Helper & { readonly parameters: typeof PARAMETERS; readonly result: "i32" };

function helperFor(name: string, call: HookFunction): HookHelper {
  const run = (state: State): void => {
    const at = Header.arguments;
    state.set32(Header.result, call(state.get64(at), state.get32(at + 8), state.get32(at + 16)) ? 1 : 0);
  };
  return { name, parameters: PARAMETERS, result: "i32", flags: HelperFlags.none, target: { kind: "js", run } };
}

export class Instrumenter {
  /** The guest's state, and after it the machine's own. */
  readonly layout = new StateLayout();
  /** How many more instructions may run. It is a global so that a hot loop can keep it in a register. */
  readonly budget: I32;
  /** The offset of the 64-bit time at which the budget is gone. */
  readonly endField: number;
  /** For coverage. */
  readonly previousBlock: I32;
  /** The offset of the word that holds the mark of the run's `until`, or 0. */
  readonly untilField: number;

  /** The low words of the addresses of instructions that make more than one access. */
  private readonly multipleAccesses = new Set<number>();
  /** The addresses that runs have been asked to end at. Code there compares the mark with `untilField`. */
  private readonly marks = new Map<bigint, number>();
  private lastMark = 0;
  private readonly blockHelper: HookHelper;
  private readonly codeHelper: HookHelper;
  private readonly iterationHelper: Helper & { readonly parameters: readonly []; readonly result?: undefined };

  constructor(
    private readonly guest: Guest,
    private readonly hooks: Hooks,
    helpers: HookHelpers,
  ) {
    const { layout } = this;
    layout.globals.push(...guest.layout.globals.slice(1));
    layout.pin(...guest.layout.pinned);
    layout.end = guest.layout.end;
    this.budget = layout.global(Type.i32, "budget");
    this.previousBlock = layout.global(Type.i32, "previous_block");
    this.endField = layout.reserve(8);
    this.untilField = layout.reserve(4, 4);
    this.blockHelper = helperFor("block_hook", helpers.beforeBlock);
    this.codeHelper = helperFor("code_hook", helpers.beforeInstruction);
    const target = { kind: "js", run: helpers.afterIteration } as const;
    this.iterationHelper = { name: "next_iteration", parameters: [], flags: HelperFlags.noReadGlobals, target };
  }

  hasSeveralAccesses(pcLow: number): boolean {
    return this.multipleAccesses.has(pcLow);
  }

  /** Call it when all code is dropped. */
  forgetCode(): void {
    this.multipleAccesses.clear();
  }

  markAt(address: bigint): number | undefined {
    return this.marks.get(address);
  }

  /** The code at the address has to be translated again. */
  addMark(address: bigint): number {
    const { marks } = this;
    if (marks.size === MAX_MARKS) marks.delete(marks.keys().next().value as bigint);
    this.lastMark = (this.lastMark % 0x7fff_ffff) + 1;
    marks.set(address, this.lastMark);
    return this.lastMark;
  }

  instrument(ir: Builder, mode: number, coverage: Coverage): void {
    const { fn } = ir;
    const loopEnds = makeRestartable(ir);
    const blockSizes = measureBlocks(fn);
    const exits = new SideExits(ir, this.budget);
    const isStep = (mode & Variant.step) !== 0;
    let start = 0;
    let isDue = false;
    let isCheckpoint = true;
    let accesses = 0;

    fn.rewrite((op) => {
      const opcode = fn.opcode(op);
      // No other thread interrupts a machine, so where a loop would poll it looks at the budget.
      if (opcode === Op.poll) {
        isCheckpoint ||= isDue;
        return;
      }
      // A block that has become hot is left by its `count` and entered anew, so that has to come first.
      if (isDue && opcode !== Op.count) {
        const blockSize = blockSizes.get(start);
        // A single step is counted and ended by the run itself.
        if (!isStep) this.checkUntil(ir, start, blockSize !== undefined, exits);
        if (!isStep && blockSize !== undefined) {
          this.beginBlock(ir, { start, size: blockSize, isExact: (mode & EXACT) !== 0, isCheckpoint }, coverage, exits);
        }
        const size = fn.constant(start, InsnStart.size);
        if (this.hooks.covers("code", addressOf(fn, start))) callHooks(ir, this.codeHelper, start, size, exits);
        isDue = isCheckpoint = false;
      }
      if (opcode === Op.insn_start) {
        start = op;
        isDue = fn.constant(op, InsnStart.size) > 0;
        accesses = 0;
      }
      accesses += accessesOf(opcode);
      if (accesses > 1 || loopEnds.has(op)) this.multipleAccesses.add(fn.constant(start, InsnStart.pcLow));
      if (isStep && loopEnds.has(op)) ir.call(this.iterationHelper);
      if (opcode === Op.call) this.call(ir, op, start, isStep ? 0 : fn.constant(start, InsnStart.remaining));
      else fn.append(op);
    });
    exits.emit();
  }

  /** A call to one of the guest's helpers. `unfinished` instructions have been taken from the budget, and have not run. */
  private call(ir: Builder, op: number, start: number, unfinished: number): void {
    const { fn } = ir;
    const helper = fn.helperOf(op);
    if (helper === this.guest.clock) {
      const ahead = ir.ext(ir.addi(this.budget, unfinished));
      ir.mov(fn.output(op, 0), ir.sub(ir.ld(Type.i64, ir.env, this.endField), ahead));
      return;
    }
    // It may look at the pc, or throw.
    if (helper.flags !== HelperFlags.pure) notePlace(ir, start, unfinished);
    fn.append(op);
  }

  private checkUntil(ir: Builder, start: number, beginsBlock: boolean, exits: SideExits): void {
    const mark = this.marks.get(addressOf(ir.fn, start));
    if (mark === undefined) return;
    const exit = exits.before(start, beginsBlock ? 0 : ir.fn.constant(start, InsnStart.remaining));
    ir.brcondi(Cond.eq, ir.ld(Type.i32, ir.env, this.untilField), mark, exit);
  }

  private beginBlock(ir: Builder, block: Block, coverage: Coverage, exits: SideExits): void {
    const { start, size, isExact, isCheckpoint } = block;
    const { budget } = this;
    const instructions = ir.fn.constant(start, InsnStart.remaining);
    const address = addressOf(ir.fn, start);
    const [isCovered, isHooked] = [coverage.covers(address), this.hooks.covers("block", address)];
    // A block that is to be shown is not begun unless some of it will run.
    const checksFirst = (isCovered || isHooked) && (isExact || isCheckpoint);
    if (checksFirst) ir.brcondi(Cond.le, budget, 0, exits.before(start, 0));
    if (isCovered) coverage.emit(ir, address, this.previousBlock);
    if (isHooked) callHooks(ir, this.blockHelper, start, size, exits);

    ir.assign(budget, ir.subi(budget, instructions));
    if (isExact) ir.brcondi(Cond.lt, budget, 0, exits.before(start, instructions));
    else if (isCheckpoint && !checksFirst) ir.brcondi(Cond.lt, budget, 0, exits.before(start, 0, instructions));
  }
}

interface Block {
  /** Its first `insn_start`. */
  readonly start: number;
  readonly size: number;
  readonly isExact: boolean;
  /** Whether it begins a function or a loop. */
  readonly isCheckpoint: boolean;
}

function callHooks(ir: Builder, helper: HookHelper, start: number, size: number, exits: SideExits): void {
  const remaining = ir.fn.constant(start, InsnStart.remaining);
  ir.brcondi(Cond.ne, ir.call(helper, pcOf(ir.fn, start), ir.i32(size), ir.i32(remaining)), 0, exits.asItIs());
}

function notePlace(ir: Builder, start: number, unfinished: number): void {
  ir.st(pcOf(ir.fn, start), ir.env, Header.pc);
  ir.st(ir.i32(unfinished), ir.env, Header.unfinished);
}

/** The address of the instruction that an `insn_start` begins. */
export const addressOf = (fn: IrFunction, start: number): bigint =>
  (BigInt(fn.constant(start, InsnStart.pcHigh) >>> 0) << 32n) | BigInt(fn.constant(start, InsnStart.pcLow) >>> 0);

const pcOf = (fn: IrFunction, start: number): I64 =>
  fn.newConstant(Type.i64, fn.constant(start, InsnStart.pcLow), fn.constant(start, InsnStart.pcHigh)) as I64;

/** The bytes in each block, by its first `insn_start`. */
function measureBlocks(fn: IrFunction): Map<number, number> {
  const sizes = new Map<number, number>();
  let first = 0;
  let size = 0;
  for (let index = 0; index < fn.opCount; index++) {
    const op = fn.order[index];
    if (fn.opcode(op) !== Op.insn_start || fn.constant(op, InsnStart.size) === 0) continue;
    if (size === 0) first = op;
    size += fn.constant(op, InsnStart.size);
    if (fn.constant(op, InsnStart.remaining) > 1) continue;
    sizes.set(first, size);
    size = 0;
  }
  return sizes;
}

/** The ways out that instrumentation adds. They go at the end of the function, off its hot path. */
class SideExits {
  private readonly exits: { label: Label; start?: number; unfinished: number; refund: number }[] = [];
  private shared: Label | undefined;

  constructor(
    private readonly ir: Builder,
    private readonly budget: I32,
  ) {}

  /** Leaves before an instruction, with this many that have been taken from the budget still to run, or to give back. */
  before(start: number, unfinished: number, refund = 0): Label {
    const label = this.ir.newLabel();
    this.exits.push({ label, start, unfinished, refund });
    return label;
  }

  /** Leaves after a call to hooks, which has filled in the header itself. */
  asItIs(): Label {
    if (this.shared === undefined) {
      this.shared = this.ir.newLabel();
      this.exits.push({ label: this.shared, unfinished: 0, refund: 0 });
    }
    return this.shared;
  }

  emit(): void {
    const { ir } = this;
    for (const { label, start, unfinished, refund } of this.exits) {
      ir.setLabel(label);
      if (ir.fn.isHot) ir.fn.emit(Op.frequency, 1, 0);
      if (start !== undefined) notePlace(ir, start, unfinished);
      if (refund > 0) ir.assign(this.budget, ir.addi(this.budget, refund));
      ir.exitTbi(EXIT_STOPPED);
    }
  }
}
