/**
 * A function's storage. It is all typed arrays that are reused from one function to the next.
 *
 * An op is a record in `words`: a header, then outputs, inputs and constants, one word each. A reference to an op
 * is the index of its header, and `order` lists the references in program order. So a pass can replace an op
 * with a longer one, or insert ops, without moving any record.
 */
import { type Helper, helperEffects } from "./helper.ts";
import { type Effect, Op, opEffects } from "./ops.ts";
import type { StateLayout } from "./state.ts";
import { type Element, Kind, type Label, Type, type Variable } from "./types.ts";

// A header's fields, from bit 0: the opcode (10 bits), the type (4), the element size (3), the number of outputs (3)
// and the number of inputs. The accessors below repeat the shifts, since cold code pays for every call.
export const makeHeader = (op: Op, type: Type, outputs: number, inputs: number, element: Element = 0): number =>
  op | (type << 10) | (element << 14) | (outputs << 17) | (inputs << 20);

export const opOf = (header: number): Op => header & 0x3ff;
/** An op with no type of its own has that of its first operand, or i32 if it has none. */
export const typeOf = (header: number): Type => (header >> 10) & 15;
export const elementOf = (header: number): Element => (header >> 14) & 7;
export const outputCountOf = (header: number): number => (header >> 17) & 7;
export const inputCountOf = (header: number): number => header >> 20;

/** No op has more: a pair of results, 16 pairs of arguments and a helper. */
export const MAX_OPERANDS = 35;
const LONGEST_RECORD = 1 + MAX_OPERANDS;

/** Word 0 is a `nop` that all functions share. */
export const NOP = 0;

export function grown<Array extends Int32Array | Uint16Array | Uint8Array>(
  array: Array,
  length = array.length * 2,
): Array {
  const larger = new (array.constructor as new (length: number) => Array)(length);
  larger.set(array);
  return larger;
}

export class IrFunction {
  private words = new Int32Array(1024);
  private wordCount = 1;
  order = new Int32Array(256);
  opCount = 0;

  // Indexed by variable. The layout's globals come first.
  types: Uint8Array;
  kinds: Uint8Array;
  /** The low word of a constant, or a global's offset from `env`. */
  lows: Int32Array;
  /** The high word of a constant. A 32-bit constant is sign-extended into it. */
  highs: Int32Array;
  variableCount: number;
  readonly globalCount: number;

  labelCount = 0;
  /** What the `helper` operand of a `call` indexes. */
  readonly helpers: Helper[] = [];
  /** Other functions call this one, so `exit_tb` returns to them. */
  isHelper = false;
  /** It is expected to run often, so it is worth a slower compilation. */
  isHot = true;

  private spareOrder = new Int32Array(256);

  constructor(
    readonly layout: StateLayout,
    readonly pointerType: Type.i32 | Type.i64 = Type.i64,
  ) {
    this.globalCount = this.variableCount = layout.globals.length;
    const capacity = this.globalCount + 256;
    this.types = new Uint8Array(capacity);
    this.kinds = new Uint8Array(capacity);
    this.lows = new Int32Array(capacity);
    this.highs = new Int32Array(capacity);
    layout.globals.forEach(({ type, kind, offset }, variable) => {
      this.types[variable] = variable === 0 ? pointerType : type;
      this.kinds[variable] = kind;
      this.lows[variable] = offset;
    });
  }

  reset(): void {
    this.wordCount = 1;
    this.opCount = this.labelCount = 0;
    if (this.helpers.length > 0) this.helpers.length = 0;
    this.variableCount = this.globalCount;
  }

  newVariable(type: Type, kind: Kind): Variable {
    const variable = this.variableCount++;
    if (variable === this.types.length) this.growVariables();
    this.types[variable] = type;
    this.kinds[variable] = kind;
    return variable as Variable;
  }

  /** Constants are not shared: compare them by value. A float constant is given by its bits. */
  newConstant(type: Type, low: number, high: number = low >> 31): Variable {
    const variable = this.newVariable(type, Kind.constant);
    this.lows[variable] = low;
    this.highs[variable] = type === Type.i32 || type === Type.f32 ? low >> 31 : high;
    return variable;
  }

  newLabel(): Label {
    return this.labelCount++ as Label;
  }

  isConstant(variable: number): boolean {
    return this.kinds[variable] === Kind.constant;
  }

  /** Whether a variable is a constant that `lows` alone describes, as a signed 32-bit number. */
  isSmallConstant(variable: number): boolean {
    return this.kinds[variable] === Kind.constant && this.highs[variable] === this.lows[variable] >> 31;
  }

  /** Makes a record with room for its operands, but gives it no place in the order. */
  newRecord(header: number, operandCount: number): number {
    const op = this.wordCount;
    if (op + LONGEST_RECORD > this.words.length) this.words = grown(this.words);
    this.words[op] = header;
    this.wordCount = op + 1 + operandCount;
    return op;
  }

