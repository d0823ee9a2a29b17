/** What a float instruction works on. SSE spells most of them four ways: scalar or packed, and single or double. */
import { double, type FloatFormat, single } from "../../../../ir/softfloat/format.ts";
import { Element, isVector, Type } from "../../../../ir/types.ts";
import { Enc } from "../../asm/assembler.ts";
import type { Generator } from "../../generator.ts";

/** The opcodes of `Shape.arithmetic`. */
// biome-ignore format: in encoding order
export enum Arithmetic {
  fromInteger = 0x2a, truncateToInteger = 0x2c, toInteger = 0x2d,
  sqrt = 0x51, add = 0x58, mul = 0x59, convert = 0x5a, sub = 0x5c, min = 0x5d, div = 0x5e, max = 0x5f, compare = 0xc2,
}

/** The opcodes of `Shape.bitwise`. The comparisons are scalar, but are encoded like these. */
// biome-ignore format: in encoding order
export enum Bitwise { compareQuiet = 0x2e, compareSignalling = 0x2f, signMask = 0x50, and = 0x54, andNot = 0x55, or = 0x56, xor = 0x57 }

/** What `Arithmetic.compare` asks. Those from 8 up take AVX. Only `less` and `lessOrEqual` mind a quiet NaN. */
// biome-ignore format: in encoding order
export enum Predicate {
  equal, less, lessOrEqual, unordered, ordered = 7, equalOrUnordered,
  atLeastOrUnordered = 0x15, atLeast = 0x1d,
}

const P = Enc.p66 | Enc.map0F;
const P38 = Enc.p66 | Enc.map0F38;
const P3A = Enc.p66 | Enc.map0F3A;

/** The other SSE instructions that float rules use. */
// biome-ignore format: grouped by kind
export enum Sse {
  movdFromGeneral = P | 0x6e, movdToGeneral = P | 0x7e, insertps = P3A | 0x21,
  pshufd = P | 0x70, pshufb = P38 | 0x00, vpermq = P3A | Enc.wide | 0x00, pmovzxwd = P38 | 0x33, pmovzxdq = P38 | 0x35,
  paddd = P | 0xfe, paddq = P | 0xd4, pcmpeqd = P | 0x76, pcmpgtd = P | 0x66, pcmpgtq = P38 | 0x37, pminud = P38 | 0x3b,
  ptest = P38 | 0x17, vtestps = P38 | 0x0e, vblendvps = P3A | 0x4a, roundps = P3A | 0x08,
  cvtdq2ps = Enc.map0F | 0x5b, cvtps2dq = P | 0x5b, cvttps2dq = Enc.pF3 | Enc.map0F | 0x5b,
  vcvtph2ps = P38 | 0x13, vcvtps2ph = P3A | 0x1d,
}

export class Shape {
  readonly isSingle: boolean;
  readonly isPacked: boolean;
  /** `Enc.ymm` or 0. */
  readonly length: number;
  /** `Enc.wide` for doubles. */
  readonly width: number;
  readonly magnitudeBits: bigint;
  readonly smallestNormal: bigint;
  private readonly constants = new Map<bigint, readonly number[]>();

  constructor(
    readonly type: Type,
    readonly format: FloatFormat,
  ) {
    this.isSingle = format === single;
    this.isPacked = isVector(type);
    this.length = type === Type.v256 ? Enc.ymm : 0;
    this.width = this.isSingle ? 0 : Enc.wide;
    this.magnitudeBits = format.signBit - 1n;
    this.smallestNormal = 1n << format.fractionBits;
  }

  arithmetic(opcode: Arithmetic): number {
    if (this.isPacked) return this.bitwise(opcode as number);
    return opcode | Enc.map0F | (this.isSingle ? Enc.pF3 : Enc.pF2);
  }

  bitwise(opcode: Bitwise): number {
    return opcode | Enc.map0F | (this.isSingle ? 0 : Enc.p66) | this.length;
  }

  /** An instruction that has one input. A scalar one fills the rest of its result from a register, so it names that too. */
  unary(g: Generator, opcode: number, d: number, a: number): void {
    if (this.isPacked) g.asm.sse(opcode | this.length, d, a);
    else g.asm.sse3(opcode, d, a, a);
  }

  /** `emit` emits one instruction with a constant that has these bits in each element, and zeros above a scalar. */
  use(g: Generator, bits: bigint, emit: (memory: number) => void, immediateBytes = 0): void {
    g.pool.use(this.constants.get(bits) ?? this.define(bits), emit, immediateBytes);
  }

  /** `d = a op constant`, for an opcode that lacks only its length. */
  withConstant(g: Generator, opcode: number, d: number, a: number, bits: bigint): void {
    this.use(g, bits, (memory) => g.asm.sse3(opcode | this.length, d, a, memory));
  }

  mask(g: Generator, opcode: Bitwise, d: number, a: number, bits: bigint): void {
    this.withConstant(g, this.bitwise(opcode), d, a, bits);
  }

  abs(g: Generator, d: number, a: number): void {
    this.mask(g, Bitwise.and, d, a, this.magnitudeBits);
  }

  /** All ones in the elements for which the predicate holds. `b` is a register, or a constant's bits. */
  compare(g: Generator, predicate: Predicate, d: number, a: number, b: number | bigint): void {
    const emit = (rm: number): void => {
      g.asm.sse3(this.arithmetic(Arithmetic.compare), d, a, rm);
      g.asm.byte(predicate);
    };
    if (typeof b === "number") emit(b);
    else this.use(g, b, emit, 1);
  }

  /** Sets the flags by comparing a scalar with a constant. */
  compareWith(g: Generator, a: number, bits: bigint): void {
    this.use(g, bits, (memory) => g.asm.sse(this.bitwise(Bitwise.compareQuiet), a, memory));
  }

  /** Rounds to whole numbers. `mode` is the instruction's immediate. */
  round(g: Generator, d: number, a: number, mode: number): void {
    this.unary(g, Sse.roundps + (this.isPacked ? 0 : 2) + (this.isSingle ? 0 : 1), d, a);
    g.asm.byte(mode);
  }

  private define(bits: bigint): readonly number[] {
    const element = (this.isSingle ? [0n] : [0n, 32n]).map((position) => Number(BigInt.asIntN(32, bits >> position)));
    const words = Array.from({ length: this.length ? 8 : 4 }, (_, index) =>
      this.isPacked ? element[index % element.length] : (element[index] ?? 0),
    );
    this.constants.set(bits, words);
    return words;
  }
}

export const scalarSingle: Shape = new Shape(Type.f32, single);
export const scalarDouble: Shape = new Shape(Type.f64, double);

const packedShapes: Shape[] = [];

export function packedShape(type: Type, element: Element): Shape {
  const index = 4 * type + element;
  packedShapes[index] ??= new Shape(type, element === Element.e32 ? single : double);
  return packedShapes[index];
}

/** The shape of the op's own type. */
export const shapeOf = (g: Generator): Shape =>
  g.type === Type.f64 ? scalarDouble : g.type === Type.f32 ? scalarSingle : packedShape(g.type, g.element);
