/**
 * Rules for vector ops, on SSE or AVX2. A v64 is the low half of an XMM register, and its other half is garbage. Where
 * x86 has no instruction, there is no rule, and src/ir/expand/vector.ts stands in.
 */
import { Op } from "../../../ir/ops.ts";
import { Cond, Element, Type } from "../../../ir/types.ts";
import { Alu, Enc, Opcode } from "../asm/assembler.ts";
import type { Feature } from "../asm/features.ts";
import type { Generator } from "../generator.ts";
import { type Choice, type Emit, MOVE, type Rule, type Rules, rule } from "./rule.ts";

const P = Enc.p66 | Enc.map0F;
const P38 = Enc.p66 | Enc.map0F38;

// biome-ignore format: grouped by kind
enum Packed {
  movd = P | 0x6e, punpcklbw = P | 0x60, punpcklqdq = P | 0x6c, pshufd = P | 0x70, pshuflw = Enc.pF2 | Enc.map0F | 0x70,
  pand = P | 0xdb, pandn = P | 0xdf, por = P | 0xeb, pxor = P | 0xef,
  pcmpeqd = P | 0x76, paddq = P | 0xd4, pmuludq = P | 0xf4,
  /** Add the element size to get the opcode, which takes a `ShiftKind` in place of a register. */
  shiftImmediate = P | 0x70,
}

enum ShiftKind {
  right = 2,
  arithmetic = 4,
  left = 6,
}

const BROADCASTS = [P38 | 0x78, P38 | 0x79, P38 | 0x58, P38 | 0x59];

/** An opcode for each element size. One that SSE2 lacks comes with the feature that has it. */
type BySize = readonly (number | readonly [opcode: number, feature: Feature] | undefined)[];

const ssse3 = (opcode: number) => [P38 | opcode, "ssse3"] as const;
const sse41 = (opcode: number) => [P38 | opcode, "sse41"] as const;
const avx2 = (opcode: number) => [P38 | opcode, "avx2"] as const;
const anySize = (opcode: number): BySize => [opcode, opcode, opcode, opcode];

function opcodeIn(g: Generator, opcodes: BySize): number | undefined {
  const entry = opcodes[g.element];
  return typeof entry !== "object" ? entry : g.features[entry[1]] ? entry[0] : undefined;
}

const lengthOf = (g: Generator): number => (g.type === Type.v256 ? Enc.ymm : 0);

/** `d = a op b`, at the op's length. */
const apply = (g: Generator, opcode: number, d: number, a: number, b: number): void =>
  g.asm.sse3(opcode | lengthOf(g), d, a, b);

/** A rule for the element sizes that have an opcode. SSE overwrites an input, so it may need another constraint. */
function bySize(
  opcodes: BySize,
  [avxConstraint, sseConstraint]: readonly string[],
  emit: (opcode: number) => Emit,
): Choice {
  const made = new Map<number, Rule>();
  return (g) => {
    const opcode = opcodeIn(g, opcodes);
    if (opcode === undefined) return undefined;
    const key = 2 * opcode + Number(g.features.avx);
    if (!made.has(key)) made.set(key, rule(g.features.avx ? avxConstraint : sseConstraint, emit(opcode)));
    return made.get(key);
  };
}

const binary = (...opcodes: BySize): Choice =>
  bySize(opcodes, ["x = x, x", "x = 0, x"], (opcode) => (g, d, a, b) => apply(g, opcode, d, a, b));

function shiftBy(g: Generator, kind: ShiftKind, element: Element, d: number, a: number, count: number): void {
  const { asm } = g;
  if (asm.hasAvx) {
    asm.vex((Packed.shiftImmediate + element) | lengthOf(g), kind, d, a);
  } else {
    if (d !== a) asm.op(Opcode.movaps, d, a);
    asm.op(Packed.shiftImmediate + element, kind, d);
  }
  asm.byte(count);
}

const shiftByConstant = (...kinds: (ShiftKind | undefined)[]): Choice =>
  bySize(kinds, ["x = x", "x = x"], (kind) => (g, d, a) => shiftBy(g, kind, g.element, d, a, g.constant(0)));