  /** Appends the record that was made last, for a pass that learns its header and length only as it fills it in. */
  finishRecord(op: number, header: number, operandCount: number): void {
    this.words[op] = header;
    this.wordCount = op + 1 + operandCount;
    this.append(op);
  }

  /**
   * The length of a table that holds a fact about each operand. Its key is `op + index`, with the index as for
   * `operand`: no two operands of a function share that sum.
   */
  get operandTableLength(): number {
    return this.words.length;
  }

  append(op: number): void {
    if (this.opCount === this.order.length) this.order = grown(this.order);
    this.order[this.opCount++] = op;
  }

  /** Appends an op of up to four operands. */
  emit(header: number, operandCount: number, a = 0, b = 0, c = 0, d = 0): number {
    const op = this.newRecord(header, operandCount);
    const words = this.words;
    words[op + 1] = a;
    words[op + 2] = b;
    words[op + 3] = c;
    words[op + 4] = d;
    this.append(op);
    return op;
  }

  /** Appends any op. Slower than `emit`, since it takes arrays. */
  emitAny(
    opcode: Op,
    type: Type,
    outputs: readonly number[],
    inputs: readonly number[],
    constants: readonly number[] = [],
    element: Element = 0,
  ): number {
    const operands = [...outputs, ...inputs, ...constants];
    const op = this.newRecord(makeHeader(opcode, type, outputs.length, inputs.length, element), operands.length);
    this.words.set(operands, op + 1);
    this.append(op);
    return op;
  }

  /** Rebuilds the order: `visit` sees each op in turn, and appends it, or emits what stands in its place. */
  rewrite(visit: (op: number) => void): void {
    const { order, opCount } = this;
    this.order = this.spareOrder;
    this.opCount = 0;
    for (let index = 0; index < opCount; index++) visit(order[index]);
    this.spareOrder = order;
  }

  /** The opcode, type, element size and operand counts in one value, for `opOf` and its kin. */
  header(op: number): number {
    return this.words[op];
  }

  /** The new header must leave each operand that is still wanted in its place. */
  setHeader(op: number, header: number): void {
    this.words[op] = header;
  }

  /** Makes an op a `nop`, wherever it stands in the order. */
  erase(op: number): void {
    this.words[op] = Op.nop;
  }

  opcode(op: number): Op {
    return this.words[op] & 0x3ff;
  }

  type(op: number): Type {
    return (this.words[op] >> 10) & 15;
  }

  element(op: number): Element {
    return (this.words[op] >> 14) & 7;
  }

  outputCount(op: number): number {
    return (this.words[op] >> 17) & 7;
  }

  inputCount(op: number): number {
    return this.words[op] >> 20;
  }

  /** The outputs and the inputs together. */
  variableOperandCount(op: number): number {
    const header = this.words[op];
    return ((header >> 17) & 7) + (header >> 20);
  }

  /** Counts through the outputs, the inputs and then the constants, for a pass that has the counts at hand. */
  operand(op: number, index: number): Variable {
    return this.words[op + 1 + index] as Variable;
  }

  setOperand(op: number, index: number, variable: number): void {
    this.words[op + 1 + index] = variable;
  }

  setOutput(op: number, index: number, variable: number): void {
    this.words[op + 1 + index] = variable;
  }

  setInput(op: number, index: number, variable: number): void {
    this.words[op + 1 + ((this.words[op] >> 17) & 7) + index] = variable;
  }

  setConstant(op: number, index: number, value: number): void {
    const header = this.words[op];
    this.words[op + 1 + ((header >> 17) & 7) + (header >> 20) + index] = value;
  }

  output(op: number, index: number): Variable {
    return this.words[op + 1 + index] as Variable;
  }

  input(op: number, index: number): Variable {
    return this.words[op + 1 + ((this.words[op] >> 17) & 7) + index] as Variable;
  }

  constant(op: number, index: number): number {
    const header = this.words[op];
    return this.words[op + 1 + ((header >> 17) & 7) + (header >> 20) + index];
  }

  /** The address of a `qemu_ld`, `qemu_st` or `qemu_st8`, which follows the value whether that is read or written. */
  addressOf(access: number): Variable {
    return this.words[access + 2] as Variable;
  }

  helperOf(call: number): Helper {
    return this.helpers[this.constant(call, 0)];
  }

  effectsOf(op: number): Effect {
    const opcode = this.words[op] & 0x3ff;
    return opcode === Op.call ? helperEffects(this.helperOf(op)) : opEffects[opcode];
  }

  private growVariables(): void {
    this.types = grown(this.types);
    this.kinds = grown(this.kinds);
    this.lows = grown(this.lows);
    this.highs = grown(this.highs);
  }
}
