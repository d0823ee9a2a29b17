/** Rules for ops that compare. All have the two sides as their first inputs, and the condition as first constant. */
import { NOP } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import { Cond, invertCond, Kind, swapCond } from "../../ir/types.ts";
import { Bits } from "../bits.ts";
import { decide } from "../decide.ts";
import type { Rules, Site } from "../site.ts";
import { NONE, type Value } from "../values.ts";

const left = new Bits();
const right = new Bits();

function compare(site: Site, x: number, y: number, cond: Cond): true {
  site.setInput(0, x);
  site.setInput(1, y);
  return site.setConstant(0, cond);
}

/** The same question in its plainest form. */
function simplifyComparison(site: Site): boolean {
  const { a, b } = site;
  const cond: Cond = site.constant(0);
  if (a.isConstant && !b.isConstant) return compare(site, site.input(1), site.input(0), swapCond(cond));

  const even = cond & ~1;
  const isAgainstZero =
    (even === Cond.ltu && b.is(1)) ||
    (even === Cond.leu && b.is(0)) ||
    (even === Cond.tsteq && (a === b || a.isWithin(b)));
  if (isAgainstZero) return compare(site, site.input(0), site.immediate(0), Cond.eq | (cond & 1));
  return even === Cond.eq && b.is(0) && fuseTestForZero(site, cond);
}

/** The comparison that holds exactly when an op's result is not zero. */
function nonZeroCondition(site: Site, { opcode, op }: Value): Cond | undefined {
  if (opcode === Op.setcond || opcode === Op.negsetcond) return site.fn.constant(op, 0);
  // The rest save nothing unless the op dies, which only a temporary's or an overwritten one's is likely to.
  if (site.fn.kinds[site.input(0)] !== Kind.temporary && !site.consumes(0)) return undefined;
  if (opcode === Op.sub || opcode === Op.xor) return Cond.ne;
  return opcode === Op.and && !site.forQemu ? Cond.tstne : undefined;
}

/** Asks about the operands of the op that made the value, instead of testing the value for zero. */
function fuseTestForZero(site: Site, cond: Cond): boolean {
  const nonZero = nonZeroCondition(site, site.a);
  if (nonZero === undefined) return false;
  const x = site.holderInPlaceOf(site.a.a, site.input(0));
  const y = site.holderInPlaceOf(site.a.b, site.input(0));
  return x !== NONE && y !== NONE && compare(site, x, y, cond === Cond.ne ? nonZero : invertCond(nonZero));
}

/** `setcond ^ 1` is the opposite `setcond`. */
export function invertSetcond(site: Site): boolean {
  const { a, values } = site;
  if (a.opcode !== Op.setcond || (site.fn.kinds[site.input(0)] !== Kind.temporary && !site.consumes(0))) return false;
  const x = values.holderOf(a.a);
  const y = values.holderOf(a.b);
  return x !== NONE && y !== NONE && site.becomes(Op.setcond, x, y, invertCond(site.fn.constant(a.op, 0)));
}

/** A value that is 0 or 1 is its own test. That holds for bit 0 alone: any other single bit would need a shift. */
function setFromBit(site: Site): boolean {
  const { a, b } = site;
  const cond: Cond = site.constant(0);
  if (cond > Cond.ne || !a.fits(1, false) || !(b.is(0) || b.is(1))) return false;
  const isSame = (cond === Cond.ne) === b.is(0);
  const x = site.input(0);
  if (site.opcode === Op.setcond) return isSame ? site.becomesInput(0) : site.becomes(Op.xor, x, site.immediate(1));
  return isSame ? site.becomes(Op.neg, x) : site.becomes(Op.add, x, site.immediate(-1));
}

function setCondition(site: Site): boolean {
  const answer = decide(site.constant(0), site.a, site.b);
  if (answer === undefined) return simplifyComparison(site) || setFromBit(site);
  return site.becomesConstant(answer ? (site.opcode === Op.setcond ? 1 : -1) : 0);
}

function settleBranch(site: Site, isTaken: boolean): true {
  if (!isTaken) return site.replaceWith(NOP);
  const jump = site.fn.newRecord(Op.br, 1);
  site.fn.words[jump + 1] = site.constant(1);
  return site.replaceWith(jump);
}

/** Decides a comparison of 64-bit values held in pairs. */
function decidePairs(site: Site): boolean | undefined {
  const join = (bits: Bits, low: Bits, high: Bits): Bits =>
    bits.set(low.oneLow, high.oneLow, low.mayLow, high.mayLow, 1).settle();
  return decide(site.constant(0), join(left, site.a, site.b), join(right, site.value(2), site.value(3)));
}

export const conditionRules: Rules = {
  [Op.setcond]: setCondition,
  [Op.negsetcond]: setCondition,

  [Op.brcond](site) {
    const answer = decide(site.constant(0), site.a, site.b);
    return answer === undefined ? simplifyComparison(site) : settleBranch(site, answer);
  },

  [Op.movcond](site) {
    const cond: Cond = site.constant(0);
    const then = site.value(2);
    const otherwise = site.value(3);
    const answer = then === otherwise || decide(cond, site.a, site.b);
    if (answer !== undefined) return site.becomesInput(answer ? 2 : 3);
    // A choice between zero and 1, or zero and -1, is the condition itself.
    const other = then.is(0) ? otherwise : otherwise.is(0) ? then : undefined;
    if (other !== undefined && (other.is(1) || (other.is(-1) && !site.forQemu))) {
      const opcode = other.is(1) ? Op.setcond : Op.negsetcond;
      return site.becomes(opcode, site.input(0), site.input(1), other === then ? cond : invertCond(cond));
    }
    return simplifyComparison(site);
  },

  [Op.setcond2](site) {
    const answer = decidePairs(site);
    return answer !== undefined && site.becomesConstant(answer ? 1 : 0);
  },

  [Op.brcond2](site) {
    const answer = decidePairs(site);
    return answer !== undefined && settleBranch(site, answer);
  },
};

/** Past a branch that was not taken, its condition is false. That bounds a value compared with a constant. */
export function learnFromFallThrough({ a, b, fn, op }: Site): void {
  if (!b.isConstant) return;
  const holds = invertCond(fn.constant(op, 0));
  if (holds === Cond.eq) a.copy(b);
  else if ((holds === Cond.ltu || holds === Cond.leu) && !b.is(0)) {
    // Its ones above the bound would have decided the branch, so the mask contradicts none of them.
    a.and(left.setConstant(-1).shiftRight(b.leadingZeros));
  }
}
