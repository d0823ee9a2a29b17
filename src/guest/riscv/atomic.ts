/** The A extension. The IR's atomic ops are full barriers, so only `lr` looks at its ordering bits. */
import type { AtomicOperation } from "../../ir/builder.ts";
import { Barrier, Cond, type I64, MemOp } from "../../ir/types.ts";
import type { Context, Operands, Semantics } from "./context.ts";

const accessOf = (width: number): MemOp => (width === 0 ? MemOp.s32 : MemOp.u64);

function lr(t: Context, { rd, rs1, width, aq, rl }: Operands): void {
  const { ir } = t;
  const { type, reservation, reservedValue } = t.hart;
  if (rl) ir.mb(Barrier.loadLoad | Barrier.storeLoad);
  ir.assign(reservedValue, ir.qemuLd(type, t.x(rs1), accessOf(width) | MemOp.aligned));
  if (aq) ir.mb(Barrier.loadLoad | Barrier.loadStore);
  ir.assign(reservation, ir.not(t.x(rs1)));
  t.setX(rd, reservedValue);
}

/** A compare-and-swap with what `lr` read. It misses a value that changed and changed back, as QEMU's does. */
function sc(t: Context, { rd, rs1, rs2, width }: Operands): void {
  const { ir } = t;
  const { type, reservation, reservedValue } = t.hart;
  const failed = ir.local(type);
  const done = ir.newLabel();
  ir.movi(failed, 1);
  ir.brcond(Cond.ne, ir.not(t.x(rs1)), reservation, done);
  const old = ir.atomicCmpxchg(t.x(rs1), reservedValue, t.x(rs2), accessOf(width));
  const isNarrow = width === 0 && t.hart.xlen === 64;
  ir.assign(failed, ir.setcond(Cond.ne, old, isNarrow ? ir.ext32s(reservedValue as I64) : reservedValue));
  ir.setLabel(done);
  ir.movi(reservation, 0);
  t.setX(rd, failed);
}

const amo =
  (operation: AtomicOperation): Semantics =>
  (t, { rd, rs1, rs2, width }) =>
    t.setX(rd, t.ir.atomic(operation, t.x(rs1), t.x(rs2), accessOf(width)));

export const atomic = {
  lr,
  sc,
  amoswap: amo("xchg"),
  amoadd: amo("add"),
  amoxor: amo("xor"),
  amoand: amo("and"),
  amoor: amo("or"),
  amomin: amo("smin"),
  amomax: amo("smax"),
  amominu: amo("umin"),
  amomaxu: amo("umax"),
} satisfies Record<string, Semantics>;
