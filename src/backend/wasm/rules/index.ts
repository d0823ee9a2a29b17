/** The table from op to code. An op that it lacks goes to its expander. */
import type { IrFunction } from "../../../ir/function.ts";
import { Family, familyOf, OP_COUNT, Op } from "../../../ir/ops.ts";
import { controlRules, hasControl } from "./control.ts";
import { floatRules, hasFloat } from "./float.ts";
import { integerRules } from "./integer.ts";
import { laneRules } from "./lanes.ts";
import { hasGuestAccess, memoryRules } from "./memory.ts";
import type { Rule, Rules } from "./rule.ts";
import { hasVector, vectorRules } from "./vector.ts";

const nothing: Rule = () => {};

/** The generator itself deals with these, or one thread has no need of them. */
const implicit = [Op.nop, Op.discard, Op.set_label, Op.br, Op.brcond, Op.br_case, Op.insn_start, Op.frequency, Op.mb];

const all: Rules = { ...integerRules, ...memoryRules, ...controlRules, ...floatRules, ...vectorRules, ...laneRules };

export const rules: readonly (Rule | undefined)[] = Array.from({ length: OP_COUNT }, (_, op: Op) =>
  implicit.includes(op) ? nothing : all[op],
);

export function hasRule(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  if (!rules[opcode]) return false;
  const family = familyOf(opcode);
  if (family === Family.vector || family === Family.widening) return hasVector(fn, op);
  if (family === Family.guestMemory) return hasGuestAccess(fn, op);
  return family === Family.float || family === Family.floatVector ? hasFloat(fn, op) : hasControl(fn, op);
}
