/** The helpers through which generated code reaches the soft float. Each is made when it is first needed. */
import type { FloatControl } from "../float-control.ts";
import { type Helper, HelperFlags, type State } from "../helper.ts";
import { Op, signatureOf } from "../ops.ts";
import { Header } from "../state.ts";
import { Element, Type, typeBytes } from "../types.ts";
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

/** The distance between the inputs of a `softVectorHelper`. */
export const SOFT_VECTOR_BYTES = typeBytes[Type.v256];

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
 * The helper for a vector op, which only a back end's own code can call. It finds the inputs at `Header.arguments`,
 * and leaves the result in place of the first.
 */
export function softVectorHelper(op: Op, type: Type, element: Element, control: FloatControl): Helper {
  return helperNamed(`${Op[op]}_${Type[type]}_${Element[element]}_${control}`, 0, (state) => {
    const words = Array.from({ length: typeBytes[type] / 8 }, (_, word) => Header.arguments + 8 * word);
    const values = signatureOf(op).inputs.map((_, index) =>
      words.reduceRight((value, at) => (value << 64n) | state.get64(at + SOFT_VECTOR_BYTES * index), 0n),
    );
    const result = withStatus(state, control, (status) => softVector(op, 64 * words.length, element, status, values));
    for (const [word, at] of words.entries()) state.set64(at, BigInt.asUintN(64, result >> BigInt(64 * word)));
  });
}

/** The soft helper that has this name, if any could. */
export function softHelperNamed(name: string): Helper | undefined {
  const [, opName, typeName, elementName, control] = NAME.exec(name) ?? [];
  const op = Op[opName as keyof typeof Op];
  const type = Type[typeName as keyof typeof Type];
  if (softFloat[op]) return softHelper(op, type as FloatType, Number(control));
  if (!softFloatElements[op]) return undefined;
  return softVectorHelper(op, type, Element[elementName as keyof typeof Element], Number(control));
}
