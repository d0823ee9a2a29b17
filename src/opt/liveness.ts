/**
 * The backward pass. It tracks how many low bits of each variable are still needed, where none means dead. It
 * removes dead ops and extensions whose upper bits nobody needs, and lets an op write straight to where a `mov`
 * would take its result.
 */
import { type IrFunction, inputCountOf, makeHeader, NOP, opOf, outputCountOf } from "../ir/function.ts";
import { Effect, Op } from "../ir/ops.ts";
import { Kind } from "../ir/types.ts";
import { ALL, demandOnInput, lowBitsKept } from "./demand.ts";
import type { OpTarget } from "./target.ts";
import { isNote } from "./unreachable.ts";
import { KIND_COUNT, NONE } from "./values.ts";

/** The one-result ops that stand in for a two-result op when only its low or its high result is needed. */
const halves: Partial<Record<Op, readonly [low: Op, high?: Op]>> = {
  [Op.add2]: [Op.add],
  [Op.sub2]: [Op.sub],
  [Op.mulu2]: [Op.mul, Op.muluh],
  [Op.muls2]: [Op.mul, Op.mulsh],
};

/** Time runs backward here. As in the forward pass, a whole kind of variable is reset by noting the time. */
export class DeadCodeRemover {
  private fn!: IrFunction;
  private now = 0;
  /** In the order, of the op being visited. */
  private place = 0;
  private leftCopy = false;

  // Indexed by variable.
  private demands = new Uint8Array(0);
  /** When it was last read or written. */
  private touchedAt = new Int32Array(0);
  /** For a temporary, the place in the order of the `mov` that is its only reader so far, or `NONE`. */
  private soleMove = new Int32Array(0);

  // Indexed by kind.
  private readonly resetAt = new Int32Array(KIND_COUNT);
  private readonly resetDemand = new Uint8Array(KIND_COUNT);
  private blockEdgeAt = 0;

  constructor(private readonly target: OpTarget) {}

  /** Gives whether it turned an op into a copy that another forward pass could see through. */
  run(fn: IrFunction): boolean {
    this.leftCopy = false;
    this.fn = fn;
    if (this.demands.length < fn.variableCount) {
      this.demands = new Uint8Array(fn.types.length);
      this.touchedAt = new Int32Array(fn.types.length);
      this.soleMove = new Int32Array(fn.types.length);
    }
    this.touchedAt.fill(0, 0, fn.variableCount);
    this.now = 1;
    this.applyEffects(Op.exit_tb, Effect.readsGlobals | Effect.branches | Effect.ends);

    const { order, opCount } = fn;
    for (let index = opCount - 1; index >= 0; index--) {
      this.now++;
      this.place = index;
      if (!this.visit(order[index])) order[index] = NOP;
    }
    let count = 0;
    for (let index = 0; index < opCount; index++) if (order[index] !== NOP) order[count++] = order[index];
    fn.opCount = count;
    return this.leftCopy;
  }

  /** Gives whether the op stays. */
  private visit(op: number): boolean {
    const { fn } = this;
    const opcode = fn.opcode(op);
    if (opcode === Op.nop) return false;
    if (isNote(opcode)) return true;
    const effects = fn.effectsOf(op);
    let demand = ALL;
    let outputs = fn.outputCount(op);
    if (outputs === 2) {
      if (!this.visitPair(op, effects)) return false;
      outputs = fn.outputCount(op);
    }
    if (outputs === 1) {
      const output = fn.operand(op, 0);
      demand = this.demandOn(output);
      if (opcode === Op.discard) {
        this.touch(output, 0);
        // A back end sees for itself where a temporary dies.
        return fn.kinds[output] !== Kind.temporary;
      }
      if (demand === 0 && !(effects & Effect.kept) && !(effects & Effect.mayTrap && this.mayFail(op))) return false;
      if (demand < ALL && demand > 0 && demand <= lowBitsKept(fn, op)) {
        fn.setHeader(op, makeHeader(Op.mov, fn.type(op), 1, 1));
        if (fn.kinds[output] === Kind.temporary && fn.kinds[fn.input(op, 0)] !== Kind.temporary) this.leftCopy = true;
      }
      if (demand > 0 && fn.kinds[output] === Kind.temporary) this.absorbMove(op, output);
      this.touch(output, 0);
      if (fn.opcode(op) === Op.mov && fn.output(op, 0) === fn.input(op, 0)) {
        this.touch(fn.output(op, 0), demand);
        return false;
      }
    }
    if (effects & ~Effect.kept) this.applyEffects(opcode, effects);
    this.readInputs(op, demand);
    return true;
  }

