/** The scalar floating-point instructions: arithmetic, comparisons, and conversions to and from general registers. */
import { Element, type F32, type F64, type Float, type I32, type I64, Rounding, Type } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { ROUNDINGS } from "../state.ts";
import type { Fields, Group, Guards, Row, Semantics } from "../table.ts";
import { type BinaryName, type FusedName, floatsFor, ScalarFloats, type UnaryName, Width } from "./floats.ts";
import { controlOf, conversionControlOf, DOUBLE, encode, HALF, type Precision, SINGLE, signOf } from "./format.ts";

/** By the field `type`, in which 2 is reserved. */
const PRECISIONS: readonly Precision[] = [SINGLE, DOUBLE, DOUBLE, HALF];

const scalars = (t: Context, type: number) => floatsFor(t, PRECISIONS[type], Width.scalar);

const unary =
  (name: UnaryName, rounding?: Rounding): Semantics =>
  (t, { type, rn, rd }) => {
    const f = scalars(t, type);
    f.write(rd, f.unary(name, f.read(rn), rounding));
  };

const sign =
  (name: "abs" | "neg"): Semantics =>
  (t, { type, rn, rd }) => {
    const f = scalars(t, type);
    f.write(rd, f[name](f.read(rn)));
  };

const binary =
  (name: BinaryName, isNegated = false): Semantics =>
  (t, { type, rm, rn, rd }) => {
    const f = scalars(t, type);
    const result = f.binary(name, f.read(rn), f.read(rm));
    f.write(rd, isNegated ? f.neg(result) : result);
  };

const fused =
  (name: FusedName): Semantics =>
  (t, { type, rm, ra, rn, rd }) => {
    const f = scalars(t, type);
    f.write(rd, f.fused(name, f.read(rn), f.read(rm), f.read(ra)));
  };

function move(t: Context, { type, rn, rd }: Fields): void {
  t.setV(rd, t.ir.vector.isolate(PRECISIONS[type].element, t.v(rn)));
}

/** An immediate has a sign, an exponent from -3 to 4 and four bits of fraction. */
const exponentOf = (imm: number): number => (((imm >> 4) & 7) ^ 4) - 3;
const significandOf = (imm: number): number => 16 + (imm & 15);

/** The manual's `VFPExpandImm`. */
export const expandImmediate = (precision: Precision, imm: number): bigint =>
  (imm & 0x80 ? signOf(precision) : 0n) | encode(precision, exponentOf(imm), significandOf(imm), 4);

export function printImmediate(imm: number): string {
  const value = (imm & 0x80 ? -1 : 1) * significandOf(imm) * 2 ** (exponentOf(imm) - 4);
  return value.toExponential(18).replace(/\d$/, "0$&");
}

function moveImmediate(t: Context, { type, imm, rd }: Fields): void {
  t.setV(rd, t.ir.vector.constant(expandImmediate(PRECISIONS[type], imm)));
}

function select(t: Context, { type, rm, cond, rn, rd }: Fields): void {
  const { ir, flags } = t;
  if (PRECISIONS[type] === HALF) {
    const [then, otherwise] = [rn, rm].map((register) => ir.vector.extract(Element.e16, t.v(register), 0));
    t.setV(rd, ir.vector.fromInt(Type.v128, Element.e16, flags.select(flags.condition(cond), then, otherwise)));
    return;
  }
  const f = new ScalarFloats(t, PRECISIONS[type]);
  f.write(rd, ir.float.select(ir.extrl(flags.bit(flags.condition(cond))), f.read(rn), f.read(rm)));
}

/** A register as a single or a double. Every half is exactly a single. */
function readFloat(t: Context, precision: Precision, register: number, control = controlOf(t)): Float {
  if (precision !== HALF) return new ScalarFloats(t, precision).read(register);
  return t.ir.float.fromHalf(Type.f32, t.ir.extrl(t.ir.vector.extract(Element.e16, t.v(register), 0)), control);
}

/** Rounds a single or a double to a precision, and writes it. */
function writeFloat(t: Context, precision: Precision, register: number, value: Float, control: number): void {
  const { float, vector } = t.ir;
  if (precision === HALF) {
    t.setV(register, vector.fromInt(Type.v128, Element.e16, float.toHalf(value, control)));
    return;
  }
  const f = new ScalarFloats(t, precision);
  if (f.type === t.ir.typeOf(value)) f.write(register, value);
  else
    f.write(register, precision === DOUBLE ? float.widen(value as F32, control) : float.narrow(value as F64, control));
}

function convert(t: Context, { type, to, rn, rd }: Fields): void {
  const control = conversionControlOf(t);
  writeFloat(t, PRECISIONS[to], rd, readFloat(t, PRECISIONS[type], rn, control), control);
}

function order(t: Context, isSignalling: number, a: Float, b: Float): I32 {
  return t.ir.float[isSignalling ? "compareSignalling" : "compare"](a, b, controlOf(t));
}

const zeroLike = ({ ir }: Context, a: Float): Float => (ir.typeOf(a) === Type.f64 ? ir.float.f64(0) : ir.float.f32(0));

