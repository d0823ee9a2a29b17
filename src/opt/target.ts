/** What the reader of the optimiser's output accepts. */
import { Op } from "../ir/ops.ts";

export interface OpTarget {
  /** The ops that no rule may introduce. */
  readonly lacks: readonly Op[];
}

/** Our back ends take every op, and expand those that their host lacks. */
export const wholeIr: OpTarget = { lacks: [] };

/** QEMU 7.2, in whose form `tcg ir opt --qemu-log` prints. */
export const qemuTarget: OpTarget = { lacks: [Op.shladd, Op.negsetcond, Op.dupi_vec] };
