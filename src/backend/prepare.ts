/** What every back end does to a function before generating its code. */
import type { Builder } from "../ir/builder.ts";
import { Effect, Op } from "../ir/ops.ts";

/** A function that runs off its end exits with 0. */
export function endFunction(ir: Builder): void {
  const { fn } = ir;
  if (fn.opCount === 0 || !(fn.effectsOf(fn.order[fn.opCount - 1]) & Effect.ends)) ir.exitTbi(0);
}

/** The scalar ops that no back end has to have. Disabling "optional-ops" sends them all to their expanders. */
// biome-ignore format: grouped by kind
export const optionalOps: ReadonlySet<Op> = new Set([
  Op.neg, Op.rem, Op.remu, Op.quot, Op.quotu, Op.shladd,
  Op.not, Op.andc, Op.eqv, Op.nand, Op.nor, Op.orc, Op.clz, Op.ctz, Op.ctpop, Op.bitrev, Op.rotl, Op.rotr,
  Op.ext8s, Op.ext8u, Op.ext16s, Op.ext16u, Op.ext32s, Op.ext32u, Op.bswap16, Op.bswap32, Op.bswap64,
  Op.deposit, Op.extract, Op.sextract, Op.extract2, Op.negsetcond, Op.movcond, Op.br_case,
  Op.extrh_i64_i32, Op.concat_i32_i64, Op.concat32, Op.qemu_st8,
  Op.add2, Op.sub2, Op.mulu2, Op.muls2, Op.mulsh, Op.muluh, Op.crc32, Op.crc32c,
]);