function compare(t: Context, { type, rm, rn, e, z }: Fields): void {
  const a = readFloat(t, PRECISIONS[type], rn);
  t.flags.setByOrder(order(t, e, a, z ? zeroLike(t, a) : readFloat(t, PRECISIONS[type], rm)));
}

function compareIf(t: Context, { type, rm, cond, rn, e, nzcv }: Fields): void {
  const { ir, flags } = t;
  const precision = PRECISIONS[type];
  // If the condition fails, nothing may be raised, so zeros are compared.
  const holds = flags.bit(flags.condition(cond));
  const operand = (register: number): Float => {
    if (precision === HALF) {
      const bits = ir.and(ir.vector.extract(Element.e16, t.v(register), 0), ir.neg(holds));
      return ir.float.fromHalf(Type.f32, ir.extrl(bits), controlOf(t));
    }
    const value = readFloat(t, precision, register);
    return ir.float.select(ir.extrl(holds), value, zeroLike(t, value));
  };
  flags.setByOrderIf(cond, nzcv, order(t, e, operand(rn), operand(rm)));
}

const fractionBitsOf = ({ scale }: Fields): number => (scale === undefined ? 0 : 64 - scale);

const toInteger =
  (rounding?: Rounding): Semantics =>
  (t, fields) => {
    const { sf, type, rmode, u, rn, rd } = fields;
    const { float } = t.ir;
    const value = readFloat(t, PRECISIONS[type], rn);
    const control = controlOf(t, rounding ?? ROUNDINGS[rmode]);
    if (sf) t.setX(rd, float[u ? "toU64" : "toI64"](value, control, fractionBitsOf(fields)));
    else t.setW(rd, float[u ? "toU32" : "toI32"](value, control, fractionBitsOf(fields)));
  };

function fromInteger(t: Context, fields: Fields): void {
  const { sf, type, u, rn, rd } = fields;
  const { ir } = t;
  const precision = PRECISIONS[type];
  const integer: I64 = sf ? t.x(rn) : u ? ir.ext32u(t.x(rn)) : ir.ext32s(t.x(rn));
  // A half is made by way of a double. Rounding to odd first keeps the second rounding right.
  const control = controlOf(t, precision === HALF ? Rounding.odd : Rounding.dynamic);
  const name = u && sf ? "fromUnsigned" : "fromSigned";
  const value = ir.float[name](precision === SINGLE ? Type.f32 : Type.f64, integer, control, fractionBitsOf(fields));
  writeFloat(t, precision, rd, value, controlOf(t));
}

function toGeneral(t: Context, { type, rn, rd }: Fields): void {
  t.setX(rd, t.ir.vector.extract(PRECISIONS[type].element, t.v(rn), type === 2 ? 1 : 0));
}

function fromGeneral(t: Context, { type, rn, rd }: Fields): void {
  const { vector } = t.ir;
  if (type === 2) t.setV(rd, vector.insert(Element.e64, t.v(rd), 1, t.x(rn)));
  else t.setV(rd, vector.fromInt(Type.v128, PRECISIONS[type].element, t.x(rn)));
}

/** Each row twice: for singles and doubles, and for halves, which not every CPU has. */
const inEachPrecision = (rows: readonly Row[]): Row[] =>
  rows.flatMap(([pattern, syntax, semantics, guards]): Row[] => [
    [pattern.replace("type", "type=0."), syntax, semantics, guards],
    [pattern.replace("type", "type=11"), syntax, semantics, { ...guards, needs: HALF.needs }],
  ]);

const fitsRegister: Guards = { when: ({ sf, scale }) => sf || scale >= 32 };
const isSameSize: Guards = { when: ({ sf, type }) => sf === type || type === 3 };

