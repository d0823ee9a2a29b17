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
import { lazy } from "../common/lazy.ts";
import { checkedState } from "./checked/state.ts";
import { type Helper, HelperFlags, type HelperTarget, type HelperType, type State } from "./helper.ts";
import { Header, MAX_HELPER_ARGUMENTS } from "./state.ts";
import { Type } from "./types.ts";

/** A signature takes a `Type`, or its name. */
export type SignatureType = HelperType | (typeof Type)[HelperType];
export type ParameterTypes = readonly SignatureType[];
export type ResultType = SignatureType | undefined;

export type NameOf<T> = T extends Type
  ? { [Name in HelperType]: T extends (typeof Type)[Name] ? Name : never }[HelperType]
  : Extract<T, HelperType | undefined>;
export type NamesOf<P extends ParameterTypes> = { readonly [Index in keyof P]: Extract<NameOf<P[Index]>, HelperType> };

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
  readonly parameters: NamesOf<P>;
  readonly result?: NameOf<R>;
}

/** An argument or a result in JavaScript. A pointer is its address. */
export type JsValue<T> = T extends "i64" | Type.i64 ? bigint : T extends SignatureType ? number : undefined;
/** What JavaScript may give for one. */
export type JsInput<T> = NameOf<T> extends "f32" | "f64" ? number : Integer;
export type JsValues<P extends ParameterTypes> = { -readonly [Index in keyof P]: JsValue<P[Index]> };

const SIGNATURE_KEYS = ["name", "parameters", "result", "flags"];

const TYPE_NAMES: readonly unknown[] = ["i32", "i64", "f32", "f64", "pointer"] satisfies HelperType[];

function toName(name: string, type: unknown): HelperType {
  const spelt = typeof type === "number" ? Type[type] : type;
  if (TYPE_NAMES.includes(spelt)) return spelt as HelperType;
  throw wrongValue(name, "the Type i32, i64, f32, f64 or pointer", spelt ?? type);
}

const floatBits = new DataView(new ArrayBuffer(8));

/** A value in the state. An integer is signed. @internal */
export function readWord(state: State, offset: number, type: HelperType): Integer {
  if (type === "i64") return BigInt.asIntN(64, state.get64(offset));
  if (type === "i32") return state.get32(offset);
  if (type === "pointer") return state.getPointer(offset);
  floatBits.setInt32(0, state.get32(offset), true);
  if (type === "f32") return floatBits.getFloat32(0, true);
  floatBits.setInt32(4, state.get32(offset + 4), true);
  return floatBits.getFloat64(0, true);
}

/** An integer is cut to its type's width. @internal */
export function writeWord(state: State, offset: number, type: HelperType, name: string, value: unknown): void {
  if (type === "i32") {
    state.set32(
      offset,
      Number.isSafeInteger(value) ? (value as number) : Number(BigInt.asIntN(32, toBigInt(name, value))),
    );
  } else if (type === "i64" || type === "pointer") {
    state.set64(offset, toBigInt(name, value));
  } else {
    if (typeof value !== "number") throw wrongType(name, "a number", value);
    if (type === "f32") floatBits.setFloat32(0, value, true);
    else floatBits.setFloat64(0, value, true);
    state.set32(offset, floatBits.getInt32(0, true));
    if (type === "f64") state.set32(offset + 4, floatBits.getInt32(4, true));
  }
}

const bitsOf = (type: HelperType): HelperType => (type === "f32" ? "i32" : type === "f64" ? "i64" : type);

/** What is added to the name of `Helper.asBits`. @internal */
export const BITS = ".bits";

/** Floats are passed as their bits, so no pass and no back end's convention has to know of them. */
function withBits(helper: Helper): Helper {
  const parameters = helper.parameters.map(bitsOf);
  const result = helper.result && bitsOf(helper.result);
  const isSame = result === helper.result && parameters.every((type, index) => type === helper.parameters[index]);
  return isSame ? helper : { ...helper, asBits: { ...helper, name: helper.name + BITS, parameters, result } };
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
  if ((flags & HelperFlags.pure) !== flags) throw wrongValue("flags", "made of HelperFlags", flags);
  return withBits({
    name,
    parameters: Array.from(parameters, (type, index) => toName(`parameters[${index}]`, type)),
    result: result === undefined ? undefined : toName("result", result),
    flags,
    target,
  }) as TypedHelper<P, R>;
}

/** `run` gets the arguments and then the CPU state. What it throws comes out of the call into generated code. */
export function jsHelper<const P extends ParameterTypes = [], const R extends ResultType = undefined>(
  signature: Signature<P, R>,
  run: (...values: [...JsValues<P>, state: State]) => R extends SignatureType ? JsInput<R> : unknown,
): TypedHelper<P, R> {
  const call = (state: State): void => {
    const values: unknown[] = parameters.map((type, index) => readWord(state, Header.arguments + 8 * index, type));
    values.push(lazy(checkedState)(state));
    const value = run(...(values as [...JsValues<P>, State]));
    if (result) writeWord(state, Header.result, result, resultName, value);
  };
  const helper = makeHelper(signature, { kind: "js", run: call });
  checkFunction("run", run);
  const { parameters, result }: Helper = helper;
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
  const helper = makeHelper(signature, { kind: "native", address: entry, convention }, ["convention"]);
  if (helper.asBits) Object.assign(helper.target, { floats: { parameters: helper.parameters, result: helper.result } });
  return helper;
}

/** What an indirect call's name begins with. Its result and its parameters follow, as in `indirect.void.i32`. @internal */
export const INDIRECT = "indirect";

/** The name that is the same for all functions with these types. @internal */
export const indirectName = ({ parameters, result }: Pick<Helper, "parameters" | "result">): string =>
  [INDIRECT, result ?? "void", ...parameters].join(".");

/** What stands for any function with a signature, in a call through a pointer. @internal */
export function indirectHelper(signature: Signature<ParameterTypes, ResultType>): Helper {
  const run = (): void => {
    throw new Error("only a Jit has functions to call through a pointer");
  };
  const callee = makeHelper(signature, { kind: "js", run });
  const name = indirectName(callee);
  const parameters = ["pointer", ...callee.parameters] as const;
  return withBits({
    name,
    parameters,
    result: callee.result,
    flags: HelperFlags.none,
    target: callee.target,
    isIndirect: true,
  });
}

/** @internal */
export const isHelper = (value: unknown): value is Helper =>
  typeof (value as Helper | undefined)?.target?.kind === "string";
