/** A backward pass that tells the allocator when each value is next read, and which must reach memory. */
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf } from "../ir/function.ts";
import { Effect, Op } from "../ir/ops.ts";
import { Kind } from "../ir/types.ts";

export const NEVER = 0x3fff_ffff;

export class Uses {
  /** Parallel to the function's words: the position of the next op to read that operand's value, or `NEVER`. */
  next = new Int32Array(0);
  /** Parallel to the words, for outputs: whether a branch, a helper or an exit will look for the value in memory. */
  mustStore = new Uint8Array(0);
  /** How many ops jump to each label. */
  references = new Int32Array(0);
  /** For a label that is jumped back to, how many ops later the nearest such jump is. Otherwise 0. */
  loopSizes = new Int32Array(0);

  // For each variable, the position of its next read and next write.
  private readAt = new Int32Array(0);
  private writtenAt = new Int32Array(0);
  /** For each label, the position of the next jump to it. */
  private jumpedToAt = new Int32Array(0);

  /** Also drops the ops whose results nobody needs, which expanders and cold code leave behind. */
  analyse(fn: IrFunction): void {
    this.prepare(fn);
    const { words, order, kinds } = fn;
    const { next, mustStore, readAt, writtenAt } = this;
    // Positions stand in for sets: "every global is live here" is one assignment.
    let globalsNeededAt = fn.opCount;
    let localsNeededAt = NEVER + 1;
    let registersLostAt = NEVER;

    for (let position = fn.opCount - 1; position >= 0; position--) {
      const op = order[position];
      const header = words[op];
      if (header === Op.insn_start) continue;
      const effects = fn.effectsOf(op);
      const firstInput = op + 1 + outputCountOf(header);
      const end = firstInput + inputCountOf(header);

      // A division may be an error, which the caller is owed whatever becomes of the result.
      let isNeeded = (effects & Effect.kept) !== 0 || (opOf(header) >= Op.div && opOf(header) <= Op.remu);
      for (let at = op + 1; at < firstInput; at++) {
        const variable = words[at];
        const kind = kinds[variable];
        const neededAt = kind === Kind.global ? globalsNeededAt : kind === Kind.local ? localsNeededAt : NEVER + 1;
        const isStored = neededAt <= writtenAt[variable];
        mustStore[at] = isStored ? 1 : 0;
        next[at] = readAt[variable] < registersLostAt ? readAt[variable] : NEVER;
        if (isStored || next[at] !== NEVER) isNeeded = true;
      }
      if (!isNeeded || opOf(header) === Op.discard) order[position] = NOP;
      if (!isNeeded) continue;

      for (let at = op + 1; at < firstInput; at++) {
        readAt[words[at]] = NEVER;
        writtenAt[words[at]] = position;
      }
      if (effects & (Effect.joins | Effect.ends)) registersLostAt = position + 1;
      for (let at = firstInput; at < end; at++) {
        next[at] = readAt[words[at]] < registersLostAt ? readAt[words[at]] : NEVER;
      }
      for (let at = firstInput; at < end; at++) readAt[words[at]] = position;

      if (effects & Effect.readsGlobals) globalsNeededAt = position;
      else if (effects & (Effect.branches | Effect.joins)) {
        globalsNeededAt = localsNeededAt = position;
        const label = labelOf(fn, op);
        if (effects & Effect.branches) {
          this.references[label]++;
          this.jumpedToAt[label] = position;
        } else {
          this.loopSizes[label] = this.references[label] > 0 ? this.jumpedToAt[label] - position : 0;
        }
      }
    }
  }

  /** The position of the next op to read an operand's value, or `NEVER`. They count as for `IrFunction.operand`. */
  nextRead(op: number, operand: number): number {
    return this.next[op + 1 + operand];
  }

  isStored(op: number, output: number): boolean {
    return this.mustStore[op + 1 + output] !== 0;
  }

  private prepare(fn: IrFunction): void {
    if (this.next.length < fn.words.length) {
      this.next = new Int32Array(fn.words.length);
      this.mustStore = new Uint8Array(fn.words.length);
    }
    if (this.readAt.length < fn.types.length) {
      this.readAt = new Int32Array(fn.types.length);
      this.writtenAt = new Int32Array(fn.types.length);
    }
    if (this.references.length < fn.labelCount) {
      this.references = new Int32Array(fn.labelCount * 2);
      this.loopSizes = new Int32Array(fn.labelCount * 2);
      this.jumpedToAt = new Int32Array(fn.labelCount * 2);
    }
    this.readAt.fill(NEVER, 0, fn.variableCount);
    this.writtenAt.fill(NEVER, 0, fn.variableCount);
    for (let label = 0; label < fn.labelCount; label++) this.references[label] = 0;
  }
}

/** The label of a `set_label`, `br`, `brcond` or `brcond2`. */
export function labelOf(fn: IrFunction, op: number): number {
  return fn.constant(op, fn.inputCount(op) === 0 ? 0 : 1);
}
