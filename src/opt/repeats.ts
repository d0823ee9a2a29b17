/**
 * Finds an op that repeats an earlier one. A guest's compiler has shared what it could, so what is left comes from
 * translation: neighbouring instructions take a quotient and its remainder, or the two halves of one vector result.
 */
import { Effect, Family, familyOf, OP_COUNT, Op, opEffects, signatureOf } from "../ir/ops.ts";
import type { Cursor } from "./cursor.ts";
import { NONE, type ValueInfo } from "./values.ts";

/** For how long a result is worth the register, or the spill, that would keep it. */
enum Worth {
  nothing,
  whileRecent,
  whileHeld,
}

const vectorFamilies = [Family.vector, Family.lane, Family.widening, Family.crypto];

// biome-ignore format: a list of names
const cheapOps = [
  Op.dupi_vec, Op.const_vec, Op.low_vec, Op.extract_f32_vec, Op.extract_f64_vec, Op.swiden_vec, Op.uwiden_vec,
];
const slowOps = [Op.div, Op.divu, Op.rem, Op.remu, Op.quot, Op.quotu, Op.mulsh, Op.muluh];

function worthOf(opcode: Op): Worth {
  if (slowOps.includes(opcode)) return Worth.whileHeld;
  if (opcode === Op.funbox) return Worth.whileRecent;
  const isPure = !(opEffects[opcode] & ~Effect.commutes);
  return isPure && vectorFamilies.includes(familyOf(opcode)) && !cheapOps.includes(opcode)
    ? Worth.whileRecent
    : Worth.nothing;
}

/** Only this many results are remembered, which keeps the search short. */
const REMEMBERED = 8;

/** Each instruction takes the low word of a register for itself, so those are compared by their source. */
const areSame = (a: ValueInfo, b: ValueInfo): boolean =>
  a === b ||
  (a.isConstant && b.isConstant && a.isWithin(b) && b.isWithin(a)) ||
  (a.opcode === Op.extrl_i64_i32 && b.opcode === Op.extrl_i64_i32 && a.a === b.a);

export class Repeats {
  /** Indexed by op, and filled in as ops are met. */
  private readonly worths = new Array<Worth | undefined>(OP_COUNT).fill(undefined);
  /** Results, oldest first. */
  private readonly results: ValueInfo[] = [];

  reset(): void {
    this.results.length = 0;
  }

  /** Makes the op a copy if an earlier result will do, and says so. Otherwise it notes `result` for later ops. */
  reuse(at: Cursor, result: ValueInfo): boolean {
    this.worths[at.opcode] ??= worthOf(at.opcode);
    const worth = this.worths[at.opcode];
    if (worth === Worth.nothing) return false;
    const { results } = this;
    for (const earlier of results) {
      if (worth === Worth.whileRecent && !at.isRecent(earlier)) continue;
      if (!this.repeats(at, earlier) || at.values.holderOf(earlier) === NONE) continue;
      at.becomesCopy(at.values.holderOf(earlier));
      return true;
    }
    if (results.push(result) > REMEMBERED) results.shift();
    return false;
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
