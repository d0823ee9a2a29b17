/** CRC-32, from the zlib inside Node. Calling it directly spares loading node:zlib. */
import { bytesOf } from "../common/words.ts";
import { libc, type NativeFunction } from "./native.ts";

export type Checksum = (words: Int32Array) => number;

/** Undefined if this Node does not export it. */
export function nativeChecksum(): Checksum | undefined {
  try {
    const crc32: NativeFunction = libc().func("crc32", "int", ["uint", "void *", "uint"]);
    // With a start of 0, a run of zeros would pass for an empty record.
    return (words) => (words.length === 0 ? 1 : crc32(1, bytesOf(words), words.byteLength));
  } catch {
    return undefined;
  }
}
