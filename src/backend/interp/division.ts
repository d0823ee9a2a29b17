/** Division, of words and of pairs. */
import { Op } from "../../ir/ops.ts";
import { Type } from "../../ir/types.ts";
import { Exit } from "../backend.ts";
import { define, leave, type SlowInsn } from "./routines.ts";

const WORD = 2 ** 32;
const MOST_NEGATIVE = -(2 ** 31);
/** A little less than 1: enough to outweigh the rounding in a quotient of doubles. */
const UNDERESTIMATE = 1 - 2 ** -50;

/** The quotient and then the remainder, low words first. It also serves for their operands. */
const pairs = new Int32Array(4);

/** Takes away a multiple of the divisor that doubles say is safe, until none fits. Three rounds are enough. */
function divideUnsigned(): void {
  let low = pairs[0] >>> 0;
  let high = pairs[1] >>> 0;
  const divisorLow = pairs[2] >>> 0;
  const divisorHigh = pairs[3] >>> 0;
  const divisor = divisorHigh * WORD + divisorLow;
  let quotientLow = 0;
  let quotientHigh = 0;

  while (high > divisorHigh || (high === divisorHigh && low >= divisorLow)) {
    const step = Math.max(1, Math.floor(((high * WORD + low) / divisor) * UNDERESTIMATE));
    const stepHigh = Math.floor(step / WORD);
    const stepLow = step - stepHigh * WORD;
    const productLow = Math.imul(stepLow, divisorLow) >>> 0;
    const carry = Math.round((stepLow * divisorLow - productLow) / WORD);
    const productHigh = carry + Math.imul(stepLow, divisorHigh) + Math.imul(stepHigh, divisorLow);
    high = (high - productHigh - (low < productLow ? 1 : 0)) >>> 0;
    low = (low - productLow) >>> 0;
    quotientLow += stepLow;
    quotientHigh += stepHigh;
  }
  pairs[0] = quotientLow;
  pairs[1] = quotientHigh + Math.floor(quotientLow / WORD);
  pairs[2] = low;
  pairs[3] = high;
}

function negate(pair: number): void {
  pairs[pair + 1] = pairs[pair] === 0 ? -pairs[pair + 1] : ~pairs[pair + 1];
  pairs[pair] = -pairs[pair];
}

const ofPairs =
  (isSigned: boolean, wantsRemainder: boolean): SlowInsn =>
  (cpu, at) => {
    for (let word = 0; word < 4; word++) pairs[word] = cpu.read(at + 3 + word);
    const overflows = isSigned && pairs[0] === 0 && pairs[1] === MOST_NEGATIVE && (pairs[2] & pairs[3]) === -1;
    if (overflows || (pairs[2] | pairs[3]) === 0) return leave(cpu, Exit.divisionError);

    const isDividendNegative = isSigned && pairs[1] < 0;
    const isDivisorNegative = isSigned && pairs[3] < 0;
    if (isDividendNegative) negate(0);
    if (isDivisorNegative) negate(2);
    divideUnsigned();
    const result = wantsRemainder ? 2 : 0;
    if (wantsRemainder ? isDividendNegative : isDividendNegative !== isDivisorNegative) negate(result);
    cpu.write(at + 1, pairs[result]);
    cpu.write(at + 2, pairs[result + 1]);
    return at + 7;
  };

const ofWords =
  (isSigned: boolean, wantsRemainder: boolean): SlowInsn =>
  (cpu, at) => {
    const a = isSigned ? cpu.read(at + 2) : cpu.read(at + 2) >>> 0;
    const b = isSigned ? cpu.read(at + 3) : cpu.read(at + 3) >>> 0;
    if (b === 0 || (a === MOST_NEGATIVE && b === -1)) return leave(cpu, Exit.divisionError);
    const quotient = (a / b) | 0;
    cpu.write(at + 1, wantsRemainder ? (a - Math.imul(quotient, b)) | 0 : quotient);
    return at + 4;
  };

/** Defines the instruction for `div`, `divu`, `rem` or `remu`. */
export function division(op: Op, type: Type.i32 | Type.i64): number {
  const isSigned = op === Op.div || op === Op.rem;
  const wantsRemainder = op === Op.rem || op === Op.remu;
  if (type === Type.i32) return define(Op[op], "rrr", ofWords(isSigned, wantsRemainder));
  return define(`${Op[op]}2`, "rrrrrr", ofPairs(isSigned, wantsRemainder));
}
