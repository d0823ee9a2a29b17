/** The helpers through which generated code reaches the soft float. Each is made when it is first needed. */
import type { FloatControl } from "../float-control.ts";
import { type Helper, HelperFlags, type State } from "../helper.ts";
import { Op, signatureOf } from "../ops.ts";
import { Header } from "../state.ts";
import { Element, isVector, Type, typeBytes } from "../types.ts";
import { operandTypeOf } from "../verify.ts";
import {
  type FloatType,
  formatOf,
  type SoftOp,
  softFloat,
  softFloatElements,
  softVector,
  withStatus,
} from "./index.ts";

type SoftHelper = Helper & { readonly parameters: readonly "i64"[]; readonly result: "i64" };

/** The offset from `env` of an input of an `inPlaceHelper`. */
export const inPlaceInput = (index: number): number => Header.arguments + index * typeBytes[Type.v256];

const helpers = new Map<string, SoftHelper>();

/** A name holds all that it takes to make the helper again, which is what saved code relies on. */
const NAME = /^(\w+?)_([fv]\d+)(?:_(e\d+))?_(\d+)$/;

function helperNamed(name: string, parameterCount: number, run: (state: State) => void): SoftHelper {
  const helper = helpers.get(name) ?? {
    name,
    parameters: Array<"i64">(parameterCount).fill("i64"),
    result: "i64",
    flags: HelperFlags.noReadGlobals,
    target: { kind: "js", run },
  };
  helpers.set(name, helper);
  return helper;
}

/** The helper for a scalar op. Its arguments and its result are bits, zero-extended. */
export function softHelper(op: Op, type: FloatType, control: FloatControl): SoftHelper {
  const { inputs } = signatureOf(op);
  return helperNamed(`${Op[op]}_${Type[type]}_${control}`, inputs.length, (state) => {
    const values = inputs.map((_, index) => state.get64(Header.arguments + 8 * index));
    const compute = softFloat[op] as SoftOp;
    state.set64(
      Header.result,
      withStatus(state, control, (status) => compute(formatOf(type), status, ...values)),
    );
  });
}

/**
 * The helper for a scalar or vector op that only a back end's own code can call. It finds each input at its
 * `inPlaceInput`, with anything at all after it, and leaves the result in place of the first.
 */
export function inPlaceHelper(op: Op, type: Type, element: Element, control: FloatControl): Helper {
  return helperNamed(`${Op[op]}_${Type[type]}_${Element[element]}_${control}`, 0, (state) => {
    const words = Array.from({ length: Math.ceil(typeBytes[type] / 8) }, (_, word) => 8 * word);
    const values = signatureOf(op).inputs.map((operand, index) => {
      const bits = words.reduceRight((value, at) => (value << 64n) | state.get64(inPlaceInput(index) + at), 0n);
      return BigInt.asUintN(8 * typeBytes[operandTypeOf(operand.type, type, Type.i64) as Type], bits);
    });
    const result = withStatus(state, control, (status) =>
      isVector(type)
        ? softVector(op, 64 * words.length, element, status, values)
        : (softFloat[op] as SoftOp)(formatOf(type as FloatType), status, ...values),
    );
    for (const at of words) state.set64(inPlaceInput(0) + at, BigInt.asUintN(64, result >> BigInt(8 * at)));
  });
}

/** The soft helper that has this name, if any could. */
export function softHelperNamed(name: string): Helper | undefined {
  const [, opName, typeName, elementName, control] = NAME.exec(name) ?? [];
  const op = Op[opName as keyof typeof Op];
  const type = Type[typeName as keyof typeof Type];
  if (!softFloat[op] && !softFloatElements[op]) return undefined;
  if (elementName === undefined) return softHelper(op, type as FloatType, Number(control));
  return inPlaceHelper(op, type, Element[elementName as keyof typeof Element], Number(control));
}
