/**
 * Brings an op's inputs to where its constraint wants them. Each ends up as one of three things: a register that
 * the instruction overwrites with an output, a constant or a place in memory that it takes as it is, or a register
 * that it only reads.
 *
 * An `index` here counts through the op's outputs and then its inputs, as for `IrFunction.operand`.
 */
import type { IrFunction } from "../ir/function.ts";
import { Kind } from "../ir/types.ts";
import { allowedFor, type Constraint, type OperandConstraint } from "./constraint.ts";
import type { RegisterState } from "./register-state.ts";
import { NONE } from "./residents.ts";
import { operandFor } from "./target.ts";
import { NEVER, type Uses } from "./uses.ts";

/** A value read again within this many ops is worth loading, where a memory operand would do. */
const REUSE_DISTANCE = 8;

export class InputPlacer {
  fn!: IrFunction;

  // The op being placed.
  private op = 0;
  private position = 0;
  /** The registers whose values must still be there when it runs. */
  private preserved = 0;
  /** The registers that its inputs have taken so far. */
  private locked = 0;
  /** An instruction has at most one `m` operand. */
  private hasMemoryOperand = false;

  constructor(
    private readonly state: RegisterState,
    private readonly uses: Uses,
    private readonly operands: Int32Array,
  ) {}

  /** Fills in the inputs' part of `operands`, and the outputs that overwrite one. Returns the registers taken. */
  place(op: number, position: number, constraint: Constraint, preserved: number): number {
    const { fn, operands } = this;
    const { inputs, outputs, inputOrder } = constraint;
    const firstInput = fn.outputCount(op);
    this.op = op;
    this.position = position;
    this.preserved = preserved;
    this.locked = 0;
    this.hasMemoryOperand = false;

    for (let step = 0; step < inputOrder.length; step++) {
      const input = inputOrder[step];
      const wanted = inputs[input];
      const index = firstInput + input;
      const variable = fn.operand(op, index);

      let operand: number;
      if (wanted.alias >= 0) {
        operand = this.loadToOverwrite(variable, index, allowedFor(wanted, constraint), wanted.alias);
        operands[wanted.alias] = operand;
      } else if (this.takesAsItIs(variable, index, wanted)) {
        operand = operandFor(variable);
      } else {
        operand = this.loadToRead(variable, allowedFor(wanted, constraint));
      }
      if (operand >= 0) this.locked |= 1 << operand;
      operands[outputs.length + input] = operand;
    }
    return this.locked;
  }

  /** Decides whether an input does without a register, as an immediate or a memory operand. */
  private takesAsItIs(variable: number, index: number, wanted: OperandConstraint): boolean {
    const { fn, state } = this;
    const kind = fn.kinds[variable];
    if (kind === Kind.constant) return wanted.constant?.(fn.lows[variable], fn.highs[variable]) ?? false;
    // A temporary's spill slot is given up before the op is emitted.
    if (kind === Kind.temporary || state.location[variable] !== NONE) return false;

    const isReadSoon = this.uses.next[this.op + index] <= this.position + REUSE_DISTANCE;
    if (wanted.allowsMemory && !this.hasMemoryOperand && !isReadSoon) {
      this.hasMemoryOperand = true;
      return true;
    }
    return wanted.staysInMemory && state.isKeptInMemory(variable);
  }

  /** Gives a register that holds the variable. Later ops may find it there, unless it is a second copy. */
  private loadToRead(variable: number, allowed: number): number {
    const { state } = this;
    const current = state.location[variable];
    if (current !== NONE && allowed & (1 << current)) return current;

    const assigned = state.assigned[variable];
    const usesAssigned = assigned !== NONE && (allowed & ~this.locked & (1 << assigned)) !== 0;
    const register = state.take(usesAssigned ? 1 << assigned : allowed, this.locked | this.preserved);
    state.copyInto(register, variable);
    const isCached = state.location[variable] === NONE && (usesAssigned || assigned === NONE);
    if (isCached && this.fn.kinds[variable] !== Kind.constant) {
      state.bind(variable, register, false);
      state.nextUse[register] = this.position;
    }
    return register;
  }

  /** Gives a register that holds the variable's value, and that the instruction may overwrite with this output. */
  private loadToOverwrite(variable: number, index: number, registers: number, output: number): number {
    const { fn, op, state } = this;
    const allowed = registers & ~(this.locked | this.preserved);
    const current = state.location[variable];
    // An output past the op's own is a scratch register.
    const result = output < fn.outputCount(op) ? fn.output(op, output) : NONE;
    const assigned = result === NONE ? NONE : state.assigned[result];

    let register: number;
    if (assigned !== NONE && allowed & (1 << assigned) && !this.isOtherInput(result, index)) {
      // Best is the result's own register, since the result then needs no move. Another value may have borrowed it.
      register = assigned;
      if (current !== assigned && state.vacated & (1 << assigned)) state.evict(assigned, this.locked);
      if (current === assigned && variable !== result) state.writeBack(assigned);
    } else if (this.diesInRegister(op, index) && allowed & (1 << current) && !this.isOtherInput(variable, index)) {
      // Next best is the input's, since the input then needs no copy.
      register = current;
    } else {
      register = state.take(allowed, this.locked);
    }
    state.copyInto(register, variable);
    state.release(register);
    return register;
  }

  /** Whether the op reads a variable as any input but the one at `index`. */
  private isOtherInput(variable: number, index: number): boolean {
    const { fn, op } = this;
    for (let other = fn.outputCount(op), end = fn.variableOperandCount(op); other < end; other++) {
      if (other !== index && fn.operand(op, other) === variable) return true;
    }
    return false;
  }

  /** Puts second the input of a commutative op that is a constant, and first the one that may be overwritten. */
  commute(op: number): void {
    const { fn } = this;
    const index = fn.outputCount(op);
    const second = fn.operand(op, index + 1);
    if (fn.kinds[second] === Kind.constant) return;
    const first = fn.operand(op, index);
    const output = fn.output(op, 0);
    if (first === output) return;
    if (fn.kinds[first] === Kind.constant || second === output || this.diesInRegister(op, index + 1)) {
      fn.setOperand(op, index, second);
      fn.setOperand(op, index + 1, first);
      this.uses.exchange(op, index, index + 1);
    }
  }

  /** Whether an input is in a register that nothing needs after this op. */
  diesInRegister(op: number, index: number): boolean {
    if (this.uses.next[op + index] !== NEVER) return false;
    const { state } = this;
    const variable = this.fn.operand(op, index);
    const register = state.location[variable];
    return register !== NONE && !(state.reserved & (1 << register)) && state.assigned[variable] === NONE;
  }

  /** Notes when an input is next read. If it never is, its register and its spill slot are free for the outputs. */
  consume(op: number, index: number): void {
    const { state } = this;
    const variable = this.fn.operand(op, index);
    const next = this.uses.next[op + index];
    if (state.location[variable] !== NONE) state.nextUse[state.location[variable]] = next;
    if (next === NEVER) state.retire(variable);
  }

  consumeAll(op: number): void {
    const firstInput = this.fn.outputCount(op);
    for (let index = this.fn.variableOperandCount(op) - 1; index >= firstInput; index--) this.consume(op, index);
  }
}
