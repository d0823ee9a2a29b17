/**
 * The register allocator. It walks a function once, puts each op's operands where the op's constraint wants them,
 * and has the target emit it there and then. It knows no CPU.
 *
 * Residents (residents.ts) keep their registers across blocks. The remaining registers cache other values within
 * a block, and are written through, so a branch or a fault never has anything to save.
 *
 * An op whose operands already suit it is emitted at once (match-residents.ts). Any other takes four steps: place
 * the inputs, free those that die (inputs.ts), place the outputs, and after emitting it define them (outputs.ts).
 */
import { type IrFunction, MAX_OPERANDS, NOP } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";
import type { StateLayout } from "../ir/state.ts";
import { Kind, Type } from "../ir/types.ts";
import { collectResult, passArguments, saveAroundCall } from "./calls.ts";
import { InputPlacer } from "./inputs.ts";
import { matchResidents } from "./match-residents.ts";
import { OutputPlacer } from "./outputs.ts";
import { lowestRegister, RegisterState } from "./register-state.ts";
import { NONE, placeFixed, placePinned, REGISTER_COUNT, ResidentChooser, type Residents } from "./residents.ts";
import type { Target } from "./target.ts";
import { NEVER, Uses } from "./uses.ts";

const NO_RESIDENTS: Residents = new Int32Array(REGISTER_COUNT).fill(NONE);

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
  /** Where the op's operands are: the constraint's outputs, then its inputs. */
  private readonly operands = new Int32Array(MAX_OPERANDS);
  private readonly inputs: InputPlacer;
  private readonly outputs: OutputPlacer;
  private fn!: IrFunction;
  private outside!: Residents;
  private residents!: Residents;
  /** The resident registers that differ from `outside`, and those that may be newer than memory at a label. */
  private swapped = 0;
  private mayBeDirty = 0;
  /** Whether the registers are already as other functions expect them. */
  private hasLeft = false;

  constructor(
    private readonly target: Target,
    layout: StateLayout,
  ) {
    this.fixed = placeFixed(layout, target.registers);
    this.pinned = placePinned(layout, target.registers, this.fixed);
    this.state = new RegisterState(target, this.fixed);
    this.inputs = new InputPlacer(this.state, this.uses, this.operands);
    this.outputs = new OutputPlacer(this.state, this.uses, this.operands);
    this.chooser = new ResidentChooser(target.registers, this.fixed);
  }

  /** Analyses a function, and returns its residents. Call it once, before `emit`. */
  plan(fn: IrFunction): Residents {
    this.fn = this.inputs.fn = this.outputs.fn = fn;
    this.uses.analyse(fn);
    // A helper's caller has put the globals in memory.
    this.outside = fn.isHelper ? NO_RESIDENTS : this.pinned;
    this.residents = this.chooser.choose(fn, this.outside);
    return this.residents;
  }

  /** After `plan`. A float local that has no register is sure to need a slot, and little else does. */
  guessFrameSize(): number {
    const { fn, residents } = this;
    let bytes = 0;
    for (let variable = fn.globalCount; fn.isHot && variable < fn.variableCount; variable++) {
      if (fn.kinds[variable] === Kind.local && fn.types[variable] === Type.f64 && !residents.includes(variable))
        bytes += 8;
    }
    return bytes;
  }

  /**
   * Emits the function, and returns the bytes of spill slots that it needs. A target that has to know that
   * beforehand guesses, which is nearly always right, and otherwise calls this again.
   */
  emit(): number {
    const { fn, state } = this;
    state.begin(fn, this.residents);
    this.findSwapped();
    this.isReachable = true;
    this.enter();
    for (let position = 0; position < fn.opCount; position++) {
      const op = fn.order[position];
      const opcode = fn.opcode(op);
      if (op === NOP || !(this.isReachable || opcode === Op.set_label)) continue;
      this.position = position;
      if (opcode === Op.insn_start && this.target.beginInstruction) this.target.beginInstruction(op);
      else if (opcode === Op.mov && !this.target.selectsMoves) this.move(op);
      else if (opcode === Op.call) this.call(op);
      else this.instruction(op, opcode);
    }
    return state.frameSize;
  }

  private findSwapped(): void {
    this.swapped = 0;
    this.mayBeDirty = this.state.residentRegisters;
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
    state.resetToResidents(state.residentRegisters & ~this.swapped);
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
    if (effects & Effect.commutes) this.inputs.commute(op);
    const constraint = this.target.select(op);
    if (!constraint) {
      this.move(op);
      return;
    }

    const isBoundary = (effects & (Effect.readsGlobals | Effect.branches | Effect.joins)) !== 0;
    if (isBoundary && state.vacated !== 0 && this.isReachable) state.restoreResidents();
    // Wherever control may leave, the residents must be found in their registers.
    const preserved = isBoundary ? state.residentRegisters : 0;
    const isInPlace = matchResidents(this.fn, op, constraint, preserved, state, this.operands);
    if (!isInPlace) {
      const inputRegisters = this.inputs.place(op, this.position, constraint, preserved);
      this.inputs.consumeAll(op);
      if (constraint.outputs.length > 0) this.outputs.place(op, constraint, preserved, inputRegisters);
    }

    const leaves = (effects & Effect.branches) !== 0 && (effects & Effect.readsGlobals) !== 0;
    const mayCarryOn = opcode === Op.goto_tb && !this.exitsNext();
    if (mayCarryOn) this.target.skipUnlessLinked(op);
    if (leaves) this.leave();
    this.target.emit(op, this.operands);
    if (!isInPlace) this.outputs.define(op);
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

  /** Whether a variable has the same register in this function as between functions. */
  staysPinned(variable: number): boolean {
    const register = this.pinned.indexOf(variable);
    return register >= 0 && this.residents?.[register] === variable && this.outside === this.pinned;
  }

  /** Whether the next op is `exit_tb` of a constant, which needs no register. */
  exitsNext(): boolean {
    const { fn } = this;
    const next = this.position + 1 < fn.opCount ? fn.order[this.position + 1] : NOP;
    return fn.opcode(next) === Op.exit_tb && fn.isConstant(fn.input(next, 0));
  }

  private move(op: number): void {
    const { fn, state, target } = this;
    const to = fn.output(op, 0);
    const from = fn.input(op, 0);
    const type = fn.types[to];
    const source = state.location[from];
    const assigned = state.assigned[to];

    if (assigned === NONE && this.uses.nextRead(op, 0) === NEVER) {
      // It is only wanted in memory, so it may need no register of its own.
      const base = state.baseOf(to);
      const offset = state.offsetOf(to);
      if (source !== NONE) target.store(type, source, base, offset);
      if (
        source !== NONE ||
        (fn.isConstant(from) && target.storeConstant(type, fn.lows[from], fn.highs[from], base, offset))
      ) {
        this.inputs.consume(op, 1);
        if (state.location[to] !== NONE) state.release(state.location[to]);
        return;
      }
    }

    let register = assigned;
    if (assigned !== NONE) {
      if (state.vacated & (1 << assigned)) state.evict(assigned, 0);
    } else if (this.inputs.diesInRegister(op, 1)) {
      register = source;
    } else {
      register = state.take(target.registers.classes[type], source === NONE ? 0 : 1 << source);
    }
    state.copyInto(register, from, type);
    this.inputs.consume(op, 1);
    this.operands[0] = register;
    this.outputs.define(op);
  }

  private call(op: number): void {
    const { fn, state, target } = this;
    const { operands } = this;
    const convention = target.conventionOf(fn.helperOf(op));
    passArguments(fn, op, convention, state, target);
    this.inputs.consumeAll(op);
    saveAroundCall(fn, op, convention, state);
    target.select(op);
    target.emit(op, operands);
    collectResult(fn, op, convention, state, target, operands);
    this.outputs.define(op);
  }
}
