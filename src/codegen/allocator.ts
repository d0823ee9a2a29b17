/**
 * The register allocator. It walks a function once, puts each op's operands where the op's constraint wants them,
 * and has the target emit it there and then. It knows no CPU.
 *
 * Residents (residents.ts) keep their registers across blocks. The remaining registers cache other values within
 * a block, and are written through, so a branch or a fault never has anything to save.
 */
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";
import type { StateLayout } from "../ir/state.ts";
import { Kind } from "../ir/types.ts";
import { collectResult, passArguments, saveAroundCall } from "./calls.ts";
import type { Constraint, OperandConstraint } from "./constraint.ts";
import { lowestRegister, RegisterState } from "./register-state.ts";
import { NONE, placeFixed, placePinned, REGISTER_COUNT, ResidentChooser, type Residents } from "./residents.ts";
import { operandFor, type Target } from "./target.ts";
import { NEVER, Uses } from "./uses.ts";

const NO_RESIDENTS: Residents = new Int32Array(REGISTER_COUNT).fill(NONE);

/** A value read again within this many ops is worth loading, where a memory operand would do. */
const REUSE_DISTANCE = 8;

export class Allocator {
  readonly fixed: Residents;
  /** Who lives where between functions. The back end loads these on entry and stores them on exit. */
  readonly pinned: Residents;
  readonly uses = new Uses();
  readonly state: RegisterState;
  /** The position in the function of the op being emitted. */
  position = 0;
  /** Whether control can fall into the op being emitted. */
  isReachable = true;

  private readonly chooser: ResidentChooser;
  private readonly operands = new Int32Array(12);
  private fn!: IrFunction;
  private outside!: Residents;
  private residents!: Residents;
  /** The homes that differ from `outside`, and those that may be newer than memory at a label. */
  private swapped = 0;
  private mayBeDirty = 0;
  /** Whether the registers are already as other functions expect them. */
  private hasLeft = false;
  /** The registers taken by the op being emitted. */
  private locked = 0;

  constructor(
    private readonly target: Target,
    layout: StateLayout,
  ) {
    this.fixed = placeFixed(layout, target.registers);
    this.pinned = placePinned(layout, target.registers, this.fixed);
    this.state = new RegisterState(target, this.fixed);
    this.chooser = new ResidentChooser(target.registers, this.fixed);
  }

  /** Analyses a function, and returns its residents. Call it once, before `emit`. */
  plan(fn: IrFunction): Residents {
    this.fn = fn;
    this.uses.analyse(fn);
    // A helper's caller has put the globals in memory.
    this.outside = fn.isHelper ? NO_RESIDENTS : this.pinned;
    this.residents = this.chooser.choose(fn, this.outside);
    return this.residents;
  }

  /**
   * Emits the function, and returns the bytes of spill slots that it needs. A target that has to know that
   * beforehand guesses none, which is nearly always right, and otherwise calls this again.
   */
  emit(): number {
    const { fn, state } = this;
    state.begin(fn, this.residents);
    this.findSwapped();
    this.isReachable = true;
    this.enter();
    for (let position = 0; position < fn.opCount; position++) {
      const op = fn.order[position];
      const opcode = opOf(fn.words[op]);
      if (op === NOP || !(this.isReachable || opcode === Op.set_label)) continue;
      this.position = position;
      if (opcode === Op.mov && !this.target.selectsMoves) this.move(op);
      else if (opcode === Op.call) this.call(op);
      else this.instruction(op, opcode);
    }
    return state.frameSize;
  }

  private findSwapped(): void {
    this.swapped = 0;
    this.mayBeDirty = this.state.homes;
    if (this.residents === this.outside) return;
    for (let register = 0; register < REGISTER_COUNT; register++) {
      const variable = this.residents[register];
      if (variable === this.outside[register]) continue;
      this.swapped |= 1 << register;
      if (!this.chooser.isWritten[variable]) this.mayBeDirty &= ~(1 << register);
    }
  }

  /** From the registers that other functions use to this function's own. */
  private enter(): void {
    const { state, fn } = this;
    this.target.openFrame();
    for (let rest = this.swapped; rest !== 0; rest &= rest - 1) {
      const register = lowestRegister(rest);
      const variable = this.residents[register];
      if (this.outside[register] !== NONE) state.storeTo(this.outside[register], register);
      if (variable < fn.globalCount) this.loadGlobal(register, variable);
    }
    state.resetToResidents(state.homes & ~this.swapped);
    this.hasLeft = false;
  }

  /** The reverse of `enter`. It leaves the state as it was, since a `goto_tb` may skip all this and carry on. */
  private leave(): void {
    if (this.hasLeft) return;
    for (let rest = this.swapped; rest !== 0; rest &= rest - 1) {
      const register = lowestRegister(rest);
      const isDirty = (this.state.dirty & (1 << register)) !== 0;
      if (isDirty && this.residents[register] < this.fn.globalCount)
        this.state.storeTo(this.residents[register], register);
      if (this.outside[register] !== NONE) this.loadGlobal(register, this.outside[register]);
    }
    this.target.closeFrame();
    this.hasLeft = true;
  }

