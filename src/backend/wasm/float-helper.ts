/**
 * Where float ops go when Wasm's answer is in doubt. A program whose results have all been exact so far comes here for
 * most ops, so ordinary operands are tried on JavaScript's numbers first, which is many times quicker than software.
 */
import { type FloatControl, FloatOption, roundingIn } from "../../ir/float-control.ts";
import type { Helper, State } from "../../ir/helper.ts";
import { type Op, signatureOf } from "../../ir/ops.ts";
import { inPlaceHelper, inPlaceInput, softHelper } from "../../ir/softfloat/helpers.ts";
import { type FloatType, scalarForms } from "../../ir/softfloat/index.ts";
import { Header } from "../../ir/state.ts";
import { Element, FloatFlag, Rounding, Type } from "../../ir/types.ts";
import type { Cpu } from "../cpu.ts";
import * as exact from "../interp/exact-arithmetic.ts";

/** Where a helper's floats are, as offsets from `env`. */
interface Places {
  readonly isSingle: boolean;
  readonly lanes: number;
  readonly input: (index: number) => number;
  readonly result: number;
}

const helpers = new Map<Helper, Helper>();
const results = new Float64Array(4);

/** `op` is what is done to each lane. The rounding is dynamic or to nearest. */
function withShortcut(soft: Helper, op: Op, control: FloatControl, { isSingle, lanes, input, result }: Places): Helper {
  const compute = exact.arithmetic[op];
  const { target } = soft;
  if (!compute || target.kind !== "js") return soft;
  const inputCount = signatureOf(op).inputs.length;
  const size = isSingle ? 4 : 8;

  const operand = ({ chunk: { view }, origin }: Cpu, index: number, lane: number): number => {
    if (index >= inputCount) return 0;
    const at = origin + input(index) + size * lane;
    const value = isSingle ? view.getFloat32(at, true) : view.getFloat64(at, true);
    return control & FloatOption.flushToZero && exact.isDenormal(value, isSingle) ? Number.NaN : value;
  };
  const attempt = (cpu: Cpu): boolean => {
    if (roundingIn(control) === Rounding.dynamic && cpu.get32(Header.rounding) !== Rounding.nearestEven) return false;
    let flags = cpu.get32(Header.floatFlags);
    for (let lane = 0; lane < lanes; lane++) {
      results[lane] = exact.attempt(
        compute,
        operand(cpu, 0, lane),
        operand(cpu, 1, lane),
        operand(cpu, 2, lane),
        isSingle,
      );
      if (Number.isNaN(results[lane])) return false;
      if (exact.rounding.happened) flags |= FloatFlag.inexact;
    }
    cpu.set32(Header.floatFlags, flags);
    for (let lane = 0, at = cpu.origin + result; lane < lanes; lane++, at += size) {
      if (isSingle) cpu.chunk.view.setFloat32(at, results[lane], true);
      else cpu.chunk.view.setFloat64(at, results[lane], true);
    }
    return true;
  };
  const run = (state: State): void => {
    if (!attempt(state as Cpu)) target.run(state);
  };
  if (!helpers.has(soft)) helpers.set(soft, { ...soft, target: { kind: "js", run } });
  return helpers.get(soft) as Helper;
}

export const floatHelper = (op: Op, type: FloatType, control: FloatControl): Helper =>
  withShortcut(softHelper(op, type, control), op, control, {
    isSingle: type === Type.f32,
    lanes: 1,
    input: (index) => Header.arguments + 8 * index,
    result: Header.result,
  });

/** For a v128 of singles or doubles. */
export const floatVectorHelper = (op: Op, element: Element, control: FloatControl): Helper =>
  withShortcut(inPlaceHelper(op, Type.v128, element, control), scalarForms.get(op) ?? op, control, {
    isSingle: element === Element.e32,
    lanes: 16 >> element,
    input: inPlaceInput,
    result: inPlaceInput(0),
  });
