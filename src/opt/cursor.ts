/** The op that the simplifier is at: what the matcher may ask about it, and the ways to rewrite it. */
import { type IrFunction, inputCountOf, makeHeader, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Effect, Op, onlyElementOf, opEffects } from "../ir/ops.ts";
import { type Element, isVector, Kind, Type } from "../ir/types.ts";
import { Bits } from "./bits.ts";
import { fieldOp, fieldTakenBy } from "./fields.ts";
import type { KnownOperands } from "./known-bits.ts";
import type { OpTarget } from "./target.ts";
import { NONE, ValueInfo, Values, widthOf } from "./values.ts";

/** Applies the first rule that fits the op, and gives that rule's text. */
export type Matcher = (at: Cursor) => string | undefined;

/** No op that a rule makes has more inputs and constants. */
const MAX_OPERANDS = 6;
/** About two guest instructions. Keeping a temporary for longer would spill it. */
const RECENT_OPS = 10;

export class Cursor implements KnownOperands {
  readonly values = new Values();
  /** Room for the analyses' intermediate results. */
  readonly spare = new Bits();
  readonly secondSpare = new Bits();
  private readonly absent = new ValueInfo();
  fn!: IrFunction;

  op = NOP;
  opcode = Op.nop;
  type = Type.i32;
  /** The first output, or `NONE`. */
  output = NONE;
  /** Of the first output, or else of the op's type. */
  width = 32;
  outputCount = 0;
  inputCount = 0;
  /** The values of the first two inputs. */
  a = this.absent;
  b = this.absent;

  /** `simplify` is given each op that a rule inserts. */
  constructor(
    readonly target: OpTarget,
    private readonly simplify: (op: number) => void,
  ) {}

  moveTo(op: number): void {
    const { fn, values } = this;
    const header = fn.header(op);
    const outputs = outputCountOf(header);
    const inputs = inputCountOf(header);
    this.op = op;
    this.opcode = opOf(header);
    this.type = typeOf(header);
    this.outputCount = outputs;
    this.inputCount = inputs;
    this.output = outputs > 0 ? fn.operand(op, 0) : NONE;
    this.width = widthOf(this.output === NONE ? this.type : fn.types[this.output]);
    this.a = inputs > 0 ? values.of(fn.operand(op, outputs)) : this.absent;
    this.b = inputs > 1 ? values.of(fn.operand(op, outputs + 1)) : this.absent;
  }

  get element(): Element {
    return this.fn.element(this.op);
  }

  get outputType(): Type {
    return this.fn.types[this.output];
  }

  input(index: number): number {
    return this.fn.operand(this.op, this.outputCount + index);
  }

  typeOf(input: number): Type {
    return this.fn.types[this.input(input)];
  }

  value(input: number): ValueInfo {
    return this.values.of(this.fn.operand(this.op, this.outputCount + input));
  }

  constant(index: number): number {
    return this.fn.operand(this.op, this.outputCount + this.inputCount + index);
  }

  /** The field that this op takes of its first input. */
  field(): number {
    return fieldTakenBy(this.fn, this.op, this.opcode, this.b, this.width);
  }

  // Looking at earlier ops.

  /** The field that the op which made a value took. */
  fieldOf(value: ValueInfo): number {
    return fieldTakenBy(this.fn, value.op, value.opcode, value.b, this.widthOf(value));
  }

  /** Of the op that made a value. */
  widthOf(value: ValueInfo): number {
    return widthOf(this.fn.type(value.op));
  }

  /** Whether the op that made a vector had this op's size and elements. */
  hasSameLanes(value: ValueInfo): boolean {
    return this.fn.type(value.op) === this.type && this.fn.element(value.op) === this.element;
  }

  /** Whether this op is the only one that sees what was written to an input, as it overwrites that itself. */
  consumes(index: number): boolean {
    const variable = this.input(index);
    if (variable !== this.output || this.values.unseenWriter(variable) === NOP) return false;
    for (let other = 0; other < this.inputCount; other++) {
      if (other !== index && this.input(other) === variable) return false;
    }
    return true;
  }

  /** Whether the op that made an input is likely to be dead once this one stops reading it. */
  dies(index: number): boolean {
    return this.fn.kinds[this.input(index)] === Kind.temporary || this.consumes(index);
  }

  isRecent(value: ValueInfo): boolean {
    return value.op !== NOP && this.fn.opCount - value.position <= RECENT_OPS;
  }

  /**
   * Whether some variable holds a value, and is no dearer to read than an input. What a recent vector was made from is
   * likely to be in a register still, whatever holds it.
   */
  isHeld(value: ValueInfo, inPlaceOf: number): boolean {
    const { values } = this;
    const holder = values.holderOf(value);
    if (holder === NONE) return false;
    if (values.rank(holder) >= values.rank(this.input(inPlaceOf))) return true;
    return isVector(this.typeOf(inPlaceOf)) && this.isRecent(this.value(inPlaceOf));
  }

