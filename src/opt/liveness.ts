/**
 * The backward pass. It tracks how many low bits of each variable are still needed, where none means dead. It
 * removes dead ops and extensions whose upper bits nobody needs, and lets an op write straight to where a `mov`
 * would take its result.
 */
import { type IrFunction, inputCountOf, makeHeader, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Effect, Op } from "../ir/ops.ts";
import { Kind } from "../ir/types.ts";
import { ALL, demandOnInput, lowBitsKept } from "./demand.ts";

/** The one-result ops that stand in for a two-result op when only its low or its high result is needed. */
const halves: Partial<Record<Op, readonly [low: Op, high?: Op]>> = {
  [Op.add2]: [Op.add],
  [Op.sub2]: [Op.sub],
  [Op.mulu2]: [Op.mul, Op.muluh],
  [Op.muls2]: [Op.mul, Op.mulsh],
};

/** Time runs backward here. As in the forward pass, a whole kind of variable is reset by noting the time. */
class Liveness {
  private fn!: IrFunction;
  private forQemu = false;
  private now = 0;
  private leftCopy = false;

  // Indexed by variable.
  private demands = new Uint8Array(0);
  /** When it was last read or written. */
  private touchedAt = new Int32Array(0);
  /** For a temporary, the `mov` that is its only reader so far, or `NOP`. */
  private soleMove = new Int32Array(0);

  // Indexed by kind.
  private readonly resetAt = new Int32Array(Kind.constant + 1);
  private readonly resetDemand = new Uint8Array(Kind.constant + 1);
  private blockEdgeAt = 0;

  run(fn: IrFunction, forQemu: boolean): boolean {
    this.leftCopy = false;
    this.fn = fn;
    this.forQemu = forQemu;
    if (this.demands.length < fn.variableCount) {
      this.demands = new Uint8Array(fn.types.length);
      this.touchedAt = new Int32Array(fn.types.length);
      this.soleMove = new Int32Array(fn.types.length);
    }
    this.touchedAt.fill(0, 0, fn.variableCount);
    this.now = 1;
    this.applyEffects(Op.exit_tb, Effect.readsGlobals | Effect.branches | Effect.ends);

    const { words, order, opCount } = fn;
    for (let index = opCount - 1; index >= 0; index--) {
      this.now++;
      if (!this.visit(order[index])) order[index] = NOP;
    }
    let count = 0;
    for (let index = 0; index < opCount; index++) if (words[order[index]] !== Op.nop) order[count++] = order[index];
    fn.opCount = count;
    return this.leftCopy;
  }

  /** Gives whether the op stays. */
  private visit(op: number): boolean {
    const { fn } = this;
    const { words } = fn;
    const effects = fn.effectsOf(op);
    let demand = ALL;
    if (outputCountOf(words[op]) === 2 && !this.visitPair(op, effects)) return false;
    if (outputCountOf(words[op]) === 1) {
      const output = words[op + 1];
      demand = this.demandOn(output);
      if (opOf(words[op]) === Op.discard) {
        this.touch(output, 0);
        // A back end sees for itself where a temporary dies.
        return fn.kinds[output] !== Kind.temporary;
      }
      if (demand === 0 && !(effects & Effect.kept) && !this.mayFail(op)) return false;
      if (demand < ALL && demand > 0 && demand <= lowBitsKept(fn, op)) {
        words[op] = makeHeader(Op.mov, typeOf(words[op]), 1, 1);
        if (fn.kinds[output] === Kind.temporary && fn.kinds[words[op + 2]] !== Kind.temporary) this.leftCopy = true;
      }
      if (demand > 0) this.absorbMove(op, output);
      this.touch(output, 0);
      if (opOf(words[op]) === Op.mov && words[op + 1] === words[op + 2]) {
        this.touch(words[op + 1], demand);
        return false;
      }
    }
    if (effects > Effect.kept) this.applyEffects(opOf(words[op]), effects);
    this.readInputs(op, demand);
    return true;
  }

  /** A division that is an error stays one, even if nothing reads its result. */
  private mayFail(op: number): boolean {
    const { fn } = this;
    const opcode = fn.opcode(op);
    if (opcode < Op.div || opcode > Op.remu) return false;
    const divisor = fn.input(op, 1);
    return (
      !fn.isConstant(divisor) || (fn.isSmallConstant(divisor) && (fn.lows[divisor] === 0 || fn.lows[divisor] === -1))
    );
  }

  private visitPair(op: number, effects: Effect): boolean {
    const { fn } = this;
    const { words } = fn;
    const header = words[op];
    const needsLow = this.demandOn(words[op + 1]) > 0;
    const needsHigh = this.demandOn(words[op + 2]) > 0;
    if (!needsLow && !needsHigh && !(effects & Effect.kept)) return false;
    const half = needsLow === needsHigh ? undefined : halves[opOf(header)]?.[needsLow ? 0 : 1];
    if (half === undefined) {
      this.touch(words[op + 1], 0);
      this.touch(words[op + 2], 0);
    } else {
      const second = fn.input(op, inputCountOf(header) / 2);
      if (needsHigh) words[op + 1] = words[op + 2];
      words[op + 2] = words[op + 3];
      words[op + 3] = second;
      words[op] = makeHeader(half, typeOf(header), 1, 2);
    }
    return true;
  }

  /** `t = ...; mov d, t` becomes `d = ...`, if nothing between them touches d or could see it change early. */
  private absorbMove(op: number, temporary: number): void {
    const { words, kinds } = this.fn;
    const move = this.soleMove[temporary];
    if (kinds[temporary] !== Kind.temporary || move === NOP) return;
    const destination = words[move + 1];
    const movedAt = this.touchedAt[temporary];
    const seenAt = Math.max(this.touchedAt[destination], this.resetAt[kinds[destination]], this.blockEdgeAt);
    if (seenAt > movedAt) return;
    words[op + 1] = destination;
    words[move] = Op.nop;
    this.touch(destination, 0);
  }

  private readInputs(op: number, demand: number): void {
    const { fn } = this;
    const header = fn.header(op);
    const first = op + 1 + outputCountOf(header);
    for (let index = inputCountOf(header) - 1; index >= 0; index--) {
      const input = fn.words[first + index];
      if (fn.isConstant(input)) continue;
      const later = this.demandOn(input);
      this.touch(input, later === ALL ? ALL : Math.max(later, demandOnInput(fn, op, index, demand, this.forQemu)));
      if (later === 0 && opOf(header) === Op.mov) this.soleMove[input] = op;
    }
  }

  /** A label needs nothing: what is live after it is exactly what is live on falling into it. */
  private applyEffects(opcode: Op, effects: Effect): void {
    if (effects & (Effect.readsGlobals | Effect.branches)) this.reset(Kind.global, ALL);
    if (effects & (Effect.branches | Effect.joins)) this.blockEdgeAt = this.now;
    if (opcode === Op.br || opcode === Op.brcond || opcode === Op.brcond2) this.reset(Kind.local, ALL);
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
    this.soleMove[variable] = NOP;
  }
}

const liveness = new Liveness();

/** Gives whether it turned an op into a copy that another forward pass could see through. */
export function removeDeadCode(fn: IrFunction, forQemu: boolean): boolean {
  return liveness.run(fn, forQemu);
}
