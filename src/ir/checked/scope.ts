/** The function or the guest instruction that a user is building: it gives out handles, and takes them back. */
import { toBigInt, wrongType } from "../../common/arguments.ts";
import type { Builder } from "../builder.ts";
import type { HelperType } from "../helper.ts";
import { ENV, type StateLayout } from "../state.ts";
import { type I32, type I64, isFloat, isInteger, type Label, type Pointer, Type, type Variable } from "../types.ts";
import { LabelHandle, VariableHandle } from "./handles.ts";

/** It is the same variable in every function. */
export const envHandle = new VariableHandle({}, ENV, Type.pointer);

export class Scope {
  /** What the function returns, if it is one with a result. */
  result: HelperType | undefined;
  /** Stands for what is being built just now. */
  private owner: object | undefined;

  /** `layout` is the user's, which the builder's own may extend. `unit` names what is built, for errors. */
  constructor(
    readonly ir: Builder,
    readonly layout: StateLayout,
    private readonly unit: string,
  ) {}

  /** Handles and the builder are good only until `build` returns. */
  during<T>(name: string, build: () => T): T {
    this.owner = {};
    try {
      const result = build();
      if (result instanceof Promise) {
        // Its next op will be refused, which this error already explains.
        result.catch(() => {});
        throw new TypeError(`${name} must not be async: it has to emit all its ops before it returns`);
      }
      return result;
    } finally {
      this.owner = undefined;
    }
  }

  checkOpen(method: string): void {
    if (!this.owner) throw new Error(`${method} was called after its ${this.unit} was finished`);
  }

  wrap(variable: Variable, isPointer = false): VariableHandle {
    return new VariableHandle(this.owner as object, variable, isPointer ? Type.pointer : this.ir.typeOf(variable));
  }

  wrapLabel(label: Label): LabelHandle {
    return new LabelHandle(this.owner as object, label);
  }

  label(name: string, value: unknown): Label {
    if (!(value instanceof LabelHandle)) throw wrongType(name, "a label from ir.newLabel", value);
    if (value.owner !== this.owner) throw new TypeError(`${name} is a label of another ${this.unit}`);
    return value.label;
  }

  handle(name: string, value: unknown): VariableHandle {
    if (!(value instanceof VariableHandle)) throw wrongType(name, "a variable", value);
    if (value.owner === this.layout) {
      if (value.variable < this.ir.fn.globalCount && this.layout.end <= this.ir.fn.layout.end) return value;
      throw new Error("the layout has grown since it was first used; define every global first");
    }
    if (value.owner !== this.owner && value !== envHandle) {
      throw new TypeError(`${name} is a variable of another ${this.unit}, or a global of another layout`);
    }
    if (value.isFreed) throw new TypeError(`${name} has been freed already`);
    return value;
  }

  /**
   * An operand that should have a type. A number becomes a constant of it. A pointer and an i64 stand for each other,
   * as they do where the host's word has 64 bits. Any other mismatch is the verifier's to report.
   */
  operand(name: string, value: unknown, type: Type | undefined): Variable {
    const { ir } = this;
    const takesInteger = type !== undefined && (isInteger(type) || type === Type.pointer);
    if (takesInteger && !(value instanceof VariableHandle)) {
      if (!Number.isSafeInteger(value) && typeof value !== "bigint") {
        throw wrongType(name, "a variable, a bigint or a safe integer", value);
      }
      const integer = typeof value === "number" ? value : toBigInt(name, value);
      return type === Type.pointer ? ir.pointer(integer) : type === Type.i32 ? ir.i32(integer) : ir.i64(integer);
    }
    if (type !== undefined && isFloat(type) && typeof value === "number") {
      return type === Type.f32 ? ir.float.f32(value) : ir.float.f64(value);
    }
    const { variable, type: own } = this.handle(name, value);
    if (type === Type.pointer && own === Type.i64) return ir.toPointer(variable as I64);
    if (type === Type.i64 && own === Type.pointer) return ir.fromPointer(variable as Pointer);
    return variable;
  }

  /** One of several operands of one type. Beside a pointer, an i32 is a signed offset. */
  peer(name: string, value: unknown, type: Type | undefined): Variable {
    const variable = this.operand(name, value, type);
    const isOffset = type === Type.pointer && (value as VariableHandle).type === Type.i32;
    return isOffset ? this.ir.toPointer(variable as I32) : variable;
  }
}
