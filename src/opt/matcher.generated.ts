// Made from src/opt/rules by `npm run rules`. Change those, not this.
import type { Cursor } from "./cursor.ts";
import { Cond, NO_FIELD, Op, Type, fieldLength, fieldOp, fieldPosition, fitsImmediate, fitsOffset, invertCond, isCheapField, isFieldSigned, isPowerOfTwo, log2, swapCond } from "./terms.ts";

export function applyRules(at: Cursor): string | undefined {
  switch (at.opcode) {
    case Op.add: return match_add(at);
    case Op.sub: return match_sub(at);
    case Op.neg: return match_neg(at);
    case Op.shladd: return match_shladd(at);
    case Op.mul: return match_mul(at);
    case Op.divu: return match_divu(at);
    case Op.remu: return match_remu(at);
    case Op.div: return match_div(at);
    case Op.rem: return match_rem(at);
    case Op.quot: return match_quot(at);
    case Op.quotu: return match_quotu(at);
    case Op.mulsh: return match_mulsh(at);
    case Op.muluh: return match_muluh(at);
    case Op.and: return match_and(at);
    case Op.or: return match_or(at);
    case Op.xor: return match_xor(at);
    case Op.andc: return match_andc(at);
    case Op.eqv: return match_eqv(at);
    case Op.orc: return match_orc(at);
    case Op.nand: return match_nand(at);
    case Op.nor: return match_nor(at);
    case Op.not: return match_not(at);
    case Op.clz: return match_clz(at);
    case Op.ctz: return match_ctz(at);
    case Op.shl: return match_shl(at);
    case Op.rotl: return match_rotl(at);
    case Op.rotr: return match_rotr(at);
    case Op.sar: return match_sar(at);
    case Op.extract: return match_field(at);
    case Op.sextract: return match_field(at);
    case Op.shr: return match_shr(at);
    case Op.ext8s: return match_field(at);
    case Op.ext8u: return match_field(at);
    case Op.ext16s: return match_field(at);
    case Op.ext16u: return match_field(at);
    case Op.ext32s: return match_field(at);
    case Op.ext32u: return match_field(at);
    case Op.deposit: return match_deposit(at);
    case Op.extract2: return match_extract2(at);
    case Op.ext_i32_i64: return match_ext_i32_i64(at);
    case Op.extu_i32_i64: return match_extu_i32_i64(at);
    case Op.extrl_i64_i32: return match_extrl_i64_i32(at);
    case Op.movcond: return match_movcond(at);
    case Op.setcond: return match_setcond(at);
    case Op.negsetcond: return match_negsetcond(at);
    case Op.brcond: return match_compare(at);
    case Op.ld: return match_ld(at);
    case Op.ld8s: return match_ld8s(at);
    case Op.ld8u: return match_ld8u(at);
    case Op.ld16s: return match_ld16s(at);
    case Op.ld16u: return match_ld16u(at);
    case Op.ld32s: return match_ld32s(at);
    case Op.ld32u: return match_ld32u(at);
    case Op.dupm_vec: return match_dupm_vec(at);
    case Op.st: return match_st(at);
    case Op.st8: return match_st8(at);
    case Op.st16: return match_st16(at);
    case Op.st32: return match_st32(at);
    case Op.qemu_ld: return match_qemu_ld(at);
    case Op.qemu_st: return match_qemu_st(at);
    case Op.qemu_st8: return match_qemu_st8(at);
    case Op.funbox: return match_funbox(at);
    case Op.fextrl: return match_fextrl(at);
    case Op.fbits: return match_fbits(at);
    case Op.ffrombits: return match_ffrombits(at);
    case Op.fneg: return match_fneg(at);
    case Op.fcopysign: return match_fcopysign(at);
    case Op.dup_vec: return match_dup_vec(at);
    case Op.sub_vec: return match_sub_vec(at);
    case Op.xor_vec: return match_xor_vec(at);
    case Op.andc_vec: return match_andc_vec(at);
    case Op.and_vec: return match_and_vec(at);
    case Op.or_vec: return match_or_vec(at);
    case Op.smin_vec: return match_smin_vec(at);
    case Op.umin_vec: return match_umin_vec(at);
    case Op.smax_vec: return match_smax_vec(at);
    case Op.umax_vec: return match_umax_vec(at);
    case Op.add_vec: return match_add_vec(at);
    case Op.shli_vec: return match_shli_vec(at);
    case Op.shri_vec: return match_shri_vec(at);
    case Op.sari_vec: return match_sari_vec(at);
    case Op.rotli_vec: return match_rotli_vec(at);
    case Op.bitsel_vec: return match_bitsel_vec(at);
    case Op.cmpsel_vec: return match_cmpsel_vec(at);
    case Op.extract_f32_vec: return match_extract_f32_vec(at);
    case Op.extract_f64_vec: return match_extract_f64_vec(at);
    case Op.low_vec: return match_low_vec(at);
    case Op.high_vec: return match_high_vec(at);
    case Op.concat_vec: return match_concat_vec(at);
    case Op.aes_mix_vec: return match_aes_mix_vec(at);
    case Op.aes_unmix_vec: return match_aes_unmix_vec(at);
    default: return undefined;
  }
}

function match_add(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "add x #0 => x";
  }
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant && at.b.isSmallConstant) {
    const width = at.width;
    const x = at.a.a;
    const c = at.a.b.oneLow;
    const d = at.b.oneLow;
    if ((fitsImmediate(c + d, width)) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      at.setInput(1, at.immediate(at.type, c + d));
      return "add (add x #c) #d => add x #(c + d) if fitsImmediate(c + d, width)";
    }
  }
  if (at.a.opcode === Op.shl && at.a.b.isConstant) {
    const x = at.a.a;
    const c = (at.a.b.oneLow & (at.widthOf(at.a) - 1));
    if ((c >= 1 && c <= 3) && at.target.has(Op.shladd) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.input(1);
      at.becomes(Op.shladd, at.outputType, 2, xVariable, yVariable, c);
      return "add (shl x #c) y => shladd x y c if c >= 1 && c <= 3";
    }
  }
  if (at.b.opcode === Op.shl && at.b.b.isConstant) {
    const x = at.b.a;
    const c = (at.b.b.oneLow & (at.widthOf(at.b) - 1));
    if ((c >= 1 && c <= 3) && at.target.has(Op.shladd) && at.recover(1, x)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.input(0);
      at.becomes(Op.shladd, at.outputType, 2, xVariable, yVariable, c);
      return "add (shl x #c) y => shladd x y c if c >= 1 && c <= 3";
    }
  }
  return undefined;
}

