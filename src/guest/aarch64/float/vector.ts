/**
 * The floating-point instructions of Advanced SIMD. Most come in three precisions, as vectors and as scalars, so each
 * table here has one line for an instruction, and its rows are made from that.
 */
import { Element, type F64, Rounding, type V128 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { arrangement } from "../syntax.ts";
import type { Fields, Group, Row } from "../table.ts";
import { reciprocalEstimate, reciprocalExponent, reciprocalSqrtEstimate, unsignedEstimate } from "./estimates.ts";
import {
  type BinaryName,
  type Floats,
  type FusedName,
  floatsFor,
  type Lanes,
  ScalarFloats,
  type UnaryName,
  type VectorBinaryName,
  VectorFloats,
  Width,
} from "./floats.ts";
import { conversionControlOf, DOUBLE, HALF, type Precision, SINGLE } from "./format.ts";

/** One precision of an instruction, on vectors or on scalars. */
interface Form {
  readonly precision: Precision;
  readonly isScalar: boolean;
}

type Meaning = (t: Context, precision: Precision, width: Width, fields: Fields) => void;

/** Whether an instruction comes as a vector, as a scalar, or as both. */
type Kinds = "v" | "s" | "vs";

/** `bits` are those that tell it from the others of its table. */
type Line = readonly [bits: string, mnemonic: string, kinds: Kinds, meaning: Meaning, suffix?: string];

/** For an operation that scalars and vectors both have. */
const either =
  (compute: (f: Floats<unknown>, fields: Fields) => unknown): Meaning =>
  (t, precision, width, fields) => {
    const f = floatsFor(t, precision, width);
    f.write(fields.rd, compute(f, fields));
  };

const inLanes =
  (compute: (f: VectorFloats, fields: Fields) => Lanes): Meaning =>
  (t, precision, width, fields) => {
    const f = new VectorFloats(t, precision, width);
    f.write(fields.rd, compute(f, fields));
  };

/** The bits H, L and M number a lane, as many of them as it takes. For singles and doubles, M belongs to `rm`. */
const laneOf = ({ h, l, m }: Fields): number => (m !== undefined ? 4 * h + 2 * l + m : l !== undefined ? 2 * h + l : h);

const second = <T>(f: Floats<T>, fields: Fields): T =>
  fields.h === undefined ? f.read(fields.rm) : f.readLane(fields.rm, laneOf(fields));

const unary = (name: UnaryName, rounding?: Rounding): Meaning =>
  either((f, { rn }) => f.unary(name, f.read(rn), rounding));
const binary = (name: BinaryName): Meaning =>
  either((f, fields) => f.binary(name, f.read(fields.rn), second(f, fields)));
const vectorBinary = (name: VectorBinaryName): Meaning =>
  inLanes((f, fields) => f.binary(name, f.read(fields.rn), second(f, fields)));
const accumulate = (name: FusedName): Meaning =>
  either((f, fields) => f.fused(name, f.read(fields.rn), second(f, fields), f.read(fields.rd)));
const pairwise = (name: BinaryName): Meaning => inLanes((f, { rn, rm }) => f.pairwise(name, f.read(rn), f.read(rm)));

/** Greater is less with the operands exchanged. */
const greater = (name: "lt" | "le"): Meaning => inLanes((f, { rn, rm }) => f.binary(name, f.read(rm), f.read(rn)));
const greaterInMagnitude = (name: "lt" | "le"): Meaning =>
  inLanes((f, { rn, rm }) => f.binary(name, f.abs(f.read(rm)), f.abs(f.read(rn))));
const belowZero = (name: "eq" | "lt" | "le"): Meaning =>
  inLanes((f, { rn }) => f.binary(name, f.read(rn), f.constant(0)));
const aboveZero = (name: "lt" | "le"): Meaning => inLanes((f, { rn }) => f.binary(name, f.constant(0), f.read(rn)));

/** A fixed-point instruction has `shift`, which counts down from the element's width. */
const fractionBitsOf = ({ bits }: Precision, { shift }: Fields): number => (shift === undefined ? 0 : bits - shift);

const toInteger =
  (rounding: Rounding): Meaning =>
  (t, precision, width, fields) => {
    const f = floatsFor(t, precision, width);
    f.write(fields.rd, f.toInteger(f.read(fields.rn), fields.u === 1, rounding, fractionBitsOf(precision, fields)));
  };

const fromInteger: Meaning = (t, precision, width, fields) => {
  const f = floatsFor(t, precision, width);
  f.write(fields.rd, f.fromInteger(f.read(fields.rn), fields.u === 1, fractionBitsOf(precision, fields)));
};

const estimate = (compute: (f: VectorFloats, a: Lanes) => Lanes): Meaning =>
  inLanes((f, { rn }) => compute(f, f.read(rn)));

/** The bits are U, the top bit of `size`, and the opcode. */
// biome-ignore format: an instruction to a line
const threeRegisters = (): Line[] => [
  ["0 0 000", "fmaxnm", "v", binary("maxNum")],
  ["0 0 001", "fmla", "v", accumulate("madd")],
  ["0 0 010", "fadd", "v", binary("add")],
  ["0 0 011", "fmulx", "vs", vectorBinary("mulExtended")],
  ["0 0 100", "fcmeq", "vs", vectorBinary("eq")],
  ["0 0 110", "fmax", "v", binary("maximum")],
  ["0 0 111", "frecps", "vs", vectorBinary("reciprocalStep")],
  ["0 1 000", "fminnm", "v", binary("minNum")],
  ["0 1 001", "fmls", "v", accumulate("nmsub")],
  ["0 1 010", "fsub", "v", binary("sub")],
  ["0 1 110", "fmin", "v", binary("minimum")],
  ["0 1 111", "frsqrts", "vs", vectorBinary("reciprocalSqrtStep")],
  ["1 0 000", "fmaxnmp", "v", pairwise("maxNum")],
  ["1 0 010", "faddp", "v", pairwise("add")],
  ["1 0 011", "fmul", "v", binary("mul")],
  ["1 0 100", "fcmge", "vs", greater("le")],
  ["1 0 101", "facge", "vs", greaterInMagnitude("le")],
  ["1 0 110", "fmaxp", "v", pairwise("maximum")],
  ["1 0 111", "fdiv", "v", binary("div")],
  ["1 1 000", "fminnmp", "v", pairwise("minNum")],
  ["1 1 010", "fabd", "vs", either((f, { rn, rm }) => f.abs(f.binary("sub", f.read(rn), f.read(rm))))],
  ["1 1 100", "fcmgt", "vs", greater("lt")],
  ["1 1 101", "facgt", "vs", greaterInMagnitude("lt")],
  ["1 1 110", "fminp", "v", pairwise("minimum")],
];

// biome-ignore format: an instruction to a line
const twoRegisters = (): Line[] => [
  ["0 0 11000", "frintn", "v", unary("round", Rounding.nearestEven)],
  ["0 0 11001", "frintm", "v", unary("round", Rounding.down)],
  ["0 1 11000", "frintp", "v", unary("round", Rounding.up)],
  ["0 1 11001", "frintz", "v", unary("round", Rounding.towardZero)],
  ["1 0 11000", "frinta", "v", unary("round", Rounding.nearestAway)],
  ["1 0 11001", "frintx", "v", unary("roundExact")],
  ["1 1 11001", "frinti", "v", unary("round")],
  ["u 0 11010", "fcvtn<su>", "vs", toInteger(Rounding.nearestEven)],
  ["u 0 11011", "fcvtm<su>", "vs", toInteger(Rounding.down)],
  ["u 1 11010", "fcvtp<su>", "vs", toInteger(Rounding.up)],
  ["u 1 11011", "fcvtz<su>", "vs", toInteger(Rounding.towardZero)],
  ["u 0 11100", "fcvta<su>", "vs", toInteger(Rounding.nearestAway)],
  ["u 0 11101", "<su>cvtf", "vs", fromInteger],
  ["0 1 01100", "fcmgt", "vs", aboveZero("lt"), ", #0.0"],
  ["1 1 01100", "fcmge", "vs", aboveZero("le"), ", #0.0"],
  ["0 1 01101", "fcmeq", "vs", belowZero("eq"), ", #0.0"],
  ["1 1 01101", "fcmle", "vs", belowZero("le"), ", #0.0"],
  ["0 1 01110", "fcmlt", "vs", belowZero("lt"), ", #0.0"],
  ["0 1 01111", "fabs", "v", either((f, { rn }) => f.abs(f.read(rn)))],
  ["1 1 01111", "fneg", "v", either((f, { rn }) => f.neg(f.read(rn)))],
  ["1 1 11111", "fsqrt", "v", unary("sqrt")],
  ["0 1 11101", "frecpe", "vs", estimate(reciprocalEstimate)],
  ["1 1 11101", "frsqrte", "vs", estimate(reciprocalSqrtEstimate)],
  ["0 1 11111", "frecpx", "s", estimate(reciprocalExponent)],
];

/** The bits are U and the opcode. */
const byElement = (): Line[] => [
  ["0 0001", "fmla", "vs", accumulate("madd")],
  ["0 0101", "fmls", "vs", accumulate("nmsub")],
  ["0 1001", "fmul", "vs", binary("mul")],
  ["1 1001", "fmulx", "vs", vectorBinary("mulExtended")],
];

const fixedPoint = (): Line[] => [
  ["u 11100", "<su>cvtf", "vs", fromInteger],
  ["u 11111", "fcvtz<su>", "vs", toInteger(Rounding.towardZero)],
];

const FORMS: readonly Form[] = [HALF, SINGLE, DOUBLE].flatMap((precision) =>
  [false, true].map((isScalar) => ({ precision, isScalar })),
);

/** How a table's instructions are laid out. Each array has an entry for halves, for singles and for doubles. */
interface Layout {
  /** The bits from 27 down. `$2` and `$3` stand for the bits of a line that follow U. */
  readonly patterns: readonly string[];
  /** `<n>` stands for a register in the form's own kind. */
  readonly operands: string;
}

/** The rows of a table's instructions, in all the forms that they have. */
function rowsOf(lines: readonly Line[], { patterns, operands }: Layout): Row[] {
  return FORMS.flatMap(({ precision, isScalar }) => {
    const { element, letter, bits: width, needs } = precision;
    // There is no vector of one double.
    const lead = isScalar ? "0 1" : precision === DOUBLE ? "0 q=1" : "0 q";
    const syntax = operands
      .replace(/<([dnm])>/g, isScalar ? `<${letter}$1>` : `<V$1>.<T${width}>`)
      .replace("<lane>", `${letter.toLowerCase()}[<lane>]`)
      .replace("<fbits>", `<fbits${width}>`);
    const pattern = `${lead} $1 ${isScalar ? 1 : 0} ${patterns[element - Element.e16]} rn rd`;
    return lines
      .filter(([, , kinds]) => kinds.includes(isScalar ? "s" : "v"))
      .map(
        ([bits, mnemonic, , meaning, suffix = ""]): Row => [
          bits.replace(/^(\w+) (\w+) ?(\w*)$/, pattern),
          `${mnemonic} ${syntax}${suffix}`,
          (t, fields) => meaning(t, precision, isScalar ? Width.scalar : fields.q, fields),
          { needs },
        ],
      );
  });
}

/** FMAXV and its kin combine neighbours, and then neighbouring results, until one is left. */
const across =
  (precision: Precision, name: BinaryName) =>
  (t: Context, { q, rn, rd }: Fields): void => {
    const f = new VectorFloats(t, precision, q);
    let value = f.read(rn);
    for (let lanes = (64 << q) / precision.bits; lanes > 1; lanes /= 2) value = f.pairwise(name, value, value);
    new VectorFloats(t, precision, Width.scalar).write(rd, value);
  };

const ofPair =
  (precision: Precision, name: BinaryName) =>
  (t: Context, { rn, rd }: Fields): void => {
    const f = floatsFor(t, precision, Width.scalar);
    f.write(rd, f.binary(name, f.readLane(rn, 0), f.readLane(rn, 1)));
  };

function reductions(): Row[] {
  // biome-ignore format: an operation to a line
  const operations: [min: number, opcode: string, stem: string, name: BinaryName][] = [
    [0, "01100", "fmaxnm", "maxNum"],
    [1, "01100", "fminnm", "minNum"],
    [0, "01111", "fmax", "maximum"],
    [1, "01111", "fmin", "minimum"],
    [0, "01101", "fadd", "add"],
  ];
  const half = { needs: HALF.needs };
  // biome-ignore format: patterns line up
  return operations.flatMap(([min, opcode, stem, name]): Row[] => [
    [`0 1 0 11110 ${min} 0 11000 ${opcode} 10 rn rd`, `${stem}p <Hd>, <Vn>.2h`, ofPair(HALF, name), half],
    [`0 1 1 11110 ${min} 0 11000 ${opcode} 10 rn rd`, `${stem}p <Sd>, <Vn>.2s`, ofPair(SINGLE, name)],
    [`0 1 1 11110 ${min} 1 11000 ${opcode} 10 rn rd`, `${stem}p <Dd>, <Vn>.2d`, ofPair(DOUBLE, name)],
    ...(name === "add" ? [] : ([
      [`0 q   0 01110 ${min} 0 11000 ${opcode} 10 rn rd`, `${stem}v <Hd>, <Vn>.<T16>`, across(HALF, name), half],
      [`0 q=1 1 01110 ${min} 0 11000 ${opcode} 10 rn rd`, `${stem}v <Sd>, <Vn>.4s`, across(SINGLE, name)],
    ] as const)),
  ]);
}

/** FCVTL. With `q` it takes the high half. */
function widen(t: Context, { q, sz, rn, rd }: Fields): void {
  const spread = t.ir.vector.uwiden(Element.e16 + sz, t.v(rn), q);
  t.setV(rd, t.ir.floatVector.widen(Element.e32 + sz, spread, conversionControlOf(t)));
}

/** FCVTN, and with `u` FCVTXN. With `q` it fills the high half and keeps the low one. */
function narrow(t: Context, { q, u, sz, rn, rd }: Fields): void {
  const { vector, floatVector } = t.ir;
  const control = conversionControlOf(t, u ? Rounding.odd : Rounding.dynamic);
  const packed: V128 = vector.narrow(Element.e16 + sz, floatVector.narrow(Element.e32 + sz, t.v(rn), control));
  t.setV(rd, q ? vector.zip(Element.e64, t.v(rd), packed, 0) : packed);
}

function narrowToOdd(t: Context, { rn, rd }: Fields): void {
  const f = new ScalarFloats(t, DOUBLE);
  f.write(rd, t.ir.float.narrow(f.read(rn) as F64, conversionControlOf(t, Rounding.odd)));
}

function estimateUnsigned(t: Context, { q, u, rn, rd }: Fields): void {
  const f = new VectorFloats(t, SINGLE, q);
  f.write(rd, unsignedEstimate(f, f.read(rn), u ? 2 : 1));
}

const operands: Group["operands"] = {
  su: ({ u }) => "su"[u],
  lane: (fields) => String(laneOf(fields)),
  T16: ({ q }) => arrangement(Element.e16, q),
  T32: ({ q }) => arrangement(Element.e32, q),
  T64: ({ q }) => arrangement(Element.e64, q),
  fbits16: (fields) => String(fractionBitsOf(HALF, fields)),
  fbits32: (fields) => String(fractionBitsOf(SINGLE, fields)),
  fbits64: (fields) => String(fractionBitsOf(DOUBLE, fields)),
  2: ({ q }) => (q ? "2" : ""),
  Narrow: ({ q, sz }) => arrangement(Element.e16 + sz, q),
  Wide: ({ sz }) => arrangement(Element.e32 + sz, 1),
};

// biome-ignore format: patterns line up
export const vectorGroups: readonly Group[] = [
  {
    name: "float three registers",
    pattern: "0 ... 1110 ... ..... .. ... 1",
    operands,
    rows: () => rowsOf(threeRegisters(), {
      patterns: ["1110 $2 10 rm 00 $3 1", "1110 $2 01 rm 11 $3 1", "1110 $2 11 rm 11 $3 1"],
      operands: "<d>, <n>, <m>",
    }),
  },
  {
    name: "float two registers",
    pattern: "0 ... 1110 .. 1 ..00 ..... 10",
    operands,
    rows: () => [
      ...rowsOf(twoRegisters(), {
        patterns: ["1110 $2 1 11100 $3 10", "1110 $2 0 10000 $3 10", "1110 $2 1 10000 $3 10"],
        operands: "<d>, <n>",
      }),
      ["0 q 0   01110 0 sz   10000 10111 10 rn rd", "fcvtl<2> <Vd>.<Wide>, <Vn>.<Narrow>", widen],
      ["0 q u=0 01110 0 sz   10000 10110 10 rn rd", "fcvtn<2> <Vd>.<Narrow>, <Vn>.<Wide>", narrow],
      ["0 q u=1 01110 0 sz=1 10000 10110 10 rn rd", "fcvtxn<2> <Vd>.<Narrow>, <Vn>.<Wide>", narrow],
      ["0 1 1   11110 0 1    10000 10110 10 rn rd", "fcvtxn <Sd>, <Dn>", narrowToOdd],
      ["0 q u=0 01110 1 0    10000 11100 10 rn rd", "urecpe <Vd>.<T32>, <Vn>.<T32>", estimateUnsigned],
      ["0 q u=1 01110 1 0    10000 11100 10 rn rd", "ursqrte <Vd>.<T32>, <Vn>.<T32>", estimateUnsigned],
      ...reductions(),
    ],
  },
  {
    name: "float by element",
    pattern: "0 ... 1111 .. .. .... ..01 . 0",
    operands,
    rows: () => rowsOf(byElement(), {
      patterns: ["1111 00 l m rm:4 $2 h 0", "1111 10 l rm $2 h 0", "1111 11 0 rm $2 h 0"],
      operands: "<d>, <n>, <Vm>.<lane>",
    }),
  },
  {
    name: "float fixed point",
    pattern: "0 ... 11110 ....... 111.. 1",
    operands,
    rows: () => rowsOf(fixedPoint(), {
      patterns: ["11110 001 shift:4 $2 1", "11110 01 shift:5 $2 1", "11110 1 shift:6 $2 1"],
      operands: "<d>, <n>, #<fbits>",
    }),
  },
];
