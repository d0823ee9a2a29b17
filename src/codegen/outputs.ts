/** Chooses registers for an op's outputs before it is emitted, and afterwards sends each value where it belongs. */
import type { IrFunction } from "../ir/function.ts";
import { allowedFor, type Constraint } from "./constraint.ts";
import { lowestRegister, type RegisterState } from "./register-state.ts";
import { NONE } from "./residents.ts";
import { operandFor } from "./target.ts";
import { NEVER, type Uses } from "./uses.ts";

export class OutputPlacer {
  fn!: IrFunction;

  constructor(
    private readonly state: RegisterState,
    private readonly uses: Uses,
    private readonly operands: Int32Array,
  ) {}

  /**
   * Fills in the outputs' part of `operands`, but for those that overwrite an input and so have their registers.
   * The values in `preserved` must still be there when the op runs.
   */
  place(op: number, constraint: Constraint, preserved: number, inputRegisters: number): void {
    const { fn, state, operands } = this;
    const { inputs, outputs } = constraint;
    const count = fn.outputCount(op);
    let placed = 0;
    let taken = 0;
    for (let index = 0; index < inputs.length; index++) {
      const { alias } = inputs[index];
      if (alias < 0) continue;
      placed |= 1 << alias;
      taken |= 1 << operands[alias];
    }

    for (let index = 0; index < outputs.length; index++) {
      if (placed & (1 << index)) continue;
      const wanted = outputs[index];
      // An output past the op's own is a scratch register.
      const variable = index < count ? fn.output(op, index) : NONE;
      if (wanted.staysInMemory && state.isKeptInMemory(variable)) {
        operands[index] = operandFor(variable);
        continue;
      }

      // A fault must find a resident's old value, so what is written early stays out of the preserved registers.
      const barred = taken | (wanted.isEarlyClobber ? inputRegisters | preserved : 0);
      const allowed = allowedFor(wanted, constraint) & ~barred;
      const assigned = variable === NONE ? NONE : state.assigned[variable];
      const dying = allowed & inputRegisters & ~(state.occupied | state.residentRegisters | state.reserved);
      if (assigned !== NONE && allowed & (1 << assigned)) {
        if (state.vacated & (1 << assigned)) state.evict(assigned, inputRegisters | taken);
        operands[index] = assigned;
      } else if (dying !== 0) {
        // A dying input's register saves two-address instructions a move.
        operands[index] = lowestRegister(dying);
      } else {
        operands[index] = state.take(allowed & ~preserved, 0, inputRegisters | taken);
      }
      taken |= 1 << operands[index];
    }
  }

  /** Records that the outputs are in `operands`. Only then may any move, since one may be in another's way. */
  define(op: number): void {
    const { fn, state, operands } = this;
    const count = fn.outputCount(op);
    for (let index = 0; index < count; index++) {
      const variable = fn.output(op, index);
      const register = operands[index];
      if (state.location[variable] !== NONE) state.release(state.location[variable]);
      if (register < 0) continue;
      state.release(register);
      state.bind(variable, register, true);
      state.nextUse[register] = this.uses.next[op + index];
    }
    for (let index = count - 1; index >= 0; index--) this.deliver(op, index);
  }

  /** Moves a resident to its own register. Any other value is stored if memory needs it, and dropped if it is dead. */
  private deliver(op: number, index: number): void {
    const { state, uses } = this;
    const variable = this.fn.output(op, index);
    const assigned = state.assigned[variable];
    const register = state.location[variable];
    if (register === NONE || register === assigned) return;
    if (assigned === NONE) {
      if (uses.mustStore[op + index]) state.writeBack(register);
      if (uses.next[op + index] === NEVER) state.retire(variable);
    } else {
      state.evict(assigned, 0);
      state.copyInto(assigned, variable);
      state.release(register);
      state.bind(variable, assigned, true);
    }
  }
}
