/** Stand-ins for divisions. Those by a constant multiply by its reciprocal, as Granlund and Montgomery showed. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { Cond, type I64 } from "../types.ts";
import type { Expanders } from "./expansion.ts";
import { onWords } from "./scalar-bits.ts";

/** The least n for which 2^n is at least the number, which is above 1. */
const ceilingLog2 = (number: bigint): number => (number - 1n).toString(2).length;

function divideUnsigned(ir: Builder, a: I64, divisor: bigint, bits: number): I64 {
  const shift = ceilingLog2(divisor) - 1;
  const scale = 1n << BigInt(bits + shift);
  const reciprocal = scale / divisor + 1n;
  if (reciprocal * divisor - scale <= 1n << BigInt(shift)) {
    return ir.shri(ir.muluh(a, ir.constantLike(a, reciprocal)), shift);
  }
  // It takes one bit more than a word has. That top bit adds a, which is halved first so that nothing overflows.
  const high = ir.muluh(a, ir.constantLike(a, (2n * scale) / divisor + 1n));
  return ir.shri(ir.add(ir.shri(ir.sub(a, high), 1), high), shift);
}

/** The reciprocal is negative as a signed word, which adding a makes up for. A negative product is rounded up. */
function divideSigned(ir: Builder, a: I64, divisor: bigint, bits: number): I64 {
  const magnitude = divisor < 0n ? -divisor : divisor;
  const shift = ceilingLog2(magnitude) - 1;
  const reciprocal = (1n << BigInt(bits + shift)) / magnitude + 1n;
  const floor = ir.sari(ir.add(ir.mulsh(a, ir.constantLike(a, reciprocal)), a), shift);
  const sign = ir.sari(a, bits - 1);
  return divisor < 0n ? ir.sub(sign, floor) : ir.sub(floor, sign);
}

const ifEqual = (ir: Builder, a: I64, b: number, then: I64, otherwise: I64): I64 =>
  ir.movcond(Cond.eq, a, ir.constantLike(a, b), then, otherwise);

export const divisionExpanders: Expanders = {
  // A back end may lack these two only for a constant divisor other than 0, 1 and -1.
  [Op.div]: onWords((ir, [a, b], bits) => divideSigned(ir, a, ir.constantValue(b) as bigint, bits)),
  [Op.divu]: onWords((ir, [a, b], bits) =>
    divideUnsigned(ir, a, BigInt.asUintN(bits, ir.constantValue(b) as bigint), bits),
  ),

  [Op.rem]: onWords((ir, [a, b]) => ir.sub(a, ir.mul(ir.div(a, b), b))),
  [Op.remu]: onWords((ir, [a, b]) => ir.sub(a, ir.mul(ir.divu(a, b), b))),

  // A divisor that could fail is replaced by 1, and the result is patched.
  [Op.quot]: onWords((ir, [a, b, ifZero]) => {
    const [next, one] = [ir.addi(b, 1), ir.constantLike(b, 1)];
    const quotient = ir.div(a, ir.movcond(Cond.leu, next, one, one, b));
    return ir.movcond(Cond.leu, next, one, ifEqual(ir, b, 0, ifZero, ir.neg(a)), quotient);
  }),
  [Op.quotu]: onWords((ir, [a, b, ifZero]) =>
    ifEqual(ir, b, 0, ifZero, ir.divu(a, ifEqual(ir, b, 0, ir.constantLike(b, 1), b))),
  ),
};
