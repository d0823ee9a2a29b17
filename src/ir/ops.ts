/** The op table. The builder, the text form, the verifier, the passes and the op reference all come from it. */
import { Element, Type } from "./types.ts";

// biome-ignore format: grouped as the table below is
export enum Op {
  nop, discard, mov, call,
  set_label, br, brcond, brcond2, br_case,
  add, sub, neg, mul, div, divu, rem, remu, quot, quotu, shladd,
  and, or, xor, not, andc, eqv, nand, nor, orc, clz, ctz, ctpop, bitrev,
  shl, shr, sar, rotl, rotr,
  ext8s, ext8u, ext16s, ext16u, ext32s, ext32u, bswap16, bswap32, bswap64,
  deposit, extract, sextract, extract2,
  setcond, negsetcond, setcond2, movcond,
  ext_i32_i64, extu_i32_i64, extrl_i64_i32, extrh_i64_i32, concat_i32_i64, concat32,
  ld, ld8s, ld8u, ld16s, ld16u, ld32s, ld32u, st, st8, st16, st32,
  add2, sub2, mulu2, muls2, mulsh, muluh,
  exit_tb, goto_tb, lookup_and_goto_ptr, lookup_in_mode, call_tb, lookup_and_call, lookup_and_return,
  insn_start, frequency, poll, count,
  qemu_ld, qemu_st, qemu_st8, mb,
  atomic_cmpxchg, atomic_cmpxchg_vec, atomic_xchg, atomic_add, atomic_and, atomic_or, atomic_xor,
  atomic_smin, atomic_smax, atomic_umin, atomic_umax,
  fadd, fsub, fmul, fdiv, fsqrt, fmadd, fmsub, fnmsub, fnmadd, fmin, fmax, feq, flt, fle,
  fminimum, fmaximum, fminnum, fmaxnum, fcmp, fcmps, fround, froundx,
  fneg, fabs, fcopysign, fselect, fconvert, ftohalf, ffromhalf, ftoi32, ftou32, ftoi64, ftou64, itof, utof,
  fbits, ffrombits, fbox, funbox, fextrl, get_fflags, set_fflags, get_fdenormal, set_fdenormal, set_rounding,
  fadd_vec, fsub_vec, fmul_vec, fdiv_vec, fsqrt_vec, fmadd_vec, fmsub_vec, fnmsub_vec, fnmadd_vec,
  fmulx_vec, frecps_vec, frsqrts_vec,
  fmin_vec, fmax_vec, fminimum_vec, fmaximum_vec, fminnum_vec, fmaxnum_vec, feq_vec, flt_vec, fle_vec,
  fround_vec, froundx_vec, fwiden_vec, fnarrow_vec, ftoi_vec, ftou_vec, itof_vec, utof_vec,
  dup_vec, dupi_vec, dup2_vec, dupm_vec,
  add_vec, sub_vec, mul_vec, neg_vec, abs_vec, smin_vec, umin_vec, smax_vec, umax_vec,
  ssadd_vec, sssub_vec, usadd_vec, ussub_vec,
  and_vec, or_vec, xor_vec, andc_vec, orc_vec, not_vec,
  shli_vec, shri_vec, sari_vec, rotli_vec, shls_vec, shrs_vec, sars_vec,
  shlv_vec, shrv_vec, sarv_vec, rotlv_vec, rotrv_vec,
  clz_vec, ctpop_vec, bitrev_vec, sshift_vec, ushift_vec,
  savg_vec, uavg_vec, sravg_vec, uravg_vec, sabd_vec, uabd_vec, srshri_vec, urshri_vec, sdmulh_vec, srdmulh_vec,
  const_vec, extract_vec, sextract_vec, extract_f32_vec, extract_f64_vec, insert_vec,
  from_int_vec, from_f32_vec, from_f64_vec, low_vec, high_vec, zero_extend_vec, concat_vec,
  shuffle_vec, lookup_vec, pairwise_add_vec,
  swiden_vec, uwiden_vec, smul_wide_vec, umul_wide_vec, ssnarrow_vec, sunarrow_vec, usnarrow_vec,
  sadd_pairs_vec, uadd_pairs_vec, ssum_vec, usum_vec, sdot_vec, udot_vec,
  crc32, crc32c, clmul_vec,
  aes_encrypt_vec, aes_encrypt_last_vec, aes_decrypt_vec, aes_decrypt_last_vec, aes_mix_vec, aes_unmix_vec,
  sha1_rounds_vec, sha256_rounds_vec, sha256_sigma0_vec, sha256_sigma1_vec,
  cmp_vec, bitsel_vec, cmpsel_vec,
}

export const OP_COUNT = Op.cmpsel_vec + 1;

/** What an op does besides computing its outputs. */
export enum Effect {
  none = 0,
  /** It stays even when nothing reads its outputs. */
  kept = 1,
  /** Control may leave the function here, so every global must hold its value. */
  readsGlobals = 2,
  /** Any global may have changed afterwards. */
  writesGlobals = 4,
  /** It ends a basic block. */
  branches = 8,
  /** Control never reaches the next op. */
  ends = 16,
  /** Control also arrives here from elsewhere. */
  joins = 32,
  /** It reads host memory, so two of them with equal inputs may differ. */
  readsMemory = 64,
  /** Its two inputs can be exchanged. */
  commutes = 128,
  /** Some inputs are an error, which ends the run. */
  mayTrap = 256,
}

