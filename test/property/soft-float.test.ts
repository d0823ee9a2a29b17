/** The soft float, which every back end is held against, is itself held against an Arm CPU: QEMU's. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { FloatOption, withFractionBits } from "../../src/ir/float-control.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { type SoftOp, softFloat, softFloatElements, statusOf } from "../../src/ir/softfloat/index.ts";
import { Rounding } from "../../src/ir/types.ts";
import { compileGuest, crossGcc, needs, qemu10 } from "../support/index.ts";
import { floatOperand, floatOperands, formatOfBits, isFromInteger } from "./float-values.ts";
import { Random } from "./random.ts";

const CASES = 150 * Number(process.env.PROPERTY_RUNS ?? 1);

/** An instruction that reads registers 1 to 3, and writes register 0 or x9. x10 is a copy of register 1. */
interface Instruction {
  readonly text: string;
  readonly op: Op;
  /** The size of the op's own format, of its inputs and of its result. */
  readonly bits: readonly [own: number, input: number, result: number];
  readonly rounding?: Rounding;
  readonly fractionBits?: number;
  /** Conversions between floats heed AHP, and not FZ16. */
  readonly converts?: boolean;
}

const LETTERS = { 16: "h", 32: "s", 64: "d" };
const MODES = {
  n: Rounding.nearestEven,
  z: Rounding.towardZero,
  m: Rounding.down,
  p: Rounding.up,
  a: Rounding.nearestAway,
};

function instructionsOf(size: number): Instruction[] {
  const r = LETTERS[size];
  const bits = [size, size, size] as const;
  const rows = (names: Record<string, Op>, operands: string, more: Partial<Instruction> = {}): Instruction[] =>
    Object.entries(names).map(([name, op]) => ({ text: `${name} ${operands.replaceAll("%", r)}`, op, bits, ...more }));
  const toWords = (w: string, width: number, signed: Op, unsigned: Op): Instruction[] => [
    ...Object.entries(MODES).flatMap(([mode, rounding]) =>
      rows({ [`fcvt${mode}s`]: signed, [`fcvt${mode}u`]: unsigned }, `${w}9, %1`, {
        rounding,
        bits: [size, size, width],
      }),
    ),
    ...rows({ fcvtzs: signed, fcvtzu: unsigned }, `${w}9, %1, #${width}`, {
      rounding: MODES.z,
      fractionBits: width,
      bits: [size, size, width],
    }),
  ];
  // biome-ignore format: grouped by kind
  return [
    ...rows({
      fadd: Op.fadd, fsub: Op.fsub, fmul: Op.fmul, fdiv: Op.fdiv, fmulx: Op.fmulx_vec, frecps: Op.frecps_vec, frsqrts: Op.frsqrts_vec,
      fmin: Op.fminimum, fmax: Op.fmaximum, fminnm: Op.fminnum, fmaxnm: Op.fmaxnum, fcmeq: Op.feq_vec,
    }, "%0, %1, %2"),
    ...rows({ fcmgt: Op.flt_vec, fcmge: Op.fle_vec }, "%0, %2, %1"),
    ...rows({ fcmp: Op.fcmp, fcmpe: Op.fcmps }, "%1, %2; cset w9, gt; cinc w9, w9, ge; mov w10, 1 << 31; csel w9, w10, w9, vs", { bits: [size, size, 32] }),
    ...rows({ fmadd: Op.fmadd, fmsub: Op.fnmsub, fnmadd: Op.fnmadd, fnmsub: Op.fmsub }, "%0, %1, %2, %3"),
    ...rows({ fsqrt: Op.fsqrt, frinti: Op.fround, frintx: Op.froundx, scvtf: Op.itof_vec, ucvtf: Op.utof_vec }, "%0, %1"),
    ...Object.entries(MODES).flatMap(([mode, rounding]) =>
      rows({ [`frint${mode}`]: Op.fround, [`fcvt${mode}s`]: Op.ftoi_vec, [`fcvt${mode}u`]: Op.ftou_vec }, "%0, %1", { rounding })),
    ...toWords("w", 32, Op.ftoi32, Op.ftou32),
    ...toWords("x", 64, Op.ftoi64, Op.ftou64),
    ...rows({ scvtf: Op.itof, ucvtf: Op.utof }, "%0, x10", { bits: [size, 64, size] }),
    ...rows({ scvtf: Op.itof, ucvtf: Op.utof }, "%0, x10, #21", { bits: [size, 64, size], fractionBits: 21 }),
  ];
}

const conversion = (from: number, to: number, op: Op, own: number): Instruction => ({
  text: `fcvt ${LETTERS[to]}0, ${LETTERS[from]}1`,
  op,
  bits: [own, from, to],
  converts: true,
});

