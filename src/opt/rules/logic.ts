/** Rules for bitwise ops. Those whose result is a constant are already folded by their known bits. */
import { Op } from "../../ir/ops.ts";
import { Bits } from "../bits.ts";
import { Gain, type Rules, type Site } from "../site.ts";
import { NONE } from "../values.ts";
import { invertSetcond } from "./conditions.ts";
import { foldConstants } from "./constants.ts";
import { simplifyField } from "./fields.ts";

const spare = new Bits();

/** (x op c) op d = x op (c op d), for an op that associates. */
function joinConstants(site: Site, join: "and" | "or" | "xor"): boolean {
  const { a, b, opcode } = site;
  if (a.opcode !== opcode || !a.b.isSmallConstant || !b.isSmallConstant) return false;
  const x = site.reachBack(0, Gain.ifNoDearer);
  return x !== NONE && site.becomes(opcode, x, site.immediate(spare.copy(a.b)[join](b).oneLow));
}

/** An op that complements a constant is the plain op on the complement. */
const complementConstant = (site: Site, plain: Op): boolean =>
  site.b.isConstant && site.becomes(plain, site.input(0), site.immediate(~site.b.oneLow, ~site.b.oneHigh));

const becomesNot = (site: Site, index: number): true => site.becomes(Op.not, site.input(index));

/** The fallback is the answer when the input is zero. */
const countZeros = (site: Site): boolean => (site.a.is(0) ? site.becomesInput(1) : foldConstants(site));

export const logicRules: Rules = {
  [Op.and](site) {
    const { a, b } = site;
    // It clears only bits that are clear already.
    if (a === b || a.isWithin(b)) return site.becomesInput(0);
    if (b.isWithin(a)) return site.becomesInput(1);
    return joinConstants(site, "and") || simplifyField(site);
  },

  [Op.or](site) {
    const { a, b } = site;
    // It sets only bits that are set already.
    if (a === b || b.isWithin(a)) return site.becomesInput(0);
    return a.isWithin(b) ? site.becomesInput(1) : joinConstants(site, "or");
  },

  [Op.xor](site) {
    const { a, b } = site;
    if (a === b) return site.becomesConstant(0);
    if (b.is(0)) return site.becomesInput(0);
    if (b.is(-1)) return becomesNot(site, 0);
    return (b.is(1) && invertSetcond(site)) || joinConstants(site, "xor");
  },

  [Op.not](site) {
    const x = site.a.opcode === Op.not ? site.reachBack(0, Gain.ifNoDearer) : NONE;
    return x !== NONE && site.becomes(Op.mov, x);
  },

  [Op.andc](site) {
    const { a, b } = site;
    if (a === b) return site.becomesConstant(0);
    if (!a.overlaps(b)) return site.becomesInput(0);
    return a.is(-1) ? becomesNot(site, 1) : complementConstant(site, Op.and);
  },

  [Op.orc](site) {
    if (site.a === site.b) return site.becomesConstant(-1);
    return site.a.is(0) ? becomesNot(site, 1) : complementConstant(site, Op.or);
  },

  [Op.eqv]: (site) => (site.a === site.b ? site.becomesConstant(-1) : complementConstant(site, Op.xor)),
  [Op.nand]: (site) => (site.a === site.b || site.b.is(-1)) && becomesNot(site, 0),
  [Op.nor]: (site) => (site.a === site.b || site.b.is(0)) && becomesNot(site, 0),
  [Op.clz]: countZeros,
  [Op.ctz]: countZeros,
  [Op.ctpop]: foldConstants,
};