function match_sub(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "sub x #0 => x";
  }
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "sub x x => #0";
  }
  if (at.a.is(0)) {
    if (at.target.has(Op.neg)) {
      const xVariable = at.input(1);
      at.becomes(Op.neg, at.outputType, 1, xVariable);
      return "sub #0 x => neg x";
    }
  }
  if (at.b.isSmallConstant) {
    const c = at.b.oneLow;
    if ((c !== -(2 ** 31)) && at.target.has(Op.add)) {
      const xVariable = at.input(0);
      at.becomes(Op.add, at.outputType, 2, xVariable, at.immediate(at.outputType, -c));
      return "sub x #c => add x #(-c) if c !== -(2 ** 31)";
    }
  }
  return undefined;
}

function match_neg(at: Cursor): string | undefined {
  if (at.a.opcode === Op.neg) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "neg (neg x) => x";
    }
  }
  return undefined;
}

function match_shladd(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    const c = at.constant(0);
    if (at.target.has(Op.shl)) {
      const xVariable = at.input(0);
      at.becomes(Op.shl, at.outputType, 2, xVariable, at.immediate(at.outputType, c));
      return "shladd x #0 c => shl x #c";
    }
  }
  return undefined;
}

function match_mul(at: Cursor): string | undefined {
  {
    const width = at.width;
    const k = at.b;
    if ((isPowerOfTwo(k, width)) && at.target.has(Op.shl)) {
      const xVariable = at.input(0);
      at.becomes(Op.shl, at.outputType, 2, xVariable, at.immediate(at.outputType, log2(k)));
      return "mul x k => shl x #(log2(k)) if isPowerOfTwo(k, width)";
    }
  }
  {
    const width = at.width;
    const k = at.a;
    if ((isPowerOfTwo(k, width)) && at.target.has(Op.shl)) {
      const xVariable = at.input(1);
      at.becomes(Op.shl, at.outputType, 2, xVariable, at.immediate(at.outputType, log2(k)));
      return "mul x k => shl x #(log2(k)) if isPowerOfTwo(k, width)";
    }
  }
  if (at.b.is(-1)) {
    if (at.target.has(Op.neg)) {
      const xVariable = at.input(0);
      at.becomes(Op.neg, at.outputType, 1, xVariable);
      return "mul x #-1 => neg x";
    }
  }
  return undefined;
}

function match_divu(at: Cursor): string | undefined {
  {
    const width = at.width;
    const k = at.b;
    if ((isPowerOfTwo(k, width)) && at.target.has(Op.shr)) {
      const xVariable = at.input(0);
      at.becomes(Op.shr, at.outputType, 2, xVariable, at.immediate(at.outputType, log2(k)));
      return "divu x k => shr x #(log2(k)) if isPowerOfTwo(k, width)";
    }
  }
  return undefined;
}

function match_remu(at: Cursor): string | undefined {
  {
    const width = at.width;
    const k = at.b;
    if ((isPowerOfTwo(k, width) && !k.is(1)) && at.target.has(Op.extract)) {
      const xVariable = at.input(0);
      at.becomes(Op.extract, at.outputType, 1, xVariable, 0, log2(k));
      return "remu x k => extract x 0 (log2(k)) if isPowerOfTwo(k, width) && !k.is(1)";
    }
  }
  if (at.b.is(1)) {
    at.becomesConstant(0);
    return "remu _ #1 => #0";
  }
  return undefined;
}

function match_div(at: Cursor): string | undefined {
  if (at.b.is(1)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "div x #1 => x";
  }
  {
    const x = at.a;
    const y = at.b;
    if ((!x.mayBeNegative && !y.mayBeNegative) && at.target.has(Op.divu)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.divu, at.outputType, 2, xVariable, yVariable);
      return "div x y => divu x y if !x.mayBeNegative && !y.mayBeNegative";
    }
  }
  return undefined;
}

function match_rem(at: Cursor): string | undefined {
  if (at.b.is(1)) {
    at.becomesConstant(0);
    return "rem _ #1 => #0";
  }
  {
    const x = at.a;
    const y = at.b;
    if ((!x.mayBeNegative && !y.mayBeNegative) && at.target.has(Op.remu)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.remu, at.outputType, 2, xVariable, yVariable);
      return "rem x y => remu x y if !x.mayBeNegative && !y.mayBeNegative";
    }
  }
  return undefined;
}

function match_quot(at: Cursor): string | undefined {
  {
    const k = at.b;
    if ((k.isConstant && !k.is(0) && !k.is(-1)) && at.target.has(Op.div)) {
      const xVariable = at.input(0);
      const kVariable = at.input(1);
      at.becomes(Op.div, at.outputType, 2, xVariable, kVariable);
      return "quot x k _ => div x k if k.isConstant && !k.is(0) && !k.is(-1)";
    }
  }
  if (at.b.is(0)) {
    const zVariable = at.input(2);
    at.becomesCopy(zVariable);
    return "quot _ #0 z => z";
  }
  return undefined;
}

function match_quotu(at: Cursor): string | undefined {
  {
    const k = at.b;
    if ((k.isConstant && !k.is(0) && !k.is(-1)) && at.target.has(Op.divu)) {
      const xVariable = at.input(0);
      const kVariable = at.input(1);
      at.becomes(Op.divu, at.outputType, 2, xVariable, kVariable);
      return "quotu x k _ => divu x k if k.isConstant && !k.is(0) && !k.is(-1)";
    }
  }
  if (at.b.is(0)) {
    const zVariable = at.input(2);
    at.becomesCopy(zVariable);
    return "quotu _ #0 z => z";
  }
  return undefined;
}

function match_mulsh(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    at.becomesConstant(0);
    return "mulsh _ #0 => #0";
  }
  return undefined;
}

function match_muluh(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    at.becomesConstant(0);
    return "muluh _ #0 => #0";
  }
  if (at.b.is(1)) {
    at.becomesConstant(0);
    return "muluh _ #1 => #0";
  }
  return undefined;
}

