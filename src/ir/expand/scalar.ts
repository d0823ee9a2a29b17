/** Stand-ins for integer ops, control ops and guest accesses. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { Cond, type I32, type I64, type Label, Type } from "../types.ts";
import type { Expanders } from "./expansion.ts";
import { accessExpanders } from "./scalar-access.ts";
import { bitExpanders, onWords } from "./scalar-bits.ts";

/** Long multiplication on half words, none of whose partial sums can overflow. */
function unsignedHighProduct(ir: Builder, a: I64, b: I64, bits: number): I64 {
  const low = (word: I64): I64 => ir.extract(word, 0, bits / 2);
  const high = (word: I64): I64 => ir.shri(word, bits / 2);
  const [aLow, aHigh, bLow, bHigh] = [low(a), high(a), low(b), high(b)];
  const first = ir.add(ir.mul(aHigh, bLow), high(ir.mul(aLow, bLow)));
  const second = ir.add(ir.mul(aLow, bHigh), low(first));
  return ir.add(ir.add(ir.mul(aHigh, bHigh), high(first)), high(second));
}

/** Read as unsigned, a negative factor is 2^bits too large, which adds the other factor to the high half. */
function signedHighProduct(ir: Builder, a: I64, b: I64, bits: number): I64 {
  const excess = ir.add(ir.and(ir.sari(a, bits - 1), b), ir.and(ir.sari(b, bits - 1), a));
  return ir.sub(ir.muluh(a, b), excess);
}

const arithmeticExpanders: Expanders = {
  [Op.neg]: onWords((ir, [a]) => ir.sub(ir.constantLike(a, 0), a)),
  [Op.shladd]: onWords((ir, [a, b], _, [scale]) => ir.add(ir.shli(a, scale), b)),

  [Op.add2]: onWords((ir, [aLow, aHigh, bLow, bHigh]) => {
    const low = ir.add(aLow, bLow);
    return [low, ir.add(ir.add(aHigh, bHigh), ir.setcond(Cond.ltu, low, aLow))];
  }),
  [Op.sub2]: onWords((ir, [aLow, aHigh, bLow, bHigh]) => [
    ir.sub(aLow, bLow),
    ir.sub(ir.sub(aHigh, bHigh), ir.setcond(Cond.ltu, aLow, bLow)),
  ]),
  [Op.mulu2]: onWords((ir, [a, b]) => [ir.mul(a, b), ir.muluh(a, b)]),
  [Op.muls2]: onWords((ir, [a, b]) => [ir.mul(a, b), ir.mulsh(a, b)]),
  [Op.muluh]: onWords((ir, [a, b], bits) => unsignedHighProduct(ir, a, b, bits)),
  [Op.mulsh]: onWords((ir, [a, b], bits) => signedHighProduct(ir, a, b, bits)),
};

const joined = (ir: Builder, halves: readonly number[], first: number): I64 =>
  ir.concat(halves[first] as I32, halves[first + 1] as I32);

const conditionExpanders: Expanders = {
  [Op.negsetcond]: onWords((ir, [a, b], _, [cond]) => ir.neg(ir.setcond(cond, a, b))),
  [Op.movcond]: onWords((ir, [a, b, then, otherwise], _, [cond]) =>
    ir.xor(otherwise, ir.and(ir.negsetcond(cond, a, b), ir.xor(then, otherwise))),
  ),
  [Op.setcond2]: (ir, { inputs, constants: [cond] }) =>
    ir.extrl(ir.setcond(cond, joined(ir, inputs, 0), joined(ir, inputs, 2))),
  [Op.brcond2]: (ir, { inputs, constants: [cond, label] }) =>
    void ir.brcond(cond, joined(ir, inputs, 0), joined(ir, inputs, 2), label as Label),
  [Op.br_case]: (ir, { inputs: [index], constants: [key, label] }) =>
    void ir.brcondi(Cond.eq, index as I32, key, label as Label),
};

/** A back end with no return stack never resumes a call, so calls and returns are plain jumps. */
const callExpanders: Expanders = {
  [Op.call_tb]: (ir, { inputs: [, value], constants: [slot] }) => {
    // A temporary does not outlive the gate.
    const kept = ir.fn.isConstant(value) ? (value as I64) : ir.local(Type.i64);
    if (kept !== value) ir.mov(kept, value as I64);
    ir.gotoTb(slot);
    return void ir.exitTb(kept);
  },
  [Op.lookup_and_call]: (ir, { inputs: [, target] }) => void ir.lookupAndGotoPtr(target as I64),
  [Op.lookup_and_return]: (ir, { inputs: [target] }) => void ir.lookupAndGotoPtr(target as I64),
};

export const scalarExpanders: Expanders = {
  ...arithmeticExpanders,
  ...bitExpanders,
  ...conditionExpanders,
  ...callExpanders,
  ...accessExpanders,
};
