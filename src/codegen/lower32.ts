/**
 * For a 32-bit target: rewrites a function so that each i64 variable is two i32 variables, low half first.
 *
 * Most i64 ops become i32 ops (lower32-rules.ts). The rest keep their name and type and take a pair for each i64
 * operand: calls, exits, guest accesses, division, shifts that cross the halves, and float conversions.
 */
import { elementOf, IrFunction, inputCountOf, makeHeader, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Op, signatureOf } from "../ir/ops.ts";
import { StateLayout } from "../ir/state.ts";
import { Kind, Type } from "../ir/types.ts";
import { loweringRules } from "./lower32-rules.ts";

/** A source variable's low half, or the whole of one that is no i64. The high half is the next number. */
export type Half = number;

const UNSET = -1;

export class Lowering {
  /** The same CPU state, with two globals for each i64 one. */
  readonly layout = new StateLayout();
  /** The lowered function. Its storage is reused. */
  readonly fn: IrFunction;
  source!: IrFunction;
  /** The source op being lowered. */
  op = NOP;

  /** The lowered variable that holds each `Half` just now. */
  private halves: Int32Array;

  constructor(layout: StateLayout) {
    const { globals } = this.layout;
    this.halves = new Int32Array(2 * layout.globals.length + 512);
    layout.globals.forEach((global, variable) => {
      if (variable === 0) return;
      this.halves[2 * variable] = globals.length;
      this.halves[2 * variable + 1] = globals.length + 1;
      const half = (name: string, offset: number) => ({ ...global, type: Type.i32, name, offset });
      if (global.type !== Type.i64) globals.push(global);
      else globals.push(half(`${global.name}_low`, global.offset), half(`${global.name}_high`, global.offset + 4));
    });
    this.layout.end = layout.end;
    this.fn = new IrFunction(this.layout, Type.i32);
  }

  /** An i64 op that has no rule, and that the target cannot take in pairs, must have been expanded. */
  lower(source: IrFunction): IrFunction {
    this.begin(source);
    for (let position = 0; position < source.opCount; position++) {
      this.op = source.order[position];
      const header = source.header(this.op);
      const rule = loweringRules[opOf(header)];
      if (!rule?.(this, typeOf(header), 2 * source.operand(this.op, 0))) this.keep(header);
    }
    return this.fn;
  }

  private begin(source: IrFunction): void {
    const { fn } = this;
    this.source = source;
    fn.reset();
    fn.labelCount = source.labelCount;
    fn.isHelper = source.isHelper;
    fn.isHot = source.isHot;
    for (const helper of source.helpers) fn.helpers.push(helper);
    if (this.halves.length < 2 * source.variableCount) {
      const larger = new Int32Array(2 * source.types.length);
      larger.set(this.halves);
      this.halves = larger;
    }
    this.halves.fill(UNSET, 2 * source.globalCount, 2 * source.variableCount);
  }

  /** Copies the op, with a pair for each i64 operand. */
  keep(header: number): void {
    const { source, fn, op } = this;
    const { types } = source;
    const firstInput = outputCountOf(header);
    const firstConstant = firstInput + inputCountOf(header);
    let outputs = 0;
    for (let at = 0; at < firstInput; at++) outputs += types[source.operand(op, at)] === Type.i64 ? 2 : 1;

    // The inputs come first, since writing a temporary gives it a new variable.
    const record = fn.newRecord(0, 0);
    let count = outputs;
    for (let at = firstInput; at < firstConstant; at++) {
      const input = source.operand(op, at);
      fn.setOperand(record, count++, this.read(2 * input));
      if (types[input] === Type.i64) fn.setOperand(record, count++, this.read(2 * input + 1));
    }
    const inputs = count - outputs;
    const end = firstConstant + signatureOf(opOf(header)).constants.length;
    for (let at = firstConstant; at < end; at++) fn.setOperand(record, count++, source.operand(op, at));

    for (let at = 0, to = 0; at < firstInput; at++) {
      const output = source.operand(op, at);
      fn.setOperand(record, to++, this.write(2 * output));
      if (types[output] === Type.i64) fn.setOperand(record, to++, this.write(2 * output + 1));
    }
    fn.finishRecord(record, makeHeader(opOf(header), typeOf(header), outputs, inputs, elementOf(header)), count);
  }

  // What rules use. A rule reads its inputs before it writes a half of its output, which may be one of them.

  low(input: number): number {
    return this.read(2 * this.source.input(this.op, input));
  }

  high(input: number): number {
    return this.read(2 * this.source.input(this.op, input) + 1);
  }

  /** The op's own constant operand. */
  operand(index: number): number {
    return this.source.constant(this.op, index);
  }

  constant(value: number): number {
    return this.fn.newConstant(Type.i32, value);
  }

  isValue(variable: number, value: number): boolean {
    return this.fn.isConstant(variable) && this.fn.lows[variable] === value;
  }

  temporary(): number {
    return this.fn.newVariable(Type.i32, Kind.temporary);
  }

  /** The variable to write a half to. A temporary gets a new one each time, so that its old value can be shared. */
  write(half: Half): number {
    if (this.source.kinds[half >> 1] === Kind.temporary) this.halves[half] = UNSET;
    return this.read(half);
  }

  /** Gives a half a value that exists already. For a temporary that takes no op, unless the value can change. */
  set(half: Half, value: number): void {
    const { fn } = this;
    const mayChange = fn.kinds[value] === Kind.global || fn.kinds[value] === Kind.local;
    if (this.source.kinds[half >> 1] === Kind.temporary && !mayChange) this.halves[half] = value;
    else if (this.source.kinds[half >> 1] === Kind.temporary || this.halves[half] !== value) {
      fn.emit(makeHeader(Op.mov, fn.types[value], 1, 1), 2, this.write(half), value);
    }
  }

  /** Emits `d = a op b` on i32, and returns d. */
  binary(op: Op, d: number, a: number, b: number): number {
    this.fn.emit(makeHeader(op, Type.i32, 1, 2), 3, d, a, b);
    return d;
  }

  /** Emits an i32 op of up to six operands, constants included. */
  emit(op: Op, outputs: number, inputs: number, a: number, b: number, c = 0, d = 0, e = 0, f = 0): void {
    const record = this.fn.emit(makeHeader(op, Type.i32, outputs, inputs), 6, a, b, c, d);
    this.fn.setOperand(record, 4, e);
    this.fn.setOperand(record, 5, f);
  }

  private read(half: Half): number {
    if (this.halves[half] !== UNSET) return this.halves[half];
    const { source, fn } = this;
    const variable = half >> 1;
    const type = source.types[variable] === Type.i64 ? Type.i32 : source.types[variable];
    const low = half & 1 ? source.highs[variable] : source.lows[variable];
    this.halves[half] = source.isConstant(variable)
      ? fn.newConstant(type, low, source.highs[variable])
      : fn.newVariable(type, source.kinds[variable]);
    return this.halves[half];
  }
}