function match_and(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "and x x => x";
  }
  {
    const x = at.a;
    const y = at.b;
    if ((x.isWithin(y))) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "and x y => x if x.isWithin(y)";
    }
  }
  {
    const y = at.a;
    const x = at.b;
    if ((x.isWithin(y))) {
      const xVariable = at.input(1);
      at.becomesCopy(xVariable);
      return "and x y => x if x.isWithin(y)";
    }
  }
  if (at.a.opcode === Op.and && at.a.b.isSmallConstant && at.b.isSmallConstant) {
    const x = at.a.a;
    const c = at.a.b.oneLow;
    const d = at.b.oneLow;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      at.setInput(1, at.immediate(at.type, c & d));
      return "and (and x #c) #d => and x #(c & d)";
    }
  }
  const fieldRule = match_field(at);
  if (fieldRule) return fieldRule;
  return undefined;
}

function match_or(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "or x x => x";
  }
  {
    const x = at.a;
    const y = at.b;
    if ((x.isWithin(y))) {
      const yVariable = at.input(1);
      at.becomesCopy(yVariable);
      return "or x y => y if x.isWithin(y)";
    }
  }
  {
    const y = at.a;
    const x = at.b;
    if ((x.isWithin(y))) {
      const yVariable = at.input(0);
      at.becomesCopy(yVariable);
      return "or x y => y if x.isWithin(y)";
    }
  }
  if (at.a.opcode === Op.or && at.a.b.isSmallConstant && at.b.isSmallConstant) {
    const x = at.a.a;
    const c = at.a.b.oneLow;
    const d = at.b.oneLow;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      at.setInput(1, at.immediate(at.type, c | d));
      return "or (or x #c) #d => or x #(c | d)";
    }
  }
  return undefined;
}

function match_xor(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "xor x x => #0";
  }
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "xor x #0 => x";
  }
  if (at.b.is(-1)) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(0);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "xor x #-1 => not x";
    }
  }
  if (at.a.opcode === Op.setcond && at.b.is(1)) {
    const x = at.a.a;
    const y = at.a.b;
    const cond = at.fn.constant(at.a.op, 0);
    if ((at.dies(0)) && at.target.has(Op.setcond) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.becomes(Op.setcond, at.outputType, 2, xVariable, yVariable, invertCond(cond));
      return "xor t:(setcond x y cond) #1 => setcond x y (invertCond(cond)) if dies(t)";
    }
  }
  if (at.a.opcode === Op.xor && at.a.b.isSmallConstant && at.b.isSmallConstant) {
    const x = at.a.a;
    const c = at.a.b.oneLow;
    const d = at.b.oneLow;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      at.setInput(1, at.immediate(at.type, c ^ d));
      return "xor (xor x #c) #d => xor x #(c ^ d)";
    }
  }
  return undefined;
}

function match_andc(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "andc x x => #0";
  }
  {
    const x = at.a;
    const y = at.b;
    if ((!x.overlaps(y))) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "andc x y => x if !x.overlaps(y)";
    }
  }
  if (at.a.is(-1)) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(1);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "andc #-1 x => not x";
    }
  }
  {
    const k = at.b;
    if ((k.isConstant) && at.target.has(Op.and)) {
      const xVariable = at.input(0);
      at.becomes(Op.and, at.outputType, 2, xVariable, at.immediate(at.outputType, ~k.oneLow, ~k.oneHigh));
      return "andc x k => and x #(~k.oneLow, ~k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_eqv(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(-1);
    return "eqv x x => #-1";
  }
  {
    const k = at.b;
    if ((k.isConstant) && at.target.has(Op.xor)) {
      const xVariable = at.input(0);
      at.becomes(Op.xor, at.outputType, 2, xVariable, at.immediate(at.outputType, ~k.oneLow, ~k.oneHigh));
      return "eqv x k => xor x #(~k.oneLow, ~k.oneHigh) if k.isConstant";
    }
  }
  {
    const k = at.a;
    if ((k.isConstant) && at.target.has(Op.xor)) {
      const xVariable = at.input(1);
      at.becomes(Op.xor, at.outputType, 2, xVariable, at.immediate(at.outputType, ~k.oneLow, ~k.oneHigh));
      return "eqv x k => xor x #(~k.oneLow, ~k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_orc(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(-1);
    return "orc x x => #-1";
  }
  if (at.a.is(0)) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(1);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "orc #0 x => not x";
    }
  }
  {
    const k = at.b;
    if ((k.isConstant) && at.target.has(Op.or)) {
      const xVariable = at.input(0);
      at.becomes(Op.or, at.outputType, 2, xVariable, at.immediate(at.outputType, ~k.oneLow, ~k.oneHigh));
      return "orc x k => or x #(~k.oneLow, ~k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_nand(at: Cursor): string | undefined {
  if (at.a === at.b) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(0);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "nand x x => not x";
    }
  }
  if (at.b.is(-1)) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(0);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "nand x #-1 => not x";
    }
  }
  return undefined;
}

function match_nor(at: Cursor): string | undefined {
  if (at.a === at.b) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(0);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "nor x x => not x";
    }
  }
  if (at.b.is(0)) {
    if (at.target.has(Op.not)) {
      const xVariable = at.input(0);
      at.becomes(Op.not, at.outputType, 1, xVariable);
      return "nor x #0 => not x";
    }
  }
  return undefined;
}

function match_not(at: Cursor): string | undefined {
  if (at.a.opcode === Op.not) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "not (not x) => x";
    }
  }
  return undefined;
}

function match_clz(at: Cursor): string | undefined {
  if (at.a.is(0)) {
    const yVariable = at.input(1);
    at.becomesCopy(yVariable);
    return "clz #0 y => y";
  }
  return undefined;
}

function match_ctz(at: Cursor): string | undefined {
  if (at.a.is(0)) {
    const yVariable = at.input(1);
    at.becomesCopy(yVariable);
    return "ctz #0 y => y";
  }
  return undefined;
}

function match_shl(at: Cursor): string | undefined {
  if (at.b.isConstant && (at.b.oneLow & (at.width - 1)) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "shl x #0 => x";
  }
  if (at.a.opcode === Op.shl && at.a.b.isConstant && at.b.isConstant) {
    const width = at.width;
    const x = at.a.a;
    const c = (at.a.b.oneLow & (at.widthOf(at.a) - 1));
    const d = (at.b.oneLow & (at.width - 1));
    if ((c + d < width) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      at.setInput(1, at.immediate(at.type, c + d));
      return "shl (shl x #c) #d => shl x #(c + d) if c + d < width";
    }
  }
  return undefined;
}

