/** RV32I, RV64I and Zifencei. Cold code skips the optimiser, so idioms such as `li` and `mv` are picked out here. */
import { Barrier, Cond, type I64, MemOp } from "../../ir/types.ts";
import type { Context, Operands, Semantics } from "./context.ts";
import { Trap, type Word } from "./state.ts";

/** ra and t0 hold return addresses, by convention. */
const isLink = (register: number): boolean => register === 1 || register === 5;

function jumpAndLink(t: Context, rd: number, target: I64): void {
  if (rd !== 0) t.setX(rd, t.relative(t.size));
  if (isLink(rd)) t.translation.call(target);
  else t.translation.jump(target);
}

function jalr(t: Context, { rd, rs1, imm }: Operands): void {
  const { ir } = t;
  // After auipc the target is a constant, which is how large programs make most of their calls.
  const known = rs1 === 0 || t.hart.xlen === 32 ? undefined : t.translation.knownValue(t.d(rs1));
  const base = known === undefined ? undefined : ir.constantValue(known);
  if (base !== undefined) {
    jumpAndLink(t, rd, ir.i64((base + BigInt(imm)) & -2n));
    return;
  }
  const target = t.address(ir.andi(sum(t, rs1, imm), -2));
  if (rd === 0 && isLink(rs1)) t.translation.return(target);
  else jumpAndLink(t, rd, target);
}

function sum(t: Context, register: number, imm: number): Word {
  if (register === 0) return t.constant(imm);
  return imm === 0 ? t.x(register) : t.ir.addi(t.x(register), imm);
}

const branch =
  (cond: Cond): Semantics =>
  (t, { rs1, rs2, imm }) =>
    t.translation.branch(cond, t.x(rs1), t.x(rs2), t.relative(imm));

const load =
  (memop: MemOp): Semantics =>
  (t, { rd, rs1, imm }) =>
    t.setX(rd, t.ir.qemuLd(t.hart.type, t.x(rs1), memop, 0, imm));

const store =
  (memop: MemOp): Semantics =>
  (t, { rs1, rs2, imm }) =>
    t.ir.qemuSt(t.x(rs2), t.x(rs1), memop, 0, imm);

// The bits of a fence's two sets. Device input and output count as reads and writes.
const READS = 0b1010;
const WRITES = 0b0101;

function fence(t: Context, { imm }: Operands): void {
  const before = imm >> 4;
  const afterLoads = (imm & READS ? Barrier.loadLoad : 0) | (imm & WRITES ? Barrier.loadStore : 0);
  const afterStores = (imm & READS ? Barrier.storeLoad : 0) | (imm & WRITES ? Barrier.storeStore : 0);
  const barrier = (before & READS ? afterLoads : 0) | (before & WRITES ? afterStores : 0);
  if (barrier !== 0) t.ir.mb(barrier);
}

export const base = {
  lui: (t, { rd, imm }) => t.setX(rd, t.constant(imm)),
  auipc: (t, { rd, imm }) => t.setX(rd, t.relative(imm)),
  jal: (t, { rd, imm }) => jumpAndLink(t, rd, t.relative(imm)),
  jalr,

  beq: branch(Cond.eq),
  bne: branch(Cond.ne),
  blt: branch(Cond.lt),
  bge: branch(Cond.ge),
  bltu: branch(Cond.ltu),
  bgeu: branch(Cond.geu),

  lb: load(MemOp.s8),
  lh: load(MemOp.s16),
  lw: load(MemOp.s32),
  ld: load(MemOp.u64),
  lbu: load(MemOp.u8),
  lhu: load(MemOp.u16),
  lwu: load(MemOp.u32),
  sb: store(MemOp.u8),
  sh: store(MemOp.u16),
  sw: store(MemOp.u32),
  sd: store(MemOp.u64),

  addi: (t, { rd, rs1, imm }) => t.setX(rd, sum(t, rs1, imm)),
  slti: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.setcondi(Cond.lt, t.x(rs1), imm)),
  sltiu: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.setcondi(Cond.ltu, t.x(rs1), imm)),
  xori: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.xori(t.x(rs1), imm)),
  ori: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.ori(t.x(rs1), imm)),
  andi: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.andi(t.x(rs1), imm)),
  slli: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.shli(t.x(rs1), imm)),
  srli: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.shri(t.x(rs1), imm)),
  srai: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.sari(t.x(rs1), imm)),

  add: (t, { rd, rs1, rs2 }) => t.setX(rd, rs1 === 0 ? t.x(rs2) : t.ir.add(t.x(rs1), t.x(rs2))),
  sub: (t, { rd, rs1, rs2 }) => t.setX(rd, rs1 === 0 ? t.ir.neg(t.x(rs2)) : t.ir.sub(t.x(rs1), t.x(rs2))),
  sll: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.shl(t.x(rs1), t.x(rs2))),
  slt: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.setcond(Cond.lt, t.x(rs1), t.x(rs2))),
  sltu: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.setcond(Cond.ltu, t.x(rs1), t.x(rs2))),
  xor: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.xor(t.x(rs1), t.x(rs2))),
  srl: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.shr(t.x(rs1), t.x(rs2))),
  sra: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.sar(t.x(rs1), t.x(rs2))),
  or: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.or(t.x(rs1), t.x(rs2))),
  and: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.and(t.x(rs1), t.x(rs2))),

  addiw: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.ext32s(sum(t, rs1, imm) as I64)),
  slliw: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.ext32s(t.ir.shli(t.d(rs1), imm))),
  srliw: (t, { rd, rs1, imm }) => t.setX(rd, imm === 0 ? t.ir.ext32s(t.d(rs1)) : t.ir.extract(t.d(rs1), imm, 32 - imm)),
  sraiw: (t, { rd, rs1, imm }) => t.setX(rd, t.ir.sextract(t.x(rs1), imm, 32 - imm)),
  addw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.ext32s(t.ir.add(t.d(rs1), t.d(rs2)))),
  subw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.ext32s(t.ir.sub(t.d(rs1), t.d(rs2)))),
  sllw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.shl(t.w(rs1), t.w(rs2))),
  srlw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.shr(t.w(rs1), t.w(rs2))),
  sraw: (t, { rd, rs1, rs2 }) => t.setX(rd, t.ir.sar(t.w(rs1), t.w(rs2))),

  fence,
  "fence.tso": (t) => t.ir.mb(Barrier.all & ~Barrier.storeLoad),
  "fence.i": (t) => t.trap(Trap.codeFence),
  ecall: (t) => t.trap(Trap.ecall),
  ebreak: (t) => t.trap(Trap.ebreak),
  illegal: (t) => t.illegal(),
} satisfies Record<string, Semantics>;
