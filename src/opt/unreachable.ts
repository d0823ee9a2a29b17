/** Removes code that nothing reaches, branches to the next op, and labels that no branch names. */
import { type IrFunction, NOP, opOf } from "../ir/function.ts";
import { Effect, Op, opEffects } from "../ir/ops.ts";

// Indexed by label.
let places = new Int32Array(64);
let uses = new Int32Array(64);
const pending: number[] = [];

export function removeUnreachable(fn: IrFunction): void {
  if (places.length < fn.labelCount) {
    places = new Int32Array(2 * fn.labelCount);
    uses = new Int32Array(2 * fn.labelCount);
  }
  countReachableUses(fn);
  dropUnreached(fn);
  dropIdleBranches(fn);
}

/** The label that an op may jump to, or -1. */
function targetOf(fn: IrFunction, op: number): number {
  const opcode = fn.opcode(op);
  if (opcode === Op.br) return fn.constant(op, 0);
  return opcode === Op.brcond || opcode === Op.brcond2 ? fn.constant(op, 1) : -1;
}

/** These make no code. They describe the ops that follow, so they stay wherever they are. */
const isNote = (opcode: Op): boolean => opcode === Op.insn_start || opcode === Op.frequency;

/** Walks each stretch of code that control can reach, once. A walked label's place becomes -1. */
function countReachableUses(fn: IrFunction): void {
  const { words, order, opCount } = fn;
  uses.fill(0, 0, fn.labelCount);
  for (let index = 0; index < opCount; index++) {
    if (opOf(words[order[index]]) === Op.set_label) places[words[order[index] + 1]] = index;
  }
  for (let start: number | undefined = 0; start !== undefined; start = pending.pop()) {
    for (let index = start; index < opCount; index++) {
      const op = order[index];
      const opcode = opOf(words[op]);
      if (opcode === Op.set_label) {
        if (places[words[op + 1]] < 0) break;
        places[words[op + 1]] = -1;
      } else if (opEffects[opcode] & Effect.branches) {
        const label = targetOf(fn, op);
        if (label >= 0 && uses[label]++ === 0 && places[label] >= 0) pending.push(places[label]);
        if (opEffects[opcode] & Effect.ends) break;
      }
    }
  }
}

function dropUnreached(fn: IrFunction): void {
  const { words, order, opCount } = fn;
  let count = 0;
  let isReached = true;
  for (let index = 0; index < opCount; index++) {
    const op = order[index];
    const opcode = opOf(words[op]);
    if (opcode === Op.set_label) {
      if (uses[words[op + 1]] === 0) continue;
      isReached = true;
    }
    if (opcode !== Op.nop && (isReached || isNote(opcode))) order[count++] = op;
    if (opEffects[opcode] & Effect.ends) isReached = false;
  }
  fn.opCount = count;
}

/** Going backward, a branch is idle if no code was passed since its label. That label may then go too. */
function dropIdleBranches(fn: IrFunction): void {
  const { words, order } = fn;
  let nextCode = fn.opCount;
  for (let index = fn.opCount - 1; index >= 0; index--) {
    const op = order[index];
    const opcode = opOf(words[op]);
    if (opcode === Op.set_label) places[words[op + 1]] = index;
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