function match_rotl(at: Cursor): string | undefined {
  if (at.b.isConstant && (at.b.oneLow & (at.width - 1)) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "rotl x #0 => x";
  }
  {
    const x = at.a;
    if ((x.signs === 64)) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "rotl x _ => x if x.signs === 64";
    }
  }
  return undefined;
}

function match_rotr(at: Cursor): string | undefined {
  if (at.b.isConstant && (at.b.oneLow & (at.width - 1)) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "rotr x #0 => x";
  }
  {
    const x = at.a;
    if ((x.signs === 64)) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "rotr x _ => x if x.signs === 64";
    }
  }
  return undefined;
}

function match_sar(at: Cursor): string | undefined {
  {
    const x = at.a;
    if ((x.signs === 64)) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "sar x _ => x if x.signs === 64";
    }
  }
  const fieldRule = match_field(at);
  if (fieldRule) return fieldRule;
  if (at.a.opcode === Op.shl && at.a.b.isConstant && at.b.isConstant) {
    const width = at.width;
    const x = at.a.a;
    const c = (at.a.b.oneLow & (at.widthOf(at.a) - 1));
    const d = (at.b.oneLow & (at.width - 1));
    if ((d < c && x.fits(width - c, true)) && at.target.has(Op.shl) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.shl, at.outputType, 2, xVariable, at.immediate(at.outputType, c - d));
      return "sar (shl x #c) #d => shl x #(c - d) if d < c && x.fits(width - c, true)";
    }
  }
  if (at.a.opcode === Op.shl && at.a.b.isConstant && (at.a.b.oneLow & (at.widthOf(at.a) - 1)) === 32 && at.b.isConstant) {
    const width = at.width;
    const target = at.target;
    const x = at.a.a;
    const d = (at.b.oneLow & (at.width - 1));
    if ((width === 64 && d >= 29 && d < 32 && at.dies(0) && target.has(Op.shladd)) && at.target.has(Op.shl) && at.target.has(Op.ext32s) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const inserted0 = at.insert(Op.ext32s, at.outputType, at.output, 1, xVariable);
      at.becomes(Op.shl, at.outputType, 2, inserted0, at.immediate(at.outputType, 32 - d));
      return "sar t:(shl x #32) #d => shl (ext32s x) #(32 - d) if width === 64 && d >= 29 && d < 32 && dies(t) && target.has(Op.shladd)";
    }
  }
  return undefined;
}

function match_field(at: Cursor): string | undefined {
  const field = at.field();
  if (field === NO_FIELD) return undefined;
  {
    const width = at.width;
    const x = at.a;
    const p = fieldPosition(field);
    const n = fieldLength(field);
    const s = isFieldSigned(field);
    if ((p + n < width && x.fits(p + n, s)) && at.target.has(fieldOp(p, width - p, s, at.width))) {
      const xVariable = at.input(0);
      at.becomesField(xVariable, p, width - p, s);
      return "field x p n s => field x p (width - p) s if p + n < width && x.fits(p + n, s)";
    }
  }
  {
    const width = at.width;
    const opcode = at.opcode;
    const p = fieldPosition(field);
    const n = fieldLength(field);
    const s = isFieldSigned(field);
    if ((opcode !== fieldOp(p, n, s, width) && !(opcode === Op.and && n > 32)) && at.target.has(fieldOp(p, n, s, at.width))) {
      const xVariable = at.input(0);
      at.becomesField(xVariable, p, n, s);
      return "field x p n s => field x p n s if opcode !== fieldOp(p, n, s, width) && !(opcode === Op.and && n > 32)";
    }
  }
  if (at.a.opcode === Op.shl && at.a.b.isConstant) {
    const width = at.width;
    const x = at.a.a;
    const c = (at.a.b.oneLow & (at.widthOf(at.a) - 1));
    const p = fieldPosition(field);
    const n = fieldLength(field);
    const s = isFieldSigned(field);
    if ((p >= c && (isCheapField(p - c, n, s, width) || at.dies(0))) && at.target.has(fieldOp(p - c, n, s, at.width)) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesField(xVariable, p - c, n, s);
      return "field t:(shl x #c) p n s => field x (p - c) n s if p >= c && (isCheapField(p - c, n, s, width) || dies(t))";
    }
  }
  if (at.fieldOf(at.a) !== NO_FIELD) {
    const width = at.width;
    const x = at.a.a;
    const q = fieldPosition(at.fieldOf(at.a));
    const m = fieldLength(at.fieldOf(at.a));
    const p = fieldPosition(field);
    const n = fieldLength(field);
    const s = isFieldSigned(field);
    if ((p + n <= m && (isCheapField(q + p, n, s, width) || at.dies(0))) && at.target.has(fieldOp(q + p, n, s, at.width)) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesField(xVariable, q + p, n, s);
      return "field t:(field x q m _) p n s => field x (q + p) n s if p + n <= m && (isCheapField(q + p, n, s, width) || dies(t))";
    }
  }
  if (at.fieldOf(at.a) !== NO_FIELD) {
    const width = at.width;
    const x = at.a.a;
    const q = fieldPosition(at.fieldOf(at.a));
    const m = fieldLength(at.fieldOf(at.a));
    const r = isFieldSigned(at.fieldOf(at.a));
    const p = fieldPosition(field);
    const n = fieldLength(field);
    const s = isFieldSigned(field);
    if ((p < m && p + n > m && (s || !r) && (isCheapField(q + p, m - p, r, width) || at.dies(0))) && at.target.has(fieldOp(q + p, m - p, r, at.width)) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesField(xVariable, q + p, m - p, r);
      return "field t:(field x q m r) p n s => field x (q + p) (m - p) r if p < m && p + n > m && (s || !r) && (isCheapField(q + p, m - p, r, width) || dies(t))";
    }
  }
  return undefined;
}

