/** Checks of the builder's arguments that are neither variables nor labels. The verifier checks their ranges. */
import { toBigInt, wrongType, wrongValue } from "../../common/arguments.ts";
import { MAX_FRACTION_BITS } from "../float-control.ts";
import { Cond, Element, Type } from "../types.ts";

type Check<T = unknown> = (name: string, value: unknown) => T;

const integer =
  (expected: string, lowest = -(2 ** 31), highest = 2 ** 31 - 1): Check<number> =>
  (name, value) => {
    if (typeof value !== "number" && typeof value !== "bigint") throw wrongType(name, expected, value);
    if (Number.isInteger(Number(value)) && value >= lowest && value <= highest) return Number(value);
    throw wrongValue(name, expected, value);
  };

/** A member of an enum may also be given by its name. */
const member =
  (expected: string, members: object): Check<number> =>
  (name, value) => {
    const isKey = (typeof value === "number" || typeof value === "string") && Object.hasOwn(members, value);
    const found: unknown = isKey && typeof value === "string" ? members[value as keyof object] : value;
    if (isKey && typeof found === "number") return found;
    throw wrongType(name, expected, value);
  };

const oneOf =
  (...words: string[]): Check =>
  (name, value) => {
    if (words.includes(value as string)) return value;
    throw wrongValue(name, `one of ${words.map((word) => `"${word}"`).join(", ")}`, value);
  };

const listOf =
  (check: Check): Check =>
  (name, value) => {
    if (!Array.isArray(value)) throw wrongType(name, "an array", value);
    return Array.from(value, (item, index) => check(`${name}[${index}]`, item));
  };

export const toType: Check<Type> = member("a Type", Type);
export const toInt32: Check<number> = integer("a signed 32-bit integer");

/** By the kind of parameter, as methods.ts names them. */
export const constantChecks: Readonly<Record<string, Check>> = {
  integer: toInt32,
  integers: listOf(toInt32),
  immediate: (name, value) => (Number.isSafeInteger(value) ? value : toBigInt(name, value)),
  bigint: toBigInt,
  real(name, value) {
    if (typeof value !== "number") throw wrongType(name, "a number", value);
    return value;
  },
  cond: member("a Cond", Cond),
  element: member("an Element", Element),
  memop: integer("a MemOp"),
  flags: integer("made of SwapFlags"),
  barrier: integer("a Barrier"),
  control: integer("a Rounding, with any FloatOptions"),
  fractionBits: integer(`from 0 to ${MAX_FRACTION_BITS}`, 0, MAX_FRACTION_BITS),
  bytes: integer("1, 2 or 4", 1, 4),
  atomic: oneOf("xchg", "add", "and", "or", "xor", "smin", "smax", "umin", "umax"),
  reduction: oneOf("add", "smin", "umin", "smax", "umax"),
  mixer: oneOf("choose", "parity", "majority"),
  unchecked: (_name, value) => value,
};
