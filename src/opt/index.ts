/** The optimiser: its passes, in order. Each takes time in proportion to the function's size. */
import type { IrFunction } from "../ir/function.ts";
import { mergeBarriers } from "./barriers.ts";
import { removeDeadCode } from "./liveness.ts";
import { simplify } from "./simplify.ts";
import { removeUnreachable } from "./unreachable.ts";

/** `forQemu` keeps to the ops that QEMU 7.2 has, and to the meaning that they have there. */
export function optimise(fn: IrFunction, forQemu = false): void {
  removeUnreachable(fn);
  const settledBranch = simplify(fn, forQemu);
  if (settledBranch) {
    // Labels may go, and facts then flow past where they were.
    removeUnreachable(fn);
    if (simplify(fn, forQemu)) removeUnreachable(fn);
  }
  mergeBarriers(fn);
  removeDeadCode(fn, forQemu);
}