function match_shr(at: Cursor): string | undefined {
  const fieldRule = match_field(at);
  if (fieldRule) return fieldRule;
  if (at.a.opcode === Op.shl && at.a.b.isConstant && at.b.isConstant) {
    const width = at.width;
    const x = at.a.a;
    const c = (at.a.b.oneLow & (at.widthOf(at.a) - 1));
    const d = (at.b.oneLow & (at.width - 1));
    if ((d < c && x.fits(width - c, false)) && at.target.has(Op.shl) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.shl, at.outputType, 2, xVariable, at.immediate(at.outputType, c - d));
      return "shr (shl x #c) #d => shl x #(c - d) if d < c && x.fits(width - c, false)";
    }
  }
  if (at.a.opcode === Op.shl && at.a.b.isConstant && (at.a.b.oneLow & (at.widthOf(at.a) - 1)) === 32 && at.b.isConstant) {
    const width = at.width;
    const target = at.target;
    const x = at.a.a;
    const d = (at.b.oneLow & (at.width - 1));
    if ((width === 64 && d >= 29 && d < 32 && at.dies(0) && target.has(Op.shladd)) && at.target.has(Op.shl) && at.target.has(Op.ext32u) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const inserted0 = at.insert(Op.ext32u, at.outputType, at.output, 1, xVariable);
      at.becomes(Op.shl, at.outputType, 2, inserted0, at.immediate(at.outputType, 32 - d));
      return "shr t:(shl x #32) #d => shl (ext32u x) #(32 - d) if width === 64 && d >= 29 && d < 32 && dies(t) && target.has(Op.shladd)";
    }
  }
  return undefined;
}

function match_deposit(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const width = at.width;
    const n = at.constant(1);
    if ((n === width)) {
      const yVariable = at.input(1);
      at.becomesCopy(yVariable);
      return "deposit _ y 0 n => y if n === width";
    }
  }
  if (at.a === at.b && at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "deposit x x 0 _ => x";
  }
  if (at.constant(0) === 0) {
    const x = at.a;
    const n = at.constant(1);
    if ((x.fits(n, false)) && at.target.has(Op.extract)) {
      const yVariable = at.input(1);
      at.becomes(Op.extract, at.outputType, 1, yVariable, 0, n);
      return "deposit x y 0 n => extract y 0 n if x.fits(n, false)";
    }
  }
  return undefined;
}

function match_extract2(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "extract2 x _ 0 => x";
  }
  {
    const width = at.width;
    const p = at.constant(0);
    if ((p === width)) {
      const yVariable = at.input(1);
      at.becomesCopy(yVariable);
      return "extract2 _ y p => y if p === width";
    }
  }
  if (at.a === at.b) {
    const p = at.constant(0);
    if (at.target.has(Op.rotr)) {
      const xVariable = at.input(0);
      at.becomes(Op.rotr, at.outputType, 2, xVariable, at.immediate(at.outputType, p));
      return "extract2 x x p => rotr x #p";
    }
  }
  if (at.a.is(0)) {
    const width = at.width;
    const p = at.constant(0);
    if (at.target.has(Op.shl)) {
      const yVariable = at.input(1);
      at.becomes(Op.shl, at.outputType, 2, yVariable, at.immediate(at.outputType, width - p));
      return "extract2 #0 y p => shl y #(width - p)";
    }
  }
  if (at.b.is(0)) {
    const p = at.constant(0);
    if (at.target.has(Op.shr)) {
      const xVariable = at.input(0);
      at.becomes(Op.shr, at.outputType, 2, xVariable, at.immediate(at.outputType, p));
      return "extract2 x #0 p => shr x #p";
    }
  }
  return undefined;
}

function match_ext_i32_i64(at: Cursor): string | undefined {
  if (at.a.opcode === Op.extrl_i64_i32) {
    const x = at.a.a;
    if (at.target.has(Op.ext32s) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.ext32s, at.outputType, 1, xVariable);
      return "ext_i32_i64 (extrl_i64_i32 x) => ext32s x";
    }
  }
  return undefined;
}

function match_extu_i32_i64(at: Cursor): string | undefined {
  if (at.a.opcode === Op.extrl_i64_i32) {
    const x = at.a.a;
    if (at.target.has(Op.ext32u) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.ext32u, at.outputType, 1, xVariable);
      return "extu_i32_i64 (extrl_i64_i32 x) => ext32u x";
    }
  }
  return undefined;
}

function match_extrl_i64_i32(at: Cursor): string | undefined {
  if (at.a.opcode === Op.ext_i32_i64) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "extrl_i64_i32 (ext_i32_i64 x) => x";
    }
  }
  if (at.a.opcode === Op.extu_i32_i64) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "extrl_i64_i32 (extu_i32_i64 x) => x";
    }
  }
  if (at.a.opcode === Op.concat_i32_i64) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "extrl_i64_i32 (concat_i32_i64 x _) => x";
    }
  }
  if (at.a.opcode === Op.ext32s) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      return "extrl_i64_i32 (ext32s x) => extrl_i64_i32 x";
    }
  }
  if (at.a.opcode === Op.ext32u) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.setInput(0, xVariable);
      return "extrl_i64_i32 (ext32u x) => extrl_i64_i32 x";
    }
  }
  return undefined;
}

function match_movcond(at: Cursor): string | undefined {
  if (at.value(2) === at.value(3)) {
    const xVariable = at.input(2);
    at.becomesCopy(xVariable);
    return "movcond _ _ x x _ => x";
  }
  if (at.value(2).is(1) && at.value(3).is(0)) {
    const cond = at.constant(0);
    if (at.target.has(Op.setcond)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.setcond, at.outputType, 2, xVariable, yVariable, cond);
      return "movcond x y #1 #0 cond => setcond x y cond";
    }
  }
  if (at.value(2).is(-1) && at.value(3).is(0)) {
    const cond = at.constant(0);
    if (at.target.has(Op.negsetcond)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.negsetcond, at.outputType, 2, xVariable, yVariable, cond);
      return "movcond x y #-1 #0 cond => negsetcond x y cond";
    }
  }
  if (at.value(2).is(0) && at.value(3).is(1)) {
    const cond = at.constant(0);
    if (at.target.has(Op.setcond)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.setcond, at.outputType, 2, xVariable, yVariable, invertCond(cond));
      return "movcond x y #0 #1 cond => setcond x y (invertCond(cond))";
    }
  }
  if (at.value(2).is(0) && at.value(3).is(-1)) {
    const cond = at.constant(0);
    if (at.target.has(Op.negsetcond)) {
      const xVariable = at.input(0);
      const yVariable = at.input(1);
      at.becomes(Op.negsetcond, at.outputType, 2, xVariable, yVariable, invertCond(cond));
      return "movcond x y #0 #-1 cond => negsetcond x y (invertCond(cond))";
    }
  }
  const compareRule = match_compare(at);
  if (compareRule) return compareRule;
  return undefined;
}

