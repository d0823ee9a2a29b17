/**
 * Turns a method's signature into a function that checks a user's arguments and calls the raw method.
 *
 * A parameter is `name:kind`, or one word for both, and ends in `?` if it may be left out. Its kind is one of these:
 *
 * | `T`, `U`                             | a variable, of the same type as the others with that letter          |
 * | `i32`, `i64`, `f32`, `f64`, `pointer` | a variable of that type                                             |
 * | `word`                               | a variable of either integer type                                    |
 * | `destination`                        | a variable, which gives its type to `T`                              |
 * | `variable`, `label`, `labels`, `type` | any of those                                                        |
 * | the rest                             | a constant, as constants.ts checks it                                |
 *
 * Where a variable's type is known, a number will do for it. The result is a variable or a pair of them, unless
 * `-> pointer`, `-> label` or `-> plain` follows.
 */
import { wrongType } from "../../common/arguments.ts";
import { isInteger, type Label, Type, type Variable } from "../types.ts";
import { checkLimits } from "../verify.ts";
import { constantChecks, toType } from "./constants.ts";
import { VariableHandle } from "./handles.ts";
import type { Scope } from "./scope.ts";

/** The types that a call has given to `T` and `U` so far. The latest is its result's. */
interface Binding {
  kind: string;
  type: Type | undefined;
}

interface Parameter {
  /** As errors give it. */
  readonly name: string;
  readonly kind: string;
  readonly isOptional: boolean;
}

export type CheckedMethod = (scope: Scope, values: unknown[]) => unknown;

const fixedTypes: Readonly<Record<string, Type>> = {
  i32: Type.i32,
  i64: Type.i64,
  f32: Type.f32,
  f64: Type.f64,
  pointer: Type.pointer,
};

/** `run` gets the raw arguments. */
export function checkedMethod(method: string, signature: string, run: CheckedMethod): CheckedMethod {
  const [list, result] = signature.split(/ ?-> /);
  const words = list.match(/[^, ]+/g) ?? [];
  const parameters = words.map((word): Parameter => {
    const [name, kind = name] = word.replace("?", "").split(":");
    return { name: `${method}: ${name}`, kind, isOptional: word.endsWith("?") };
  });
  const takesRest = list.includes("...");

  return (scope, values) => {
    scope.checkOpen(method);
    if (values.length > parameters.length && !takesRest) refuseSurplus(method, parameters, values);
    const binding: Binding = { kind: "", type: undefined };
    const raw = takesRest ? values : [];
    for (let index = 0; index < parameters.length && !takesRest; index++) {
      const isLeftOut = values[index] === undefined && parameters[index].isOptional;
      raw.push(isLeftOut ? undefined : convert(scope, parameters, values, index, binding));
    }
    const value = run(scope, raw);
    checkLimits(scope.ir.fn);
    if (value === undefined || result === "plain") return value;
    if (result === "label") return scope.wrapLabel(value as Label);
    const isPointer = result === "pointer" || binding.type === Type.pointer;
    if (Array.isArray(value)) return value.map((variable) => scope.wrap(variable, isPointer));
    return scope.wrap(value as Variable, isPointer);
  };
}

/** `map` and its kin pass an index and the array too, which is no slip. */
function refuseSurplus(method: string, parameters: readonly Parameter[], values: unknown[]): void {
  if (Array.isArray(values.at(-1)) || values.slice(parameters.length).every((value) => value === undefined)) return;
  const names = parameters.map(({ name }) => name.split(" ")[1]).join(", ");
  throw new TypeError(`${method} takes (${names}), but was given ${values.length} arguments`);
}

function convert(scope: Scope, parameters: Parameter[], values: unknown[], index: number, binding: Binding): unknown {
  const { name, kind } = parameters[index];
  const value = values[index];
  switch (kind) {
    case "T":
    case "U":
      if (binding.kind !== kind) binding.type = sharedType(parameters, values, kind) ?? binding.type;
      binding.kind = kind;
      return scope.peer(name, value, binding.type);
    case "destination":
      binding.kind = "T";
      binding.type = scope.handle(name, value).type;
      return scope.handle(name, value).variable;
    case "word":
      return scope.operand(name, value, value instanceof VariableHandle ? undefined : Type.i64);
    case "variable":
      return scope.handle(name, value).variable;
    case "label":
      return scope.label(name, value);
    case "labels":
      if (!Array.isArray(value)) throw wrongType(name, "an array of labels", value);
      return Array.from(value, (label, at) => scope.label(`${name}[${at}]`, label));
    case "type": {
      const type = toType(name, value);
      if (type === Type.pointer) binding.type = type;
      return type === Type.pointer ? scope.ir.fn.pointerType : type;
    }
    default:
      return kind in fixedTypes ? scope.operand(name, value, fixedTypes[kind]) : constantChecks[kind](name, value);
  }
}

/** The type of the first variable of a kind. Among integers, a pointer wins. */
function sharedType(parameters: Parameter[], values: unknown[], kind: string): Type | undefined {
  let type: Type | undefined;
  for (let index = 0; index < parameters.length; index++) {
    const value = values[index];
    if (parameters[index].kind !== kind || !(value instanceof VariableHandle)) continue;
    if (type === undefined || (value.type === Type.pointer && isInteger(type))) type = value.type;
  }
  return type;
}
