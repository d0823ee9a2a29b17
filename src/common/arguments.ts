/** Checks of what users pass in. Each error begins with the argument's name. */

import { UsageError } from "./errors.ts";
import { hex } from "./hex.ts";

/** A bigint, or a number that is a safe integer. */
export type Integer = bigint | number;

export const ADDRESS_LIMIT = 1n << 64n;

/** The key under which an object says what errors should call it. */
export const DESCRIPTION = "describedAs";

function describe(value: unknown): string {
  if (typeof value === "bigint") return hex(value);
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (DESCRIPTION in value) return String(value[DESCRIPTION]);
  return Array.isArray(value) ? "an array" : "an object";
}

export const wrongType = (name: string, expected: string, value: unknown): TypeError =>
  new TypeError(`${name} must be ${expected}, not ${describe(value)}`);

export const wrongValue = (name: string, expected: string, value: unknown): RangeError =>
  new UsageError(`${name} must be ${expected}, not ${describe(value)}`);

export function toBigInt(name: string, value: unknown): bigint {
  if (typeof value === "bigint") return value;
  if (!Number.isSafeInteger(value)) throw wrongType(name, "a bigint or a safe integer", value);
  return BigInt(value as number);
}

export function toInteger(name: string, value: unknown, lowest: bigint, highest: bigint): bigint {
  const integer = toBigInt(name, value);
  if (integer < lowest || integer > highest) throw wrongValue(name, `from ${hex(lowest)} to ${hex(highest)}`, value);
  return integer;
}

/** A whole number from 0 up, or Infinity. */
export function toAmount(name: string, value: unknown): number {
  if (typeof value !== "number" && typeof value !== "bigint") throw wrongType(name, "a number", value);
  const amount = Number(value);
  if (amount < 0 || Math.floor(amount) !== amount) throw wrongValue(name, "a whole number from 0 up", value);
  return amount;
}

export function toBytes(name: string, value: unknown): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (Array.isArray(value) && value.every((byte) => byte === (Number(byte) & 0xff))) return Uint8Array.from(value);
  throw wrongType(name, "a Uint8Array, another buffer or an array of numbers from 0 to 255", value);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw wrongType(name, "a function", value);
}

/** A misspelt option would otherwise be ignored, and a misspelt limit would let a guest run for ever. */
export function checkOptions(name: string, value: unknown, keys: readonly string[]): void {
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw wrongType(name, "an object", value);
  for (const key in value) {
    if (!keys.includes(key)) throw new TypeError(`${name} has "${key}", but may only have ${keys.join(", ")}`);
  }
}