const instructions: Instruction[] = [
  ...[16, 32, 64].flatMap(instructionsOf),
  ...[32, 64].flatMap((size) => [
    conversion(size, 16, Op.ftohalf, size),
    conversion(16, size, Op.ffromhalf, size),
    conversion(96 - size, size, Op.fconvert, size),
  ]),
  { ...conversion(64, 32, Op.fnarrow_vec, 64), text: "fcvtxn s0, d1", rounding: Rounding.odd },
];

/** For each record of an instruction's number, FPCR and three inputs, it writes the result and FPSR. */
const program = `
  #include <stdio.h>
  int main(void) {
    unsigned long in[5], out[2];
    while (fread(in, sizeof in, 1, stdin)) {
      switch (in[0]) {
        #define RUN(text) asm volatile( \\
          "ldp x9, x10, [%0, 8]; msr fpcr, x9; msr fpsr, xzr; fmov d1, x10; ldp d2, d3, [%0, 24];" text \\
          "; mrs x10, fpsr; msr fpcr, xzr; stp x9, x10, [%1]" \\
          :: "r"(in), "r"(out) : "x9", "x10", "v0", "v1", "v2", "v3", "cc", "memory"); break;
        ${instructions.map(({ text }, index) => `case ${index}: RUN("${text}${/[wx]9/.test(text) ? "" : "; fmov x9, d0"}")`).join("\n")}
      }
      printf("%lx %lx\\n", out[0], out[1]);
    }
  }`;

// biome-ignore format: a list of bits
enum Fpcr { fz16 = 1 << 19, rMode = 3 << 22, fz = 1 << 24, dn = 1 << 25, ahp = 1 << 26 }
const INPUT_DENORMAL = 0x80;

function expected(
  { op, bits, rounding, fractionBits = 0, converts }: Instruction,
  fpcr: number,
  inputs: bigint[],
): string {
  const options =
    FloatOption.tinyBeforeRounding |
    FloatOption.nanToZero |
    (fpcr & Fpcr.dn ? 0 : FloatOption.propagateNan) |
    (fpcr & Fpcr.fz ? FloatOption.flushToZero : 0) |
    (fpcr & Fpcr.fz16 && !converts ? FloatOption.flushHalvesToZero : 0) |
    (fpcr & Fpcr.ahp ? FloatOption.alternativeHalf : 0);
  const dynamic = [MODES.n, MODES.p, MODES.m, MODES.z][(fpcr & Fpcr.rMode) >> 22];
  const status = statusOf(withFractionBits((rounding ?? dynamic) | options, fractionBits));
  const result = ((softFloat[op] ?? softFloatElements[op]) as SoftOp)(formatOfBits(bits[0]), status, ...inputs);
  // Arm has the five flags in the opposite order.
  const fpsr = [4, 3, 2, 1, 0].reduce((sum, bit, index) => sum | (((status.flags >> bit) & 1) << index), 0);
  return `${BigInt.asUintN(bits[2], result).toString(16)} ${(fpsr | (status.inputDenormal ? INPUT_DENORMAL : 0)).toString(16)}`;
}

test("the soft float gives Arm's results and flags under every FPCR", needs(crossGcc("aarch64")), () => {
  const random = new Random(Number(process.env.PROPERTY_SEED ?? 1));
  const trials = instructions.flatMap((instruction, index) =>
    Array.from({ length: CASES }, () => {
      const { op, bits, converts } = instruction;
      const format = formatOfBits(bits[1]);
      const inputs = isFromInteger(op)
        ? [random.integer(bits[1])]
        : converts
          ? [floatOperand(format, random)]
          : floatOperands(op, format, signatureOf(op).inputs.length, random);
      return { index, inputs, fpcr: random.word() & (Fpcr.fz16 | Fpcr.rMode | Fpcr.fz | Fpcr.dn | Fpcr.ahp) };
    }),
  );
  const input = BigUint64Array.from(
    trials.flatMap(({ index, fpcr, inputs: [a, b = 0n, c = 0n] }) => [BigInt(index), BigInt(fpcr), a, b, c]),
  );
  const binary = compileGuest({ text: program }, ["-static", "-march=armv8.2-a+fp16"], "aarch64");
  const { stdout, stderr } = qemu10(
    ["-cpu", "neoverse-n1", binary],
    { input: Buffer.from(input.buffer), maxBuffer: 1 << 28 },
    "aarch64",
  );
  const lines = stdout.trimEnd().split("\n");
  assert.equal(lines.length, trials.length, stderr);
  const wrong = trials.flatMap(({ index, fpcr, inputs }, at) => {
    const ours = expected(instructions[index], fpcr, inputs);
    const given = `${inputs.map((value) => value.toString(16))} under ${fpcr.toString(16)}`;
    return ours === lines[at] ? [] : [`${instructions[index].text} of ${given} is ${lines[at]}, not ${ours}`];
  });
  assert.deepEqual(wrong.slice(0, 10), []);
});
