/** The optimiser: its passes, in order. */
import type { IrFunction } from "../ir/function.ts";

export function optimise(_fn: IrFunction): void {}
