/** The forward pass: it propagates copies, constants and known bits, and applies the rules to each op. */
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf } from "../ir/function.ts";
import { Effect, OP_COUNT, Op, opEffects } from "../ir/ops.ts";
import { isInteger, Kind } from "../ir/types.ts";
import { computeKnownBits } from "./known-bits.ts";
import { arithmeticRules } from "./rules/arithmetic.ts";
import { conditionRules, learnFromFallThrough } from "./rules/conditions.ts";
import { fieldRules } from "./rules/fields.ts";
import { floatRules } from "./rules/float.ts";
import { logicRules } from "./rules/logic.ts";
import { memoryRules } from "./rules/memory.ts";
import { vectorRules } from "./rules/vector.ts";
import { type Rule, type Rules, Site } from "./site.ts";
import { NONE, type Value } from "./values.ts";

const topics: Rules = {
  ...arithmeticRules,
  ...logicRules,
  ...fieldRules,
  ...conditionRules,
  ...memoryRules,
  ...floatRules,
  ...vectorRules,
};
const rules: readonly (Rule | undefined)[] = Array.from({ length: OP_COUNT }, (_, opcode) => topics[opcode as Op]);

const site = new Site(visit);
const { values } = site;
let settledBranch = false;

/** Gives whether a conditional branch turned out to go one way only. */
export function simplify(fn: IrFunction, forQemu: boolean): boolean {
  site.fn = fn;
  site.forQemu = forQemu;
  settledBranch = false;
  values.start(fn);
  fn.rewrite(visit);
  return settledBranch;
}

function visit(op: number): void {
  const { fn } = site;
  const effects = fn.effectsOf(op);
  const header = fn.header(op);
  if (outputCountOf(header) + inputCountOf(header) === 0) {
    fn.append(op);
    applyEffects(effects);
    return;
  }

  const result = rewrite(op);
  if (effects & Effect.branches && site.op !== op) settledBranch = true;
  if (site.op === NOP || (site.opcode === Op.mov && holdsAlready(site.output, result))) return;
  fn.append(site.op);
  record(site.op, result);
}

/** Applies rules until none fits, and gives the value of the first output. */
function rewrite(original: number): Value {
  const result = values.newValue();
  for (let op = original; ; op = site.op) {
    site.moveTo(op);
    propagateCopies();
    const { opcode, output } = site;
    if (opcode === Op.mov) return site.a;
    if (output !== NONE) {
      computeKnownBits(result, site);
      if (result.isConstant && isInteger(site.fn.types[output])) {
        site.becomesConstant(result.oneLow, result.oneHigh);
        continue;
      }
    }
    // With constants on the right, rules need look on one side only.
    if (opEffects[opcode] & Effect.commutes && site.a.isConstant && !site.b.isConstant) site.swapInputs(0, 1);
    else if (!rules[opcode]?.(site)) return result;
  }
}

function propagateCopies(): void {
  const { fn, op } = site;
  let changed = false;
  for (let index = fn.inputCount(op) - 1; index >= 0; index--) {
    const variable = site.input(index);
    let replacement = values.replacementFor(variable);
    if (replacement === variable && site.consumes(index) && opOf(fn.words[values.unseenWriter(variable)]) === Op.mov) {
      // Reading the original costs what the copy did, and the copy dies.
      const value = values.of(variable);
      if (values.holds(value.runnerUp, value) && fn.kinds[value.runnerUp] !== Kind.temporary)
        replacement = value.runnerUp;
    }
    if (replacement !== variable) changed = site.setInput(index, replacement);
  }
  if (changed) site.moveTo(op);
}

function holdsAlready(variable: number, value: Value): boolean {
  const held = values.known(variable);
  if (held === undefined) return false;
  const isSame =
    held === value || (held.isConstant && value.isConstant && held.isWithin(value) && value.isWithin(held));
  // The variable's earlier write now stands for this one too, so it has to stay.
  if (isSame) values.read(variable);
  return isSame;
}

function record(op: number, result: Value): void {
  const { fn, opcode, output } = site;
  const header = fn.header(op);
  for (let index = inputCountOf(header) - 1; index >= 0; index--) values.read(site.input(index));
  if (opcode === Op.brcond) learnFromFallThrough(site);
  applyEffects(fn.effectsOf(op));
  if (output === NONE) return;

  if (opcode !== Op.mov) {
    result.opcode = opcode;
    result.op = op;
    result.a = site.a;
    result.b = site.b;
  }
  values.write(output, result, op);
  if (outputCountOf(header) > 1) values.write(fn.output(op, 1), values.newValue().setAny(site.width, true), NOP);
}

function applyEffects(effects: Effect): void {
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
