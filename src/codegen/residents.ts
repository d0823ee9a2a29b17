/**
 * Allocation across blocks. A resident is a variable that keeps one assigned register for a whole function: it
 * is there at every label, branch and possible fault. Everything else is in memory at those points.
 *
 * Between functions the residents are the layout's pinned globals. A hot function may give some of their
 * registers to variables that it uses more, and pays for that by swapping at its entry and exits.
 */
import { LimitError } from "../common/errors.ts";
import type { IrFunction } from "../ir/function.ts";
import { Effect, ENTRY_WEIGHT, Op } from "../ir/ops.ts";
import type { StateLayout } from "../ir/state.ts";
import { isVector, Kind } from "../ir/types.ts";
import type { RegisterFile } from "./target.ts";
import { labelOf } from "./uses.ts";

export const NONE = -1;
export const REGISTER_COUNT = 32;

/** The variable that lives in each register, or `NONE`. */
export type Residents = Int32Array;

/** Where the fixed globals live, `env` among them. */
export function placeFixed(layout: StateLayout, registers: RegisterFile): Residents {
  const residents = new Int32Array(REGISTER_COUNT).fill(NONE);
  const available = [registers.env, ...registers.fixed];
  layout.globals.forEach(({ kind }, variable) => {
    if (kind !== Kind.fixed) return;
    const register = available.shift();
    if (register === undefined) throw new LimitError(`at most ${registers.fixed.length} globals can be fixed`);
    residents[register] = variable;
  });
  return residents;
}

/** Where the pinned globals live between functions. */
export function placePinned(layout: StateLayout, registers: RegisterFile, fixed: Residents): Residents {
  const residents = new Int32Array(REGISTER_COUNT).fill(NONE);
  for (const variable of new Set(layout.pinned)) {
    const { type, kind } = layout.globals[variable];
    const assigned = registers.forResidents.find(
      (register) =>
        registers.classes[type] & (1 << register) && residents[register] === NONE && fixed[register] === NONE,
    );
    if (assigned !== undefined && kind === Kind.global) residents[assigned] = variable;
  }
  return residents;
}

/** With no profile, each level of loop is taken to run this many times. */
const LOOP_FACTOR = 8;
const MAX_LOOP_DEPTH = 5;
/** Nothing waits for a store that is never read back, so it costs little more than a move. */
const UNREAD_FACTOR = 0.25;
/** A swap takes whole instructions, where about half of the uses of a value in memory are an operand or a reuse. */
const SWAP_FACTOR = 2;

export class ResidentChooser {
  /** Whether the function writes each variable. */
  isWritten = new Uint8Array(0);
  private isRead = new Uint8Array(0);
  /** The memory accesses that a register would save each variable, weighted by how often they run. */
  private savings = new Float64Array(0);
  /** How often control enters the function, and so how often it leaves. */
  private entries = 0;
  /** How often it calls a helper, which sends residents to memory and back. */
  private calls = 0;

  constructor(
    private readonly registers: RegisterFile,
    private readonly fixed: Residents,
  ) {}

  /** Returns `outside` itself if nothing is worth changing. */
  choose(fn: IrFunction, outside: Residents): Residents {
    // In straight-line code values stay in the spare registers anyway. But where vectors are pinned few are spare, and
    // such code keeps many vectors at once.
    const isStraight = fn.labelCount === 0;
    if (!fn.isHot || (isStraight && !outside.some((global) => isVector(fn.types[global])))) return outside;
    this.weigh(fn);
    const { savings, isRead, isWritten, entries, registers } = this;

    const gainOf = (variable: number): number => {
      const swapping = fn.kinds[variable] === Kind.local ? 0 : SWAP_FACTOR * entries * (1 + isWritten[variable]);
      return (
        savings[variable] * (isRead[variable] ? 1 : UNREAD_FACTOR) - swapping - this.calls * (1 + isWritten[variable])
      );
    };
    const lossOf = (register: number): number =>
      outside[register] === NONE ? 0 : savings[outside[register]] + 2 * SWAP_FACTOR * entries;

    const candidates: number[] = [];
    for (let variable = 0; variable < fn.variableCount; variable++) {
      const mayReside = fn.kinds[variable] === Kind.global || fn.kinds[variable] === Kind.local;
      if (isStraight && !isVector(fn.types[variable])) continue;
      if (mayReside && gainOf(variable) > 0 && !outside.includes(variable)) candidates.push(variable);
    }
    candidates.sort((a, b) => gainOf(b) - gainOf(a));

    let residents = outside;
    for (const variable of candidates) {
      let cheapest = NONE;
      for (const register of registers.forResidents) {
        const isOpen = residents[register] === outside[register] && this.fixed[register] === NONE;
        if (!isOpen || !(registers.classes[fn.types[variable]] & (1 << register))) continue;
        if (cheapest === NONE || lossOf(register) <= lossOf(cheapest)) cheapest = register;
      }
      if (cheapest === NONE || gainOf(variable) <= lossOf(cheapest)) continue;
      if (residents === outside) residents = outside.slice();
      residents[cheapest] = variable;
    }
    return residents;
  }

  private weigh(fn: IrFunction): void {
    if (this.savings.length < fn.variableCount) {
      this.savings = new Float64Array(fn.types.length);
      this.isWritten = new Uint8Array(fn.types.length);
      this.isRead = new Uint8Array(fn.types.length);
    }
    const { order } = fn;
    const savings = this.savings.fill(0, 0, fn.variableCount);
    const isWritten = this.isWritten.fill(0, 0, fn.variableCount);
    const isRead = this.isRead.fill(0, 0, fn.variableCount);
    const depthChanges = fn.opcode(order[0]) === Op.frequency ? undefined : findLoops(fn);
    let weight = ENTRY_WEIGHT;
    let depth = 0;
    this.entries = ENTRY_WEIGHT;
    this.calls = 0;

    for (let position = 0; position < fn.opCount; position++) {
      const op = order[position];
      const opcode = fn.opcode(op);
      if (depthChanges?.[position]) {
        depth += depthChanges[position];
        weight = ENTRY_WEIGHT * LOOP_FACTOR ** Math.min(depth, MAX_LOOP_DEPTH);
      }
      if (opcode === Op.frequency) weight = fn.constant(op, 0);
      else if (opcode === Op.call) this.calls += weight;
      else if (opcode === Op.call_tb || opcode === Op.lookup_and_call) this.entries += weight;

      const outputs = fn.outputCount(op);
      for (let index = fn.variableOperandCount(op) - 1; index >= 0; index--) {
        const variable = fn.operand(op, index);
        (index < outputs ? isWritten : isRead)[variable] = 1;
        savings[variable] += weight;
      }
    }
  }
}

/** How the loop depth changes at each position, taking every backward branch to close a loop. */
function findLoops(fn: IrFunction): Int32Array {
  const changes = new Int32Array(fn.opCount + 1);
  const labelPositions = new Int32Array(fn.labelCount).fill(NONE);
  for (let position = 0; position < fn.opCount; position++) {
    const op = fn.order[position];
    const effects = fn.effectsOf(op);
    if (effects & Effect.readsGlobals) continue;
    if (effects & Effect.joins) labelPositions[labelOf(fn, op)] = position;
    if (effects & Effect.branches && labelPositions[labelOf(fn, op)] !== NONE) {
      changes[labelPositions[labelOf(fn, op)]]++;
      changes[position + 1]--;
    }
  }
  return changes;
}