function match_compare(at: Cursor): string | undefined {
  {
    const k = at.a;
    const x = at.b;
    const cond = at.constant(0);
    if ((k.isConstant && !x.isConstant)) {
      const xVariable = at.input(1);
      const kVariable = at.input(0);
      at.setInput(0, xVariable);
      at.setInput(1, kVariable);
      at.setConstant(0, swapCond(cond));
      return "compare k x cond => compare x k (swapCond(cond)) if k.isConstant && !x.isConstant";
    }
  }
  if (at.b.is(1) && at.constant(0) === Cond.ltu) {
    at.setInput(1, at.immediate(at.type, 0));
    at.setConstant(0, Cond.eq);
    return "compare x #1 ltu => compare x #0 eq";
  }
  if (at.b.is(1) && at.constant(0) === Cond.geu) {
    at.setInput(1, at.immediate(at.type, 0));
    at.setConstant(0, Cond.ne);
    return "compare x #1 geu => compare x #0 ne";
  }
  if (at.b.is(0) && at.constant(0) === Cond.leu) {
    at.setInput(1, at.immediate(at.type, 0));
    at.setConstant(0, Cond.eq);
    return "compare x #0 leu => compare x #0 eq";
  }
  if (at.b.is(0) && at.constant(0) === Cond.gtu) {
    at.setInput(1, at.immediate(at.type, 0));
    at.setConstant(0, Cond.ne);
    return "compare x #0 gtu => compare x #0 ne";
  }
  if (at.constant(0) === Cond.tsteq) {
    const x = at.a;
    const y = at.b;
    if ((x === y || x.isWithin(y))) {
      at.setInput(1, at.immediate(at.type, 0));
      at.setConstant(0, Cond.eq);
      return "compare x y tsteq => compare x #0 eq if x === y || x.isWithin(y)";
    }
  }
  if (at.constant(0) === Cond.tstne) {
    const x = at.a;
    const y = at.b;
    if ((x === y || x.isWithin(y))) {
      at.setInput(1, at.immediate(at.type, 0));
      at.setConstant(0, Cond.ne);
      return "compare x y tstne => compare x #0 ne if x === y || x.isWithin(y)";
    }
  }
  if (at.a.opcode === Op.setcond && at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a.a;
    const y = at.a.b;
    const cond = at.fn.constant(at.a.op, 0);
    if (at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, cond);
      return "compare (setcond x y cond) #0 ne => compare x y cond";
    }
  }
  if (at.a.opcode === Op.negsetcond && at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a.a;
    const y = at.a.b;
    const cond = at.fn.constant(at.a.op, 0);
    if (at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, cond);
      return "compare (negsetcond x y cond) #0 ne => compare x y cond";
    }
  }
  if (at.a.opcode === Op.setcond && at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a.a;
    const y = at.a.b;
    const cond = at.fn.constant(at.a.op, 0);
    if (at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, invertCond(cond));
      return "compare (setcond x y cond) #0 eq => compare x y (invertCond(cond))";
    }
  }
  if (at.a.opcode === Op.negsetcond && at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a.a;
    const y = at.a.b;
    const cond = at.fn.constant(at.a.op, 0);
    if (at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, invertCond(cond));
      return "compare (negsetcond x y cond) #0 eq => compare x y (invertCond(cond))";
    }
  }
  if (at.a.opcode === Op.sub && at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0)) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      return "compare t:(sub x y) #0 eq => compare x y eq if dies(t)";
    }
  }
  if (at.a.opcode === Op.sub && at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0)) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      return "compare t:(sub x y) #0 ne => compare x y ne if dies(t)";
    }
  }
  if (at.a.opcode === Op.xor && at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0)) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      return "compare t:(xor x y) #0 eq => compare x y eq if dies(t)";
    }
  }
  if (at.a.opcode === Op.xor && at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0)) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      return "compare t:(xor x y) #0 ne => compare x y ne if dies(t)";
    }
  }
  if (at.a.opcode === Op.and && at.b.is(0) && at.constant(0) === Cond.eq) {
    const target = at.target;
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0) && target.hasTestConditions) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, Cond.tsteq);
      return "compare t:(and x y) #0 eq => compare x y tsteq if dies(t) && target.hasTestConditions";
    }
  }
  if (at.a.opcode === Op.and && at.b.is(0) && at.constant(0) === Cond.ne) {
    const target = at.target;
    const x = at.a.a;
    const y = at.a.b;
    if ((at.dies(0) && target.hasTestConditions) && at.recover(0, x, y)) {
      const xVariable = at.values.holderOf(x);
      const yVariable = at.values.holderOf(y);
      at.setInput(0, xVariable);
      at.setInput(1, yVariable);
      at.setConstant(0, Cond.tstne);
      return "compare t:(and x y) #0 ne => compare x y tstne if dies(t) && target.hasTestConditions";
    }
  }
  return undefined;
}

function match_setcond(at: Cursor): string | undefined {
  const compareRule = match_compare(at);
  if (compareRule) return compareRule;
  if (at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a;
    if ((x.fits(1, false))) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "setcond x #0 ne => x if x.fits(1, false)";
    }
  }
  if (at.b.is(1) && at.constant(0) === Cond.eq) {
    const x = at.a;
    if ((x.fits(1, false))) {
      const xVariable = at.input(0);
      at.becomesCopy(xVariable);
      return "setcond x #1 eq => x if x.fits(1, false)";
    }
  }
  if (at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.xor)) {
      const xVariable = at.input(0);
      at.becomes(Op.xor, at.outputType, 2, xVariable, at.immediate(at.outputType, 1));
      return "setcond x #0 eq => xor x #1 if x.fits(1, false)";
    }
  }
  if (at.b.is(1) && at.constant(0) === Cond.ne) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.xor)) {
      const xVariable = at.input(0);
      at.becomes(Op.xor, at.outputType, 2, xVariable, at.immediate(at.outputType, 1));
      return "setcond x #1 ne => xor x #1 if x.fits(1, false)";
    }
  }
  return undefined;
}

