/** For a back end whose vector registers hold 128 bits: turns each op on v256 into two on v128. */
import type { Builder } from "../ir/builder.ts";
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf } from "../ir/function.ts";
import { Family, familyOf, Op, signatureOf } from "../ir/ops.ts";
import { ENV } from "../ir/state.ts";
import { Element, Kind, Type } from "../ir/types.ts";

const HALF_BYTES = 16;

export function splitVectors({ fn }: Builder): void {
  let index = 0;
  while (index < fn.opCount && fn.type(fn.order[index]) !== Type.v256) index++;
  if (index === fn.opCount) return;

  const halves = new Map<number, [low: number, high: number]>();
  fn.rewrite((op) => {
    if (fn.type(op) !== Type.v256) return fn.append(op);
    if (familyOf(fn.opcode(op)) === Family.lane) return moveHalves(fn, op, halves);
    // No element depends on the other half, so an output may safely be an input too.
    emitHalf(fn, op, 0, halves);
    emitHalf(fn, op, 1, halves);
  });
}

/** The temporary or local that holds one half of a v256. */
function halfOf(fn: IrFunction, whole: number, half: number, halves: Map<number, number[]>): number {
  if (fn.kinds[whole] === Kind.global) return fn.newVariable(Type.v128, Kind.temporary);
  const pair = halves.get(whole) ?? [0, 1].map(() => fn.newVariable(Type.v128, fn.kinds[whole]));
  halves.set(whole, pair);
  return pair[half];
}

/** The ops that take a v256 apart, or put one together, become moves. */
function moveHalves(fn: IrFunction, op: number, halves: Map<number, number[]>): void {
  const opcode = fn.opcode(op);
  const [output, input] = [fn.output(op, 0), fn.input(op, 0)];
  if (opcode === Op.low_vec || opcode === Op.high_vec) {
    const half = opcode === Op.high_vec ? 1 : 0;
    if (fn.kinds[input] !== Kind.global) fn.emitAny(Op.mov, Type.v128, [output], [halfOf(fn, input, half, halves)]);
    else fn.emitAny(Op.ld, Type.v128, [output], [ENV], [fn.lows[input] + half * HALF_BYTES]);
    return;
  }
  const high = opcode === Op.concat_vec ? fn.input(op, 1) : fn.newVariable(Type.v128, Kind.temporary);
  if (opcode !== Op.concat_vec)
    fn.emitAny(Op.dupi_vec, Type.v128, [high], [fn.newConstant(Type.i64, 0)], [], Element.e64);
  [input, high].forEach((part, half) => {
    if (fn.kinds[output] !== Kind.global) fn.emitAny(Op.mov, Type.v128, [halfOf(fn, output, half, halves)], [part]);
    else fn.emitAny(Op.st, Type.v128, [], [part, ENV], [fn.lows[output] + half * HALF_BYTES]);
  });
}

/** A function cannot gain globals, so the halves of one stay in the CPU state, and are loaded and stored at each use. */
function emitHalf(fn: IrFunction, op: number, half: number, halves: Map<number, number[]>): void {
  const header = fn.header(op);
  const opcode = opOf(header);
  const isGlobal = (variable: number): boolean => fn.kinds[variable] === Kind.global;
  const offsetOf = (global: number): number => fn.lows[global] + half * HALF_BYTES;

  const inputs = Array.from({ length: inputCountOf(header) }, (_, index) => {
    const whole = fn.input(op, index);
    if (fn.types[whole] !== Type.v256) return whole;
    const part = halfOf(fn, whole, half, halves);
    if (isGlobal(whole)) fn.emitAny(Op.ld, Type.v128, [part], [ENV], [offsetOf(whole)]);
    return part;
  });
  const constants = signatureOf(opcode).constants.map((_, index) => fn.constant(op, index));
  if (opcode === Op.ld || opcode === Op.st) constants[0] += half * HALF_BYTES;

  if (outputCountOf(header) === 0) return void fn.emitAny(opcode, Type.v128, [], inputs, constants);
  const whole = fn.output(op, 0);
  if (isGlobal(whole) && opcode === Op.discard) return;
  const part = halfOf(fn, whole, half, halves);
  fn.emitAny(opcode, Type.v128, [part], inputs, constants, elementOf(header));
  if (isGlobal(whole)) fn.emitAny(Op.st, Type.v128, [], [part, ENV], [offsetOf(whole)]);
}
