/** Liveness and next uses: a backward pass that tells the allocator when each value is next read, and which must reach memory. */
import { type IrFunction, inputCountOf, MAX_OPERANDS, makeHeader, NOP, opOf, outputCountOf } from "../ir/function.ts";
import { Effect, Op } from "../ir/ops.ts";
import { Kind, Type } from "../ir/types.ts";

export const NEVER = 0x3fff_ffff;

const INSN_START = makeHeader(Op.insn_start, Type.i32, 0, 0);

export class Uses {
  /** For each operand, at `op + index`: the position of the next op to read its value, or `NEVER`. */
  next = new Int32Array(0);
  /** Likewise, for outputs: whether a branch, a helper or an exit will look for the value in memory. */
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
  /** The outputs and inputs of the op at hand. */
  private readonly variables = new Int32Array(MAX_OPERANDS);

  /** Also drops the ops whose results nobody needs, which expanders and cold code leave behind. */
  analyse(fn: IrFunction): void {
    this.prepare(fn);
    const { order, kinds } = fn;
    const { next, mustStore, readAt, writtenAt, variables } = this;
    // Positions stand in for sets: "every global is live here" is one assignment.
    let globalsNeededAt = fn.opCount;
    let localsNeededAt = NEVER + 1;
    let registersLostAt = NEVER;

    for (let position = fn.opCount - 1; position >= 0; position--) {
      const op = order[position];
      const header = fn.header(op);
      if (header === INSN_START) continue;
      const effects = fn.effectsOf(op);
      const firstInput = outputCountOf(header);
      const end = firstInput + inputCountOf(header);

      // The caller is owed an error whatever becomes of the result.
      let isNeeded = (effects & (Effect.kept | Effect.mayTrap)) !== 0;
      for (let index = 0; index < firstInput; index++) {
        const variable = fn.operand(op, index);
        const kind = kinds[variable];
        const neededAt = kind === Kind.global ? globalsNeededAt : kind === Kind.local ? localsNeededAt : NEVER + 1;
        const isStored = neededAt <= writtenAt[variable];
        const isRead = readAt[variable] < registersLostAt;
        variables[index] = variable;
        mustStore[op + index] = isStored ? 1 : 0;
        next[op + index] = isRead ? readAt[variable] : NEVER;
        if (isStored || isRead) isNeeded = true;
      }
      if (!isNeeded || opOf(header) === Op.discard) order[position] = NOP;
      if (!isNeeded) continue;

      for (let index = 0; index < firstInput; index++) {
        readAt[variables[index]] = NEVER;
        writtenAt[variables[index]] = position;
      }
      if (effects & (Effect.joins | Effect.ends)) registersLostAt = position + 1;
      for (let index = firstInput; index < end; index++) {
        const variable = fn.operand(op, index);
        variables[index] = variable;
        next[op + index] = readAt[variable] < registersLostAt ? readAt[variable] : NEVER;
      }
      for (let index = firstInput; index < end; index++) readAt[variables[index]] = position;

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
    return this.next[op + operand];
  }

  isStored(op: number, output: number): boolean {
    return this.mustStore[op + output] !== 0;
  }

  /** Follows an exchange of two inputs. */
  exchange(op: number, a: number, b: number): void {
    const next = this.next[op + a];
    this.next[op + a] = this.next[op + b];
    this.next[op + b] = next;
  }

  private prepare(fn: IrFunction): void {
    if (this.next.length < fn.operandTableLength) {
      this.next = new Int32Array(fn.operandTableLength);
      this.mustStore = new Uint8Array(fn.operandTableLength);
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

/** The label of a `set_label`, `br`, `brcond`, `brcond2` or `br_case`. */
export function labelOf(fn: IrFunction, op: number): number {
  return fn.constant(op, fn.inputCount(op) === 0 ? 0 : 1);
}
