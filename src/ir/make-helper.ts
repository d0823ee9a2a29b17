/** Helpers written in JavaScript or in native code. They belong to no `Jit`, so a guest can call them too. */

import {
  checkFunction,
  checkOptions,
  type Integer,
  toBigInt,
  toInteger,
  wrongType,
  wrongValue,
} from "../common/arguments.ts";
import { LimitError } from "../common/errors.ts";
import { type Helper, HelperFlags, type HelperTarget, type HelperType, type State } from "./helper.ts";
import { Header, MAX_HELPER_ARGUMENTS } from "./state.ts";

export type ParameterTypes = readonly HelperType[];
export type ResultType = HelperType | undefined;

export interface Signature<P extends ParameterTypes, R extends ResultType> {
  /** For listings, errors and the text form. */
  readonly name?: string;
  readonly parameters?: P;
  readonly result?: R;
  readonly flags?: HelperFlags;
}

export interface NativeSignature<P extends ParameterTypes, R extends ResultType> extends Signature<P, R> {
  /** The default is "sysv". */
  readonly convention?: "sysv" | "win64";
}

/** A helper whose calls are checked by the compiler. */
export interface TypedHelper<P extends ParameterTypes, R extends ResultType> extends Helper {
  readonly parameters: P;
  readonly result?: R;
}

/** An argument or a result in JavaScript. A pointer is its address. */
export type JsValue<T> = T extends "i64" ? bigint : T extends HelperType ? number : undefined;
export type JsValues<P extends ParameterTypes> = { -readonly [Index in keyof P]: JsValue<P[Index]> };

const SIGNATURE_KEYS = ["name", "parameters", "result", "flags"];

function checkType(name: string, type: unknown): void {
  if (type !== "i32" && type !== "i64" && type !== "pointer") throw wrongValue(name, '"i32", "i64" or "pointer"', type);
}

/** An integer in the state, signed. @internal */
export function readWord(state: State, offset: number, type: HelperType): Integer {
  if (type === "i64") return BigInt.asIntN(64, state.get64(offset));
  return type === "i32" ? state.get32(offset) : state.getPointer(offset);
}

/** The value is cut to its type's width. @internal */
export function writeWord(state: State, offset: number, type: HelperType, name: string, value: unknown): void {
  if (type !== "i32") state.set64(offset, toBigInt(name, value));
  else if (Number.isSafeInteger(value)) state.set32(offset, value as number);
  else state.set32(offset, Number(BigInt.asIntN(32, toBigInt(name, value))));
}

/** Checks a signature, and fills in its defaults. @internal */
export function makeHelper<P extends ParameterTypes, R extends ResultType>(
  signature: Signature<P, R>,
  target: HelperTarget,
  otherKeys: readonly string[] = [],
): TypedHelper<P, R> {
  checkOptions("signature", signature, [...SIGNATURE_KEYS, ...otherKeys]);
  const { name = "helper", parameters = [], result, flags = HelperFlags.none } = signature;
  if (typeof name !== "string") throw wrongType("name", "a string", name);
  if (!Array.isArray(parameters)) throw wrongType("parameters", "an array", parameters);
  if (parameters.length > MAX_HELPER_ARGUMENTS) {
    throw new LimitError(`a helper takes at most ${MAX_HELPER_ARGUMENTS} arguments, not ${parameters.length}`);
  }
  for (const [index, type] of parameters.entries()) checkType(`parameters[${index}]`, type);
  if (result !== undefined) checkType("result", result);
  if ((flags & HelperFlags.pure) !== flags) throw wrongValue("flags", "made of HelperFlags", flags);
  return { name, parameters: [...parameters] as ParameterTypes as P, result, flags, target };
}

/** `run` gets the arguments and then the CPU state. What it throws comes out of the call into generated code. */
export function jsHelper<const P extends ParameterTypes = [], const R extends ResultType = undefined>(
  signature: Signature<P, R>,
  run: (...values: [...JsValues<P>, state: State]) => R extends HelperType ? Integer : unknown,
): TypedHelper<P, R> {
  const call = (state: State): void => {
    const values: unknown[] = parameters.map((type, index) => readWord(state, Header.arguments + 8 * index, type));
    values.push(state);
    const value = run(...(values as [...JsValues<P>, State]));
    if (result) writeWord(state, Header.result, result, resultName, value);
  };
  const helper = makeHelper(signature, { kind: "js", run: call });
  checkFunction("run", run);
  const { parameters, result } = helper;
  const resultName = `the result of ${helper.name}`;
  return helper;
}

/** Nothing can check that `address` is a function with this signature. If it is not, the process may die. */
export function nativeHelper<const P extends ParameterTypes = [], const R extends ResultType = undefined>(
  signature: NativeSignature<P, R>,
  address: Integer,
): TypedHelper<P, R> {
  const convention = signature?.convention ?? "sysv";
  if (convention !== "sysv" && convention !== "win64") throw wrongValue("convention", '"sysv" or "win64"', convention);
  const entry = Number(toInteger("address", address, 1n, BigInt(Number.MAX_SAFE_INTEGER)));
  return makeHelper(signature, { kind: "native", address: entry, convention }, ["convention"]);
}
