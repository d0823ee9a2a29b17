/** The M extension. RISC-V defines the divisions that the IR does not, so those divide by 1 and are then patched. */
import type { Builder } from "../../ir/builder.ts";
import { Cond, type I64, type Int } from "../../ir/types.ts";
import type { Semantics } from "./context.ts";

/** `then` if b is 0, and otherwise `otherwise`. */
const ifZero = <T extends Int>(ir: Builder, b: T, then: T, otherwise: T): T =>
  ir.movcond(Cond.eq, b, ir.constantLike(b, 0), then, otherwise);

/** `then` if b is 0 or -1, and otherwise `otherwise`. */
const ifZeroOrMinusOne = <T extends Int>(ir: Builder, b: T, then: T, otherwise: T): T =>
  ir.movcond(Cond.leu, ir.addi(b, 1), ir.constantLike(b, 1), then, otherwise);

const unsignedDivisor = <T extends Int>(ir: Builder, b: T): T => ifZero(ir, b, ir.constantLike(b, 1), b);
const signedDivisor = <T extends Int>(ir: Builder, b: T): T => ifZeroOrMinusOne(ir, b, ir.constantLike(b, 1), b);

/** `-a | ~b` is all ones for a divisor of 0, and `-a` for one of -1. */
const div = <T extends Int>(ir: Builder, a: T, b: T): T =>
  ifZeroOrMinusOne(ir, b, ir.orc(ir.neg(a), b), ir.div(a, signedDivisor(ir, b)));
const divu = <T extends Int>(ir: Builder, a: T, b: T): T =>
  ifZero(ir, b, ir.constantLike(b, -1), ir.divu(a, unsignedDivisor(ir, b)));
const rem = <T extends Int>(ir: Builder, a: T, b: T): T => ifZero(ir, b, a, ir.rem(a, signedDivisor(ir, b)));
const remu = <T extends Int>(ir: Builder, a: T, b: T): T => ifZero(ir, b, a, ir.remu(a, unsignedDivisor(ir, b)));

/** Read as unsigned, a negative `a` is 2^64 too large, which adds `b` to the high half. */
const mulhsu = (ir: Builder, a: I64, b: I64): I64 => ir.sub(ir.muluh(a, b), ir.and(ir.sari(a, 63), b));

export const mulDiv = {
  mul: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.mul(t.x(rs1), t.x(rs2))),
  mulh: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.mulsh(t.x(rs1), t.x(rs2))),
  mulhsu: (t, { rd, rs1, rs2 }) => t.setX(rd, mulhsu(t.ir, t.x(rs1), t.x(rs2))),
  mulhu: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.muluh(t.x(rs1), t.x(rs2))),
  div: (t, { rd, rs1, rs2 }) => t.setX(rd, div(t.ir, t.x(rs1), t.x(rs2))),
  divu: (t, { rd, rs1, rs2 }) => t.setX(rd, divu(t.ir, t.x(rs1), t.x(rs2))),
  rem: (t, { rd, rs1, rs2 }) => t.setX(rd, rem(t.ir, t.x(rs1), t.x(rs2))),
  remu: (t, { rd, rs1, rs2 }) => t.setX(rd, remu(t.ir, t.x(rs1), t.x(rs2))),

  mulw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.ext32s(t.ir.mul(t.x(rs1), t.x(rs2)))),
  divw: (t, { rd, rs1, rs2 }) => t.setW(rd, div(t.ir, t.w(rs1), t.w(rs2))),
  divuw: (t, { rd, rs1, rs2 }) => t.setW(rd, divu(t.ir, t.w(rs1), t.w(rs2))),
  remw: (t, { rd, rs1, rs2 }) => t.setW(rd, rem(t.ir, t.w(rs1), t.w(rs2))),
  remuw: (t, { rd, rs1, rs2 }) => t.setW(rd, remu(t.ir, t.w(rs1), t.w(rs2))),
} satisfies Record<string, Semantics>;
