/** What the reader of the optimiser's output accepts. */
import { Op } from "../ir/ops.ts";

export interface OpTarget {
  /** Whether a rule may introduce the op. Ops that were in the input stay either way. */
  has(op: Op): boolean;
  /** Its comparisons take `tsteq` and `tstne`. */
  readonly hasTestConditions: boolean;
  /** Its guest accesses take an offset. */
  readonly hasGuestOffsets: boolean;
  /** Its shifts take their count modulo the width, so a mask on a count may go. */
  readonly wrapsShiftCounts: boolean;
}

/** Our back ends take every op, and expand those that their host lacks. */
export const wholeIr: OpTarget = {
  has: () => true,
  hasTestConditions: true,
  hasGuestOffsets: true,
  wrapsShiftCounts: true,
};

// biome-ignore format: grouped as the op table is
const qemuOps: readonly Op[] = [
  Op.mov, Op.br, Op.brcond,
  Op.add, Op.sub, Op.neg, Op.mul, Op.div, Op.divu, Op.rem, Op.remu, Op.mulsh, Op.muluh,
  Op.and, Op.or, Op.xor, Op.not, Op.andc, Op.eqv, Op.nand, Op.nor, Op.orc, Op.clz, Op.ctz, Op.ctpop,
  Op.shl, Op.shr, Op.sar, Op.rotl, Op.rotr,
  Op.ext8s, Op.ext8u, Op.ext16s, Op.ext16u, Op.ext32s, Op.ext32u,
  Op.deposit, Op.extract, Op.sextract, Op.extract2, Op.setcond, Op.movcond,
  Op.ext_i32_i64, Op.extu_i32_i64, Op.extrl_i64_i32, Op.extrh_i64_i32,
];

/** QEMU 7.2, in whose form `tcg ir opt --qemu-log` prints. */
export const qemuTarget: OpTarget = {
  has: (op) => qemuOps.includes(op),
  hasTestConditions: false,
  hasGuestOffsets: false,
  wrapsShiftCounts: false,
};
