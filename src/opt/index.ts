/** The optimiser: its passes, in order. Each takes time in proportion to the function's size. */
import type { IrFunction } from "../ir/function.ts";
import { mergeBarriers } from "./barriers.ts";
import { removeDeadCode } from "./liveness.ts";
import { simplify } from "./simplify.ts";
import { type OpTarget, wholeIr } from "./target.ts";
import { removeUnreachable } from "./unreachable.ts";

export class Optimiser {
  constructor(private readonly target: OpTarget = wholeIr) {}

  run(fn: IrFunction): void {
    optimise(fn, this.target !== wholeIr);
  }
}

function optimise(fn: IrFunction, forQemu = false): void {
  // One round nearly always does all there is to do. Two is the limit, which keeps time linear.
  if (round(fn, forQemu)) round(fn, forQemu);
  mergeBarriers(fn);
}

/** Gives whether another round would find more. */
function round(fn: IrFunction, forQemu: boolean): boolean {
  removeUnreachable(fn);
  const settledBranch = simplify(fn, forQemu);
  if (settledBranch) removeUnreachable(fn);
  const leftCopy = removeDeadCode(fn, forQemu);
  return settledBranch || leftCopy;
}
