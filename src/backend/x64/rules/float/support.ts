/** What the float rules share: the op's control, and making NaNs canonical. */
import { NEVER } from "../../../../codegen/uses.ts";
import { type FloatControl, FloatOption, roundingIn } from "../../../../ir/float-control.ts";
import { Element, isVector, type Rounding, Type } from "../../../../ir/types.ts";
import { Cc } from "../../asm/assembler.ts";
import { loadValue } from "../../asm/moves.ts";
import type { Generator } from "../../generator.ts";
import { controlIn, KEEPS_HOST_NAN, treatsNansAlike } from "../../passes/nans.ts";
import { type Choice, type Emit, type Rule, rule } from "../rule.ts";
import { type Arithmetic, Bitwise, Predicate, type Shape, Sse, scalarDouble, scalarSingle, shapeOf } from "./shape.ts";

export const isSingle = (g: Generator): boolean => g.type === Type.f32;
export const scalar = (g: Generator, opcode: Arithmetic): number => shapeOf(g).arithmetic(opcode);
export const bitwise = (g: Generator, opcode: Bitwise): number => shapeOf(g).bitwise(opcode);

export const controlOf = (g: Generator): FloatControl => controlIn(g.fn, g.op);
export const roundingOf = (g: Generator): Rounding => roundingIn(g.constant(0));
/** Whether the op has any of these options. */
export const has = (g: Generator, options: FloatOption): boolean => (controlOf(g) & options) !== 0;

/** x86's number for each of the first four `Rounding`s. */
export const ROUNDING_CONTROLS: readonly number[] = [0, 3, 1, 2];
/** In place of one of those in an immediate. */
export const ROUND_AS_MXCSR = 4;

/**
 * FloatGuards take SSE4.1, and packed ones AVX. Halves have no arithmetic, and what is above a v64 could raise flags.
 * Expanders stand in for all those.
 */
export const canGuard = (g: Generator): boolean =>
  isVector(g.type) ? g.features.avx && g.type !== Type.v64 && g.element !== Element.e16 : g.features.sse41;

/** For a constraint whose first output is `x`. SSE writes that before it has read every input, and AVX does not. */
export function threeOperand(
  constraint: string,
  emit: Emit,
  make: (text: string, emit: Emit) => Choice = always,
): Choice {
  const [avx, sse] = [make(constraint, emit), make(`&${constraint}`, emit)];
  return (g) => (g.features.avx ? avx : sse)(g);
}

function always(constraint: string, emit: Emit): Choice {
  const only = rule(constraint, emit);
  return () => only;
}

/** The single comes in a box, in case the op is one that keeps its result in one. */
const BOXED_NAN = 0xffff_ffff_7fc0_0000n;

export function loadCanonicalNan(g: Generator, d: number, shape: Shape = shapeOf(g)): void {
  const bits = shape === scalarSingle ? BOXED_NAN : shape.format.canonicalNaN;
  scalarDouble.use(g, bits, (nan) => loadValue(g.asm, Type.f64, d, nan));
}

/** Sets the parity flag if the register holds a NaN. Only a signalling one raises a float flag. */
export function testNan(g: Generator, a: number): void {
  g.asm.sse(bitwise(g, Bitwise.compareQuiet), a, a);
}

/** `d` = `then` where the top bit of each 32 in `mask` is set, and else `otherwise`. It takes AVX. */
export function blend(g: Generator, d: number, mask: number, then: number, otherwise: number): void {
  g.asm.vex(Sse.vblendvps | shapeOf(g).length, d, otherwise, then);
  g.asm.byte((mask & 15) << 4);
}

/** x86 passes on the sign and payload of a NaN, where an op without `propagateNan` gives only the canonical one. */
export function canonicalise(g: Generator, d: number): void {
  if (controlOf(g) & KEEPS_HOST_NAN || !mayBeExamined(g)) return;
  testNan(g, d);
  g.outOfLine(Cc.p, () => loadCanonicalNan(g, d)).rejoin();
}

/** The check that `KEEPS_HOST_NAN` put off. */
export const canonicalising = (shape: Shape): Rule =>
  rule("x = 0", (g, d) => {
    g.asm.sse(shape.bitwise(Bitwise.compareQuiet), d, d);
    g.outOfLine(Cc.p, () => loadCanonicalNan(g, d, shape)).rejoin();
  });

/** For an op that has one input and makes no NaN of its own, so that x86 propagates as it should. */
export function settleNans(g: Generator, d: number, scratch: number): void {
  if (has(g, FloatOption.propagateNan)) return;
  const shape = shapeOf(g);
  if (shape.isPacked) {
    shape.compare(g, Predicate.unordered, scratch, d, d);
    shape.use(g, shape.format.canonicalNaN, (nan) => blend(g, d, scratch, nan, d), 1);
  } else {
    canonicalise(g, d);
  }
}

/** Whether anything could tell which NaN the op gave. */
function mayBeExamined({ fn, op, allocator }: Generator): boolean {
  const { uses } = allocator;
  if (uses.isStored(op, 0)) return true;
  const result = fn.output(op, 0);
  for (let position = uses.nextRead(op, 0); position !== NEVER; ) {
    const reader = fn.order[position];
    if (!treatsNansAlike(fn, reader)) return true;
    let operand = fn.outputCount(reader);
    while (fn.operand(reader, operand) !== result) operand++;
    position = uses.nextRead(reader, operand);
  }
  return false;
}
