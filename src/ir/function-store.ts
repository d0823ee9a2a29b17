/** Keeps copies of functions, one after another in one array, so that they can be compiled again. */
import { grown, type IrFunction } from "./function.ts";
import type { Helper } from "./helper.ts";
import { Op, signatureOf } from "./ops.ts";

/** The words that begin a copy. Its variables follow, and then its ops. */
enum Field {
  variableCount,
  opCount,
  labelCount,
  isHelper,
  firstHelper,
  helperCount,
  words,
}

const WORDS_PER_VARIABLE = 3;

export class FunctionStore {
  /** All that the copies call. */
  readonly helpers: Helper[] = [];
  private words = new Int32Array(256);
  private length = 0;

  /** Gives the place of the copy. It leaves out the variables that no op names. */
  add(fn: IrFunction): number {
    const start = this.reserve(Field.words);
    const ops = fn.order.subarray(0, fn.opCount);
    const renumbered = new Int32Array(fn.variableCount - fn.globalCount);
    let variableCount = fn.globalCount;
    for (const op of ops) {
      for (let index = 0; index < fn.variableOperandCount(op); index++) {
        const variable = fn.operand(op, index);
        if (variable < fn.globalCount || renumbered[variable - fn.globalCount] !== 0) continue;
        renumbered[variable - fn.globalCount] = variableCount++;
        const at = this.reserve(WORDS_PER_VARIABLE);
        this.words[at] = (fn.kinds[variable] << 8) | fn.types[variable];
        this.words[at + 1] = fn.lows[variable];
        this.words[at + 2] = fn.highs[variable];
      }
    }
    const firstHelper = this.helpers.length;
    for (const op of ops) {
      const variables = fn.variableOperandCount(op);
      const count = variables + signatureOf(fn.opcode(op)).constants.length;
      const at = this.reserve(2 + count);
      this.words[at] = fn.header(op);
      this.words[at + 1] = count;
      for (let index = 0; index < count; index++) {
        const operand = fn.operand(op, index);
        const isRenumbered = index < variables && operand >= fn.globalCount;
        this.words[at + 2 + index] = isRenumbered ? renumbered[operand - fn.globalCount] : operand;
      }
      if (fn.opcode(op) === Op.call)
        this.words[at + 2 + variables] = this.helpers.push(fn.helperOf(op)) - 1 - firstHelper;
    }
    const helperCount = this.helpers.length - firstHelper;
    this.words.set([variableCount, ops.length, fn.labelCount, Number(fn.isHelper), firstHelper, helperCount], start);
    return start;
  }

  /** Forgets the latest copy. */
  takeBack(place: number): void {
    this.helpers.length = this.words[place + Field.firstHelper];
    this.length = place;
  }

  /** `fn` is emptied first. It has to have the layout of the original. */
  load(place: number, fn: IrFunction): void {
    const { words } = this;
    const field = (index: Field): number => words[place + index];
    fn.reset();
    fn.labelCount = field(Field.labelCount);
    fn.isHelper = field(Field.isHelper) === 1;
    for (let index = 0; index < field(Field.helperCount); index++) {
      fn.helpers.push(this.helpers[field(Field.firstHelper) + index]);
    }
    let at = place + Field.words;
    for (; fn.variableCount < field(Field.variableCount); at += WORDS_PER_VARIABLE) {
      const variable = fn.newVariable(words[at] & 0xff, words[at] >> 8);
      fn.lows[variable] = words[at + 1];
      fn.highs[variable] = words[at + 2];
    }
    for (; fn.opCount < field(Field.opCount); at += 2 + words[at + 1]) {
      const op = fn.newRecord(words[at], words[at + 1]);
      for (let index = 0; index < words[at + 1]; index++) fn.setOperand(op, index, words[at + 2 + index]);
      fn.append(op);
    }
  }

  private reserve(count: number): number {
    if (this.length + count > this.words.length) this.words = grown(this.words);
    this.length += count;
    return this.length - count;
  }
}