  private loadGlobal(register: number, global: number): void {
    this.target.load(this.fn.types[global], register, this.target.registers.env, this.fn.lows[global]);
  }

  private instruction(op: number, opcode: Op): void {
    const { state } = this;
    const effects = opEffects[opcode];
    if (effects & Effect.commutes) this.orderInputs(op);
    const constraint = this.target.select(op);
    if (!constraint) {
      this.move(op);
      return;
    }

    const isBoundary = (effects & (Effect.readsGlobals | Effect.branches | Effect.joins)) !== 0;
    if (isBoundary && this.isReachable) state.restoreResidents();
    const untouchable = isBoundary ? state.homes : 0;
    this.locked = 0;
    if (constraint.inputs.length > 0) this.placeInputs(op, constraint, untouchable);
    if (constraint.outputs.length > 0) this.placeOutputs(op, constraint, untouchable);
    else this.retireInputs(op);

    const leaves = (effects & Effect.branches) !== 0 && (effects & Effect.readsGlobals) !== 0;
    const mayCarryOn = opcode === Op.goto_tb && !this.exitsNext();
    if (mayCarryOn) this.target.skipUnlessLinked(op);
    if (leaves) this.leave();
    this.target.emit(op, this.operands);
    this.defineOutputs(op);
    if (mayCarryOn) this.hasLeft = false;
    else if (isBoundary) this.afterBoundary(effects, leaves);
  }

  private afterBoundary(effects: Effect, leaves: boolean): void {
    if (effects & Effect.ends) {
      this.isReachable = this.hasLeft = false;
    } else if (leaves) {
      if (effects & Effect.joins) this.enter();
    } else if (effects & Effect.joins) {
      this.isReachable = true;
      this.state.resetToResidents(this.mayBeDirty);
    }
  }

  /** Whether the next op is `exit_tb` of a constant, which needs no register. */
  exitsNext(): boolean {
    const { fn } = this;
    const next = this.position + 1 < fn.opCount ? fn.order[this.position + 1] : NOP;
    return opOf(fn.words[next]) === Op.exit_tb && fn.isConstant(fn.words[next + 1]);
  }

  /** Puts second the input of a commutative op that is a constant, and first the one that may be overwritten. */
  private orderInputs(op: number): void {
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
  private isExpendable(at: number): boolean {
    const { state } = this;
    const variable = this.fn.words[at];
    const register = state.location[variable];
    if (register === NONE || state.reserved & (1 << register)) return false;
    return state.home[variable] === NONE && this.uses.next[at] === NEVER;
  }

  private placeInputs(op: number, constraint: Constraint, untouchable: number): void {
    const { fn, operands } = this;
    const { inputs, outputs, inputOrder } = constraint;
    const firstInput = op + 1 + outputCountOf(fn.words[op]);
    let mayUseMemory = true;

    for (let step = 0; step < inputOrder.length; step++) {
      const index = inputOrder[step];
      const wanted = inputs[index];
      const at = firstInput + index;
      const variable = fn.words[at];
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
    const variable = this.fn.words[at];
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
    const variable = this.fn.words[at];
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

  private retireInputs(op: number): void {
    const { words } = this.fn;
    const firstInput = op + 1 + outputCountOf(words[op]);
    for (let at = firstInput + inputCountOf(words[op]) - 1; at >= firstInput; at--) this.noteUse(at);
  }

  private noteUse(at: number): void {
    const { state } = this;
    const variable = this.fn.words[at];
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
  private defineOutputs(op: number): void {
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
    const variable = this.fn.words[at];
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

  private move(op: number): void {
    const { fn, state, target } = this;
    const to = fn.words[op + 1];
    const from = fn.words[op + 2];
    const type = typeOf(fn.words[op]);
    const source = state.location[from];
    const home = state.home[to];

    if (home === NONE && this.uses.next[op + 1] === NEVER) {
      // It is only wanted in memory, so it may need no register of its own.
      const base = state.baseOf(to);
      const offset = state.offsetOf(to);
      if (source !== NONE) target.store(type, source, base, offset);
      if (
        source !== NONE ||
        (fn.isConstant(from) && target.storeConstant(type, fn.lows[from], fn.highs[from], base, offset))
      ) {
        this.noteUse(op + 2);
        if (state.location[to] !== NONE) state.release(state.location[to]);
        return;
      }
    }

    let register = home;
    if (home !== NONE) {
      if (state.vacated & (1 << home)) state.evict(home, 0);
    } else if (this.isExpendable(op + 2)) {
      register = source;
    } else {
      register = state.take(target.registers.classes[type], source === NONE ? 0 : 1 << source);
    }
    state.copyInto(register, from, type);
    this.noteUse(op + 2);
    this.operands[0] = register;
    this.defineOutputs(op);
  }

  private call(op: number): void {
    const { fn, state, target, operands } = this;
    const convention = target.conventionOf(fn.helperOf(op));
    passArguments(fn, op, convention, state, target);
    this.retireInputs(op);
    saveAroundCall(fn, op, convention, state);
    target.select(op);
    target.emit(op, operands);
    collectResult(fn, op, convention, state, target, operands);
    this.defineOutputs(op);
  }
}
