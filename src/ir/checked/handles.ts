/**
 * Variables and labels as users hold them. The translator's own are small integers, which nothing can tell from a
 * constant. These are objects, so every mix-up of the two shows.
 */
import { DESCRIPTION } from "../../common/arguments.ts";
import type { Label, Type, Variable } from "../types.ts";

let serial = 0;

abstract class Handle {
  private key: number | undefined;

  /** `owner` stands for the function that it was made in, or is a global's layout. */
  constructor(readonly owner: object) {}

  abstract get [DESCRIPTION](): string;

  /** It may be a property's key or part of a message, but arithmetic on it is a slip. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint !== "number") {
      this.key ??= ++serial;
      return `${this[DESCRIPTION]} (${this.key})`;
    }
    throw new TypeError(`${this[DESCRIPTION]} has no value until the code runs; use a method of ir, not an operator`);
  }
}

export class VariableHandle extends Handle {
  isFreed = false;

  /** `type` is `Type.pointer` for a pointer, whatever the back end makes of that. */
  constructor(
    owner: object,
    readonly variable: Variable,
    readonly type: Type,
  ) {
    super(owner);
  }

  get [DESCRIPTION](): string {
    return "a variable";
  }
}

export class LabelHandle extends Handle {
  constructor(
    owner: object,
    readonly label: Label,
  ) {
    super(owner);
  }

  get [DESCRIPTION](): string {
    return "a label";
  }
}