// x86 shifts everything out for a large count, where the IR takes the count modulo the element's width.
const countMask = (g: Generator): number => (8 << g.element) - 1;

const shiftByScalar = (...opcodes: BySize): Choice =>
  bySize(opcodes, ["x, &x, &r = x, r", "x, &x, &r = 0, r"], (opcode) => (g, d, inVector, masked, a, count) => {
    g.asm.mov(0, masked, count);
    g.asm.aluImmediate(Alu.and, 0, masked, countMask(g));
    g.asm.sse(Packed.movd, inVector, masked);
    apply(g, opcode, d, a, inVector);
  });

const shiftByVector = (...opcodes: BySize): Choice =>
  bySize(opcodes, ["x, &x = x, x"], (opcode) => (g, d, masked, a, counts) => {
    fill(g, masked, countMask(g), 0);
    apply(g, Packed.pand, masked, masked, counts);
    apply(g, opcode, d, a, masked);
  });

/** Copies the first element of a register to all the others. */
function spread(g: Generator, element: Element, d: number): void {
  const { asm } = g;
  if (g.features.avx2) {
    asm.sse(BROADCASTS[element] | lengthOf(g), d, d);
    return;
  }
  if (element === Element.e8) asm.sse3(Packed.punpcklbw, d, d, d);
  if (element !== Element.e64) {
    asm.sse(element === Element.e32 ? Packed.pshufd : Packed.pshuflw, d, d);
    asm.byte(0);
  }
  if (element !== Element.e32 && g.type !== Type.v64) asm.sse3(Packed.punpcklqdq, d, d, d);
}

/** Fills a register with a constant, in elements of the op's size. */
function fill(g: Generator, d: number, low: number, high: number): void {
  const word = [Math.imul(low & 0xff, 0x01010101), Math.imul(low & 0xffff, 0x00010001), low, low][g.element];
  const words = [word, g.element === Element.e64 ? high : word];
  if (words.every((part) => part === 0)) {
    g.asm.sse3(Packed.pxor, d, d, d);
  } else if (words.every((part) => part === -1)) {
    apply(g, Packed.pcmpeqd, d, d, d);
  } else if (g.type === Type.v256) {
    g.pool.use(words, (constant) => g.asm.sse(BROADCASTS[Element.e64] | Enc.ymm, d, constant));
  } else {
    g.pool.use([...words, ...words], (constant) => g.asm.sse(Opcode.movaps, d, constant));
  }
}

const duplicate = rule("x = ri", (g, d, value) => {
  const isWide = g.fn.types[g.fn.input(g.op, 0)] === Type.i64;
  if (g.isConstant(value)) {
    fill(g, d, g.immediate(value), isWide ? g.immediateHigh(value) : 0);
  } else {
    g.asm.sse(Packed.movd | (isWide ? Enc.wide : 0), d, value);
    spread(g, g.element, d);
  }
});

const duplicateFromMemory = rule("x = r", (g, d, base) =>
  g.asm.sse(BROADCASTS[g.element] | lengthOf(g), d, g.asm.at(base, g.constant(0))),
);

/** With 32-bit halves, a × b = (aHigh × bLow + aLow × bHigh << 32) + aLow × bLow. */
const multiply64 = rule("x, &x, &x = x, x", (g, d, cross, other, a, b) => {
  shiftBy(g, ShiftKind.right, Element.e64, cross, a, 32);
  apply(g, Packed.pmuludq, cross, cross, b);
  shiftBy(g, ShiftKind.right, Element.e64, other, b, 32);
  apply(g, Packed.pmuludq, other, other, a);
  apply(g, Packed.paddq, cross, cross, other);
  shiftBy(g, ShiftKind.left, Element.e64, cross, cross, 32);
  apply(g, Packed.pmuludq, other, a, b);
  apply(g, Packed.paddq, d, cross, other);
});

const multiply = binary(undefined, P | 0xd5, sse41(0x40));

