/** Rewrites of float code that suit x86-64. They come last, because they leave private ops. */
import type { IrFunction } from "../../../ir/function.ts";
import { Op } from "../../../ir/ops.ts";
import { keepSinglesBoxed } from "./boxed-singles.ts";
import { fuseQuietCompares } from "./quiet-compares.ts";

export function tuneFloats(fn: IrFunction): void {
  const { order, opCount } = fn;
  let hasBoxes = false;
  let setsFlags = false;
  for (let position = 0; position < opCount; position++) {
    const opcode = fn.opcode(order[position]);
    hasBoxes ||= opcode === Op.fbox || opcode === Op.funbox;
    setsFlags ||= opcode === Op.set_fflags;
  }
  if (hasBoxes) keepSinglesBoxed(fn);
  if (setsFlags) fuseQuietCompares(fn);
}
