/** Where float ops go when Wasm's answer is in doubt. */

import { type FloatControl, roundingIn } from "../../ir/float-control.ts";
import type { Helper, State } from "../../ir/helper.ts";
import type { Op } from "../../ir/ops.ts";
import { softHelper } from "../../ir/softfloat/helpers.ts";
import type { FloatType } from "../../ir/softfloat/index.ts";
import { Header } from "../../ir/state.ts";
import { FloatFlag, Rounding, Type } from "../../ir/types.ts";
import type { Cpu } from "../cpu.ts";
import * as exact from "../interp/exact-arithmetic.ts";

const helpers = new Map<Helper, Helper>();

/**
 * A program whose results have all been exact so far comes here for every op, so ordinary operands are tried on
 * JavaScript's numbers first, which is many times quicker than software. The rounding is dynamic or to nearest.
 */
export function floatHelper(op: Op, type: FloatType, control: FloatControl): Helper {
  const soft = softHelper(op, type, control);
  const rounding = roundingIn(control);
  const compute = exact.arithmetic[op];
  const { target, parameters } = soft;
  if (!compute || target.kind !== "js") return soft;
  const isSingle = type === Type.f32;

  const operand = ({ chunk: { view }, origin }: Cpu, index: number): number => {
    const at = origin + Header.arguments + 8 * index;
    return index >= parameters.length ? 0 : isSingle ? view.getFloat32(at, true) : view.getFloat64(at, true);
  };
  const run = (state: State): void => {
    const cpu = state as Cpu;
    const isNearest = rounding === Rounding.nearestEven || cpu.get32(Header.rounding) === Rounding.nearestEven;
    const result = exact.attempt(compute, operand(cpu, 0), operand(cpu, 1), operand(cpu, 2), isSingle);
    if (!isNearest || Number.isNaN(result)) {
      target.run(cpu);
      return;
    }
    if (exact.rounding.happened) cpu.set32(Header.floatFlags, cpu.get32(Header.floatFlags) | FloatFlag.inexact);
    if (isSingle) cpu.chunk.view.setFloat32(cpu.origin + Header.result, result, true);
    else cpu.chunk.view.setFloat64(cpu.origin + Header.result, result, true);
  };
  if (!helpers.has(soft)) helpers.set(soft, { ...soft, target: { kind: "js", run } });
  return helpers.get(soft) as Helper;
}
