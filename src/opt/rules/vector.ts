/** Rules for vectors. */
import { makeHeader } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import { Element, Type } from "../../ir/types.ts";
import type { Rule, Rules, Site } from "../site.ts";

/** Fills the output with the low bits of high:low. QEMU has vector constants, where we have `dupi_vec`. */
function becomesFilled(site: Site, element: Element, low: number, high: number): true {
  const { fn, values, type, output } = site;
  if (site.forQemu) {
    const word =
      element === Element.e8 ? (low & 0xff) * 0x01010101 : element === Element.e16 ? (low & 0xffff) * 0x10001 : low;
    return site.becomesConstant(word | 0, element === Element.e64 ? high : word | 0);
  }
  const op = fn.newRecord(makeHeader(Op.dupi_vec, type, 1, 1, element), 2);
  fn.words[op + 1] = output;
  fn.words[op + 2] = values.newConstant(Type.i64, low, high);
  return site.replaceWith(op);
}

const becomesZero = (site: Site): true => becomesFilled(site, Element.e8, 0, 0);

const sameGivesItself: Rule = (site) => site.a === site.b && site.becomesInput(0);

/** x op x = 0, and x op 0 = x. */
const cancels: Rule = (site) => (site.a === site.b ? becomesZero(site) : site.b.is(0) && site.becomesInput(0));

const shiftByConstant: Rule = (site) => site.constant(0) === 0 && site.becomesInput(0);

export const vectorRules: Rules = {
  [Op.dup_vec](site) {
    const { fn, a } = site;
    const high = fn.types[site.input(0)] === Type.i32 ? 0 : a.oneHigh;
    return a.isConstant && becomesFilled(site, fn.element(site.op), a.oneLow, high);
  },
  [Op.add_vec]: (site) => site.b.is(0) && site.becomesInput(0),
  [Op.sub_vec]: cancels,
  [Op.xor_vec]: cancels,
  [Op.andc_vec]: cancels,
  [Op.and_vec]: (site) =>
    site.b.is(0) ? becomesZero(site) : (site.a === site.b || site.b.is(-1)) && site.becomesInput(0),
  [Op.or_vec]: (site) => (site.a === site.b || site.b.is(0)) && site.becomesInput(0),
  [Op.smin_vec]: sameGivesItself,
  [Op.umin_vec]: sameGivesItself,
  [Op.smax_vec]: sameGivesItself,
  [Op.umax_vec]: sameGivesItself,
  [Op.shli_vec]: shiftByConstant,
  [Op.shri_vec]: shiftByConstant,
  [Op.sari_vec]: shiftByConstant,
  [Op.rotli_vec]: shiftByConstant,
  [Op.bitsel_vec]: (site) => site.b === site.value(2) && site.becomesInput(1),
  [Op.cmpsel_vec]: (site) => site.value(2) === site.value(3) && site.becomesInput(2),
};
