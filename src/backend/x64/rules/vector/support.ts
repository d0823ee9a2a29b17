/**
 * What the vector rules share. They write three-operand instructions, which without AVX become a copy and a
 * two-operand one. A v64 is the low half of an XMM register, and its other half is garbage.
 */
import { isRegister } from "../../../../codegen/target.ts";
import type { Op } from "../../../../ir/ops.ts";
import { Element, Type } from "../../../../ir/types.ts";
import { Enc, Opcode } from "../../asm/assembler.ts";
import type { Feature } from "../../asm/features.ts";
import { type ShiftKind, Simd } from "../../asm/simd-opcodes.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Emit, type Rule, rule } from "../rule.ts";

/** The 32-bit words of a constant, which repeat to fill a vector. */
export type Words = readonly number[];
/** An operand that the allocator placed, or a constant for the pool. */
export type VectorSource = number | Words;

/** Most runs meet few vector ops or none, so an op's rule is made when it is first needed. */
export type RuleMakers = Partial<Record<Op, () => Rule | Choice>>;

const NO_IMMEDIATE = -1;
export const ZEROS: Words = [0];

/** A constant with the low bits of `high:low` in every element. */
export function filled(element: Element, low: number, high: number = low >> 31): Words {
  if (element === Element.e64) return [low | 0, high];
  return [[Math.imul(low & 0xff, 0x0101_0101), Math.imul(low & 0xffff, 0x0001_0001), low | 0][element]];
}

/** A constant with these 16 bytes. */
export function bytesOf(byteAt: (index: number) => number): Words {
  const words = [0, 0, 0, 0];
  for (let index = 0; index < 16; index++) words[index >> 2] |= (byteAt(index) & 0xff) << (8 * (index & 3));
  return words;
}

export const lengthOf = (type: Type): number => (type === Type.v256 ? Enc.ymm : 0);

const repeated = (type: Type, words: Words): Words =>
  words.length < (type === Type.v256 ? 8 : 4) ? repeated(type, words.concat(words)) : words;

/** `d = a op b`, at the op's length. Without AVX, d must not be b unless it is also a. */
export function apply(
  g: Generator,
  opcode: Simd,
  d: number,
  a: number,
  b: VectorSource,
  immediate = NO_IMMEDIATE,
): void {
  const { asm, type } = g;
  const sized = opcode | lengthOf(type);
  if (typeof b === "number" && !g.isConstant(b)) {
    asm.sse3(sized, d, a, g.rm(b));
    if (immediate !== NO_IMMEDIATE) asm.byte(immediate);
    return;
  }
  const emit = (constant: number): void => {
    asm.sse3(sized, d, a, constant);
    if (immediate !== NO_IMMEDIATE) asm.byte(immediate);
  };
  const words = typeof b === "number" ? [g.immediate(b), g.immediateHigh(b)] : b;
  g.pool.use(repeated(type, words), emit, immediate === NO_IMMEDIATE ? 0 : 1);
}

/** `d = op a`, where a is a register or in memory. */
export function applyUnary(g: Generator, opcode: Simd, d: number, a: number, immediate = NO_IMMEDIATE): void {
  g.asm.sse(opcode | lengthOf(g.type), d, g.rm(a));
  if (immediate !== NO_IMMEDIATE) g.asm.byte(immediate);
}

/** x86 shifts elements of 16 bits and more. */
export function shiftBy(g: Generator, kind: ShiftKind, element: Element, d: number, a: number, count: number): void {
  const { asm } = g;
  const opcode = Simd.shiftWords + element - Element.e16;
  if (asm.hasAvx) {
    asm.vex(opcode | lengthOf(g.type), kind, d, a);
  } else {
    if (d !== a) asm.op(Opcode.movaps, d, a);
    asm.op(opcode, kind, d);
  }
  asm.byte(count);
}

export function loadWords({ asm, pool }: Generator, type: Type, d: number, words: Words): void {
  if (words.every((word) => word === 0)) asm.sse3(Simd.pxor, d, d, d);
  else if (words.every((word) => word === -1)) asm.sse3(Simd.pcmpeqd | lengthOf(type), d, d, d);
  // The pool is aligned only to 16 bytes.
  else pool.use(repeated(type, words), (constant) => asm.sse(Opcode.movdquLoad | lengthOf(type), d, constant));
}

export const isZeroConstant = (g: Generator, operand: number): boolean =>
  !isRegister(operand) && g.isConstant(operand) && (g.immediate(operand) | g.immediateHigh(operand)) === 0;

/** Only AVX reads memory that may not be aligned, and it would read past the end of a v64. */
const mayReadMemory = ({ fn, op, features }: Generator, input: number): boolean =>
  features.avx && fn.types[fn.input(op, input)] !== Type.v64;

/**
 * A rule of several instructions, which may write its output once it has read its inputs for the last time. Without
 * AVX the output is a register of its own, since a copy to it may come before that.
 */
export function sequence(constraint: string, emit: Emit, feature?: Feature): Choice {
  const [withAvx, withSse] = [rule(constraint, emit), rule(`&${constraint}`, emit)];
  return ({ features }) => (feature && !features[feature] ? undefined : features.avx ? withAvx : withSse);
}

/** A rule whose one instruction is `apply` of the op's inputs. */
export function binaryRule(emit: Emit, feature?: Feature): Choice {
  const [fromMemory, withAvx, withSse] = ["x = x, xmi", "x = x, xi", "x = 0, xi"].map((text) => rule(text, emit));
  return (g) => {
    if (feature && !g.features[feature]) return undefined;
    return mayReadMemory(g, 1) ? fromMemory : g.features.avx ? withAvx : withSse;
  };
}

/** A rule that reads its input only with `applyUnary`. */
export function unaryRule(emit: Emit, feature?: Feature): Choice {
  const [fromMemory, fromRegister] = [rule("x = xm", emit), rule("x = x", emit)];
  return (g) => (feature && !g.features[feature] ? undefined : mayReadMemory(g, 0) ? fromMemory : fromRegister);
}

export const binary = (opcode: Simd, feature?: Feature): Choice =>
  binaryRule((g, d, a, b) => apply(g, opcode, d, a, b), feature);

export const unary = (opcode: Simd, feature?: Feature): Choice =>
  unaryRule((g, d, a) => applyUnary(g, opcode, d, a), feature);

/** Chooses by the size of the elements. A plain opcode is one of SSE2's, for `binary`. */
export function bySize(...entries: (Simd | Choice | undefined)[]): Choice {
  const choices = entries.map((entry) => (typeof entry === "number" ? binary(entry) : entry));
  return (g) => choices[g.element]?.(g);
}

/** The first choice that has a rule. */
export const either =
  (first: Choice, second: Choice): Choice =>
  (g) =>
    first(g) ?? second(g);

export const when =
  (holds: (g: Generator) => boolean, choice: Choice): Choice =>
  (g) =>
    holds(g) ? choice(g) : undefined;
