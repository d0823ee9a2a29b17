/** What is done to a function's IR before its registers are allocated. */
import { splitVectors } from "../../codegen/split-vectors.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import { expandUnsupported } from "../../ir/expand/index.ts";
import { Op } from "../../ir/ops.ts";
import type { Generator } from "./generator.ts";
import { Deferral } from "./passes/deferral/index.ts";
import { tuneFloats } from "./passes/index.ts";
import { useLowWords } from "./passes/low-words.ts";
import { foldVectorOperands } from "./passes/vector-operands.ts";

export class Lowering {
  private deferral: Deferral | undefined;

  constructor(private readonly g: Generator) {}

  run(ir: Builder, supports: Supports): void {
    const { features, memory, deferredWrites } = this.g;
    deferredWrites.reset();
    if (!features.avx2) splitVectors(ir);
    expandUnsupported(ir, supports);
    if (!ir.fn.isHot) return;
    tuneFloats(ir.fn, features);
    useLowWords(ir.fn);
    foldVectorOperands(ir.fn);
    // Under a TLB, sites are frequent, and the code goes on afterwards.
    if (memory?.kind !== "flat" || ir.fn.isHelper) return;
    // Nothing can go between the entries of a jump table.
    if (ir.fn.order.subarray(0, ir.fn.opCount).some((op) => ir.fn.opcode(op) === Op.br_case)) return;
    this.deferral ??= new Deferral(deferredWrites, memory.unchecked === true);
    this.deferral.run(ir.fn);
  }
}
