/** `StateLayout` as users get it: its globals are handles. */
import { wrongType } from "../../common/arguments.ts";
import { UsageError } from "../../common/errors.ts";
import { type Global, StateLayout as RawLayout } from "../state.ts";
import { Type, type Variable } from "../types.ts";
import { toType } from "./constants.ts";
import { VariableHandle } from "./handles.ts";

/** @internal */
export class CheckedLayout {
  /** What the translator gets. */
  readonly raw = new RawLayout();

  reserve(bytes: number, alignment?: number): number {
    return this.raw.reserve(bytes, alignment);
  }

  global(type: unknown, name: string): VariableHandle {
    return this.wrap(this.raw.global(toGlobalType(type), name));
  }

  fixed(type: unknown, name: string): VariableHandle {
    return this.wrap(this.raw.fixed(toGlobalType(type) as Type.i64, name));
  }

  pin(...globals: unknown[]): void {
    this.raw.pin(...globals.map((global, index) => this.unwrap(`globals[${index}]`, global)));
  }

  offsetOf(global: unknown): number {
    return this.find(global).offset;
  }

  find(global: unknown): Global {
    return this.raw.find(this.unwrap("global", global));
  }

  unwrap(name: string, global: unknown): Variable {
    if (!(global instanceof VariableHandle)) throw wrongType(name, "a global of the layout", global);
    if (global.owner !== this.raw) throw new UsageError(`${name} is not a global of this layout`);
    return global.variable;
  }

  private wrap(global: Variable): VariableHandle {
    return new VariableHandle(this.raw, global, this.raw.globals[global].type);
  }
}

function toGlobalType(value: unknown): Type {
  const type = toType("type", value);
  if (type === Type.pointer) throw new UsageError("type cannot be a pointer: keep its address in an i64");
  return type;
}

export type StateLayout = RawLayout;
export const StateLayout: new () => StateLayout = CheckedLayout as never;
