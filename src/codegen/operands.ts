/** Meets one op's constraint: finds each operand a place, and afterwards sends each output where it belongs. */
import { type IrFunction, inputCountOf, outputCountOf } from "../ir/function.ts";
import { Kind } from "../ir/types.ts";
import type { Constraint, OperandConstraint } from "./constraint.ts";
import { lowestRegister, type RegisterState } from "./register-state.ts";
import { NONE } from "./residents.ts";
import { operandFor } from "./target.ts";
import { NEVER, type Uses } from "./uses.ts";

/** A value read again within this many ops is worth loading, where a memory operand would do. */
const REUSE_DISTANCE = 8;

export class OperandPlacer {
  /** The constraint's outputs, then its inputs. */
  readonly operands = new Int32Array(12);
  fn!: IrFunction;

  private position = 0;
  /** The registers that the op has taken so far. */
  private locked = 0;

  constructor(
    private readonly state: RegisterState,
    private readonly uses: Uses,
  ) {}

  /** The common case: every operand is a resident or a constant, and suits as it is. Nothing else is then to do. */
  findAtHome(op: number, constraint: Constraint, untouchable: number): boolean {
    const { state, operands } = this;
    const { words, kinds, lows, highs } = this.fn;
    const { outputs, inputs } = constraint;
    const outputCount = outputs.length;
    if (state.vacated !== 0 || outputCount > 1 || outputCount !== outputCountOf(words[op])) return false;

    for (let index = 0; index < inputs.length; index++) {
      const variable = words[op + 1 + outputCount + index];
      const wanted = inputs[index];
      let operand = state.home[variable];
      if (operand === NONE) {
        if (kinds[variable] !== Kind.constant || !wanted.constant?.(lows[variable], highs[variable])) return false;
        operand = operandFor(variable);
      } else if (!(wanted.registers & (1 << operand))) {
        return false;
      }
      // The output's own variable must be the input that is overwritten, and no other.
      if (constraint.hasAlias && (wanted.alias === 0) !== (variable === words[op + 1])) return false;
      operands[outputCount + index] = operand;
    }
    if (outputCount === 0) return true;

    const home = state.home[words[op + 1]];
    const isWrittenEarly = outputs[0].isEarlyClobber || (constraint.hasAlias && untouchable !== 0);
    if (home === NONE || isWrittenEarly || !(outputs[0].registers & (1 << home))) return false;
    operands[0] = home;
    state.dirty |= 1 << home;
    return true;
  }

  /** `untouchable` are registers whose values must still be there when the op runs. */
  place(op: number, position: number, constraint: Constraint, untouchable: number): void {
    this.position = position;
    this.locked = 0;
    this.placeInputs(op, constraint, untouchable);
    if (constraint.outputs.length > 0) this.placeOutputs(op, constraint, untouchable);
    else this.retireInputs(op);
  }

  /** Puts second the input of a commutative op that is a constant, and first the one that may be overwritten. */
  orderInputs(op: number): void {
    const { words, kinds } = this.fn;
    const { next } = this.uses;
    const at = op + 1 + outputCountOf(words[op]);
    const first = words[at];
    const second = words[at + 1];
    if (kinds[second] === Kind.constant || first === words[op + 1]) return;
    if (kinds[first] === Kind.constant || second === words[op + 1] || this.isExpendable(at + 1)) {
      words[at] = second;
      words[at + 1] = first;
      const firstNext = next[at];
      next[at] = next[at + 1];
      next[at + 1] = firstNext;
    }
  }

  /** Whether an input is in a register that nothing needs after this op. */
  isExpendable(at: number): boolean {
    const { state } = this;
    const variable = this.fn.header(at);
    const register = state.location[variable];
    if (register === NONE || state.reserved & (1 << register)) return false;
    return state.home[variable] === NONE && this.uses.next[at] === NEVER;
  }

