/**
 * Finds a vector op that repeats a recent one. Neighbouring guest instructions often take the two halves of one
 * result, as with the low and the high absolute differences.
 */
import { Effect, Family, familyOf, Op, opEffects, signatureOf } from "../ir/ops.ts";
import type { Cursor } from "./cursor.ts";
import { NONE, type ValueInfo } from "./values.ts";

const families = [Family.vector, Family.lane, Family.widening, Family.crypto];

/** These cost less than the register that would keep their result. */
// biome-ignore format: a list of names
const cheapOps = [
  Op.dupi_vec, Op.const_vec, Op.low_vec, Op.extract_f32_vec, Op.extract_f64_vec, Op.swiden_vec, Op.uwiden_vec,
];

const isWorthKeeping = (opcode: Op): boolean =>
  families.includes(familyOf(opcode)) && !(opEffects[opcode] & ~Effect.commutes) && !cheapOps.includes(opcode);

const areSame = (a: ValueInfo, b: ValueInfo): boolean =>
  a === b || (a.isConstant && b.isConstant && a.isWithin(b) && b.isWithin(a));

export class Repeats {
  /** Results, oldest first. */
  private readonly recent: ValueInfo[] = [];

  reset(): void {
    this.recent.length = 0;
  }

  /** Makes the op a copy if an earlier result will do, and says so. Otherwise it notes `result` for later ops. */
  reuse(at: Cursor, result: ValueInfo): boolean {
    if (!isWorthKeeping(at.opcode)) return false;
    const { recent } = this;
    while (recent.length > 0 && !at.isRecent(recent[0])) recent.shift();
    const earlier = recent.find((value) => this.repeats(at, value) && at.values.holderOf(value) !== NONE);
    if (earlier) at.becomesCopy(at.values.holderOf(earlier));
    else recent.push(result);
    return earlier !== undefined;
  }

  private repeats(at: Cursor, { op, a, b, c, d }: ValueInfo): boolean {
    const { fn } = at;
    if (fn.header(op) !== fn.header(at.op)) return false;
    const hasInputs = [a, b, c, d]
      .slice(0, at.inputCount)
      .every((value, index) => areSame(value, at.value(index)) && fn.types[fn.input(op, index)] === at.typeOf(index));
    return (
      hasInputs && signatureOf(at.opcode).constants.every((_, index) => fn.constant(op, index) === at.constant(index))
    );
  }
}
