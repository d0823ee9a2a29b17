/** Zba, Zbb, Zbs and Zicond. */
import { Cond } from "../../ir/types.ts";
import type { Context, Semantics } from "./context.ts";
import type { Word } from "./state.ts";

const shiftAndAdd =
  (scale: number): Semantics =>
  (t, { rd, rs1, rs2 }) =>
    t.setX(rd, t.ir.shladd(t.x(rs1), t.x(rs2), scale));

const shiftWordAndAdd =
  (scale: number): Semantics =>
  (t, { rd, rs1, rs2 }) =>
    t.setX(rd, t.ir.shladd(t.ir.ext32u(t.d(rs1)), t.d(rs2), scale));

const choose =
  (cond: Cond): Semantics =>
  (t, { rd, rs1, rs2 }) =>
    t.setX(rd, t.ir.movcond(cond, t.x(rs1), t.x(rs2), t.x(rs1), t.x(rs2)));

const zeroIf =
  (cond: Cond): Semantics =>
  (t, { rd, rs1, rs2 }) =>
    t.setX(rd, t.ir.movcond(cond, t.x(rs2), t.x(0), t.x(0), t.x(rs1)));

/** Adding 0x7f to a byte's low seven bits carries into its top bit unless they are zero. */
function orCombine(t: Context, a: Word): Word {
  const { ir } = t;
  const lowSevens = t.constant(BigInt.asIntN(t.hart.xlen, 0x7f7f_7f7f_7f7f_7f7fn));
  const tops = ir.andc(ir.or(ir.add(ir.and(a, lowSevens), lowSevens), a), lowSevens);
  return ir.muli(ir.shri(tops, 7), 0xff);
}

const bitAt = (t: Context, register: number): Word => t.ir.shl(t.constant(1), t.x(register));

const constantBit = (t: Context, index: number): Word => t.constant(1n << BigInt(index));

export const bits = {
  "add.uw": (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.add(t.ir.ext32u(t.d(rs1)), t.d(rs2))),
  "slli.uw": (t, { rd, rs1, imm }) => t.setX(rd, t.ir.shli(t.ir.ext32u(t.d(rs1)), imm)),
  sh1add: shiftAndAdd(1),
  sh2add: shiftAndAdd(2),
  sh3add: shiftAndAdd(3),
  "sh1add.uw": shiftWordAndAdd(1),
  "sh2add.uw": shiftWordAndAdd(2),
  "sh3add.uw": shiftWordAndAdd(3),

  andn: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.andc(t.x(rs1), t.x(rs2))),
  orn: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.orc(t.x(rs1), t.x(rs2))),
  xnor: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.eqv(t.x(rs1), t.x(rs2))),
  clz: (t, { rd, rs1 }) => t.setX(rd, t.ir.clzi(t.x(rs1), t.hart.xlen)),
  ctz: (t, { rd, rs1 }) => t.setX(rd, t.ir.ctzi(t.x(rs1), t.hart.xlen)),
  cpop: (t, { rd, rs1 }) => t.setX(rd, t.ir.ctpop(t.x(rs1))),
  clzw: (t, { rd, rs1 }) => t.setX(rd, t.ir.clzi(t.w(rs1), 32)),
  ctzw: (t, { rd, rs1 }) => t.setX(rd, t.ir.ctzi(t.w(rs1), 32)),
  cpopw: (t, { rd, rs1 }) => t.setX(rd, t.ir.ctpop(t.w(rs1))),
  min: choose(Cond.lt),
  max: choose(Cond.gt),
  minu: choose(Cond.ltu),
  maxu: choose(Cond.gtu),
  "sext.b": (t, { rd, rs1 }) => t.setX(rd, t.ir.ext8s(t.x(rs1))),
  "sext.h": (t, { rd, rs1 }) => t.setX(rd, t.ir.ext16s(t.x(rs1))),
  "zext.h": (t, { rd, rs1 }) => t.setX(rd, t.ir.ext16u(t.x(rs1))),
  rol: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.rotl(t.x(rs1), t.x(rs2))),
  ror: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.rotr(t.x(rs1), t.x(rs2))),
  rori: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.rotri(t.x(rs1), imm)),
  rolw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.rotl(t.w(rs1), t.w(rs2))),
  rorw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.rotr(t.w(rs1), t.w(rs2))),
  roriw: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.rotri(t.w(rs1), imm)),
  "orc.b": (t, { rd, rs1 }) => t.setX(rd, orCombine(t, t.x(rs1))),
  rev8: (t, { rd, rs1 }) => t.setX(rd, t.hart.xlen === 64 ? t.ir.bswap64(t.d(rs1)) : t.ir.bswap32(t.w(rs1))),

  bclr: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.andc(t.x(rs1), bitAt(t, rs2))),
  bset: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.or(t.x(rs1), bitAt(t, rs2))),
  binv: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.xor(t.x(rs1), bitAt(t, rs2))),
  bext: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.andi(t.ir.shr(t.x(rs1), t.x(rs2)), 1)),
  bclri: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.andc(t.x(rs1), constantBit(t, imm))),
  bseti: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.or(t.x(rs1), constantBit(t, imm))),
  binvi: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.xor(t.x(rs1), constantBit(t, imm))),
  bexti: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.extract(t.x(rs1), imm, 1)),

  "czero.eqz": zeroIf(Cond.eq),
  "czero.nez": zeroIf(Cond.ne),
} satisfies Record<string, Semantics>;
