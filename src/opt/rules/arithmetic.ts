/** Rules for sums, products and quotients. */
import { Op } from "../../ir/ops.ts";
import { Bits } from "../bits.ts";
import { Gain, type Rules, type Site } from "../site.ts";
import { NONE } from "../values.ts";
import { foldConstants } from "./constants.ts";

const spare = new Bits();

/** n if the bits are the constant 2^n, read as unsigned; else -1. */
function exactLog2(bits: Bits, width: number): number {
  if (!bits.isConstant) return -1;
  spare.copy(bits).extract(0, width, false);
  return spare.leadingZeros + spare.trailingZeros === 63 ? spare.trailingZeros : -1;
}

/** (x + c) + d = x + (c + d). The sum must stay small enough to be an immediate. */
function joinConstantAdds(site: Site): boolean {
  const { a, b } = site;
  if (a.opcode !== Op.add || !a.b.isSmallConstant || !b.isSmallConstant) return false;
  const sum = a.b.oneLow + b.oneLow;
  if ((sum | 0) !== sum && site.width === 64) return false;
  const x = site.reachBack(0, Gain.ifNoDearer);
  return x !== NONE && site.becomes(Op.add, x, site.immediate(sum | 0));
}

/** (x << 1, 2 or 3) + y is one instruction on most hosts. */
function scaleInput(site: Site, index: number): boolean {
  const { opcode, b: count } = site.value(index);
  if (opcode !== Op.shl || !count.isSmallConstant || count.oneLow < 1 || count.oneLow > 3) return false;
  const x = site.reachBack(index, Gain.ifNoDearer);
  return x !== NONE && site.becomes(Op.shladd, x, site.input(1 - index), count.oneLow);
}

/** Neither input is negative, so the unsigned op, which has more rules, gives the same. */
const isUnsignedToo = ({ a, b }: Site): boolean => a.mayHigh >= 0 && b.mayHigh >= 0;

export const arithmeticRules: Rules = {
  [Op.add](site) {
    if (site.b.is(0)) return site.becomesInput(0);
    return joinConstantAdds(site) || (!site.forQemu && (scaleInput(site, 0) || scaleInput(site, 1)));
  },

  [Op.sub](site) {
    const { a, b } = site;
    if (a === b) return site.becomesConstant(0);
    if (a.is(0)) return site.becomes(Op.neg, site.input(1));
    // Adding the opposite lets the rules for `add` see it.
    const hasOpposite = b.isSmallConstant && b.oneLow !== -(2 ** 31);
    return hasOpposite && site.becomes(Op.add, site.input(0), site.immediate(-b.oneLow | 0));
  },

  [Op.neg](site) {
    const x = site.a.opcode === Op.neg ? site.reachBack(0, Gain.ifNoDearer) : NONE;
    return x !== NONE && site.becomes(Op.mov, x);
  },

  [Op.shladd]: (site) => site.b.is(0) && site.becomes(Op.shl, site.input(0), site.immediate(site.constant(0))),

  [Op.mul](site) {
    const shift = exactLog2(site.b, site.width);
    if (shift >= 0) return site.becomes(Op.shl, site.input(0), site.immediate(shift));
    return site.b.is(-1) ? site.becomes(Op.neg, site.input(0)) : foldConstants(site);
  },

  [Op.div](site) {
    if (site.b.is(1)) return site.becomesInput(0);
    return foldConstants(site) || (isUnsignedToo(site) && site.becomes(Op.divu, site.input(0), site.input(1)));
  },

  [Op.rem](site) {
    if (site.b.is(1)) return site.becomesConstant(0);
    return foldConstants(site) || (isUnsignedToo(site) && site.becomes(Op.remu, site.input(0), site.input(1)));
  },

  [Op.divu](site) {
    const shift = exactLog2(site.b, site.width);
    return shift >= 0 ? site.becomes(Op.shr, site.input(0), site.immediate(shift)) : foldConstants(site);
  },

  [Op.remu](site) {
    const length = exactLog2(site.b, site.width);
    if (length === 0) return site.becomesConstant(0);
    return length > 0 ? site.becomes(Op.extract, site.input(0), NONE, 0, length) : foldConstants(site);
  },

  [Op.mulsh]: (site) => (site.b.is(0) ? site.becomesConstant(0) : foldConstants(site)),
  [Op.muluh]: (site) => (site.b.is(0) || site.b.is(1) ? site.becomesConstant(0) : foldConstants(site)),
  [Op.mulu2]: foldConstants,
  [Op.muls2]: foldConstants,
  [Op.add2]: foldConstants,
  [Op.sub2]: foldConstants,
};
