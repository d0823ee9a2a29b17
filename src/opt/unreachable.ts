/** Removes code that nothing reaches, branches to the next op, and labels that no branch names. */
import { type IrFunction, NOP } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";

/** The label that an op may jump to, or -1. */
export function targetOf(fn: IrFunction, op: number): number {
  const opcode = fn.opcode(op);
  if (opcode === Op.br) return fn.constant(op, 0);
  return opcode === Op.brcond || opcode === Op.brcond2 || opcode === Op.br_case ? fn.constant(op, 1) : -1;
}

/** These make no code. They describe the ops that follow, so they stay wherever they are. */
export const isNote = (opcode: Op): boolean => opcode === Op.insn_start || opcode === Op.frequency;

export class UnreachableCodeRemover {
  // Indexed by label.
  private places = new Int32Array(0);
  private uses = new Int32Array(0);

  /** The labels and branches, in order. */
  private readonly controls: number[] = [];
  private readonly pending: number[] = [];

  run(fn: IrFunction): void {
    if (this.places.length < fn.labelCount) {
      this.places = new Int32Array(2 * fn.labelCount);
      this.uses = new Int32Array(2 * fn.labelCount);
    }
    // With no label, nothing can be jumped to.
    if (fn.labelCount > 0) this.countReachableUses(fn);
    this.dropUnreached(fn);
    if (fn.labelCount > 0) this.dropIdleBranches(fn);
  }

  /** Walks each stretch of code that control can reach, once. A walked label's place becomes -1. */
  private countReachableUses(fn: IrFunction): void {
    const { places, uses, pending, controls } = this;
    const { order, opCount } = fn;
    uses.fill(0, 0, fn.labelCount);
    let count = 0;
    for (let index = 0; index < opCount; index++) {
      const op = order[index];
      const opcode = fn.opcode(op);
      if (opcode === Op.set_label) places[fn.constant(op, 0)] = count;
      if (opEffects[opcode] & (Effect.branches | Effect.joins)) controls[count++] = op;
    }
    for (let start: number | undefined = 0; start !== undefined; start = pending.pop()) {
      for (let index = start; index < count; index++) {
        const op = controls[index];
        const opcode = fn.opcode(op);
        if (opcode === Op.set_label) {
          const label = fn.constant(op, 0);
          if (places[label] < 0) break;
          places[label] = -1;
        } else {
          const label = targetOf(fn, op);
          if (label >= 0 && uses[label]++ === 0 && places[label] >= 0) pending.push(places[label]);
          if (opEffects[opcode] & Effect.ends) break;
        }
      }
    }
  }

  private dropUnreached(fn: IrFunction): void {
    const { order, opCount } = fn;
    let count = 0;
    let isReached = true;
    for (let index = 0; index < opCount; index++) {
      const op = order[index];
      const opcode = fn.opcode(op);
      if (opcode === Op.set_label) {
        if (this.uses[fn.constant(op, 0)] === 0) continue;
        isReached = true;
      }
      if (opcode !== Op.nop && (isReached || isNote(opcode))) order[count++] = op;
      if (opEffects[opcode] & Effect.ends) isReached = false;
    }
    fn.opCount = count;
  }

  /** Going backward, a branch is idle if no code was passed since its label. That label may then go too. */
  private dropIdleBranches(fn: IrFunction): void {
    const { places, uses } = this;
    const { order } = fn;
    let nextCode = fn.opCount;
    for (let index = fn.opCount - 1; index >= 0; index--) {
      const op = order[index];
      const opcode = fn.opcode(op);
      if (opcode === Op.set_label) places[fn.constant(op, 0)] = index;
      else if (!isNote(opcode)) {
        const label = opEffects[opcode] & Effect.branches ? targetOf(fn, op) : -1;
        if (label < 0 || places[label] < index || places[label] > nextCode) nextCode = index;
        else {
          order[index] = NOP;
          if (--uses[label] === 0) order[places[label]] = NOP;
        }
      }
    }
  }
}
