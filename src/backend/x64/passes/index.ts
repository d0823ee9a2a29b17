/** Rewrites of float code that suit x86-64. They come last, because they leave private ops. */
import type { IrFunction } from "../../../ir/function.ts";
import { Op } from "../../../ir/ops.ts";
import type { Features } from "../asm/features.ts";
import { keepSinglesBoxed } from "./boxed-singles.ts";
import { fuseFloatConditions } from "./float-conditions.ts";
import { hoistBoxChecks } from "./hoist-boxes.ts";
import { fuseQuietCompares } from "./quiet-compares.ts";

export function tuneFloats(fn: IrFunction, features: Features): void {
  const { order, opCount } = fn;
  let hasBoxes = false;
  let setsFlags = false;
  let compares = false;
  for (let position = 0; position < opCount; position++) {
    const opcode = fn.opcode(order[position]);
    hasBoxes ||= opcode === Op.fbox || opcode === Op.funbox;
    setsFlags ||= opcode === Op.set_fflags;
    compares ||= opcode === Op.fcmp || opcode === Op.fcmps;
  }
  if (compares) fuseFloatConditions(fn, features.avx);
  if (hasBoxes) keepSinglesBoxed(fn, hoistBoxChecks(fn));
  if (setsFlags) fuseQuietCompares(fn);
}
