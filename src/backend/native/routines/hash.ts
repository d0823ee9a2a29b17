/** A checksum that keeps up with memory, for images of code and the guest code that they were made from. */
import { Cond } from "../../../ir/types.ts";
import type { Routine, Word } from "./builder.ts";

/** Odd, so that each step can be undone, and a change to one word always shows. */
const MULTIPLIER = 0x9e37_79b9_7f4a_7c15n;
/** The processor works on these side by side. */
const LANES = 4;

/** Gives 52 bits, which a double holds. */
export const hashBytes: Routine = (r, bytes, length, seed) => {
  const mix = (lane: Word, word: Word): void => {
    const product = r.mul(r.xor(lane, word), MULTIPLIER);
    r.set(lane, r.xor(product, r.shr(product, 29n)));
  };
  const lanes = Array.from({ length: LANES }, () => r.variable(seed));
  const [at, end] = [r.variable(bytes), r.add(bytes, length)];
  r.loop((leaveIf) => {
    leaveIf(r.at(at, 8 * LANES), Cond.gtu, end);
    for (const [index, lane] of lanes.entries()) mix(lane, r.load(at, 8 * index));
    r.set(at, r.at(at, 8 * LANES));
  });
  const hash = r.variable(length);
  r.times(r.sub(end, at), (index) => mix(hash, r.load8(r.add(at, index))));
  for (const lane of lanes) mix(hash, lane);
  r.return(r.shr(hash, 12n));
};
