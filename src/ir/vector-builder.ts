/** The builder's vector ops, reached as `ir.vector`. */
import type { Builder } from "./builder.ts";
import { Op } from "./ops.ts";
import type { Element, Vector } from "./types.ts";

export class VectorBuilder {
  /** @internal */
  constructor(private readonly ir: Builder) {}

  add<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    const result = this.ir.tempLike(a);
    this.ir.fn.emitAny(Op.add_vec, this.ir.typeOf(a), [result], [a, b], [], element);
    return result;
  }
}
