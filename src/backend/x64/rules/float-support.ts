/** What the float rules share: scalar SSE encodings, constants, and the repair of NaNs. */

import { NEVER } from "../../../codegen/uses.ts";
import { Op } from "../../../ir/ops.ts";
import { type Rounding, Type } from "../../../ir/types.ts";
import { Cc, Enc } from "../asm/assembler.ts";
import { loadValue } from "../asm/moves.ts";
import type { Generator } from "../generator.ts";
import { plainFormOf } from "../passes/private-ops.ts";

/** Opcodes that `scalar` turns into their single or double form. */
// biome-ignore format: in encoding order
export enum Scalar {
  fromInteger = 0x2a, truncateToInteger = 0x2c, toInteger = 0x2d,
  sqrt = 0x51, add = 0x58, mul = 0x59, convert = 0x5a, sub = 0x5c, min = 0x5d, div = 0x5e, max = 0x5f,
}

/** Opcodes that `packed` does the same for. The comparisons are scalar, but are encoded like these. */
// biome-ignore format: in encoding order
export enum Packed { compareQuiet = 0x2e, compareSignalling = 0x2f, signMask = 0x50, and = 0x54, or = 0x56, xor = 0x57 }

export const isSingle = (g: Generator): boolean => g.type === Type.f32;
export const scalar = (g: Generator, opcode: Scalar): number => opcode | Enc.map0F | (isSingle(g) ? Enc.pF3 : Enc.pF2);
export const packed = (g: Generator, opcode: Packed): number => opcode | Enc.map0F | (isSingle(g) ? 0 : Enc.p66);

export const roundingOf = (g: Generator): Rounding => g.constant(0);

/** x86's number for each of the first four `Rounding`s. */
export const ROUNDING_CONTROLS: readonly number[] = [0, 3, 1, 2];

/** A constant's words, as a single and as a double. */
export type FloatConstant = readonly [single: readonly number[], double: readonly number[]];

export function useConstant(g: Generator, constant: FloatConstant, emit: (memory: number) => void): void {
  g.pool.use(constant[isSingle(g) ? 0 : 1], emit);
}

/** The single comes in a box, in case the op is one that keeps its result in one. */
const CANONICAL_NAN: FloatConstant = [
  [0x7fc0_0000, -1],
  [0, 0x7ff8_0000],
];

export function loadCanonicalNan(g: Generator, d: number): void {
  useConstant(g, CANONICAL_NAN, (nan) => loadValue(g.asm, Type.f64, d, nan));
}

/** Sets the parity flag if the register holds a NaN. Only a signalling one raises a float flag. */
export function testNan(g: Generator, a: number): void {
  g.asm.sse(packed(g, Packed.compareQuiet), a, a);
}

/** x86 passes on the sign and payload of a NaN, where the IR gives only the canonical one. */
export function canonicalise(g: Generator, d: number): void {
  if (!mayBeExamined(g)) return;
  testNan(g, d);
  g.outOfLine(Cc.p, () => loadCanonicalNan(g, d)).rejoin();
}

/** Whether anything could tell which NaN the op gave. Arithmetic, comparisons and conversions cannot. */
function mayBeExamined({ fn, op, allocator }: Generator): boolean {
  const { uses } = allocator;
  if (uses.isStored(op, 0)) return true;
  const result = fn.output(op, 0);
  for (let position = uses.nextRead(op, 0); position !== NEVER; ) {
    const reader = fn.order[position];
    if (!treatsNansAlike.has(plainFormOf(fn.opcode(reader)))) return true;
    let operand = fn.outputCount(reader);
    while (fn.operand(reader, operand) !== result) operand++;
    position = uses.nextRead(reader, operand);
  }
  return false;
}

// biome-ignore format: grouped by kind
const treatsNansAlike: ReadonlySet<Op> = new Set([
  Op.fadd, Op.fsub, Op.fmul, Op.fdiv, Op.fsqrt, Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd,
  Op.fmin, Op.fmax, Op.feq, Op.flt, Op.fle, Op.fconvert, Op.ftoi32, Op.ftou32, Op.ftoi64, Op.ftou64,
]);
