/**
 * Rules for shifts, extensions and bit fields. A right shift, an extension, a mask of low bits and an extract all
 * take one field of their input, so one set of rules serves them all.
 */
import type { IrFunction } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import type { Bits } from "../bits.ts";
import { Gain, type Rule, type Rules, type Site } from "../site.ts";
import { NONE } from "../values.ts";

class Field {
  position = 0;
  length = 0;
  signed = false;

  /** Becomes the field that an op takes, and gives whether it takes one. `b` is its second input. */
  describe(fn: IrFunction, op: number, opcode: Op, b: Bits, width: number): boolean {
    switch (opcode) {
      case Op.extract:
      case Op.sextract:
        return this.set(fn.constant(op, 0), fn.constant(op, 1), opcode === Op.sextract);
      case Op.shr:
      case Op.sar: {
        const count = b.oneLow & (width - 1);
        return b.isConstant && this.set(count, width - count, opcode === Op.sar);
      }
      case Op.and:
        return b.isConstant && b.maskLength > 0 && this.set(0, b.maskLength, false);
      default: {
        const index = opcode - Op.ext8s;
        return opcode >= Op.ext8s && opcode <= Op.ext32u && this.set(0, 8 << (index >> 1), (index & 1) === 0);
      }
    }
  }

  set(position: number, length: number, signed: boolean): true {
    this.position = position;
    this.length = length;
    this.signed = signed;
    return true;
  }

  /** The plainest op that takes this field. */
  opcode(width: number): Op {
    const { position, length, signed } = this;
    if (position + length === width) return position === 0 ? Op.mov : signed ? Op.sar : Op.shr;
    if (position === 0) {
      if (length === 8) return signed ? Op.ext8s : Op.ext8u;
      if (length === 16) return signed ? Op.ext16s : Op.ext16u;
      if (length === 32) return signed ? Op.ext32s : Op.ext32u;
      if (length < 32 && !signed) return Op.and;
    }
    return signed ? Op.sextract : Op.extract;
  }
}

const outer = new Field();
const inner = new Field();

function becomesField(site: Site, x: number, field: Field): true {
  const { position, length } = field;
  const opcode = field.opcode(site.width);
  if (opcode === Op.and) return site.becomes(opcode, x, site.immediate(-1 >>> (32 - length)));
  if (opcode === Op.shr || opcode === Op.sar) return site.becomes(opcode, x, site.immediate(position));
  return site.becomes(opcode, x, NONE, position, length);
}

/** Takes a field of what the input was made from. A general extract may cost a host two instructions. */
function becomesEarlierField(site: Site, position: number, length: number, signed: boolean): boolean {
  outer.set(position, length, signed);
  const opcode = outer.opcode(site.width);
  const isGeneral = opcode === Op.extract || opcode === Op.sextract;
  const x = site.reachBack(0, isGeneral ? Gain.ifEarlierOpDies : Gain.ifNoDearer);
  return x !== NONE && becomesField(site, x, outer);
}

/** A field of `x << count`. */
function fieldOfShift(site: Site, count: number): boolean {
  const { position, length, signed } = outer;
  if (position >= count) return becomesEarlierField(site, position - count, length, signed);
  // Shifting left and then less far right extends the low bits and scales them, as for an array index.
  const kept = site.width - count;
  if (position + length !== site.width) return false;
  const isExtended = site.a.a.fits(kept, signed);
  if (!isExtended && (kept !== 32 || count - position > 3 || site.forQemu)) return false;
  let x = site.reachBack(0, isExtended ? Gain.ifNoDearer : Gain.ifEarlierOpDies);
  if (x === NONE) return false;
  if (!isExtended) x = site.insert(signed ? Op.ext32s : Op.ext32u, site.output, x);
  return site.becomes(Op.shl, x, site.immediate(count - position));
}

function fieldOfField(site: Site): boolean {
  const { position, length, signed } = outer;
  const start = inner.position + position;
  if (position + length <= inner.length) return becomesEarlierField(site, start, length, signed);
  // The outer field reaches into the inner one's extension. Copies of a sign with zeros above them are no field.
  if (position >= inner.length || (inner.signed && !signed)) return false;
  return becomesEarlierField(site, start, inner.length - position, inner.signed);
}