  /** A division that is an error stays one, even if nothing reads its result. */
  private mayFail(division: number): boolean {
    const { fn } = this;
    const divisor = fn.input(division, 1);
    return (
      !fn.isConstant(divisor) || (fn.isSmallConstant(divisor) && (fn.lows[divisor] === 0 || fn.lows[divisor] === -1))
    );
  }

  private visitPair(op: number, effects: Effect): boolean {
    const { fn } = this;
    const low = fn.output(op, 0);
    const high = fn.output(op, 1);
    const needsLow = this.demandOn(low) > 0;
    const needsHigh = this.demandOn(high) > 0;
    if (!needsLow && !needsHigh && !(effects & Effect.kept)) return false;
    const half = needsLow === needsHigh ? undefined : halves[fn.opcode(op)]?.[needsLow ? 0 : 1];
    if (half === undefined) {
      this.touch(low, 0);
      this.touch(high, 0);
    } else {
      const first = fn.input(op, 0);
      const second = fn.input(op, fn.inputCount(op) / 2);
      fn.setHeader(op, makeHeader(half, fn.type(op), 1, 2));
      fn.setOutput(op, 0, needsLow ? low : high);
      fn.setInput(op, 0, first);
      fn.setInput(op, 1, second);
    }
    return true;
  }

  /** `t = ...; mov d, t` becomes `d = ...`, if nothing between them touches d or could see it change early. */
  private absorbMove(op: number, temporary: number): void {
    const { fn } = this;
    const move = this.soleMove[temporary];
    if (move === NONE) return;
    const destination = fn.output(fn.order[move], 0);
    const movedAt = this.touchedAt[temporary];
    const seenAt = Math.max(this.touchedAt[destination], this.resetAt[fn.kinds[destination]], this.blockEdgeAt);
    if (seenAt > movedAt) return;
    fn.setOutput(op, 0, destination);
    fn.order[move] = NOP;
    this.touch(destination, 0);
  }

  private readInputs(op: number, demand: number): void {
    const { fn } = this;
    const header = fn.header(op);
    const outputs = outputCountOf(header);
    for (let index = inputCountOf(header) - 1; index >= 0; index--) {
      const input = fn.operand(op, outputs + index);
      if (fn.isConstant(input)) continue;
      const later = this.demandOn(input);
      this.touch(input, later === ALL ? ALL : Math.max(later, demandOnInput(fn, op, index, demand, this.target)));
      if (later === 0 && opOf(header) === Op.mov) this.soleMove[input] = this.place;
    }
  }

  /** A label needs nothing: what is live after it is exactly what is live on falling into it. */
  private applyEffects(opcode: Op, effects: Effect): void {
    if (effects & (Effect.readsGlobals | Effect.branches)) this.reset(Kind.global, ALL);
    if (effects & (Effect.branches | Effect.joins)) this.blockEdgeAt = this.now;
    if (opcode === Op.br || opcode === Op.brcond || opcode === Op.brcond2 || opcode === Op.br_case)
      this.reset(Kind.local, ALL);
    else if (effects & Effect.ends) this.reset(Kind.local, 0);
    if (effects & Effect.ends) this.reset(Kind.temporary, 0);
    this.now++;
  }

  private reset(kind: Kind, demand: number): void {
    this.resetAt[kind] = this.now;
    this.resetDemand[kind] = demand;
  }

  private demandOn(variable: number): number {
    const kind = this.fn.kinds[variable];
    return this.touchedAt[variable] > this.resetAt[kind] ? this.demands[variable] : this.resetDemand[kind];
  }

  private touch(variable: number, demand: number): void {
    this.touchedAt[variable] = this.now;
    this.demands[variable] = demand;
    this.soleMove[variable] = NONE;
  }
}