function match_negsetcond(at: Cursor): string | undefined {
  const compareRule = match_compare(at);
  if (compareRule) return compareRule;
  if (at.b.is(0) && at.constant(0) === Cond.ne) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.neg)) {
      const xVariable = at.input(0);
      at.becomes(Op.neg, at.outputType, 1, xVariable);
      return "negsetcond x #0 ne => neg x if x.fits(1, false)";
    }
  }
  if (at.b.is(1) && at.constant(0) === Cond.eq) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.neg)) {
      const xVariable = at.input(0);
      at.becomes(Op.neg, at.outputType, 1, xVariable);
      return "negsetcond x #1 eq => neg x if x.fits(1, false)";
    }
  }
  if (at.b.is(0) && at.constant(0) === Cond.eq) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.add)) {
      const xVariable = at.input(0);
      at.becomes(Op.add, at.outputType, 2, xVariable, at.immediate(at.outputType, -1));
      return "negsetcond x #0 eq => add x #-1 if x.fits(1, false)";
    }
  }
  if (at.b.is(1) && at.constant(0) === Cond.ne) {
    const x = at.a;
    if ((x.fits(1, false)) && at.target.has(Op.add)) {
      const xVariable = at.input(0);
      at.becomes(Op.add, at.outputType, 2, xVariable, at.immediate(at.outputType, -1));
      return "negsetcond x #1 ne => add x #-1 if x.fits(1, false)";
    }
  }
  return undefined;
}

function match_ld(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld (add p #c) offset => ld p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld8s(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld8s (add p #c) offset => ld8s p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld8u(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld8u (add p #c) offset => ld8u p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld16s(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld16s (add p #c) offset => ld16s p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld16u(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld16u (add p #c) offset => ld16u p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld32s(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld32s (add p #c) offset => ld32s p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_ld32u(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "ld32u (add p #c) offset => ld32u p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_dupm_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(0, c + offset);
      return "dupm_vec (add p #c) offset => dupm_vec p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_st(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(0, c + offset);
      return "st x (add p #c) offset => st x p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_st8(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(0, c + offset);
      return "st8 x (add p #c) offset => st8 x p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_st16(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(0, c + offset);
      return "st16 x (add p #c) offset => st16 x p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_st32(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(0);
    if ((fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(0, c + offset);
      return "st32 x (add p #c) offset => st32 x p (c + offset) if fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_qemu_ld(at: Cursor): string | undefined {
  if (at.a.opcode === Op.add && at.a.b.isSmallConstant) {
    const target = at.target;
    const p = at.a.a;
    const c = at.a.b.oneLow;
    const offset = at.constant(2);
    if ((target.hasGuestOffsets && fitsOffset(c + offset)) && at.recover(0, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(0, pVariable);
      at.setConstant(2, c + offset);
      return "qemu_ld (add p #c) memop memidx offset => qemu_ld p memop memidx (c + offset) if target.hasGuestOffsets && fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_qemu_st(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const target = at.target;
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(2);
    if ((target.hasGuestOffsets && fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(2, c + offset);
      return "qemu_st x (add p #c) memop memidx offset => qemu_st x p memop memidx (c + offset) if target.hasGuestOffsets && fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_qemu_st8(at: Cursor): string | undefined {
  if (at.b.opcode === Op.add && at.b.b.isSmallConstant) {
    const target = at.target;
    const p = at.b.a;
    const c = at.b.b.oneLow;
    const offset = at.constant(2);
    if ((target.hasGuestOffsets && fitsOffset(c + offset)) && at.recover(1, p)) {
      const pVariable = at.values.holderOf(p);
      at.setInput(1, pVariable);
      at.setConstant(2, c + offset);
      return "qemu_st8 x (add p #c) memop memidx offset => qemu_st8 x p memop memidx (c + offset) if target.hasGuestOffsets && fitsOffset(c + offset)";
    }
  }
  return undefined;
}

function match_funbox(at: Cursor): string | undefined {
  {
    const x = at.a;
    if ((x.oneHigh === -1) && at.target.has(Op.fextrl)) {
      const xVariable = at.input(0);
      at.becomes(Op.fextrl, at.outputType, 1, xVariable);
      return "funbox x => fextrl x if x.oneHigh === -1";
    }
  }
  return undefined;
}

function match_fextrl(at: Cursor): string | undefined {
  if (at.a.opcode === Op.fbox) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "fextrl (fbox x) => x";
    }
  }
  return undefined;
}

function match_fbits(at: Cursor): string | undefined {
  if (at.a.opcode === Op.ffrombits) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "fbits (ffrombits x) => x";
    }
  }
  return undefined;
}

function match_ffrombits(at: Cursor): string | undefined {
  if (at.a.opcode === Op.fbits) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "ffrombits (fbits x) => x";
    }
  }
  return undefined;
}

function match_fneg(at: Cursor): string | undefined {
  if (at.a.opcode === Op.fneg) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "fneg (fneg x) => x";
    }
  }
  return undefined;
}

function match_fcopysign(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "fcopysign x x => x";
  }
  return undefined;
}

function match_dup_vec(at: Cursor): string | undefined {
  {
    const k = at.a;
    if ((k.isConstant)) {
      at.becomesConstant(k.oneLow, at.typeOf(0) === Type.i32 ? 0 : k.oneHigh);
      return "dup_vec k => #(k.oneLow, typeOf(k) === Type.i32 ? 0 : k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_sub_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "sub_vec x x => #0";
  }
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "sub_vec x #0 => x";
  }
  return undefined;
}

