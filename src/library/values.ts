/** IR values as JavaScript sees them. Integers come out signed, as WebAssembly's do, and go in with either sign. */

import type { Cpu } from "../backend/cpu.ts";
import { type Integer, toBytes, wrongValue } from "../common/arguments.ts";
import type { HelperType } from "../ir/helper.ts";
import { readWord, writeWord } from "../ir/make-helper.ts";
import { type Float, type I32, type I64, isVector, Type, typeBytes, type Vector } from "../ir/types.ts";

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
  return isVector(type) ? cpu.bytes(offset, typeBytes[type]).slice() : readWord(cpu, offset, Type[type] as HelperType);
}

/** @internal */
export function writeValue(cpu: Cpu, offset: number, type: Type, name: string, value: unknown): void {
  if (!isVector(type)) {
    writeWord(cpu, offset, Type[type] as HelperType, name, value);
  } else {
    const bytes = toBytes(name, value);
    if (bytes.length !== typeBytes[type]) throw wrongValue(`the size of ${name}`, `${typeBytes[type]}`, bytes.length);
    cpu.bytes(offset, bytes.length).set(bytes);
  }
}
