/** The builder's checksums and cryptographic rounds, reached as `ir.crypto`. */
import type { Builder } from "./builder.ts";
import { makeHeader } from "./function.ts";
import { Op } from "./ops.ts";
import { Element, type I32, type I64, Type, type V128 } from "./types.ts";

const { e8, e32 } = Element;

/** In the order of `sha1_rounds_vec`'s constant. */
const sha1Mixers = ["choose", "parity", "majority"] as const;
export type Sha1Mixer = (typeof sha1Mixers)[number];

export class CryptoBuilder {
  /** @internal */
  constructor(private readonly ir: Builder) {}

  /** Takes the low 1, 2, 4 or 8 bytes of `data` into zlib's CRC. It inverts nothing before or after. */
  crc32(crc: I32, data: I64, bytes: number): I32 {
    return this.checksum(Op.crc32, crc, data, bytes);
  }

  /** `crc32` with Castagnoli's polynomial. */
  crc32c(crc: I32, data: I64, bytes: number): I32 {
    return this.checksum(Op.crc32c, crc, data, bytes);
  }

  /** The whole carry-less products of the elements in one half of `a` and `b`. With e64 that is one of 128 bits. */
  clmul(element: Element, a: V128, b: V128, half = 0): V128 {
    return this.ir.vector.like(Op.clmul_vec, element, [a, b], [half]);
  }

  /** ShiftRows, SubBytes, MixColumns and then AddRoundKey. */
  aesEncrypt(state: V128, key: V128): V128 {
    return this.ir.vector.like(Op.aes_encrypt_vec, e8, [state, key]);
  }

  /** `aesEncrypt` without MixColumns. */
  aesEncryptLast(state: V128, key: V128): V128 {
    return this.ir.vector.like(Op.aes_encrypt_last_vec, e8, [state, key]);
  }

  /** InvShiftRows, InvSubBytes, InvMixColumns and then AddRoundKey. */
  aesDecrypt(state: V128, key: V128): V128 {
    return this.ir.vector.like(Op.aes_decrypt_vec, e8, [state, key]);
  }

  /** `aesDecrypt` without InvMixColumns. */
  aesDecryptLast(state: V128, key: V128): V128 {
    return this.ir.vector.like(Op.aes_decrypt_last_vec, e8, [state, key]);
  }

  /** MixColumns. */
  aesMix(state: V128): V128 {
    return this.ir.vector.like(Op.aes_mix_vec, e8, [state]);
  }

  /** InvMixColumns. */
  aesUnmix(state: V128): V128 {
    return this.ir.vector.like(Op.aes_unmix_vec, e8, [state]);
  }

  /** Four rounds of SHA-1, which give the new `abcd`. `e` is in lane 0, and each of `words` has its round constant added. */
  sha1Rounds(mixer: Sha1Mixer, abcd: V128, e: V128, words: V128): V128 {
    const v = this.ir.vector;
    return v.like(Op.sha1_rounds_vec, e32, [abcd, v.add(e32, words, v.isolate(e32, e))], [sha1Mixers.indexOf(mixer)]);
  }

  /** Four rounds of SHA-256. Each of `words` has its round constant added. */
  sha256Rounds(abcd: V128, efgh: V128, words: V128): [abcd: V128, efgh: V128] {
    const v = this.ir.vector;
    const lowPairs = (a: V128, b: V128): V128 => v.shuffle(e32, a, b, [1, 0, 5, 4]);
    const highPairs = (a: V128, b: V128): V128 => v.shuffle(e32, a, b, [3, 2, 7, 6]);
    // Two rounds move a, b, e and f to c, d, g and h.
    const before = lowPairs(efgh, abcd);
    const between = v.like(Op.sha256_rounds_vec, e32, [highPairs(efgh, abcd), before, words]);
    const after = v.like(Op.sha256_rounds_vec, e32, [before, between, v.dupLane(Element.e64, words, 1)]);
    return [highPairs(after, between), lowPairs(after, between)];
  }

  /** Begins the next four words of SHA-256's schedule, from the oldest eight of the last sixteen. */
  sha256BeginWords(w0to3: V128, w4to7: V128): V128 {
    return this.ir.vector.like(Op.sha256_sigma0_vec, e32, [w0to3, w4to7]);
  }

  /** Finishes what `sha256BeginWords` gave, from the newest eight. */
  sha256FinishWords(begun: V128, w8to11: V128, w12to15: V128): V128 {
    const v = this.ir.vector;
    return v.like(Op.sha256_sigma1_vec, e32, [v.add(e32, begun, v.slide(e32, w8to11, w12to15, 1)), w12to15]);
  }

  private checksum(op: Op, crc: I32, data: I64, bytes: number): I32 {
    const result = this.ir.temp(Type.i32);
    this.ir.fn.emit(makeHeader(op, Type.i32, 1, 2), 4, result, crc, data, bytes);
    return result;
  }
}
