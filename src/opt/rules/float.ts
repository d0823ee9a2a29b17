/** Rules for floats. Arithmetic raises flags and depends on the rounding mode, so only moves of bits have any. */
import { Op } from "../../ir/ops.ts";
import { Gain, type Rule, type Rules } from "../site.ts";
import { NONE } from "../values.ts";

/** The op gives back what `inverse` was given. */
const undoes =
  (inverse: Op): Rule =>
  (site) => {
    const x = site.a.opcode === inverse ? site.reachBack(0, Gain.ifNoDearer) : NONE;
    return x !== NONE && site.becomes(Op.mov, x);
  };

export const floatRules: Rules = {
  // A value with 32 ones on top is a box, so it needs no check.
  [Op.funbox]: (site) => site.a.oneHigh === -1 && site.becomes(Op.fextrl, site.input(0)),
  [Op.fextrl]: undoes(Op.fbox),
  [Op.fbits]: undoes(Op.ffrombits),
  [Op.ffrombits]: undoes(Op.fbits),
  [Op.fneg]: undoes(Op.fneg),
  [Op.fcopysign]: (site) => site.a === site.b && site.becomesInput(0),
};