const comparisons: Partial<Record<Cond, Choice>> = {
  [Cond.eq]: binary(P | 0x74, P | 0x75, P | 0x76, sse41(0x29)),
  [Cond.gt]: binary(P | 0x64, P | 0x65, P | 0x66, [P38 | 0x37, "sse42"]),
};

const highOfYmm = rule("x = x", (g, d, a) => {
  g.asm.sse(Enc.p66 | Enc.map0F3A | Enc.ymm | 0x39, a, d);
  g.asm.byte(1);
});

const concatToYmm = rule("x = x, x", (g, d, low, high) => {
  apply(g, Enc.p66 | Enc.map0F3A | 0x38, d, low, high);
  g.asm.byte(1);
});

const { left, right, arithmetic } = ShiftKind;

export const vectorRules: Rules = {
  [Op.dup_vec]: duplicate,
  [Op.dupi_vec]: duplicate,
  [Op.dupm_vec]: (g) => (g.features.avx2 ? duplicateFromMemory : undefined),

  [Op.low_vec]: MOVE,
  [Op.high_vec]: (g) => (g.type === Type.v256 ? highOfYmm : undefined),
  [Op.concat_vec]: (g) => (g.type === Type.v256 ? concatToYmm : undefined),

  [Op.add_vec]: binary(P | 0xfc, P | 0xfd, P | 0xfe, Packed.paddq),
  [Op.sub_vec]: binary(P | 0xf8, P | 0xf9, P | 0xfa, P | 0xfb),
  [Op.mul_vec]: (g) => (g.element === Element.e64 ? multiply64 : multiply(g)),
  [Op.abs_vec]: bySize(
    [ssse3(0x1c), ssse3(0x1d), ssse3(0x1e)],
    ["x = x", "x = x"],
    (opcode) => (g, d, a) => g.asm.sse(opcode | lengthOf(g), d, a),
  ),
  [Op.smin_vec]: binary(sse41(0x38), P | 0xea, sse41(0x39)),
  [Op.umin_vec]: binary(P | 0xda, sse41(0x3a), sse41(0x3b)),
  [Op.smax_vec]: binary(sse41(0x3c), P | 0xee, sse41(0x3d)),
  [Op.umax_vec]: binary(P | 0xde, sse41(0x3e), sse41(0x3f)),
  [Op.ssadd_vec]: binary(P | 0xec, P | 0xed),
  [Op.sssub_vec]: binary(P | 0xe8, P | 0xe9),
  [Op.usadd_vec]: binary(P | 0xdc, P | 0xdd),
  [Op.ussub_vec]: binary(P | 0xd8, P | 0xd9),
  [Op.cmp_vec]: (g) => comparisons[g.constant(0) as Cond]?.(g),

  [Op.and_vec]: binary(...anySize(Packed.pand)),
  [Op.or_vec]: binary(...anySize(Packed.por)),
  [Op.xor_vec]: binary(...anySize(Packed.pxor)),
  // pandn inverts its first operand.
  [Op.andc_vec]: bySize(
    anySize(Packed.pandn),
    ["x = x, x", "x = x, 0"],
    (opcode) => (g, d, a, b) => apply(g, opcode, d, b, a),
  ),

  [Op.shli_vec]: shiftByConstant(undefined, left, left, left),
  [Op.shri_vec]: shiftByConstant(undefined, right, right, right),
  [Op.sari_vec]: shiftByConstant(undefined, arithmetic, arithmetic),
  [Op.shls_vec]: shiftByScalar(undefined, P | 0xf1, P | 0xf2, P | 0xf3),
  [Op.shrs_vec]: shiftByScalar(undefined, P | 0xd1, P | 0xd2, P | 0xd3),
  [Op.sars_vec]: shiftByScalar(undefined, P | 0xe1, P | 0xe2),
  [Op.shlv_vec]: shiftByVector(undefined, undefined, avx2(0x47), avx2(0x47 | Enc.wide)),
  [Op.shrv_vec]: shiftByVector(undefined, undefined, avx2(0x45), avx2(0x45 | Enc.wide)),
  [Op.sarv_vec]: shiftByVector(undefined, undefined, avx2(0x46)),
};