// biome-ignore format: patterns line up
export const scalarGroups: readonly Group[] = [
  {
    name: "float conversions",
    pattern: ". 00 11110",
    operands: {
      su: ({ u }) => "su"[u],
      rounding: ({ rmode }) => "npmz"[rmode],
      fbits: (fields) => String(fractionBitsOf(fields)),
    },
    rows: () => [
      ...inEachPrecision([
        ["sf 00 11110 type 1 rmode:2 00 u 000000  rn rd", "fcvt<rounding><su> <Rd>, <Fn>", toInteger()],
        ["sf 00 11110 type 1 00      10 u 000000  rn rd", "fcvta<su> <Rd>, <Fn>", toInteger(Rounding.nearestAway)],
        ["sf 00 11110 type 1 00      01 u 000000  rn rd", "<su>cvtf <Fd>, <Rn>", fromInteger],
        ["sf 00 11110 type 0 11      00 u scale:6 rn rd", "fcvtz<su> <Rd>, <Fn>, #<fbits>", toInteger(Rounding.towardZero), fitsRegister],
        ["sf 00 11110 type 0 00      01 u scale:6 rn rd", "<su>cvtf <Fd>, <Rn>, #<fbits>", fromInteger, fitsRegister],
        ["sf 00 11110 type 1 00      11 0 000000  rn rd", "fmov <Rd>, <Fn>", toGeneral, isSameSize],
        ["sf 00 11110 type 1 00      11 1 000000  rn rd", "fmov <Fd>, <Rn>", fromGeneral, isSameSize],
      ]),
      ["1 00 11110 type=10 1 01 11 0 000000 rn rd", "fmov <Xd>, <Vn>.d[1]", toGeneral],
      ["1 00 11110 type=10 1 01 11 1 000000 rn rd", "fmov <Vd>.d[1], <Xn>", fromGeneral],
    ],
  },
  {
    name: "float one source",
    pattern: "00011110 .. 1 ...... 10000",
    operands: { To: ({ to, rd }) => `${"sd?h"[to]}${rd}` },
    rows: () => [
      ...inEachPrecision([
        ["00011110 type 1 000000 10000 rn rd", "fmov <Fd>, <Fn>", move],
        ["00011110 type 1 000001 10000 rn rd", "fabs <Fd>, <Fn>", sign("abs")],
        ["00011110 type 1 000010 10000 rn rd", "fneg <Fd>, <Fn>", sign("neg")],
        ["00011110 type 1 000011 10000 rn rd", "fsqrt <Fd>, <Fn>", unary("sqrt")],
        ["00011110 type 1 001000 10000 rn rd", "frintn <Fd>, <Fn>", unary("round", Rounding.nearestEven)],
        ["00011110 type 1 001001 10000 rn rd", "frintp <Fd>, <Fn>", unary("round", Rounding.up)],
        ["00011110 type 1 001010 10000 rn rd", "frintm <Fd>, <Fn>", unary("round", Rounding.down)],
        ["00011110 type 1 001011 10000 rn rd", "frintz <Fd>, <Fn>", unary("round", Rounding.towardZero)],
        ["00011110 type 1 001100 10000 rn rd", "frinta <Fd>, <Fn>", unary("round", Rounding.nearestAway)],
        ["00011110 type 1 001110 10000 rn rd", "frintx <Fd>, <Fn>", unary("roundExact")],
        ["00011110 type 1 001111 10000 rn rd", "frinti <Fd>, <Fn>", unary("round")],
      ]),
      ["00011110 type 1 0001 to:2 10000 rn rd", "fcvt <To>, <Fn>", convert, { when: ({ type, to }) => type !== to && type !== 2 && to !== 2 }],
    ],
  },
  {
    name: "float arithmetic",
    pattern: "0001111",
    operands: { e: ({ e }) => (e ? "e" : ""), imm: ({ imm }) => printImmediate(imm) },
    rows: () => inEachPrecision([
      ["00011110 type 1 rm 0000 10 rn rd", "fmul <Fd>, <Fn>, <Fm>", binary("mul")],
      ["00011110 type 1 rm 0001 10 rn rd", "fdiv <Fd>, <Fn>, <Fm>", binary("div")],
      ["00011110 type 1 rm 0010 10 rn rd", "fadd <Fd>, <Fn>, <Fm>", binary("add")],
      ["00011110 type 1 rm 0011 10 rn rd", "fsub <Fd>, <Fn>, <Fm>", binary("sub")],
      ["00011110 type 1 rm 0100 10 rn rd", "fmax <Fd>, <Fn>, <Fm>", binary("maximum")],
      ["00011110 type 1 rm 0101 10 rn rd", "fmin <Fd>, <Fn>, <Fm>", binary("minimum")],
      ["00011110 type 1 rm 0110 10 rn rd", "fmaxnm <Fd>, <Fn>, <Fm>", binary("maxNum")],
      ["00011110 type 1 rm 0111 10 rn rd", "fminnm <Fd>, <Fn>, <Fm>", binary("minNum")],
      ["00011110 type 1 rm 1000 10 rn rd", "fnmul <Fd>, <Fn>, <Fm>", binary("mul", true)],
      // The IR names these by what happens to the product and the addend, which is not how Arm names them.
      ["00011111 type 0 rm 0 ra rn rd", "fmadd <Fd>, <Fn>, <Fm>, <Fa>", fused("madd")],
      ["00011111 type 0 rm 1 ra rn rd", "fmsub <Fd>, <Fn>, <Fm>, <Fa>", fused("nmsub")],
      ["00011111 type 1 rm 0 ra rn rd", "fnmadd <Fd>, <Fn>, <Fm>, <Fa>", fused("nmadd")],
      ["00011111 type 1 rm 1 ra rn rd", "fnmsub <Fd>, <Fn>, <Fm>, <Fa>", fused("msub")],
      ["00011110 type 1 rm    001000 rn e z=0 000", "fcmp<e> <Fn>, <Fm>", compare],
      ["00011110 type 1 ..... 001000 rn e z=1 000", "fcmp<e> <Fn>, #0.0", compare],
      ["00011110 type 1 rm cond 01 rn e nzcv", "fccmp<e> <Fn>, <Fm>, #<0xnzcv>, <cond>", compareIf],
      ["00011110 type 1 rm cond 11 rn rd", "fcsel <Fd>, <Fn>, <Fm>, <cond>", select],
      ["00011110 type 1 imm:8 100 00000 rd", "fmov <Fd>, #<imm>", moveImmediate],
    ]),
  },
];
