/** The allocator's short cut, which most ops take. */
import type { IrFunction } from "../ir/function.ts";
import { Kind } from "../ir/types.ts";
import type { Constraint } from "./constraint.ts";
import type { RegisterState } from "./register-state.ts";
import { NONE } from "./residents.ts";
import { operandFor } from "./target.ts";

/**
 * Whether every operand is a resident or a constant that suits the constraint as it is. If so, it has filled in
 * `operands`, and nothing is to be done before the op or after it.
 */
export function matchResidents(
  fn: IrFunction,
  op: number,
  constraint: Constraint,
  preserved: number,
  state: RegisterState,
  operands: Int32Array,
): boolean {
  const { outputs, inputs, hasAlias } = constraint;
  const outputCount = outputs.length;
  if (state.vacated !== 0 || outputCount > 1 || outputCount !== fn.outputCount(op)) return false;

  const output = outputCount === 0 ? NONE : fn.output(op, 0);
  if (output !== NONE) {
    const register = state.assigned[output];
    const isWrittenEarly = outputs[0].isEarlyClobber || (hasAlias && preserved !== 0);
    if (register === NONE || isWrittenEarly || !(outputs[0].registers & (1 << register))) return false;
    operands[0] = register;
  }

  for (let index = 0; index < inputs.length; index++) {
    const variable = fn.operand(op, outputCount + index);
    const wanted = inputs[index];
    let operand = state.assigned[variable];
    if (operand === NONE) {
      if (fn.kinds[variable] !== Kind.constant || !wanted.constant?.(fn.lows[variable], fn.highs[variable]))
        return false;
      operand = operandFor(variable);
    } else if (!(wanted.registers & (1 << operand))) {
      return false;
    }
    // The output's own variable must be the input that is overwritten, and no other.
    if (hasAlias && (wanted.alias === 0) !== (variable === output)) return false;
    operands[outputCount + index] = operand;
  }

  if (output !== NONE) state.dirty |= 1 << operands[0];
  return true;
}
