/** Stand-ins for the rounds of AES. */
import { Op } from "../ops.ts";
import { Element, type V128 } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { masked, recipe, signs, zero } from "./recipe.ts";

const { e8, e32 } = Element;
/** The field's polynomial, without its highest term. */
const REDUCTION = 0x1b;

let boxes: readonly [forward: Uint8Array, inverse: Uint8Array] | undefined;

export function substitutionBox(isInverse: boolean): Uint8Array {
  if (!boxes) {
    // The powers of 3 are all the bytes but 0, and those that are reciprocals mirror each other.
    const powers = [1];
    for (let power = 1; powers.length < 256; powers.push(power)) {
      power = (power ^ (power << 1) ^ (power & 0x80 ? REDUCTION : 0)) & 0xff;
    }
    const [forward, inverse] = [new Uint8Array(256).fill(0x63), new Uint8Array(256)];
    powers.forEach((byte, exponent) => {
      const twice = powers[255 - exponent] * 0x101;
      forward[byte] = twice ^ (twice >> 7) ^ (twice >> 6) ^ (twice >> 5) ^ (twice >> 4) ^ 0x63;
      inverse[forward[byte]] = byte;
    });
    boxes = [forward, inverse];
  }
  return boxes[isInverse ? 1 : 0];
}

/** ShiftRows and SubBytes, or their inverses. The box is looked in 16 bytes at a time. */
function substitute(v: VectorBuilder, state: V128, isInverse: boolean): V128 {
  const box = new BigUint64Array(substitutionBox(isInverse).buffer);
  const row = (index: number): V128 => v.constant((box[2 * index + 1] << 64n) | box[2 * index]);
  const lanes = Array.from({ length: 16 }, (_, lane) => (lane * (isInverse ? 13 : 5)) & 15);
  let indexes = v.shuffle(e8, state, state, lanes);
  let result = v.lookup(row(0), indexes);
  const step = v.constantLike(e8, state, 16);
  for (let index = 1; index < 16; index++) {
    indexes = v.sub(e8, indexes, step);
    result = v.or(result, v.lookup(row(index), indexes));
  }
  return result;
}

const doubled = (v: VectorBuilder, a: V128): V128 => v.xor(v.add(e8, a, a), masked(v, e8, signs(v, e8, a), REDUCTION));

/** With b, c and d after it in its column, a becomes 2(a + b) + b + (c + d). */
function mix(v: VectorBuilder, state: V128): V128 {
  const next = v.rotri(e32, state, 8);
  const pairs = v.xor(state, next);
  return v.xor(v.xor(doubled(v, pairs), next), v.rotri(e32, pairs, 16));
}

/** The inverse is MixColumns itself, after a becomes a + 4(a + c). */
const unmix = (v: VectorBuilder, state: V128): V128 =>
  mix(v, v.xor(state, doubled(v, doubled(v, v.xor(state, v.rotri(e32, state, 16))))));

const round = (steps: (v: VectorBuilder, state: V128) => V128): Expander =>
  recipe<V128>((v, _, [state, key]) => v.xor(steps(v, state), key));

export const aesExpanders: Expanders = {
  [Op.aes_encrypt_vec]: round((v, state) => mix(v, v.like(Op.aes_encrypt_last_vec, e8, [state, zero(v, state)]))),
  [Op.aes_encrypt_last_vec]: round((v, state) => substitute(v, state, false)),
  [Op.aes_decrypt_vec]: round((v, state) => unmix(v, v.like(Op.aes_decrypt_last_vec, e8, [state, zero(v, state)]))),
  [Op.aes_decrypt_last_vec]: round((v, state) => substitute(v, state, true)),
  [Op.aes_mix_vec]: recipe<V128>((v, _, [state]) => mix(v, state)),
  [Op.aes_unmix_vec]: recipe<V128>((v, _, [state]) => unmix(v, state)),
};
