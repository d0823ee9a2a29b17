/** C's strings and structures in the process's own memory. */
import { libc, type NativeFunction } from "../../host/native.ts";
import { nativeBytes } from "../../host/native-memory.ts";
import { Struct } from "../../linux/abi/bytes.ts";

export const structAt = (address: number, size: number): Struct => new Struct(nativeBytes(address, size));

let lengthOf: NativeFunction | undefined;

/** As a byte string. */
export function stringAt(address: number): string {
  lengthOf ??= libc().func("strlen", "long", ["long"]) as NativeFunction;
  const { buffer, byteOffset, length } = nativeBytes(address, lengthOf(address));
  return Buffer.from(buffer, byteOffset, length).toString("latin1");
}
