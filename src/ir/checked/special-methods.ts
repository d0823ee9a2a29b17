/** The builder's methods whose arguments a signature cannot describe. */
import { checkFunction, checkOptions, toBigInt, wrongType } from "../../common/arguments.ts";
import type { Stretch } from "../expand/vector-stretch.ts";
import { type Helper, type HelperType, wrongArgumentCount } from "../helper.ts";
import { indirectHelper, isHelper, type Signature } from "../make-helper.ts";
import {
  type Element,
  type I64,
  type Int,
  isFloat,
  Kind,
  Type,
  type V128,
  type Variable,
  type Vector,
} from "../types.ts";
import type { VectorType } from "../vector-builder.ts";
import { toInt32 } from "./constants.ts";
import { VariableHandle } from "./handles.ts";
import type { Scope } from "./scope.ts";
import { setToZero } from "./zero-locals.ts";

/** One that has a freed local's storage has to start at zero too. */
export function local({ ir }: Scope, [type = ir.fn.pointerType]: unknown[]): Variable {
  const { variableCount } = ir.fn;
  const variable = ir.local(type as Type);
  if (variable < variableCount) setToZero(ir, variable);
  return variable;
}

export function free(scope: Scope, [value]: unknown[]): void {
  const handle = scope.handle("ir.free: variable", value);
  const kind = scope.ir.fn.kinds[handle.variable];
  scope.ir.free(handle.variable);
  handle.isFreed = kind === Kind.temporary || kind === Kind.local;
}

/** A float leaves as its bits, so only a function that returns one may give one. */
export function exitTb(scope: Scope, [value]: unknown[]): void {
  const { ir, result = "i64" } = scope;
  const name = "ir.exitTb: value";
  const wanted = Type[result];
  const variable = scope.operand(name, value, isFloat(wanted) ? wanted : Type.i64);
  const type = ir.typeOf(variable);
  if ((isFloat(wanted) || isFloat(type)) && type !== wanted) {
    throw new TypeError(`${name} must be ${isFloat(wanted) ? `an ${result}` : "an integer"}, not an ${Type[type]}`);
  }
  ir.exitTb(variable as Int);
}

function callWith(scope: Scope, helper: Helper, values: Variable[]): VariableHandle | undefined {
  const result = scope.ir.call<readonly HelperType[], HelperType | undefined>(helper, ...(values as Int[]));
  return result === undefined ? undefined : scope.wrap(result, helper.result === "pointer");
}

function argumentsFor(scope: Scope, callee: Pick<Helper, "name" | "parameters">, values: unknown[]): Variable[] {
  const { name, parameters } = callee;
  if (values.length !== parameters.length) throw wrongArgumentCount(callee, values.length);
  return parameters.map((type, index) => scope.operand(`argument ${index + 1} of ${name}`, values[index], Type[type]));
}

export function call(scope: Scope, [helper, ...values]: unknown[]): unknown {
  if (!isHelper(helper)) throw wrongType("ir.call: helper", "from jsHelper, nativeHelper or jit.function", helper);
  return callWith(scope, helper, argumentsFor(scope, helper, values));
}

export function callIndirect(scope: Scope, [signature, pointer, ...values]: unknown[]): unknown {
  const helper = indirectHelper(signature as Signature<[], undefined>);
  const target = scope.peer("ir.callIndirect: pointer", pointer, Type.pointer);
  const callee = { name: "the signature of ir.callIndirect", parameters: helper.parameters.slice(1) };
  return callWith(scope, helper, [target, ...argumentsFor(scope, callee, values)]);
}

export function dupi(scope: Scope, [type, element, value]: unknown[]): Vector {
  const { vector } = scope.ir;
  const name = "ir.vector.dupi: value";
  if (!(value instanceof VariableHandle))
    return vector.dupi(type as VectorType, element as Element, toBigInt(name, value));
  return vector.dup(type as VectorType, element as Element, scope.handle(name, value).variable as I64);
}

export function lookup(scope: Scope, [table, indexes]: unknown[]): V128 {
  const parts = Array.from([table].flat(), (part) => scope.handle("ir.vector.lookup: table", part).variable as V128);
  return scope.ir.vector.lookup(parts, indexes as V128);
}

export function map(scope: Scope, [given, kernel]: unknown[]): void {
  const name = (field: string): string => `ir.vector.map: ${field}`;
  checkOptions(name("stretch"), given, ["to", "from", "length", "registerLength", "base"]);
  checkFunction(name("kernel"), kernel);
  const { to, from = [], length, registerLength, base } = given as Stretch;
  if (!Array.isArray(from)) throw wrongType(name("stretch.from"), "an array of offsets", from);
  const stretch = {
    to: toInt32(name("stretch.to"), to),
    from: Array.from(from, (offset) => toInt32(name("stretch.from"), offset)),
    length,
    registerLength,
    base: base === undefined ? undefined : scope.operand(name("stretch.base"), base, Type.pointer),
  };
  scope.ir.vector.map(stretch as Stretch, (inputs, type) => {
    const handles = inputs.map((input) => scope.wrap(input));
    const result = scope.handle("the result of kernel", (kernel as (...values: unknown[]) => unknown)(handles, type));
    if (result.type === type) return result.variable as Vector;
    throw new TypeError(`the result of kernel must be a ${Type[type]} like its inputs, not ${Type[result.type]}`);
  });
}
