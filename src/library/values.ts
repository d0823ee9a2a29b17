/** IR values as JavaScript sees them. Integers come out signed, as WebAssembly's do, and go in with either sign. */

import type { Cpu } from "../backend/cpu.ts";
import { type Integer, toBytes, wrongType, wrongValue } from "../common/arguments.ts";
import { readWord, writeWord } from "../ir/make-helper.ts";
import { type Float, type I32, type I64, isInteger, Type, typeBytes, type Vector } from "../ir/types.ts";

/** What a global holds. */
export type ValueOf<V> = V extends I64
  ? bigint
  : V extends I32 | Float
    ? number
    : V extends Vector
      ? Uint8Array
      : never;
/** What can be put in a global. */
export type InputOf<V> = V extends I32 | I64 ? Integer : V extends Vector ? ArrayBufferView : ValueOf<V>;

/** @internal */
export function readValue(cpu: Cpu, offset: number, type: Type): Integer | Uint8Array {
  if (isInteger(type)) return readWord(cpu, offset, type === Type.i32 ? "i32" : "i64");
  if (type === Type.f32) return cpu.chunk.view.getFloat32(cpu.origin + offset, true);
  if (type === Type.f64) return cpu.chunk.view.getFloat64(cpu.origin + offset, true);
  return cpu.bytes(offset, typeBytes[type]).slice();
}

/** @internal */
export function writeValue(cpu: Cpu, offset: number, type: Type, name: string, value: unknown): void {
  if (isInteger(type)) {
    writeWord(cpu, offset, type === Type.i32 ? "i32" : "i64", name, value);
  } else if (type === Type.f32 || type === Type.f64) {
    if (typeof value !== "number") throw wrongType(name, "a number", value);
    cpu.chunk.view[type === Type.f32 ? "setFloat32" : "setFloat64"](cpu.origin + offset, value, true);
  } else {
    const bytes = toBytes(name, value);
    if (bytes.length !== typeBytes[type]) throw wrongValue(`the size of ${name}`, `${typeBytes[type]}`, bytes.length);
    cpu.bytes(offset, bytes.length).set(bytes);
  }
}
