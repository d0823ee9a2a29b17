/** The first step of deferral: where labels are, which way branches go, which loops are small, and which globals matter. */
import { labelOf } from "../../../../codegen/uses.ts";
import type { IrFunction } from "../../../../ir/function.ts";
import { Effect, ENTRY_WEIGHT, Op, opEffects } from "../../../../ir/ops.ts";
import { isExtension, Role, roles } from "./ops.ts";

const UNPLACED = -1;

/** A loop of more ops saves too little by a second copy to pay for compiling it. */
const MAX_PEELED_OPS = 96;
/** Nor does one that goes round less often than this. */
const MIN_PEELED_WEIGHT = 3 * ENTRY_WEIGHT;

/** The ways on from a jump that are not rare. A rare one can afford a jump more for the other's sake. */
export enum Likely {
  taken = 1,
  notTaken = 2,
}

const RARE_SHARE = 0.25;

export class Flow {
  /** A set of globals is a bit mask, and this is each one's bit. Only the first 32 that could be deferred have one. */
  bits = new Int32Array(0);
  /** The set of those that an extension or float arithmetic writes. */
  inPlace = 0;
  /** For the jump at each position, the `Likely` ways. */
  ways = new Uint8Array(0);

  // Indexed by label.
  positions = new Int32Array(0);
  /** Whether a later op jumps to it. */
  isLoopHead = new Uint8Array(0);
  /** The position of the jump that closes its loop, if that loop is worth peeling. Otherwise 0. */
  peeledEnds = new Int32Array(0);

  analyse(fn: IrFunction): void {
    const { order, opCount, labelCount } = fn;
    if (this.positions.length < labelCount) {
      this.positions = new Int32Array(2 * labelCount);
      this.isLoopHead = new Uint8Array(2 * labelCount);
      this.peeledEnds = new Int32Array(2 * labelCount);
    }
    if (this.bits.length < fn.globalCount) this.bits = new Int32Array(fn.globalCount);
    if (this.ways.length < opCount) this.ways = new Uint8Array(order.length);
    const bits = this.bits.fill(0);
    const positions = this.positions.fill(UNPLACED, 0, labelCount);
    this.isLoopHead.fill(0, 0, labelCount);
    this.peeledEnds.fill(0, 0, labelCount);
    this.inPlace = 0;
    let nextBit = 1;
    let weight = ENTRY_WEIGHT;
    /** The position of the latest op that a peeled loop may not hold. */
    let obstacle = UNPLACED;

    for (let position = 0; position < opCount; position++) {
      const op = order[position];
      const opcode = fn.opcode(op);
      if (opcode === Op.insn_start) continue;
      const effects = opEffects[opcode];
      if (opcode === Op.frequency) {
        weight = fn.constant(op, 0);
      } else if (opcode === Op.set_label) {
        positions[labelOf(fn, op)] = position;
      } else if (effects & Effect.branches) {
        if (effects & Effect.readsGlobals || this.noteJump(fn, position, weight, obstacle)) obstacle = position;
      } else if (roles[opcode] >= Role.arithmetic) {
        const output = fn.output(op, 0);
        if (output >= fn.globalCount) continue;
        if (bits[output] === 0) {
          bits[output] = nextBit;
          nextBit <<= 1;
        }
        if (isExtension(roles[opcode]) || roles[opcode] === Role.arithmetic) this.inPlace |= bits[output];
      }
    }
  }

  /** Gives whether it goes backward. A `frequency` just after a branch says how often that is not taken. */
  private noteJump(fn: IrFunction, position: number, weight: number, obstacle: number): boolean {
    const op = fn.order[position];
    const opcode = fn.opcode(op);
    const label = labelOf(fn, op);
    const next = fn.order[Math.min(position + 1, fn.opCount - 1)];
    const notTaken = opcode === Op.br ? 0 : fn.opcode(next) === Op.frequency ? fn.constant(next, 0) : weight;
    const taken = weight - notTaken;
    const rare = RARE_SHARE * weight;
    this.ways[position] =
      (taken >= rare ? Likely.taken : 0) | (notTaken >= rare && opcode !== Op.br ? Likely.notTaken : 0);

    const head = this.positions[label];
    if (head === UNPLACED) return false;
    this.isLoopHead[label] = 1;
    const isSimple = obstacle < head && opcode !== Op.brcond2;
    if (isSimple && position - head <= MAX_PEELED_OPS && taken >= MIN_PEELED_WEIGHT) this.peeledEnds[label] = position;
    return true;
  }
}
