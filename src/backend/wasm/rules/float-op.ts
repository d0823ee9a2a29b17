/**
 * What float rules are written in. Wasm only rounds to nearest and raises no flags, so its answer stands when that is
 * the mode, inexact is set already and the result is an ordinary number. Anything else goes to software.
 */
import { type FloatControl, FloatOption } from "../../../ir/float-control.ts";
import type { IrFunction } from "../../../ir/function.ts";
import { Op, signatureOf } from "../../../ir/ops.ts";
import { inPlaceInput } from "../../../ir/softfloat/helpers.ts";
import type { FloatType } from "../../../ir/softfloat/index.ts";
import { Header } from "../../../ir/state.ts";
import { Element, FloatFlag, isInteger, isVector, Rounding, Type } from "../../../ir/types.ts";
import type { Cpu } from "../../cpu.ts";
import { WasmField } from "../convention.ts";
import { floatHelper, floatVectorHelper } from "../float-helper.ts";
import type { Generator } from "../generator.ts";
import { W } from "../opcodes.ts";
import { callHelper } from "./control.ts";
import { Formula, type Term } from "./formula.ts";
import type { Rule } from "./rule.ts";

// A float's size is its top 32 bits after the sign. In both types, a size from TINY up to TINY + LIMIT is that of a
// number well clear of underflow and overflow.
const TINY = 0x0100_0002;
export const LIMIT = 0xfdff_0000 | 0;

/** Above those that a formula keeps. */
const RESULT_SCRATCH = 24;

/** Call it whenever JavaScript may have changed the flags or the rounding mode. */
export function updateFloatLimit(cpu: Cpu): void {
  const isCommon = cpu.get32(Header.floatFlags) & FloatFlag.inexact && cpu.get32(Header.rounding) === 0;
  cpu.set32(WasmField.floatLimit, isCommon ? LIMIT : 0);
}

export const controlOf = (fn: IrFunction, op: number): FloatControl =>
  signatureOf(fn.opcode(op)).constants.length > 0 ? fn.constant(op, 0) : Rounding.dynamic;

/** A question about an op's result. */
type Test = (result: Term) => Term;

export class FloatOp extends Formula {
  readonly inputs: Term[];
  readonly control: FloatControl;
  private readonly limit: Term = this.word(this.field(WasmField.floatLimit));
  readonly isCommonCase: Term = this.onWords(W.i32_ne, this.limit, this.word(this.i32(0)));
  readonly isNearest: Term = this.onWords(W.i32_eq, this.word(this.field(Header.rounding)), this.word(this.i32(0)));

  constructor(
    g: Generator,
    readonly op: number,
    type: Type,
  ) {
    super(g, isVector(type) ? (g.fn.element(op) === Element.e32 ? Type.f32 : Type.f64) : type, isVector(type));
    this.inputs = Array.from({ length: g.fn.inputCount(op) }, (_, n) => () => g.input(op, n));
    this.control = controlOf(g.fn, op);
  }

  /** An i32 of the header. */
  field(offset: number): Term {
    return () => this.g.field(Type.i32, offset);
  }

  /** These two also hold of everything when this is not the common case. */
  isHuge: Test = (value) => this.onWords(W.i32_ge_u, this.size(value), this.limit);
  isExtreme: Test = (value) =>
    this.onWords(W.i32_ge_u, this.onWords(W.i32_sub, this.size(value), this.word(this.i32(TINY))), this.limit);

  /** Adds to a doubt the case in which the op flushes one of its inputs to zero. */
  orFlushesInput(doubt: Term): Term {
    const { fn } = this.g;
    const opcode = fn.opcode(this.op);
    if (!(this.control & FloatOption.flushToZero) || opcode === Op.itof_vec || opcode === Op.utof_vec) return doubt;
    return this.inputs.reduce((earlier, input, index) => {
      const type = fn.types[fn.input(this.op, index)];
      return isInteger(type) ? earlier : this.or(earlier, (this.isVector ? this : this.as(type)).isDenormal(input));
    }, doubt);
  }

  /** Pushes the result, or that of software if any of it is in doubt and a second look does not clear that. */
  finish(result: Term, isDoubtful: Test, isRight?: Test): void {
    const { g } = this;
    const { fn, out } = g;
    const type = fn.types[fn.output(this.op, 0)];
    const local = g.variables.scratch(type, RESULT_SCRATCH);
    const kept = (): unknown => out.get(local);
    result();
    out.set(local);
    this.any(this.orFlushesInput(isDoubtful(kept)))();
    g.ifRare();
    if (isRight) {
      const isWrong = this.not(isRight(kept));
      this.any(this.orFlushesInput(this.isVector ? this.and(isDoubtful(kept), isWrong) : isWrong))();
      out.op(W.i32_eqz).indexed(W.br_if, 0);
    }
    g.field(type, this.isVector ? this.callForVector() : this.callForScalar());
    out.set(local).end().get(local);
  }

  /** Both give the place of the result. */
  private callForScalar(): number {
    const { g, op } = this;
    const { fn } = g;
    this.inputs.forEach((input, index) => {
      const type = fn.types[fn.input(op, index)];
      const offset = Header.arguments + 8 * index;
      if (type !== Type.f32) g.setField(type, offset, input);
      else g.setField(Type.i64, offset, this.raw(W.i64_extend_i32_u, this.raw(W.i32_reinterpret_f32, input)));
    });
    callHelper(g, floatHelper(fn.opcode(op), this.type as FloatType, this.control));
    return Header.result;
  }

  private callForVector(): number {
    const { g, op } = this;
    for (const [index, input] of this.inputs.entries()) g.setField(Type.v128, inPlaceInput(index), input);
    callHelper(g, floatVectorHelper(g.fn.opcode(op), g.fn.element(op), this.control));
    return inPlaceInput(0);
  }

  /** In a vector of doubles, both words of a lane get it. */
  private size(value: Term): Term {
    if (this.isVector) {
      const top = this.type === Type.f32 ? value : this.pick(value, value, 1, 1, 3, 3);
      return this.raw(W.i32x4_shl, top, this.i32(1));
    }
    if (this.type === Type.f32) return this.raw(W.i32_shl, this.raw(W.i32_reinterpret_f32, value), this.i32(1));
    return this.raw(W.i32_wrap_i64, this.raw(W.i64_shr_u, this.raw(W.i64_reinterpret_f64, value), this.i64(31)));
  }
}

export const floatRule =
  (emit: (f: FloatOp, ...inputs: Term[]) => void): Rule =>
  (g, op, type) => {
    const f = new FloatOp(g, op, type);
    emit(f, ...f.inputs);
  };