const { none, kept, readsGlobals, writesGlobals, branches, ends, joins, readsMemory, commutes, mayTrap } = Effect;
const mayLeave = kept | readsGlobals;
const leaves = mayLeave | branches | ends;
const leavesAndResumes = mayLeave | branches | writesGlobals | joins;

// The types that an op comes in, which are the suffixes of its name in text.
const untyped: readonly Type[] = [];
const i32 = [Type.i32];
const i64 = [Type.i64];
const int = [Type.i32, Type.i64];
const float = [Type.f32, Type.f64];
const vector = [Type.v64, Type.v128, Type.v256];
const shortVector = [Type.v64, Type.v128];
const longVector = [Type.v128, Type.v256];
const v128 = [Type.v128];
const scalar = [...int, ...float];
const every = [...scalar, ...vector];

/**
 * A signature reads `outputs = inputs; constants`. A variable has the op's own type unless `:type` follows it:
 * `:int` is either integer type, `:bits` the integer as wide as the op's float, `:other` the other float type.
 * `:half` is the vector half as long. Only private ops have `:float`, which is either float type.
 * A vector op comes in every element size, unless its row lists some.
 */
export type OpRow = readonly [
  types: readonly Type[],
  signature: string,
  meaning: string,
  effects?: Effect,
  elements?: readonly Element[],
];

const e8 = [Element.e8];
const e32 = [Element.e32];
const e64 = [Element.e64];
const belowE64 = [Element.e8, Element.e16, Element.e32];
const floatElements = [Element.e16, Element.e32, Element.e64];
const everyElement = [...belowE64, Element.e64];

const binary = "d = a, b";
const unary = "d = a";
const load = "d = base:pointer; offset";
const store = "value, base:pointer; offset";
const guestStore = "value, address:i64; memop, memidx, offset";
const atomic = "old = address:i64, value; memop, memidx";
const rounded = "d = a, b; control";
const roundedUnary = "d = a; control";
const fused = "d = a, b, c; control";

/** The groups of the op table. Ask `familyOf`, since the order of `Op` means nothing. */
// biome-ignore format: a list of names
export enum Family {
  move, branch, arithmetic, logic, shift, extension, field, conditional, conversion, hostMemory, doubleWidth,
  exit, note, guestMemory, barrier, atomic, float, floatVector, vector, lane, widening, crypto,
}

const families = new Uint8Array(OP_COUNT);

export const familyOf = (op: Op): Family => families[op];

function family<Ops extends Op>(name: Family, rows: Record<Ops, OpRow>): Record<Ops, OpRow> {
  for (const op in rows) families[op] = name;
  return rows;
}

