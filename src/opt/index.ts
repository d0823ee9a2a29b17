/** The optimiser: its passes, in order. Each takes time in proportion to the function's size. */
import type { IrFunction } from "../ir/function.ts";
import { mergeBarriers } from "./barriers.ts";
import type { Matcher } from "./cursor.ts";
import { DeadCodeRemover } from "./liveness.ts";
import { applyRules } from "./matcher.generated.ts";
import { Simplifier } from "./simplify.ts";
import { type OpTarget, wholeIr } from "./target.ts";
import { UnreachableCodeRemover } from "./unreachable.ts";

/** Its passes reuse their arrays from one function to the next, so keep one for many. */
export class Optimiser {
  private readonly unreachable = new UnreachableCodeRemover();
  private readonly simplifier: Simplifier;
  private readonly deadCode: DeadCodeRemover;

  constructor(target: OpTarget = wholeIr, matcher: Matcher = applyRules) {
    this.simplifier = new Simplifier(target, matcher);
    this.deadCode = new DeadCodeRemover(target);
  }

  run(fn: IrFunction): void {
    // One round nearly always does all there is to do. Two is the limit, which keeps time linear.
    if (this.round(fn)) this.round(fn);
    if (this.simplifier.barrierCount > 1) mergeBarriers(fn);
  }

  /** Gives whether another round would find more. */
  private round(fn: IrFunction): boolean {
    this.unreachable.run(fn);
    const settledBranch = this.simplifier.run(fn);
    if (settledBranch) this.unreachable.run(fn);
    const leftCopy = this.deadCode.run(fn);
    return settledBranch || leftCopy;
  }
}
