/** The M extension. */
import type { Builder } from "../../ir/builder.ts";
import type { Int } from "../../ir/types.ts";
import type { Context, Semantics } from "./context.ts";
import type { Word } from "./state.ts";

/** Dividing by zero gives all ones. */
const div = <T extends Int>(ir: Builder, a: T, b: T): T => ir.quot(a, b, ir.constantLike(a, -1));
const divu = <T extends Int>(ir: Builder, a: T, b: T): T => ir.quotu(a, b, ir.constantLike(a, -1));
/** By way of the quotient, so that a division and its remainder share one. */
const rem = <T extends Int>(ir: Builder, a: T, b: T): T => ir.sub(a, ir.mul(div(ir, a, b), b));
const remu = <T extends Int>(ir: Builder, a: T, b: T): T => ir.sub(a, ir.mul(divu(ir, a, b), b));

/** Read as unsigned, a negative `a` is 2^XLEN too large, which adds `b` to the high half. */
const mulhsu = ({ ir, hart }: Context, a: Word, b: Word): Word =>
  ir.sub(ir.muluh(a, b), ir.and(ir.sari(a, hart.xlen - 1), b));

export const mulDiv = {
  mul: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.mul(t.x(rs1), t.x(rs2))),
  mulh: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.mulsh(t.x(rs1), t.x(rs2))),
  mulhsu: (t, { rd, rs1, rs2 }) => t.setX(rd, mulhsu(t, t.x(rs1), t.x(rs2))),
  mulhu: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.muluh(t.x(rs1), t.x(rs2))),
  div: (t, { rd, rs1, rs2 }) => t.setX(rd, div(t.ir, t.x(rs1), t.x(rs2))),
  divu: (t, { rd, rs1, rs2 }) => t.setX(rd, divu(t.ir, t.x(rs1), t.x(rs2))),
  rem: (t, { rd, rs1, rs2 }) => t.setX(rd, rem(t.ir, t.x(rs1), t.x(rs2))),
  remu: (t, { rd, rs1, rs2 }) => t.setX(rd, remu(t.ir, t.x(rs1), t.x(rs2))),

  mulw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.ext32s(t.ir.mul(t.d(rs1), t.d(rs2)))),
  divw: (t, { rd, rs1, rs2 }) => t.setX(rd, div(t.ir, t.w(rs1), t.w(rs2))),
  divuw: (t, { rd, rs1, rs2 }) => t.setX(rd, divu(t.ir, t.w(rs1), t.w(rs2))),
  remw: (t, { rd, rs1, rs2 }) => t.setX(rd, rem(t.ir, t.w(rs1), t.w(rs2))),
  remuw: (t, { rd, rs1, rs2 }) => t.setX(rd, remu(t.ir, t.w(rs1), t.w(rs2))),
} satisfies Record<string, Semantics>;
