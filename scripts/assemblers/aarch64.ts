/** The forms of AArch64 instruction that the example uses. The tests check them against GNU's assembler. */
import type { Assembler } from "./assembler.ts";

/** Puts an operand in its place in the word. */
type Field = (value: number) => number;

function field(low: number, width: number, least = 0): Field {
  return (value) => {
    if (!(value >= least && value < least + 2 ** width)) throw new RangeError(`${value} does not fit in ${width} bits`);
    return (value & (2 ** width - 1)) << low;
  };
}

const [d, n, m, imm12, imm16] = [field(0, 5), field(5, 5), field(16, 5), field(10, 12), field(5, 16)];
const near: Field = (distance) => field(5, 19, -(2 ** 18))(distance >> 2);
const far: Field = (distance) => field(0, 26, -(2 ** 25))(distance >> 2);

/** An underscore stands for a number or a label. */
const forms: Record<string, readonly [bits: number, ...fields: Field[]]> = {
  "adr x_, _": [0x1000_0000, d, (distance) => near(distance) | ((distance & 3) << 29)],
  "mov x_, #_": [0xd280_0000, d, imm16],
  "mov x_, sp": [0x9100_03e0, d],
  "add x_, x_, #_": [0x9100_0000, d, n, imm12],
  "sub sp, sp, #_": [0xd100_03ff, imm12],
  "sub x_, x_, x_": [0xcb00_0000, d, n, m],
  "subs x_, x_, #_": [0xf100_0000, d, n, imm12],
  "cmp x_, #_": [0xf100_001f, n, imm12],
  "b.ne _": [0x5400_0001, near],
  "bl _": [0x9400_0000, far],
  ret: [0xd65f_03c0],
  "svc #_": [0xd400_0001, imm16],
  "ldr q_, _": [0x9c00_0000, d, near],
  "str s_, [sp, x_]": [0xbc20_6be0, d, m],
  "strb w_, [sp, x_]": [0x3820_6be0, d, m],
  "mov v_.16b, v_.16b": [0x4ea0_1c00, d, (source) => n(source) | m(source)],
  "bit v_.16b, v_.16b, v_.16b": [0x6ea0_1c00, d, n, m],
  "tbl v_.16b, {v_.16b}, v_.16b": [0x4e00_0000, d, n, m],
  "sub v_.4s, v_.4s, v_.4s": [0x6ea0_8400, d, n, m],
  "shrn v_.4h, v_.4s, #_": [0x0f10_8400, d, n, (count) => field(16, 4)(16 - count)],
  "xtn v_.8b, v_.8h": [0x0e21_2800, d, n],
  "fadd v_.4s, v_.4s, v_.4s": [0x4e20_d400, d, n, m],
  "fsub v_.4s, v_.4s, v_.4s": [0x4ea0_d400, d, n, m],
  "fmul v_.4s, v_.4s, v_.4s": [0x6e20_dc00, d, n, m],
  "fcmgt v_.4s, v_.4s, v_.4s": [0x6ea0_e400, d, n, m],
};

const OPERAND = /(?<=\b[xwvqs]|#)\d+|(?<= )[a-z]{3,}$/g;

export const aarch64: Assembler = {
  elfMachine: 183,
  comment: /\/\/.*/,
  parse(line) {
    const form = forms[line.replace(OPERAND, "_")];
    if (!form) throw new SyntaxError(`unknown instruction ${line}`);
    const [bits, ...fields] = form;
    const operands = line.match(OPERAND) ?? [];
    return [
      (distance) => fields.reduce((word, put, i) => word | put(distance(operands[i]) ?? Number(operands[i])), bits),
    ];
  },
};