  /**
   * Gives whether values that an input was made from can be read in its place. The op that made it may have overwritten
   * one, as in `shl a, a, 3; add a, a, b`, and so is deleted here if it can be. A rule asks this last, and then fires.
   */
  recover(index: number, x: ValueInfo, y: ValueInfo = x): boolean {
    if (!this.canDeleteWriter(index)) return this.isHeld(x, index) && this.isHeld(y, index);
    const { values } = this;
    const variable = this.input(index);
    const overwritten = values.valueBefore(variable);
    if (x !== overwritten && values.holderOf(x) === NONE) return false;
    if (y !== overwritten && values.holderOf(y) === NONE) return false;
    values.retract(variable);
    return true;
  }

  private canDeleteWriter(index: number): boolean {
    // If this op faults, the earlier result is seen after all.
    if (!this.consumes(index) || opEffects[this.opcode] & Effect.readsGlobals) return false;
    const { op, opcode } = this.value(index);
    const isPure = (opEffects[opcode] & (Effect.kept | Effect.mayTrap)) === 0 && this.fn.outputCount(op) === 1;
    return isPure && this.values.unseenWriter(this.input(index)) === op;
  }

  // Rewriting.

  /** A constant to be an input. A vector gets it in every element. */
  immediate(type: Type, low: number, high: number = low >> 31): number {
    const { values } = this;
    if (!isVector(type)) return values.newConstant(type, low, high);
    if (this.target.has(Op.dupi_vec)) {
      return this.insert(Op.dupi_vec, type, values.newTemporary(type), 1, values.newConstant(Type.i64, low, high));
    }
    const repeated = this.spare.setRepeated(8 << this.element, low, high);
    return values.newConstant(type, repeated.oneLow, repeated.oneHigh);
  }

  setInput(index: number, variable: number): void {
    this.fn.setOperand(this.op, this.outputCount + index, variable);
  }

  setConstant(index: number, value: number): void {
    this.fn.setConstant(this.op, index, value);
  }

  /** Another op with the same output. The operands are its inputs and then its constants. */
  becomes(opcode: Op, type: Type, inputs: number, a: number, b = 0, c = 0, d = 0, e = 0, f = 0): void {
    this.op = this.record(opcode, type, this.output, inputs, a, b, c, d, e, f);
  }

  becomesCopy(variable: number): void {
    this.becomes(Op.mov, this.outputType, 1, variable);
  }

  becomesConstant(low: number, high: number = low >> 31): void {
    const type = this.outputType;
    if (isVector(type) && this.target.has(Op.dupi_vec)) {
      this.becomes(Op.dupi_vec, type, 1, this.immediate(Type.i64, low, high));
    } else this.becomesCopy(this.immediate(type, low, high));
  }

  becomesField(x: number, position: number, length: number, signed: boolean): void {
    const { type } = this;
    const opcode = fieldOp(position, length, signed, this.width);
    if (opcode === Op.and) this.becomes(opcode, type, 2, x, this.immediate(type, -1 >>> (32 - length)));
    else if (opcode === Op.shr || opcode === Op.sar) this.becomes(opcode, type, 2, x, this.immediate(type, position));
    else this.becomes(opcode, type, 1, x, position, length);
  }

  /** Puts an op before this one, and gives its output. */
  insert(opcode: Op, type: Type, output: number, inputs: number, a: number, b = 0, c = 0, d = 0, e = 0, f = 0): number {
    const { op } = this;
    // The inserted op must not take this one's inputs for unread, and delete what wrote them.
    for (let index = 0; index < this.inputCount; index++) this.values.read(this.input(index));
    this.simplify(this.record(opcode, type, output, inputs, a, b, c, d, e, f));
    this.moveTo(op);
    return output;
  }

  // biome-ignore format: the operands are a row
  private record(
    opcode: Op, type: Type, output: number, inputs: number,
    a: number, b: number, c: number, d: number, e: number, f: number,
  ): number {
    const { fn } = this;
    const outputs = output === NONE ? 0 : 1;
    const element = opcode === Op.mov ? 0 : (onlyElementOf(opcode) ?? this.element);
    const op = fn.newRecord(makeHeader(opcode, type, outputs, inputs, element), outputs + MAX_OPERANDS);
    if (outputs > 0) fn.setOutput(op, 0, output);
    fn.setOperand(op, outputs, a);
    fn.setOperand(op, outputs + 1, b);
    fn.setOperand(op, outputs + 2, c);
    fn.setOperand(op, outputs + 3, d);
    fn.setOperand(op, outputs + 4, e);
    fn.setOperand(op, outputs + 5, f);
    return op;
  }
}