// biome-ignore format: one row for each op
export const opTable: Readonly<Record<Op, OpRow>> = {
  ...family(Family.move, {
    [Op.nop]: [untyped, "", "Does nothing."],
    [Op.discard]: [every, "d =", "Declares that the value of d is never read again."],
    [Op.mov]: [every, unary, "d = a."],
    [Op.call]: [untyped, "; helper", "Calls a helper, which sets the operands and the effects."],
  }),
  ...family(Family.branch, {
    [Op.set_label]: [untyped, "; label", "Places the label here.", kept | joins],
    [Op.br]: [untyped, "; label", "Jumps to the label.", kept | branches | ends],
    [Op.brcond]: [int, "a, b; cond, label", "Jumps to the label if `a cond b`.", kept | branches],
    [Op.brcond2]: [i32, "aLow, aHigh, bLow, bHigh; cond, label", "brcond on 64-bit values held in pairs.", kept | branches],
    [Op.br_case]: [i32, "index; key, label", "Jumps to the label if the index is the key. A run of these on one index, with keys that count up, is one jump through a table.", kept | branches],
  }),
  ...family(Family.arithmetic, {
    [Op.add]: [int, binary, "d = a + b.", commutes],
    [Op.sub]: [int, binary, "d = a - b."],
    [Op.neg]: [int, unary, "d = -a."],
    [Op.mul]: [int, binary, "The low half of a × b.", commutes],
    [Op.div]: [int, binary, "Signed quotient, rounded toward zero. A zero divisor or an overflow is an error.", mayTrap],
    [Op.divu]: [int, binary, "Unsigned quotient. A zero divisor is an error.", mayTrap],
    [Op.rem]: [int, binary, "Signed remainder, with the sign of a. A zero divisor or an overflow is an error.", mayTrap],
    [Op.remu]: [int, binary, "Unsigned remainder. A zero divisor is an error.", mayTrap],
    [Op.quot]: [int, "d = a, b, ifZero", "div that cannot fail: a zero divisor gives `ifZero`, and an overflow gives a."],
    [Op.quotu]: [int, "d = a, b, ifZero", "divu that cannot fail: a zero divisor gives `ifZero`."],
    [Op.shladd]: [int, "d = a, b; scale", "d = (a << scale) + b, for a scale of 1, 2 or 3."],
  }),
  ...family(Family.logic, {
    [Op.and]: [int, binary, "d = a & b.", commutes],
    [Op.or]: [int, binary, "d = a | b.", commutes],
    [Op.xor]: [int, binary, "d = a ^ b.", commutes],
    [Op.not]: [int, unary, "d = ~a."],
    [Op.andc]: [int, binary, "d = a & ~b."],
    [Op.eqv]: [int, binary, "d = ~(a ^ b).", commutes],
    [Op.nand]: [int, binary, "d = ~(a & b).", commutes],
    [Op.nor]: [int, binary, "d = ~(a | b).", commutes],
    [Op.orc]: [int, binary, "d = a | ~b."],
    [Op.clz]: [int, binary, "The number of leading zeros in a, or b if a is 0."],
    [Op.ctz]: [int, binary, "The number of trailing zeros in a, or b if a is 0."],
    [Op.ctpop]: [int, unary, "The number of ones in a."],
    [Op.bitrev]: [int, unary, "Reverses the order of the bits."],
  }),
  ...family(Family.shift, {
    [Op.shl]: [int, binary, "Shifts a left by b. Every shift and rotate takes its count modulo the width."],
    [Op.shr]: [int, binary, "Shifts a right by b, bringing in zeros."],
    [Op.sar]: [int, binary, "Shifts a right by b, bringing in copies of the sign."],
    [Op.rotl]: [int, binary, "Rotates a left by b."],
    [Op.rotr]: [int, binary, "Rotates a right by b."],
  }),
  ...family(Family.extension, {
    [Op.ext8s]: [int, unary, "Sign-extends the low 8 bits."],
    [Op.ext8u]: [int, unary, "Zero-extends the low 8 bits."],
    [Op.ext16s]: [int, unary, "Sign-extends the low 16 bits."],
    [Op.ext16u]: [int, unary, "Zero-extends the low 16 bits."],
    [Op.ext32s]: [i64, unary, "Sign-extends the low 32 bits."],
    [Op.ext32u]: [i64, unary, "Zero-extends the low 32 bits."],
    [Op.bswap16]: [int, "d = a; swap", "Exchanges the two low bytes. The rest is zero, or the sign if the flags ask."],
    [Op.bswap32]: [int, "d = a; swap", "Reverses the four low bytes. The rest is zero, or the sign if the flags ask."],
    [Op.bswap64]: [i64, "d = a; swap", "Reverses all eight bytes."],
  }),
  ...family(Family.field, {
    [Op.deposit]: [int, "d = a, b; position, length", "a, with the field replaced by the low bits of b."],
    [Op.extract]: [int, "d = a; position, length", "The field of a, zero-extended."],
    [Op.sextract]: [int, "d = a; position, length", "The field of a, sign-extended."],
    [Op.extract2]: [int, "d = low, high; position", "One word of high:low, starting at the position."],
  }),
  ...family(Family.conditional, {
    [Op.setcond]: [int, "d = a, b; cond", "1 if `a cond b`, else 0."],
    [Op.negsetcond]: [int, "d = a, b; cond", "-1 if `a cond b`, else 0."],
    [Op.setcond2]: [i32, "d = aLow, aHigh, bLow, bHigh; cond", "setcond on 64-bit values held in pairs."],
    [Op.movcond]: [int, "d = a, b, then, otherwise; cond", "`then` if `a cond b`, else `otherwise`."],
  }),
  ...family(Family.conversion, {
    [Op.ext_i32_i64]: [untyped, "d:i64 = a:i32", "Widens with the sign."],
    [Op.extu_i32_i64]: [untyped, "d:i64 = a:i32", "Widens with zeros."],
    [Op.extrl_i64_i32]: [untyped, "d:i32 = a:i64", "The low half of a."],
    [Op.extrh_i64_i32]: [untyped, "d:i32 = a:i64", "The high half of a."],
    [Op.concat_i32_i64]: [untyped, "d:i64 = low:i32, high:i32", "Joins two halves."],
    [Op.concat32]: [i64, "d = low, high", "Joins the low halves of two 64-bit values."],
  }),
  ...family(Family.hostMemory, {
    [Op.ld]: [every, load, "Reads a whole value from host memory.", readsMemory],
    [Op.ld8s]: [int, load, "Reads 8 bits of host memory and sign-extends them.", readsMemory],
    [Op.ld8u]: [int, load, "Reads 8 bits of host memory and zero-extends them.", readsMemory],
    [Op.ld16s]: [int, load, "Reads 16 bits of host memory and sign-extends them.", readsMemory],
    [Op.ld16u]: [int, load, "Reads 16 bits of host memory and zero-extends them.", readsMemory],
    [Op.ld32s]: [i64, load, "Reads 32 bits of host memory and sign-extends them.", readsMemory],
    [Op.ld32u]: [i64, load, "Reads 32 bits of host memory and zero-extends them.", readsMemory],
    [Op.st]: [every, store, "Writes a whole value to host memory.", kept],
    [Op.st8]: [int, store, "Writes the low 8 bits to host memory.", kept],
    [Op.st16]: [int, store, "Writes the low 16 bits to host memory.", kept],
    [Op.st32]: [i64, store, "Writes the low 32 bits to host memory.", kept],
  }),
  ...family(Family.doubleWidth, {
    [Op.add2]: [int, "low, high = aLow, aHigh, bLow, bHigh", "Adds two double-width values."],
    [Op.sub2]: [int, "low, high = aLow, aHigh, bLow, bHigh", "Subtracts two double-width values."],
    [Op.mulu2]: [int, "low, high = a, b", "The double-width unsigned product.", commutes],
    [Op.muls2]: [int, "low, high = a, b", "The double-width signed product.", commutes],
    [Op.mulsh]: [int, binary, "The high half of the signed product.", commutes],
    [Op.muluh]: [int, binary, "The high half of the unsigned product.", commutes],
  }),
  ...family(Family.exit, {
    [Op.exit_tb]: [untyped, "value:i64", "Leaves generated code, or returns from an IR helper, with the value.", leaves],
    [Op.goto_tb]: [untyped, "; slot", "Jumps to the function linked to the slot, or carries on if none is.", mayLeave | branches],
    [Op.lookup_and_goto_ptr]: [untyped, "target:i64", "Jumps to the function registered for the target. If none is, sets pc to the target and exits with 0.", leaves],
    [Op.lookup_in_mode]: [untyped, "target:i64", "lookup_and_goto_ptr in any guest mode. The other look-ups, and calls, take the mode to be 0.", leaves],
    [Op.call_tb]: [untyped, "returnAddress:i64, value:i64; slot", "goto_tb, then exit_tb. A lookup_and_return to the return address may resume at the next op, with only globals intact.", leavesAndResumes],
    [Op.lookup_and_call]: [untyped, "returnAddress:i64, target:i64", "lookup_and_goto_ptr that may resume as call_tb does.", leavesAndResumes],
    [Op.lookup_and_return]: [untyped, "target:i64", "lookup_and_goto_ptr, to a target that is probably the return address of the latest call.", leaves],
  }),
  ...family(Family.note, {
    [Op.insn_start]: [untyped, "; pcLow, pcHigh, size, remaining", "Starts a guest instruction of `size` bytes, with `remaining` left in its block, itself included. A fault reports the latest one. A size of 0 only marks an address.", kept],
    [Op.frequency]: [untyped, "; weight", "Says how often the ops that follow run, where the function's entry counts 256.", kept],
    [Op.poll]: [untyped, "", "Leaves generated code if an interrupt was asked for.", mayLeave],
    [Op.count]: [untyped, "; counter, watched", "Decrements one of the back end's counters. A watched one leaves generated code unless it is still positive.", mayLeave],
  }),
  ...family(Family.guestMemory, {
    [Op.qemu_ld]: [[...scalar, ...shortVector], "d = address:i64; memop, memidx, offset", "Reads guest memory at address + offset. A vector that is longer than the access gets zeros above it.", mayLeave],
    [Op.qemu_st]: [[...scalar, ...shortVector], guestStore, "Writes guest memory at address + offset. If it faults, it writes nothing.", mayLeave],
    [Op.qemu_st8]: [i32, guestStore, "qemu_st of one byte.", mayLeave],
  }),
  ...family(Family.barrier, {
    [Op.mb]: [untyped, "; barrier", "Orders guest memory accesses as other threads see them.", kept],
  }),
  ...family(Family.atomic, {
    [Op.atomic_cmpxchg]: [int, "old = address:i64, expected, value; memop, memidx", "Stores the value if memory holds the expected one. Like every atomic op, it gives what memory held, is a full barrier and faults if misaligned.", mayLeave],
    [Op.atomic_cmpxchg_vec]: [v128, "old = address:i64, expected, value; memidx", "atomic_cmpxchg of all 128 bits at once.", mayLeave, e64],
    [Op.atomic_xchg]: [int, atomic, "Atomically stores the value.", mayLeave],
    [Op.atomic_add]: [int, atomic, "Atomically adds the value to memory.", mayLeave],
    [Op.atomic_and]: [int, atomic, "Atomically ands the value into memory.", mayLeave],
    [Op.atomic_or]: [int, atomic, "Atomically ors the value into memory.", mayLeave],
    [Op.atomic_xor]: [int, atomic, "Atomically xors the value into memory.", mayLeave],
    [Op.atomic_smin]: [int, atomic, "Atomically keeps the signed minimum, compared at the access's size.", mayLeave],
    [Op.atomic_smax]: [int, atomic, "Atomically keeps the signed maximum, compared at the access's size.", mayLeave],
    [Op.atomic_umin]: [int, atomic, "Atomically keeps the unsigned minimum, compared at the access's size.", mayLeave],
    [Op.atomic_umax]: [int, atomic, "Atomically keeps the unsigned maximum, compared at the access's size.", mayLeave],
  }),
  ...family(Family.float, {
    [Op.fadd]: [float, rounded, "d = a + b. Like all float arithmetic, it raises sticky flags, and gives only the canonical NaN unless its control says otherwise.", kept],
    [Op.fsub]: [float, rounded, "d = a - b.", kept],
    [Op.fmul]: [float, rounded, "d = a × b.", kept],
    [Op.fdiv]: [float, rounded, "d = a / b.", kept],
    [Op.fsqrt]: [float, roundedUnary, "The square root of a.", kept],
    [Op.fmadd]: [float, fused, "d = a × b + c, rounded once. Infinity times zero is invalid whatever c is.", kept],
    [Op.fmsub]: [float, fused, "d = a × b - c, rounded once.", kept],
    [Op.fnmsub]: [float, fused, "d = -(a × b) + c, rounded once.", kept],
    [Op.fnmadd]: [float, fused, "d = -(a × b) - c, rounded once.", kept],
    [Op.fmin]: [float, binary, "The smaller, with -0 below +0. A NaN loses to a number.", kept | commutes],
    [Op.fmax]: [float, binary, "The larger, with +0 above -0. A NaN loses to a number.", kept | commutes],
    [Op.feq]: [float, "d:i64 = a, b", "1 if a = b, else 0. Only a signalling NaN is invalid.", kept | commutes],
    [Op.flt]: [float, "d:i64 = a, b", "1 if a < b, else 0. Any NaN is invalid.", kept],
    [Op.fle]: [float, "d:i64 = a, b", "1 if a ≤ b, else 0. Any NaN is invalid.", kept],
    [Op.fminimum]: [float, rounded, "The smaller, with -0 below +0. Any NaN makes the result a NaN.", kept],
    [Op.fmaximum]: [float, rounded, "The larger, with +0 above -0. Any NaN makes the result a NaN.", kept],
    [Op.fminnum]: [float, rounded, "fminimum, but a quiet NaN loses to a number.", kept],
    [Op.fmaxnum]: [float, rounded, "fmaximum, but a quiet NaN loses to a number.", kept],
    [Op.fcmp]: [float, "d:i32 = a, b; control", "0 if a < b, 1 if a = b, 2 if a > b, and 0x80000000 if either is a NaN. Only a signalling NaN is invalid.", kept],
    [Op.fcmps]: [float, "d:i32 = a, b; control", "fcmp, but any NaN is invalid.", kept],
    [Op.fround]: [float, roundedUnary, "Rounds to a whole number, and never raises inexact.", kept],
    [Op.froundx]: [float, roundedUnary, "Rounds to a whole number, and raises inexact if that changes it.", kept],
    [Op.fneg]: [float, unary, "Flips the sign bit."],
    [Op.fabs]: [float, unary, "Clears the sign bit."],
    [Op.fcopysign]: [float, binary, "a, with the sign bit of b."],
    [Op.fselect]: [float, "d = test:i32, then, otherwise", "`then` if the test is not 0, else `otherwise`."],
    [Op.fconvert]: [float, "d = a:other; control", "Converts from the other float type.", kept],
    [Op.ftohalf]: [float, "d:i32 = a; control", "Converts to a half, and gives its bits.", kept],
    [Op.ffromhalf]: [float, "d = a:i32; control", "Converts from the half in the low 16 bits.", kept],
    [Op.ftoi32]: [float, "d:i32 = a; control", "Converts to signed 32 bits. Out of range saturates and is invalid; a NaN gives the maximum, or 0 with nanToZero.", kept],
    [Op.ftou32]: [float, "d:i32 = a; control", "Converts to unsigned 32 bits, saturating.", kept],
    [Op.ftoi64]: [float, "d:i64 = a; control", "Converts to signed 64 bits, saturating.", kept],
    [Op.ftou64]: [float, "d:i64 = a; control", "Converts to unsigned 64 bits, saturating.", kept],
    [Op.itof]: [float, "d = a:i64; control", "Converts from a signed integer.", kept],
    [Op.utof]: [float, "d = a:i64; control", "Converts from an unsigned integer.", kept],
    [Op.fbits]: [float, "d:bits = a", "The bits of a float, as an integer."],
    [Op.ffrombits]: [float, "d = a:bits", "The float with these bits."],
    [Op.fbox]: [untyped, "d:f64 = a:f32", "Puts a single in the low half of a double, under 32 ones."],
    [Op.funbox]: [untyped, "d:f32 = a:f64", "The single in a box, or the canonical NaN if a is no box."],
    [Op.fextrl]: [untyped, "d:f32 = a:f64", "The single in the low half of a, whatever is above it."],
    [Op.get_fflags]: [untyped, "d:i32 =", "Reads the sticky flags.", readsMemory],
    [Op.set_fflags]: [untyped, "flags:i32", "Replaces the sticky flags with the low five bits.", kept],
    [Op.get_fdenormal]: [untyped, "d:i32 =", "Reads the sticky input-denormal flag, which flushToZero sets.", readsMemory],
    [Op.set_fdenormal]: [untyped, "flag:i32", "Replaces the input-denormal flag with the low bit.", kept],
    [Op.set_rounding]: [untyped, "mode:i32", "Sets the dynamic rounding mode to the low two bits.", kept],
  }),
  ...family(Family.floatVector, {
    [Op.fadd_vec]: [vector, rounded, "fadd on each element. In all these ops, e16 is a half, e32 a single and e64 a double.", kept, floatElements],
    [Op.fsub_vec]: [vector, rounded, "fsub on each element.", kept, floatElements],
    [Op.fmul_vec]: [vector, rounded, "fmul on each element.", kept, floatElements],
    [Op.fdiv_vec]: [vector, rounded, "fdiv on each element.", kept, floatElements],
    [Op.fsqrt_vec]: [vector, roundedUnary, "fsqrt on each element.", kept, floatElements],
    [Op.fmadd_vec]: [vector, fused, "fmadd on each element.", kept, floatElements],
    [Op.fmsub_vec]: [vector, fused, "fmsub on each element.", kept, floatElements],
    [Op.fnmsub_vec]: [vector, fused, "fnmsub on each element.", kept, floatElements],
    [Op.fnmadd_vec]: [vector, fused, "fnmadd on each element.", kept, floatElements],
    [Op.fmulx_vec]: [vector, rounded, "fmul_vec, but infinity times zero is 2, with the product's sign.", kept, floatElements],
    [Op.frecps_vec]: [vector, rounded, "Newton's step for a reciprocal: 2 - a × b, rounded once, where infinity times zero is 0.", kept, floatElements],
    [Op.frsqrts_vec]: [vector, rounded, "Newton's step for a reciprocal square root: (3 - a × b) / 2, likewise.", kept, floatElements],
    [Op.fmin_vec]: [vector, binary, "fmin on each element.", kept, floatElements],
    [Op.fmax_vec]: [vector, binary, "fmax on each element.", kept, floatElements],
    [Op.fminimum_vec]: [vector, rounded, "fminimum on each element.", kept, floatElements],
    [Op.fmaximum_vec]: [vector, rounded, "fmaximum on each element.", kept, floatElements],
    [Op.fminnum_vec]: [vector, rounded, "fminnum on each element.", kept, floatElements],
    [Op.fmaxnum_vec]: [vector, rounded, "fmaxnum on each element.", kept, floatElements],
    [Op.feq_vec]: [vector, rounded, "All ones in each element where a = b, else zeros. Only a signalling NaN is invalid.", kept, floatElements],
    [Op.flt_vec]: [vector, rounded, "All ones in each element where a < b, else zeros. Any NaN is invalid.", kept, floatElements],
    [Op.fle_vec]: [vector, rounded, "All ones in each element where a ≤ b, else zeros. Any NaN is invalid.", kept, floatElements],
    [Op.fround_vec]: [vector, roundedUnary, "fround on each element.", kept, floatElements],
    [Op.froundx_vec]: [vector, roundedUnary, "froundx on each element.", kept, floatElements],
    [Op.fwiden_vec]: [vector, roundedUnary, "Converts the float in the low half of each element to one that fills it.", kept, [Element.e32, Element.e64]],
    [Op.fnarrow_vec]: [vector, roundedUnary, "Converts each element to a float in its low half, under zeros.", kept, [Element.e32, Element.e64]],
    [Op.ftoi_vec]: [vector, roundedUnary, "Converts each element to a signed integer of its size, saturating as ftoi32 does.", kept, floatElements],
    [Op.ftou_vec]: [vector, roundedUnary, "Converts each element to an unsigned integer of its size, saturating.", kept, floatElements],
    [Op.itof_vec]: [vector, roundedUnary, "Converts each element from a signed integer.", kept, floatElements],
    [Op.utof_vec]: [vector, roundedUnary, "Converts each element from an unsigned integer.", kept, floatElements],
  }),
  ...family(Family.vector, {
    [Op.dup_vec]: [vector, "d = a:int", "Fills every element with the low bits of a."],
    [Op.dupi_vec]: [vector, "d = constant:i64", "Fills every element with the low bits of a constant."],
    [Op.dup2_vec]: [vector, "d = low:i32, high:i32", "Fills every 64 bits with high:low."],
    [Op.dupm_vec]: [vector, load, "Fills every element with one read from host memory.", readsMemory],
    [Op.add_vec]: [vector, binary, "Adds element by element.", commutes],
    [Op.sub_vec]: [vector, binary, "Subtracts element by element."],
    [Op.mul_vec]: [vector, binary, "Multiplies element by element.", commutes],
    [Op.neg_vec]: [vector, unary, "Negates each element."],
    [Op.abs_vec]: [vector, unary, "The magnitude of each element. The most negative value stays."],
    [Op.smin_vec]: [vector, binary, "The signed minimum of each pair.", commutes],
    [Op.umin_vec]: [vector, binary, "The unsigned minimum of each pair.", commutes],
    [Op.smax_vec]: [vector, binary, "The signed maximum of each pair.", commutes],
    [Op.umax_vec]: [vector, binary, "The unsigned maximum of each pair.", commutes],
    [Op.ssadd_vec]: [vector, binary, "Adds, clamping to the signed range.", commutes],
    [Op.sssub_vec]: [vector, binary, "Subtracts, clamping to the signed range."],
    [Op.usadd_vec]: [vector, binary, "Adds, clamping to the unsigned range.", commutes],
    [Op.ussub_vec]: [vector, binary, "Subtracts, clamping at zero."],
    [Op.and_vec]: [vector, binary, "d = a & b.", commutes],
    [Op.or_vec]: [vector, binary, "d = a | b.", commutes],
    [Op.xor_vec]: [vector, binary, "d = a ^ b.", commutes],
    [Op.andc_vec]: [vector, binary, "d = a & ~b."],
    [Op.orc_vec]: [vector, binary, "d = a | ~b."],
    [Op.not_vec]: [vector, unary, "d = ~a."],
    [Op.shli_vec]: [vector, "d = a; count", "Shifts each element left by a constant."],
    [Op.shri_vec]: [vector, "d = a; count", "Shifts each element right by a constant, bringing in zeros."],
    [Op.sari_vec]: [vector, "d = a; count", "Shifts each element right by a constant, keeping its sign."],
    [Op.rotli_vec]: [vector, "d = a; count", "Rotates each element left by a constant."],
    [Op.shls_vec]: [vector, "d = a, count:i32", "Shifts each element left by one count, modulo the element's width."],
    [Op.shrs_vec]: [vector, "d = a, count:i32", "Shifts each element right by one count, bringing in zeros."],
    [Op.sars_vec]: [vector, "d = a, count:i32", "Shifts each element right by one count, keeping its sign."],
    [Op.shlv_vec]: [vector, binary, "Shifts each element of a left by its own count in b, modulo the element's width."],
    [Op.shrv_vec]: [vector, binary, "Shifts each element right by its own count, bringing in zeros."],
    [Op.sarv_vec]: [vector, binary, "Shifts each element right by its own count, keeping its sign."],
    [Op.rotlv_vec]: [vector, binary, "Rotates each element left by its own count."],
    [Op.rotrv_vec]: [vector, binary, "Rotates each element right by its own count."],
    [Op.clz_vec]: [vector, unary, "The number of leading zeros in each element, which for 0 is its width."],
    [Op.ctpop_vec]: [vector, unary, "The number of ones in each element."],
    [Op.bitrev_vec]: [vector, unary, "Reverses the order of the bits in each element."],
    [Op.sshift_vec]: [vector, binary, "Shifts each signed element left by the signed low byte of its count in b, or right if that is negative. The count does not wrap."],
    [Op.ushift_vec]: [vector, binary, "sshift_vec for unsigned elements."],
    [Op.savg_vec]: [vector, binary, "The signed (a + b) / 2, rounded down. The sum does not overflow.", commutes],
    [Op.uavg_vec]: [vector, binary, "The unsigned (a + b) / 2, rounded down.", commutes],
    [Op.sravg_vec]: [vector, binary, "The signed (a + b) / 2, rounded up.", commutes],
    [Op.uravg_vec]: [vector, binary, "The unsigned (a + b) / 2, rounded up.", commutes],
    [Op.sabd_vec]: [vector, binary, "The distance between signed elements.", commutes],
    [Op.uabd_vec]: [vector, binary, "The distance between unsigned elements.", commutes],
    [Op.srshri_vec]: [vector, "d = a; count", "sari_vec, rounding to nearest with ties up."],
    [Op.urshri_vec]: [vector, "d = a; count", "shri_vec, rounding to nearest with ties up."],
    [Op.sdmulh_vec]: [vector, binary, "The high half of the signed 2 × a × b, clamped.", commutes, belowE64],
    [Op.srdmulh_vec]: [vector, binary, "sdmulh_vec, rounding to nearest with ties up.", commutes, belowE64],
    [Op.cmp_vec]: [vector, "d = a, b; cond", "All ones in each element where `a cond b`, else zeros."],
    [Op.bitsel_vec]: [vector, "d = mask, then, otherwise", "Each bit from `then` where the mask has a one, else from `otherwise`."],
    [Op.cmpsel_vec]: [vector, "d = a, b, then, otherwise; cond", "Each element from `then` where `a cond b`, else from `otherwise`."],
  }),
  ...family(Family.lane, {
    [Op.const_vec]: [v128, "d =; word, word, word, word", "The constant with these 32-bit words, lowest first.", none, e64],
    [Op.extract_vec]: [shortVector, "d:i64 = a; lane", "One element, zero-extended."],
    [Op.sextract_vec]: [shortVector, "d:i64 = a; lane", "One element, sign-extended."],
    [Op.extract_f32_vec]: [shortVector, "d:f32 = a; lane", "The float with the bits of one element.", none, e32],
    [Op.extract_f64_vec]: [shortVector, "d:f64 = a; lane", "The double with the bits of one element.", none, e64],
    [Op.insert_vec]: [shortVector, "d = a, value:int; lane", "a, with one element replaced by the low bits of the value."],
    [Op.from_int_vec]: [shortVector, "d = value:int", "The low bits of the value in lane 0, and zeros in the rest."],
    [Op.from_f32_vec]: [shortVector, "d = value:f32", "The float in lane 0, and zeros in the rest.", none, e32],
    [Op.from_f64_vec]: [shortVector, "d = value:f64", "The double in lane 0, and zeros in the rest.", none, e64],
    [Op.low_vec]: [longVector, "d:half = a", "The low half of a.", none, e64],
    [Op.high_vec]: [longVector, "d:half = a", "The high half of a.", none, e64],
    [Op.zero_extend_vec]: [longVector, "d = low:half", "Puts zeros above a vector.", none, e64],
    [Op.concat_vec]: [longVector, "d = low:half, high:half", "Joins two vectors.", none, e64],
    [Op.shuffle_vec]: [shortVector, "d = a, b; picks, picks, picks, picks", "Each byte from where its pick says.", none, e8],
    [Op.lookup_vec]: [v128, "d = table, indexes", "For each index, that byte of the table, or 0 if it is past the end.", none, e8],
    [Op.pairwise_add_vec]: [shortVector, binary, "The sums of each two neighbours in a, and then of those in b."],
  }),
  ...family(Family.widening, {
    [Op.swiden_vec]: [v128, "d = a; half", "Sign-extends the elements in one half of a. In this group, the op names the smaller element size.", none, belowE64],
    [Op.uwiden_vec]: [v128, "d = a; half", "Zero-extends the elements in one half of a.", none, belowE64],
    [Op.smul_wide_vec]: [v128, "d = a, b; half", "The whole signed products of the elements in one half of a and b.", commutes, belowE64],
    [Op.umul_wide_vec]: [v128, "d = a, b; half", "The whole unsigned products of the elements in one half of a and b.", commutes, belowE64],
    [Op.ssnarrow_vec]: [v128, "d = low, high", "Halves the size of the signed elements of both inputs, clamping to the signed range.", none, belowE64],
    [Op.sunarrow_vec]: [v128, "d = low, high", "Halves the size of signed elements, clamping to the unsigned range.", none, belowE64],
    [Op.usnarrow_vec]: [v128, "d = low, high", "Halves the size of unsigned elements, clamping to the unsigned range.", none, belowE64],
    [Op.sadd_pairs_vec]: [vector, unary, "Adds each two signed neighbours into one element of twice the size.", none, belowE64],
    [Op.uadd_pairs_vec]: [vector, unary, "Adds each two unsigned neighbours into one element of twice the size.", none, belowE64],
    [Op.ssum_vec]: [shortVector, unary, "The sum of all the signed elements in the low 64 bits, and zeros above.", none, belowE64],
    [Op.usum_vec]: [shortVector, unary, "The sum of all the unsigned elements in the low 64 bits, and zeros above.", none, belowE64],
    [Op.sdot_vec]: [vector, binary, "In each 32 bits, the sum of the four products of signed bytes.", commutes, e8],
    [Op.udot_vec]: [vector, binary, "In each 32 bits, the sum of the four products of unsigned bytes.", commutes, e8],
  }),
  ...family(Family.crypto, {
    [Op.crc32]: [untyped, "d:i32 = crc:i32, data:i64; bytes", "Takes the low 1, 2, 4 or 8 bytes of the data into zlib's CRC. It inverts nothing."],
    [Op.crc32c]: [untyped, "d:i32 = crc:i32, data:i64; bytes", "crc32 with Castagnoli's polynomial."],
    [Op.clmul_vec]: [v128, "d = a, b; half", "The whole carry-less products of the elements in one half of a and b.", commutes],
    [Op.aes_encrypt_vec]: [v128, "d = state, key", "ShiftRows, SubBytes, MixColumns and then AddRoundKey.", none, e8],
    [Op.aes_encrypt_last_vec]: [v128, "d = state, key", "The same without MixColumns.", none, e8],
    [Op.aes_decrypt_vec]: [v128, "d = state, key", "InvShiftRows, InvSubBytes, InvMixColumns and then AddRoundKey.", none, e8],
    [Op.aes_decrypt_last_vec]: [v128, "d = state, key", "The same without InvMixColumns.", none, e8],
    [Op.aes_mix_vec]: [v128, "d = state", "MixColumns.", none, e8],
    [Op.aes_unmix_vec]: [v128, "d = state", "InvMixColumns.", none, e8],
    [Op.sha1_rounds_vec]: [v128, "d = abcd, words; mixer", "Four rounds of SHA-1. Each word has its round constant added, and the first has e too. The mixer is 0 for Ch, 1 for Parity or 2 for Maj.", none, e32],
    [Op.sha256_rounds_vec]: [v128, "d = hgdc, feba, words", "Two rounds of SHA-256 on the low two words, which have their round constants added. It gives the new feba.", none, e32],
    [Op.sha256_sigma0_vec]: [v128, binary, "Adds to each word of a SHA-256's σ0 of the next one, where b follows a.", none, e32],
    [Op.sha256_sigma1_vec]: [v128, binary, "Adds to each word of a SHA-256's σ1 of the result two lanes before, where b precedes the result.", none, e32],
  }),
};

