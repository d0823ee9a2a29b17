/**
 * Plans the checks of accesses to the direct window. The first access off a base checks the whole range that later
 * ones off the same value may touch, and those then need no check of their own.
 */
import { type IrFunction, NOP } from "../../ir/function.ts";
import { AccessConstant, Effect, InsnStart, Op } from "../../ir/ops.ts";
import { accessBytes, type MemOp } from "../../ir/types.ts";
import { GUEST_PAGE_BITS, PAGE_BYTES } from "../memory-model.ts";
import { type BasicBlock, type Loop, loopAt } from "./flow.ts";
import type { LoopSummary } from "./loop-summary.ts";

export interface Check {
  /** The access that makes it, and that access's block. */
  readonly op: number;
  readonly block: BasicBlock;
  /** The first and the last byte, from the base of that access. */
  first: number;
  last: number;
  isWrite: boolean;
}

/** A variable holds the base of a check, plus `distance`. */
interface Fact {
  readonly variable: number;
  readonly check: Check;
  readonly distance: number;
}

/** A base this near to a good address is itself a 32-bit number. */
const MAX_OFFSET = 1 << 15;
const MAX_FACTS = 24;
const NO_FACTS: readonly Fact[] = [];

export class CheckPlanner {
  private readonly checks = new Map<number, Check>();
  private facts = NO_FACTS;

  constructor(
    private readonly fn: IrFunction,
    private readonly failedNear: (pcLow: number) => boolean,
  ) {}

  /** Gives the check that each access relies on. One that has none takes the TLB. */
  plan(blocks: readonly BasicBlock[], summaries: ReadonlyMap<Loop, LoopSummary | undefined>): Map<number, Check> {
    const factsAfter: (readonly Fact[])[] = [];
    for (const block of blocks) {
      const { predecessors } = block;
      this.facts = block.isIrreducible || predecessors.length === 0 ? NO_FACTS : factsAfter[predecessors[0].index];
      for (let index = 1; index < predecessors.length; index++) this.meet(factsAfter[predecessors[index].index]);
      const loop = loopAt(block);
      if (loop) this.facts = this.facts.filter(({ variable }) => summaries.get(loop)?.written.has(variable) === false);
      this.visit(block);
      factsAfter.push(this.facts);
    }
    return this.checks;
  }

  private meet(others: readonly Fact[]): void {
    if (others === this.facts) return;
    this.facts = this.facts.filter(({ variable, check, distance }) =>
      others.some((other) => other.variable === variable && other.check === check && other.distance === distance),
    );
  }

  private visit(block: BasicBlock): void {
    const { fn } = this;
    const { order } = fn;
    let { instruction } = block;
    for (let index = block.start; index < block.end; index++) {
      const op = order[index];
      const opcode = fn.opcode(op);
      if (opcode === Op.insn_start) {
        instruction = op;
        continue;
      }
      // A check that fails has the instruction run again, so there must be one.
      const isAccess = opcode === Op.qemu_ld || opcode === Op.qemu_st;
      if (isAccess && instruction !== NOP && !this.failedNear(fn.constant(instruction, InsnStart.pcLow)))
        this.access(op, block);
      // A helper may change what is mapped.
      if (opcode === Op.call || fn.effectsOf(op) & Effect.writesGlobals) this.facts = NO_FACTS;
      if (fn.outputCount(op) > 0) this.assign(op);
    }
  }

  private access(op: number, block: BasicBlock): void {
    const { fn } = this;
    const base = fn.addressOf(op);
    const memop: MemOp = fn.constant(op, AccessConstant.memop);
    const first = fn.constant(op, AccessConstant.offset);
    const last = first + accessBytes(memop) - 1;
    if (fn.constant(op, AccessConstant.memidx) !== 0 || Math.abs(first) > MAX_OFFSET) return;
    const isWrite = fn.opcode(op) === Op.qemu_st;

    // Constants on one page count as one variable, with a negative number, that holds the page's address.
    const isConstant = fn.isSmallConstant(base) && fn.lows[base] >= 0;
    const variable = isConstant ? ~(fn.lows[base] >>> GUEST_PAGE_BITS) : base;
    const inPage = isConstant ? fn.lows[base] % PAGE_BYTES : 0;
    for (const { variable: known, check, distance } of this.facts) {
      if (known !== variable) continue;
      // What is only written now and then may be read-only the rest of the time.
      if (isWrite && !check.isWrite && check.block !== block) continue;
      const from = Math.min(check.first, distance + inPage + first);
      const to = Math.max(check.last, distance + inPage + last);
      if (to - from >= PAGE_BYTES) continue;
      check.first = from;
      check.last = to;
      check.isWrite ||= isWrite;
      this.checks.set(op, check);
      return;
    }
    const check = { op, block, first, last, isWrite };
    this.checks.set(op, check);
    this.facts = [{ variable, check, distance: -inPage }, ...this.facts.slice(0, MAX_FACTS)];
  }

  /** A copy of a base, or a base plus a constant, keeps its facts. */
  private assign(op: number): void {
    const { fn, facts } = this;
    const opcode = fn.opcode(op);
    const output = fn.output(op, 0);
    const adds = opcode === Op.add && fn.isSmallConstant(fn.input(op, 1));
    const source = adds || opcode === Op.mov ? fn.input(op, 0) : output;
    let index = 0;
    while (index < facts.length && facts[index].variable !== output && facts[index].variable !== source) index++;
    if (index === facts.length) return;

    const kept = facts.filter(({ variable }) => variable !== output);
    if (adds || opcode === Op.mov) {
      for (const { variable, check, distance } of facts) {
        if (variable !== source || kept.length > MAX_FACTS) continue;
        kept.push({ variable: output, check, distance: distance + (adds ? fn.lows[fn.input(op, 1)] : 0) });
      }
    }
    this.facts = kept;
  }
}
