/** Which value is in which register, and the loads, stores and moves that change that. */
import type { IrFunction } from "../ir/function.ts";
import { Kind, typeBytes } from "../ir/types.ts";
import { NONE, REGISTER_COUNT, type Residents } from "./residents.ts";
import type { Target } from "./target.ts";

export const lowestRegister = (registers: number): number => 31 - Math.clz32(registers & -registers);

export class RegisterState {
  // Indexed by variable.
  /** The register that holds its value just now, or `NONE`. */
  location = new Int8Array(0);
  /** A resident's own register, or `NONE`. */
  assigned = new Int8Array(0);
  private spillSlot = new Int32Array(0);

  // Indexed by register.
  readonly holder = new Int32Array(REGISTER_COUNT);
  /** The position at which its value is next read. */
  readonly nextUse = new Int32Array(REGISTER_COUNT);
  residents: Residents = new Int32Array(0);

  // Sets of registers.
  occupied = 0;
  /** Those whose value is newer than memory's. */
  dirty = 0;
  /** Those that are assigned to a resident. */
  residentRegisters = 0;
  /** Those of them that do not hold their resident just now. */
  vacated = 0;
  readonly reserved: number = 0;

  /** The bytes of spill slots used so far. */
  frameSize = 0;
  private readonly freeSlots: number[][] = typeBytes.map(() => []);
  private fn!: IrFunction;

  constructor(
    private readonly target: Target,
    private readonly fixed: Residents,
  ) {
    for (let register = 0; register < REGISTER_COUNT; register++) {
      if (fixed[register] !== NONE) this.reserved |= 1 << register;
    }
  }

  /** Starts a function with every resident in its register. */
  begin(fn: IrFunction, residents: Residents): void {
    this.fn = fn;
    if (this.frameSize > 0) for (const slots of this.freeSlots) slots.length = 0;
    if (this.frameSize > 0 || this.spillSlot.length < fn.variableCount)
      this.spillSlot = new Int32Array(fn.types.length).fill(NONE);
    this.frameSize = 0;
    if (residents === this.residents && this.location.length >= fn.variableCount) {
      this.resetToResidents(this.residentRegisters);
      return;
    }

    if (this.location.length < fn.variableCount) {
      this.location = new Int8Array(fn.types.length);
      this.assigned = new Int8Array(fn.types.length);
    }
    this.location.fill(NONE);
    this.assigned.fill(NONE);
    this.residents = residents;
    this.occupied = this.residentRegisters = 0;
    for (let register = 0; register < REGISTER_COUNT; register++) {
      if (this.fixed[register] !== NONE) this.location[this.fixed[register]] = register;
      if (residents[register] === NONE) continue;
      this.assigned[residents[register]] = register;
      this.residentRegisters |= 1 << register;
    }
    this.vacated = this.residentRegisters;
    this.resetToResidents(this.residentRegisters);
  }

  /** Takes on the state that all paths agree on, emitting nothing. */
  resetToResidents(dirty: number): void {
    for (let others = this.occupied & (~this.residentRegisters | this.vacated); others !== 0; others &= others - 1) {
      this.release(lowestRegister(others));
    }
    while (this.vacated !== 0) {
      const register = lowestRegister(this.vacated);
      this.bind(this.residents[register], register, false);
    }
    this.dirty = dirty;
  }

  /** Brings every resident back to its register. */
  restoreResidents(): void {
    while (this.vacated !== 0) {
      const register = lowestRegister(this.vacated);
      this.evict(register, this.residentRegisters);
      this.copyInto(register, this.residents[register]);
      this.bind(this.residents[register], register, false);
    }
  }

  bind(variable: number, register: number, isDirty: boolean): void {
    const bit = 1 << register;
    this.holder[register] = variable;
    this.location[variable] = register;
    this.occupied |= bit;
    this.dirty = isDirty ? this.dirty | bit : this.dirty & ~bit;
    if (this.assigned[variable] === register) this.vacated &= ~bit;
  }

