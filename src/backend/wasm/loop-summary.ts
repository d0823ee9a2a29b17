/** What a loop does to variables, which decides what may be assumed of them at its head. */
import type { IrFunction } from "../../ir/function.ts";
import { Effect } from "../../ir/ops.ts";
import type { BasicBlock, Loop } from "./flow.ts";

export interface LoopSummary {
  readonly written: ReadonlySet<number>;
  /** The globals that it reads before writing them, with the weight of all their reads. */
  readonly carried: ReadonlyMap<number, number>;
}

/** Summing up every level of a deep nest would take quadratic time. */
const MAX_HEIGHT = 4;

/** Gives undefined if nothing can be assumed. */
export function summarise(fn: IrFunction, blocks: readonly BasicBlock[], loop: Loop): LoopSummary | undefined {
  if (loop.height > MAX_HEIGHT || loop.head.isIrreducible) return undefined;
  const { order, globalCount } = fn;
  const written = new Set<number>();
  const carried = new Map<number, number>();
  for (let place = loop.head.index; place < loop.end; place++) {
    const { start, end, weight } = blocks[place];
    for (let index = start; index < end; index++) {
      const op = order[index];
      if (fn.effectsOf(op) & Effect.writesGlobals) return undefined;
      for (let at = fn.inputCount(op) - 1; at >= 0; at--) {
        const input = fn.input(op, at);
        if (input > 0 && input < globalCount && (carried.has(input) || !written.has(input))) {
          carried.set(input, (carried.get(input) ?? 0) + weight);
        }
      }
      for (let at = 0; at < fn.outputCount(op); at++) written.add(fn.output(op, at));
    }
  }
  return { written, carried };
}
