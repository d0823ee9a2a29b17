/** The forward pass: it propagates copies, constants and known bits, and applies the rules to each op. */
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";
import { Cond, invertCond, isInteger, Kind } from "../ir/types.ts";
import { Cursor, type Matcher } from "./cursor.ts";
import { fold } from "./fold.ts";
import { computeKnownBits } from "./known-bits.ts";
import { LabelFacts } from "./label-facts.ts";
import { Repeats } from "./repeats.ts";
import type { OpTarget } from "./target.ts";
import { targetOf } from "./unreachable.ts";
import { NONE, type ValueInfo, type Values } from "./values.ts";

const CHANGES_FACTS = Effect.readsGlobals | Effect.writesGlobals | Effect.branches | Effect.joins;

export class Simplifier {
  private readonly visitor = this.visit.bind(this);
  private readonly at: Cursor;
  private readonly values: Values;
  private readonly repeats = new Repeats();
  private readonly labelFacts: LabelFacts;
  /** Whether control can fall into the op at hand. */
  private isReachable = true;
  private settledBranch = false;
  /** How many `mb` ops the latest run passed. */
  barrierCount = 0;

  constructor(
    target: OpTarget,
    private readonly applyRules: Matcher,
  ) {
    this.at = new Cursor(target, this.visitor);
    this.values = this.at.values;
    this.labelFacts = new LabelFacts(this.values);
  }

  /** Gives whether a conditional branch turned out to go one way only. */
  run(fn: IrFunction): boolean {
    this.at.fn = fn;
    this.settledBranch = false;
    this.barrierCount = 0;
    this.values.start(fn);
    this.repeats.reset();
    this.labelFacts.start(fn);
    this.isReachable = true;
    fn.rewrite(this.visitor);
    return this.settledBranch;
  }

  private visit(op: number): void {
    const { at } = this;
    const { fn } = at;
    const effects = fn.effectsOf(op);
    const header = fn.header(op);
    if (outputCountOf(header) + inputCountOf(header) === 0) {
      fn.append(op);
      if (opOf(header) === Op.mb) this.barrierCount++;
      if (effects & CHANGES_FACTS) this.passControl(op, effects);
      return;
    }

    const result = this.rewrite(op);
    if (effects & Effect.branches && at.op !== op) this.settledBranch = true;
    if (at.op === NOP || (at.opcode === Op.mov && this.holdsAlready(at.output, result))) return;
    fn.append(at.op);
    this.record(result, at.op === op ? effects : opEffects[at.opcode]);
  }

  private passControl(op: number, effects: Effect): void {
    const { fn } = this.at;
    const opcode = fn.opcode(op);
    const isWayIn = opcode === Op.br || (opcode === Op.set_label && this.isReachable);
    if (isWayIn) this.labelFacts.addWay(fn.constant(op, 0));
    this.applyEffects(effects);
    if (opcode === Op.set_label) this.labelFacts.restore(fn.constant(op, 0));
  }

  /** Folds and applies rules until nothing fits, and gives the value of the first output. */
  private rewrite(original: number): ValueInfo {
    const { at } = this;
    const result = this.values.newValue();
    for (let op = original; ; op = at.op) {
      at.moveTo(op);
      this.propagateCopies();
      const { opcode, output } = at;
      if (opcode === Op.mov) return at.a;
      if (output !== NONE) {
        computeKnownBits(result, at);
        if (result.isConstant && isInteger(at.outputType)) {
          at.becomesConstant(result.oneLow, result.oneHigh);
          continue;
        }
      }
      // With constants on the right, rules need look on one side only.
      if (opEffects[opcode] & Effect.commutes && at.a.isConstant && !at.b.isConstant) {
        const constant = at.input(0);
        at.setInput(0, at.input(1));
        at.setInput(1, constant);
      } else if (!fold(at) && this.applyRules(at) === undefined) {
        if (!this.repeats.reuse(at, result)) return result;
      }
    }
  }

  private propagateCopies(): void {
    const { at, values } = this;
    const { fn } = at;
    let changed = false;
    for (let index = at.inputCount - 1; index >= 0; index--) {
      const variable = at.input(index);
      // Some ops take only a constant, so one is never replaced.
      if (fn.isConstant(variable)) continue;
      const value = index === 0 ? at.a : index === 1 ? at.b : values.of(variable);
      let replacement = values.replacementFor(variable, value);
      const isOverwritten = replacement === variable && variable === at.output;
      if (isOverwritten && at.consumes(index) && fn.opcode(values.unseenWriter(variable)) === Op.mov) {
        // Reading the original costs what the copy did, and the copy dies.
        if (values.holds(value.runnerUp, value) && fn.kinds[value.runnerUp] !== Kind.temporary)
          replacement = value.runnerUp;
      }
      if (replacement === variable) continue;
      at.setInput(index, replacement);
      changed = true;
    }
    if (changed) at.moveTo(at.op);
  }

  private holdsAlready(variable: number, value: ValueInfo): boolean {
    const held = this.values.known(variable);
    if (held === undefined) return false;
    const isSame =
      held === value || (held.isConstant && value.isConstant && held.isWithin(value) && value.isWithin(held));
    // The variable's earlier write now stands for this one too, so it has to stay.
    if (isSame) this.values.read(variable);
    return isSame;
  }

  private record(result: ValueInfo, effects: Effect): void {
    const { at, values } = this;
    const { fn, op, opcode, output, inputCount } = at;
    for (let index = inputCount - 1; index >= 0; index--) values.read(at.input(index));
    if (effects & Effect.branches && targetOf(fn, op) >= 0) this.labelFacts.addWay(targetOf(fn, op));
    if (opcode === Op.brcond) this.learnFromFallThrough();
    if (output !== NONE && opcode !== Op.mov) {
      result.opcode = opcode;
      result.op = op;
      result.position = fn.opCount;
      result.a = at.a;
      result.b = at.b;
      if (inputCount > 2) result.c = at.value(2);
      if (inputCount > 3) result.d = at.value(3);
    }
    if (effects & CHANGES_FACTS) this.applyEffects(effects);
    if (output === NONE) return;
    values.write(output, result, op);
    if (at.outputCount > 1) values.write(fn.output(op, 1), values.newValue().setAny(at.width, true), NOP);
  }

  /** Past a branch that was not taken, its condition is false. That bounds a value compared with a constant. */
  private learnFromFallThrough(): void {
    const { a, b, spare } = this.at;
    if (!b.isConstant) return;
    const holds = invertCond(this.at.constant(0));
    if (holds === Cond.eq) a.copy(b);
    else if ((holds === Cond.ltu || holds === Cond.leu) && !b.is(0)) {
      // Its ones above the bound would have decided the branch, so the mask contradicts none of them.
      a.and(spare.setConstant(-1).shiftRight(b.leadingZeros));
    }
  }

  private applyEffects(effects: Effect): void {
    const { values } = this;
    if (effects & (Effect.ends | Effect.joins)) this.isReachable = !(effects & Effect.ends);
    if (effects & (Effect.readsGlobals | Effect.branches)) values.observe(Kind.global);
    if (effects & (Effect.writesGlobals | Effect.joins)) values.forget(Kind.global);
    // Globals and locals keep their facts when a branch is not taken. No temporary is made to outlive its block.
    if (effects & (Effect.branches | Effect.joins)) {
      values.observe(Kind.local);
      values.forget(Kind.temporary);
    }
    if (effects & Effect.joins) {
      values.forget(Kind.local);
      values.forget(Kind.fixed);
    }
  }
}