  private placeInputs(op: number, constraint: Constraint, untouchable: number): void {
    const { fn, operands } = this;
    const { inputs, outputs, inputOrder } = constraint;
    const firstInput = op + 1 + fn.outputCount(op);
    let mayUseMemory = true;

    for (let step = 0; step < inputOrder.length; step++) {
      const index = inputOrder[step];
      const wanted = inputs[index];
      const at = firstInput + index;
      const variable = fn.header(at);
      let operand = operandFor(variable);

      if (wanted.alias >= 0) {
        operand = operands[wanted.alias] = this.placeAlias(op, at, wanted, constraint, untouchable);
      } else if (fn.kinds[variable] === Kind.constant) {
        if (!wanted.constant?.(fn.lows[variable], fn.highs[variable]))
          operand = this.placeInput(at, wanted, constraint, untouchable);
      } else if (mayUseMemory && wanted.allowsMemory && this.isBestLeftInMemory(at)) {
        mayUseMemory = false;
      } else if (!(wanted.staysInMemory && this.livesInMemory(variable) && this.state.location[variable] === NONE)) {
        operand = this.placeInput(at, wanted, constraint, untouchable);
      }
      if (operand >= 0) this.locked |= 1 << operand;
      operands[outputs.length + index] = operand;
    }
  }

  private livesInMemory(variable: number): boolean {
    return this.fn.kinds[variable] !== Kind.temporary && this.state.home[variable] === NONE;
  }

  private isBestLeftInMemory(at: number): boolean {
    const variable = this.fn.header(at);
    // A temporary's slot is given up before the op is emitted.
    if (this.state.location[variable] !== NONE || this.fn.kinds[variable] === Kind.temporary) return false;
    return this.uses.next[at] > this.position + REUSE_DISTANCE;
  }

  /** The registers that an operand may have: not one that another operand insists on, unless it insists itself. */
  private allowedFor(wanted: OperandConstraint, constraint: Constraint): number {
    return wanted.registers & ~constraint.insisted || wanted.registers;
  }

  private placeInput(at: number, wanted: OperandConstraint, constraint: Constraint, untouchable: number): number {
    const { state } = this;
    const variable = this.fn.header(at);
    const allowed = this.allowedFor(wanted, constraint);
    const current = state.location[variable];
    if (current !== NONE && allowed & (1 << current)) return current;

    const home = state.home[variable];
    const goesHome = home !== NONE && (allowed & ~this.locked & (1 << home)) !== 0;
    const register = state.take(goesHome ? 1 << home : allowed, this.locked | untouchable);
    state.copyInto(register, variable);
    const isCached = state.location[variable] === NONE && (goesHome || home === NONE);
    if (isCached && !this.fn.isConstant(variable)) {
      state.bind(variable, register, false);
      state.nextUse[register] = this.position;
    }
    return register;
  }

  /** Places an input that the instruction overwrites with an output. */
  private placeAlias(
    op: number,
    at: number,
    wanted: OperandConstraint,
    constraint: Constraint,
    untouchable: number,
  ): number {
    const { state } = this;
    const { words } = this.fn;
    const variable = words[at];
    const allowed = this.allowedFor(wanted, constraint) & ~(this.locked | untouchable);
    const home = wanted.alias < outputCountOf(words[op]) ? state.home[words[op + 1 + wanted.alias]] : NONE;

    let register: number;
    if (home !== NONE && allowed & (1 << home) && !this.isReadElsewhere(op, at, words[op + 1 + wanted.alias])) {
      register = home;
      if (state.vacated & (1 << home) && state.location[variable] !== home) state.evict(home, this.locked);
      if (state.location[variable] === home && state.home[variable] !== home) state.writeBack(home);
    } else if (
      this.isExpendable(at) &&
      allowed & (1 << state.location[variable]) &&
      !this.isReadElsewhere(op, at, variable)
    ) {
      register = state.location[variable];
    } else {
      register = state.take(allowed, this.locked);
    }
    state.copyInto(register, variable);
    state.release(register);
    return register;
  }

