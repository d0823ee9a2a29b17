/** The op that the simplifier is at: what a rule may ask about it, and the ways to rewrite it. */
import { type IrFunction, inputCountOf, makeHeader, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { Kind, Type } from "../ir/types.ts";
import type { Operands } from "./known-bits.ts";
import { NONE, Value, Values, widthOf } from "./values.ts";

/** Rewrites the op and gives true, or leaves it alone and gives false. */
export type Rule = (site: Site) => boolean;
export type Rules = Partial<Record<Op, Rule>>;

/** When a rule may read the input of an earlier op in place of its result. */
export enum Gain {
  /** The new op costs no more than the old, so it is enough that the input is no dearer to read. */
  ifNoDearer,
  /** The new op costs more, so the earlier one has to go. */
  ifEarlierOpDies,
}

const unknown = new Value();

export class Site implements Operands {
  readonly values = new Values();
  fn!: IrFunction;
  /** Only what QEMU 7.2 has may be produced. */
  forQemu = false;

  op = NOP;
  opcode = Op.nop;
  type = Type.i32;
  /** The first output, or `NONE`. */
  output = NONE;
  /** Of the first output, or else of the op's type. */
  width = 32;
  a = unknown;
  b = unknown;
  private firstInput = 0;
  private inputCount = 0;

  /** `simplify` is given each op that a rule inserts. */
  constructor(private readonly simplify: (op: number) => void) {}

  moveTo(op: number): void {
    const { words, types } = this.fn;
    const header = words[op];
    this.op = op;
    this.opcode = opOf(header);
    this.type = typeOf(header);
    this.output = outputCountOf(header) > 0 ? words[op + 1] : NONE;
    this.width = widthOf(this.output === NONE ? this.type : types[this.output]);
    this.firstInput = op + 1 + outputCountOf(header);
    this.inputCount = inputCountOf(header);
    this.a = this.inputCount > 0 ? this.value(0) : unknown;
    this.b = this.inputCount > 1 ? this.value(1) : unknown;
  }

  input(index: number): number {
    return this.fn.words[this.firstInput + index];
  }

  value(input: number): Value {
    return this.values.of(this.input(input));
  }

  constant(index: number): number {
    return this.fn.words[this.firstInput + this.inputCount + index];
  }

  /** A new constant of the op's type. */
  immediate(low: number, high: number = low >> 31): number {
    return this.values.newConstant(this.type, low, high);
  }

  // Rewriting. These give true, so that a rule can return them.

  setInput(index: number, variable: number): true {
    this.fn.words[this.firstInput + index] = variable;
    return true;
  }

  setConstant(index: number, value: number): true {
    this.fn.words[this.firstInput + this.inputCount + index] = value;
    return true;
  }

  swapInputs(first: number, second: number): true {
    const variable = this.input(first);
    this.setInput(first, this.input(second));
    return this.setInput(second, variable);
  }

  /** Another op with the same output. `y` is `NONE` for an op of one input. */
  becomes(opcode: Op, x: number, y = NONE, first = 0, second = 0): true {
    return this.replaceWith(this.record(opcode, this.output, x, y, first, second));
  }

  becomesInput(index: number): true {
    return this.becomes(Op.mov, this.input(index));
  }

  becomesConstant(low: number, high: number = low >> 31): true {
    return this.becomes(Op.mov, this.values.newConstant(this.fn.types[this.output], low, high));
  }

  replaceWith(op: number): true {
    this.op = op;
    return true;
  }

  /** Puts an op before this one, and gives its output. */
  insert(opcode: Op, output: number, x: number, y = NONE, first = 0, second = 0): number {
    const { op } = this;
    // The inserted op must not take this one's inputs for unread, and delete what wrote them.
    for (let index = 0; index < this.inputCount; index++) this.values.read(this.input(index));
    this.simplify(this.record(opcode, output, x, y, first, second));
    this.moveTo(op);
    return output;
  }

  // Looking at earlier ops.

  /** Whether this op is the only one that sees what was written to an input, as it overwrites that itself. */
  consumes(index: number): boolean {
    const variable = this.input(index);
    if (variable !== this.output || this.values.unseenWriter(variable) === NOP) return false;
    for (let other = 0; other < this.inputCount; other++) {
      if (other !== index && this.input(other) === variable) return false;
    }
    return true;
  }

  /**
   * A variable with the first input of the op that made input `index`, or `NONE`. If that op overwrote its own
   * input, as in `shl a, a, 3; add a, a, b`, it is deleted here. So a rule asks this last, and uses the answer.
   */
  reachBack(index: number, gain: Gain): number {
    const { values } = this;
    const variable = this.input(index);
    const made = values.of(variable);
    if (this.consumes(index) && values.unseenWriter(variable) === made.op) {
      if (values.valueBefore(variable) !== made.a && values.holderOf(made.a) === NONE) return NONE;
      values.retract(variable);
      return values.holderOf(made.a);
    }
    const isTemporary = this.fn.kinds[variable] === Kind.temporary;
    return isTemporary || gain === Gain.ifNoDearer ? this.holderInPlaceOf(made.a, variable) : NONE;
  }

  /** A variable that holds a value and is no dearer to read than `variable`, or `NONE`. */
  holderInPlaceOf(value: Value, variable: number): number {
    const holder = this.values.holderOf(value);
    return holder !== NONE && this.values.rank(holder) >= this.values.rank(variable) ? holder : NONE;
  }

  private record(opcode: Op, output: number, x: number, y: number, first: number, second: number): number {
    const { fn } = this;
    const op = fn.newRecord(makeHeader(opcode, fn.types[output], 1, y === NONE ? 1 : 2), 5);
    const { words } = fn;
    let at = op + 1;
    words[at++] = output;
    words[at++] = x;
    if (y !== NONE) words[at++] = y;
    words[at++] = first;
    words[at] = second;
    return op;
  }
}