  /** Forgets what a register holds. */
  release(register: number): void {
    const bit = 1 << register;
    if (!(this.occupied & bit)) return;
    this.location[this.holder[register]] = NONE;
    this.occupied &= ~bit;
    this.dirty &= ~bit;
    this.vacated |= this.residentRegisters & bit;
  }

  /** Gives up the register and the spill slot of a value that is never read again. Residents and fixed globals stay. */
  retire(variable: number): void {
    const register = this.location[variable];
    if (register !== NONE && this.assigned[variable] === NONE) this.release(register);
    if (this.spillSlot[variable] !== NONE && this.fn.kinds[variable] === Kind.temporary) {
      this.freeSlots[this.fn.types[variable]].push(this.spillSlot[variable]);
      this.spillSlot[variable] = NONE;
    }
  }

  /** Whether a variable is a global or a local that has no register of its own. */
  isKeptInMemory(variable: number): boolean {
    return this.fn.kinds[variable] !== Kind.temporary && this.assigned[variable] === NONE;
  }

  /** Makes memory agree with a register. */
  writeBack(register: number): void {
    if (!(this.dirty & (1 << register))) return;
    this.storeTo(this.holder[register], register);
    this.dirty &= ~(1 << register);
  }

  /** Empties a register. Its value moves to a free one outside `avoid` if that saves a store, or else to memory. */
  evict(register: number, avoid: number): void {
    if (!(this.occupied & (1 << register))) return;
    const variable = this.holder[register];
    const type = this.fn.types[variable];
    const free =
      this.target.registers.classes[type] & ~(this.occupied | this.residentRegisters | this.reserved | avoid);
    if (free !== 0 && this.dirty & (1 << register) && this.assigned[variable] === NONE) {
      const other = lowestRegister(free);
      this.target.move(type, other, register);
      this.release(register);
      this.bind(variable, other, true);
      this.nextUse[other] = this.nextUse[register];
    } else {
      this.writeBack(register);
      this.release(register);
    }
  }

  /** An empty register among `allowed`. If none is, it evicts the value needed latest, and a resident only last. */
  take(allowed: number, locked: number, avoid: number = locked): number {
    const candidates = allowed & ~(locked | this.reserved);
    const free = candidates & ~(this.occupied | this.residentRegisters);
    if (free !== 0) return lowestRegister(free);
    if (candidates === 0) throw new Error("an instruction's constraints cannot be met");

    let victim = NONE;
    for (let rest = candidates & ~this.residentRegisters || candidates; rest !== 0; rest &= rest - 1) {
      const register = lowestRegister(rest);
      if (!(this.occupied & (1 << register))) return register;
      if (victim === NONE || this.nextUse[register] >= this.nextUse[victim]) victim = register;
    }
    this.evict(victim, avoid);
    return victim;
  }

  /** Copies a variable's value into a register from wherever it is, without recording that it is there. */
  copyInto(register: number, variable: number, type: number = this.fn.types[variable]): void {
    const { fn, target } = this;
    const from = this.location[variable];
    if (from === register) return;
    if (from !== NONE) target.move(type, register, from);
    else if (fn.isConstant(variable)) target.loadConstant(type, register, fn.lows[variable], fn.highs[variable]);
    else target.load(type, register, this.baseOf(variable), this.offsetOf(variable));
  }

  storeTo(variable: number, register: number): void {
    this.target.store(this.fn.types[variable], register, this.baseOf(variable), this.offsetOf(variable));
  }

  /** A variable's place in memory is `offsetOf` from this register. */
  baseOf(variable: number): number {
    return variable < this.fn.globalCount ? this.target.registers.env : this.target.registers.frame;
  }

  offsetOf(variable: number): number {
    if (variable < this.fn.globalCount) return this.fn.lows[variable];
    if (this.spillSlot[variable] === NONE) {
      const type = this.fn.types[variable];
      // A local's slot must be its own from the start, since a loop can carry its value back past this point.
      const reused = this.fn.kinds[variable] === Kind.temporary ? this.freeSlots[type].pop() : undefined;
      this.spillSlot[variable] = reused ?? this.frameSize;
      if (reused === undefined) this.frameSize += Math.max(8, typeBytes[type]);
    }
    return this.spillSlot[variable];
  }
}
