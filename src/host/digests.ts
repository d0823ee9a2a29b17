/** Checksums, from the zlib and OpenSSL inside Node. Calling them directly spares loading node:zlib and node:crypto. */
import { libc, type NativeFunction } from "./native.ts";

export const DIGEST_BYTES = 32;

export interface Digests {
  /** CRC-32, continuing from an earlier one. */
  checksum(bytes: Uint8Array, earlier: number): number;
  /** SHA-256. */
  digest(bytes: Uint8Array): Uint8Array;
}

/** Undefined if this Node does not export them. */
export function nativeDigests(): Digests | undefined {
  try {
    const library = libc();
    const crc32: NativeFunction = library.func("crc32", "int", ["uint", "void *", "uint"]);
    const begin: NativeFunction = library.func("SHA256_Init", "int", ["void *"]);
    const update: NativeFunction = library.func("SHA256_Update", "int", ["void *", "void *", "long"]);
    const finish: NativeFunction = library.func("SHA256_Final", "int", ["void *", "void *"]);
    const context = new Uint8Array(256);
    const result = new Uint8Array(256);
    return {
      checksum: (bytes, earlier) => (bytes.length === 0 ? earlier : crc32(earlier >>> 0, bytes, bytes.length)),
      digest(bytes) {
        begin(context);
        update(context, bytes, bytes.length);
        finish(result, context);
        return result.slice(0, DIGEST_BYTES);
      },
    };
  } catch {
    return undefined;
  }
}