export function simplifyField(site: Site): boolean {
  const { fn, a, width } = site;
  if (!outer.describe(fn, site.op, site.opcode, site.b, width)) return false;
  // What lies above the field is its extension already, so only the shift is left to do.
  if (a.fits(outer.position + outer.length, outer.signed)) outer.length = width - outer.position;
  const plainest = outer.opcode(width);
  const isWideMask = site.opcode === Op.and && plainest === Op.extract;
  if (plainest !== site.opcode && !isWideMask) return becomesField(site, site.input(0), outer);

  if (a.opcode === Op.shl) return a.b.isConstant && fieldOfShift(site, a.b.oneLow & (width - 1));
  return inner.describe(fn, a.op, a.opcode, a.b, width) && fieldOfField(site);
}

const shiftsByNothing = ({ b, width }: Site): boolean => b.isConstant && (b.oneLow & (width - 1)) === 0;

/** All zeros and all ones look the same from any angle. */
const rotate: Rule = (site) => (shiftsByNothing(site) || site.a.signs === 64) && site.becomesInput(0);

/** Widening what was narrowed is an extension in place. */
const widen =
  (extension: Op): Rule =>
  (site) => {
    const x = site.a.opcode === Op.extrl_i64_i32 ? site.reachBack(0, Gain.ifNoDearer) : NONE;
    return x !== NONE && site.becomes(extension, x);
  };

export const fieldRules: Rules = {
  [Op.shl](site) {
    const { a, b, width } = site;
    if (shiftsByNothing(site)) return site.becomesInput(0);
    if (a.opcode !== Op.shl || !a.b.isConstant || !b.isConstant) return false;
    const count = (a.b.oneLow & (width - 1)) + (b.oneLow & (width - 1));
    const x = count < width ? site.reachBack(0, Gain.ifNoDearer) : NONE;
    return x !== NONE && site.becomes(Op.shl, x, site.immediate(count));
  },
  [Op.shr]: simplifyField,
  [Op.sar]: (site) => (site.a.signs === 64 ? site.becomesInput(0) : simplifyField(site)),
  [Op.rotl]: rotate,
  [Op.rotr]: rotate,

  [Op.ext8s]: simplifyField,
  [Op.ext8u]: simplifyField,
  [Op.ext16s]: simplifyField,
  [Op.ext16u]: simplifyField,
  [Op.ext32s]: simplifyField,
  [Op.ext32u]: simplifyField,
  [Op.extract]: simplifyField,
  [Op.sextract]: simplifyField,

  [Op.deposit](site) {
    const { a, b } = site;
    const position = site.constant(0);
    const length = site.constant(1);
    if (length === site.width) return site.becomesInput(1);
    if (position > 0) return false;
    // Only at position 0 does a value's field land where it came from.
    if (a === b) return site.becomesInput(0);
    // All of `a` outside the field must be zero, not only part of it.
    return a.fits(length, false) && site.becomes(Op.extract, site.input(1), NONE, 0, length);
  },

  [Op.extract2](site) {
    const position = site.constant(0);
    if (position === 0 || position === site.width) return site.becomesInput(position === 0 ? 0 : 1);
    if (site.a === site.b) return site.becomes(Op.rotr, site.input(0), site.immediate(position));
    if (site.a.is(0)) return site.becomes(Op.shl, site.input(1), site.immediate(site.width - position));
    return site.b.is(0) && site.becomes(Op.shr, site.input(0), site.immediate(position));
  },

  [Op.ext_i32_i64]: widen(Op.ext32s),
  [Op.extu_i32_i64]: widen(Op.ext32u),

  /** The low half is the same before an extension as after it. */
  [Op.extrl_i64_i32](site) {
    const { opcode } = site.a;
    const wasNarrow = opcode === Op.ext_i32_i64 || opcode === Op.extu_i32_i64 || opcode === Op.concat_i32_i64;
    if (!wasNarrow && opcode !== Op.ext32s && opcode !== Op.ext32u) return false;
    const x = site.reachBack(0, Gain.ifNoDearer);
    return x !== NONE && site.becomes(wasNarrow ? Op.mov : Op.extrl_i64_i32, x);
  },
};