  /** Whether any input of the op, other than the one at `at`, is this variable. */
  private isReadElsewhere(op: number, at: number, variable: number): boolean {
    const { words } = this.fn;
    const firstInput = op + 1 + outputCountOf(words[op]);
    for (let other = firstInput + inputCountOf(words[op]) - 1; other >= firstInput; other--) {
      if (other !== at && words[other] === variable) return true;
    }
    return false;
  }

  retireInputs(op: number): void {
    const { words } = this.fn;
    const firstInput = op + 1 + outputCountOf(words[op]);
    for (let at = firstInput + inputCountOf(words[op]) - 1; at >= firstInput; at--) this.noteUse(at);
  }

  noteUse(at: number): void {
    const { state } = this;
    const variable = this.fn.header(at);
    const next = this.uses.next[at];
    if (state.location[variable] !== NONE) state.nextUse[state.location[variable]] = next;
    if (next === NEVER) state.retire(variable);
  }

  private placeOutputs(op: number, constraint: Constraint, untouchable: number): void {
    const { state, operands } = this;
    const { words } = this.fn;
    const { inputs, outputs } = constraint;
    const inputRegisters = this.locked;
    let aliased = 0;
    let taken = 0;
    for (let index = 0; index < inputs.length; index++) {
      if (inputs[index].alias < 0) continue;
      aliased |= 1 << inputs[index].alias;
      taken |= 1 << operands[inputs[index].alias];
    }
    this.retireInputs(op);

    for (let index = 0; index < outputs.length; index++) {
      if (aliased & (1 << index)) continue;
      const wanted = outputs[index];
      if (wanted.staysInMemory && this.livesInMemory(words[op + 1 + index])) {
        operands[index] = operandFor(words[op + 1 + index]);
        continue;
      }
      // A fault must find a resident's old value, so what is written early stays away from the homes.
      const off = taken | (wanted.isEarlyClobber ? inputRegisters | untouchable : 0);
      const allowed = this.allowedFor(wanted, constraint) & ~off;
      const home = index < outputCountOf(words[op]) ? state.home[words[op + 1 + index]] : NONE;
      if (home !== NONE && allowed & (1 << home)) {
        if (state.vacated & (1 << home)) state.evict(home, inputRegisters | taken);
        operands[index] = home;
      } else {
        // A dying input's register is best: it saves two-address instructions a move.
        const dying = allowed & inputRegisters & ~(state.occupied | state.homes | state.reserved);
        operands[index] =
          dying !== 0 ? lowestRegister(dying) : state.take(allowed & ~untouchable, 0, inputRegisters | taken);
      }
      taken |= 1 << operands[index];
    }
  }

  /** Records that the outputs are in `operands`, then sends each where it belongs. */
  defineOutputs(op: number): void {
    const { state, operands } = this;
    const { words } = this.fn;
    const count = outputCountOf(words[op]);
    for (let index = 0; index < count; index++) {
      const variable = words[op + 1 + index];
      if (state.location[variable] !== NONE) state.release(state.location[variable]);
      if (operands[index] < 0) continue;
      state.release(operands[index]);
      state.bind(variable, operands[index], true);
      state.nextUse[operands[index]] = this.uses.next[op + 1 + index];
    }
    for (let index = count - 1; index >= 0; index--) this.settle(op + 1 + index);
  }

  private settle(at: number): void {
    const { state } = this;
    const variable = this.fn.header(at);
    const home = state.home[variable];
    const register = state.location[variable];
    if (register === NONE || register === home) return;
    if (home === NONE) {
      if (this.uses.mustStore[at]) state.writeBack(register);
      if (this.uses.next[at] === NEVER) state.retire(variable);
    } else {
      state.evict(home, 0);
      state.copyInto(home, variable);
      state.release(register);
      state.bind(variable, home, true);
    }
  }
}