function match_xor_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "xor_vec x x => #0";
  }
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "xor_vec x #0 => x";
  }
  if (at.a.opcode === Op.aes_encrypt_vec && at.a.b.is(0)) {
    const type = at.type;
    const x = at.a.a;
    const key = at.b;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_encrypt_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(1);
      at.becomes(Op.aes_encrypt_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_encrypt_vec x #0) key => aes_encrypt_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.b.opcode === Op.aes_encrypt_vec && at.b.b.is(0)) {
    const type = at.type;
    const key = at.a;
    const x = at.b.a;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_encrypt_vec) && at.recover(1, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(0);
      at.becomes(Op.aes_encrypt_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_encrypt_vec x #0) key => aes_encrypt_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.a.opcode === Op.aes_encrypt_last_vec && at.a.b.is(0)) {
    const type = at.type;
    const x = at.a.a;
    const key = at.b;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_encrypt_last_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(1);
      at.becomes(Op.aes_encrypt_last_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_encrypt_last_vec x #0) key => aes_encrypt_last_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.b.opcode === Op.aes_encrypt_last_vec && at.b.b.is(0)) {
    const type = at.type;
    const key = at.a;
    const x = at.b.a;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_encrypt_last_vec) && at.recover(1, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(0);
      at.becomes(Op.aes_encrypt_last_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_encrypt_last_vec x #0) key => aes_encrypt_last_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.a.opcode === Op.aes_decrypt_vec && at.a.b.is(0)) {
    const type = at.type;
    const x = at.a.a;
    const key = at.b;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_decrypt_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(1);
      at.becomes(Op.aes_decrypt_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_decrypt_vec x #0) key => aes_decrypt_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.b.opcode === Op.aes_decrypt_vec && at.b.b.is(0)) {
    const type = at.type;
    const key = at.a;
    const x = at.b.a;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_decrypt_vec) && at.recover(1, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(0);
      at.becomes(Op.aes_decrypt_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_decrypt_vec x #0) key => aes_decrypt_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.a.opcode === Op.aes_decrypt_last_vec && at.a.b.is(0)) {
    const type = at.type;
    const x = at.a.a;
    const key = at.b;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_decrypt_last_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(1);
      at.becomes(Op.aes_decrypt_last_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_decrypt_last_vec x #0) key => aes_decrypt_last_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  if (at.b.opcode === Op.aes_decrypt_last_vec && at.b.b.is(0)) {
    const type = at.type;
    const key = at.a;
    const x = at.b.a;
    if ((type === Type.v128 && !key.isConstant) && at.target.has(Op.aes_decrypt_last_vec) && at.recover(1, x)) {
      const xVariable = at.values.holderOf(x);
      const keyVariable = at.input(0);
      at.becomes(Op.aes_decrypt_last_vec, at.outputType, 2, xVariable, keyVariable);
      return "xor_vec (aes_decrypt_last_vec x #0) key => aes_decrypt_last_vec x key if type === Type.v128 && !key.isConstant";
    }
  }
  return undefined;
}

function match_andc_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    at.becomesConstant(0);
    return "andc_vec x x => #0";
  }
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "andc_vec x #0 => x";
  }
  return undefined;
}

function match_and_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "and_vec x x => x";
  }
  if (at.b.is(0)) {
    at.becomesConstant(0);
    return "and_vec _ #0 => #0";
  }
  if (at.b.is(-1)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "and_vec x #-1 => x";
  }
  return undefined;
}

function match_or_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "or_vec x x => x";
  }
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "or_vec x #0 => x";
  }
  return undefined;
}

function match_smin_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "smin_vec x x => x";
  }
  return undefined;
}

function match_umin_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "umin_vec x x => x";
  }
  return undefined;
}

function match_smax_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "smax_vec x x => x";
  }
  return undefined;
}

function match_umax_vec(at: Cursor): string | undefined {
  if (at.a === at.b) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "umax_vec x x => x";
  }
  return undefined;
}

function match_add_vec(at: Cursor): string | undefined {
  if (at.b.is(0)) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "add_vec x #0 => x";
  }
  return undefined;
}

function match_shli_vec(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "shli_vec x 0 => x";
  }
  return undefined;
}

function match_shri_vec(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "shri_vec x 0 => x";
  }
  return undefined;
}

function match_sari_vec(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "sari_vec x 0 => x";
  }
  return undefined;
}

function match_rotli_vec(at: Cursor): string | undefined {
  if (at.constant(0) === 0) {
    const xVariable = at.input(0);
    at.becomesCopy(xVariable);
    return "rotli_vec x 0 => x";
  }
  return undefined;
}

function match_bitsel_vec(at: Cursor): string | undefined {
  if (at.b === at.value(2)) {
    const xVariable = at.input(1);
    at.becomesCopy(xVariable);
    return "bitsel_vec _ x x => x";
  }
  return undefined;
}

function match_cmpsel_vec(at: Cursor): string | undefined {
  if (at.value(2) === at.value(3)) {
    const xVariable = at.input(2);
    at.becomesCopy(xVariable);
    return "cmpsel_vec _ _ x x _ => x";
  }
  return undefined;
}

function match_extract_f32_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.from_f32_vec && at.constant(0) === 0) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "extract_f32_vec (from_f32_vec x) 0 => x";
    }
  }
  return undefined;
}

function match_extract_f64_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.from_f64_vec && at.constant(0) === 0) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "extract_f64_vec (from_f64_vec x) 0 => x";
    }
  }
  return undefined;
}

function match_low_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.zero_extend_vec) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "low_vec (zero_extend_vec x) => x";
    }
  }
  if (at.a.opcode === Op.concat_vec) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "low_vec (concat_vec x _) => x";
    }
  }
  {
    const k = at.a;
    if ((k.isConstant)) {
      at.becomesConstant(k.oneLow, k.oneHigh);
      return "low_vec k => #(k.oneLow, k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_high_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.zero_extend_vec) {
    at.becomesConstant(0);
    return "high_vec (zero_extend_vec _) => #0";
  }
  if (at.a.opcode === Op.concat_vec) {
    const x = at.a.b;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "high_vec (concat_vec _ x) => x";
    }
  }
  {
    const k = at.a;
    if ((k.isConstant)) {
      at.becomesConstant(k.oneLow, k.oneHigh);
      return "high_vec k => #(k.oneLow, k.oneHigh) if k.isConstant";
    }
  }
  return undefined;
}

function match_concat_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.low_vec && at.b.opcode === Op.high_vec && at.a.a === at.b.a) {
    const x = at.a.a;
    if (at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomesCopy(xVariable);
      return "concat_vec (low_vec x) (high_vec x) => x";
    }
  }
  if (at.b.is(0)) {
    if (at.target.has(Op.zero_extend_vec)) {
      const xVariable = at.input(0);
      at.becomes(Op.zero_extend_vec, at.outputType, 1, xVariable);
      return "concat_vec x #0 => zero_extend_vec x";
    }
  }
  return undefined;
}

function match_aes_mix_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.aes_encrypt_last_vec && at.a.b.is(0)) {
    const x = at.a.a;
    if (at.target.has(Op.aes_encrypt_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.aes_encrypt_vec, at.outputType, 2, xVariable, at.immediate(at.outputType, 0));
      return "aes_mix_vec (aes_encrypt_last_vec x #0) => aes_encrypt_vec x #0";
    }
  }
  return undefined;
}

function match_aes_unmix_vec(at: Cursor): string | undefined {
  if (at.a.opcode === Op.aes_decrypt_last_vec && at.a.b.is(0)) {
    const x = at.a.a;
    if (at.target.has(Op.aes_decrypt_vec) && at.recover(0, x)) {
      const xVariable = at.values.holderOf(x);
      at.becomes(Op.aes_decrypt_vec, at.outputType, 2, xVariable, at.immediate(at.outputType, 0));
      return "aes_unmix_vec (aes_decrypt_last_vec x #0) => aes_decrypt_vec x #0";
    }
  }
  return undefined;
}