/** The element sizes that a vector op comes in. */
export const elementsOf = (op: Op): readonly Element[] => opTable[op][4] ?? everyElement;

/** The element size of an op that comes in just one. */
export const onlyElementOf = (op: Op): Element | undefined =>
  opTable[op][4]?.length === 1 ? elementsOf(op)[0] : undefined;

/** Where the constants of `insn_start` are, for `IrFunction.constant`. */
export enum InsnStart {
  pcLow,
  pcHigh,
  size,
  remaining,
}

/** The same for a guest access. An atomic op has no offset. */
export enum AccessConstant {
  memop,
  memidx,
  offset,
}

/** The weight that `frequency` gives to a function's entry. */
export const ENTRY_WEIGHT = 256;

/** An op's header has this many opcodes. Those past `OP_COUNT` are for private ops. */
const MAX_OPCODES = 1024;

const rows: OpRow[] = Array.from({ length: OP_COUNT }, (_, op) => opTable[op as Op]);

export const opEffects: Uint16Array = new Uint16Array(MAX_OPCODES);
opEffects.set(rows.map((row) => row[3] ?? Effect.none));

/** Adds an op that a back end's last passes make for its own rules. No other pass, and no text form, meets it. */
export function definePrivateOp(row: OpRow): Op {
  if (rows.length === MAX_OPCODES) throw new Error("an op's header has no room for another opcode");
  opEffects[rows.length] = row[3] ?? Effect.none;
  return rows.push(row) - 1;
}

export type OperandType =
  "own" | "i32" | "i64" | "f32" | "f64" | "pointer" | "int" | "float" | "bits" | "other" | "half";

export interface Operand {
  readonly name: string;
  readonly type: OperandType;
}

export interface OpSignature {
  readonly outputs: readonly Operand[];
  readonly inputs: readonly Operand[];
  readonly constants: readonly string[];
}

const signatures: OpSignature[] = [];

/** An op's operands. Rows are parsed on first use, to keep start-up short. */
export function signatureOf(op: Op): OpSignature {
  signatures[op] ??= parseSignature(rows[op][1]);
  return signatures[op];
}

function parseSignature(text: string): OpSignature {
  const words = (list = ""): string[] => list.match(/[\w:]+/g) ?? [];
  const operands = (list?: string): Operand[] =>
    words(list).map((word) => {
      const [name, type = "own"] = word.split(":");
      return { name, type: type as OperandType };
    });
  const [variables, constants] = text.split(";");
  const [inputs, outputs] = variables.split("=").reverse();
  return { outputs: operands(outputs), inputs: operands(inputs), constants: words(constants) };
}
