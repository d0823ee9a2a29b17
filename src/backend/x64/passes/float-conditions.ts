/**
 * Makes a test of a `FloatOrder` compare the floats itself, so that it becomes the host's compare and branch:
 *
 *     fcmp   t, a, b               fcmp (unkept)  t, a, b
 *     brcond t, $1, ltu, L    =>   branch         a, b, less, L
 *
 * An order has only four values. So for each variable that is worked out from one, the pass keeps what it holds in each
 * case, and a test of it then holds for some set of outcomes. The allocator drops an unkept `fcmp` that nothing reads.
 */
import { FloatOption, FloatOrder } from "../../../ir/float-control.ts";
import { type IrFunction, makeHeader } from "../../../ir/function.ts";
import { Effect, Family, familyOf, Op } from "../../../ir/ops.ts";
import { Cond, isInverted, Type } from "../../../ir/types.ts";
import { floatConditionOps, Outcome, unkeptForms } from "./private-ops.ts";

/** In the order of `Outcome`'s bits. */
const ORDERS = [FloatOrder.less, FloatOrder.equal, FloatOrder.greater, FloatOrder.unordered].map(BigInt);

/** The even conditions, on signed values. */
const tests: Partial<Record<Cond, (a: bigint, b: bigint) => boolean>> = {
  [Cond.eq]: (a, b) => a === b,
  [Cond.lt]: (a, b) => a < b,
  [Cond.le]: (a, b) => a <= b,
  [Cond.ltu]: (a, b) => BigInt.asUintN(64, a) < BigInt.asUintN(64, b),
  [Cond.leu]: (a, b) => BigInt.asUintN(64, a) <= BigInt.asUintN(64, b),
  [Cond.tsteq]: (a, b) => (a & b) === 0n,
};

const holds = (cond: Cond, a: bigint, b: bigint): boolean => tests[(cond & ~1) as Cond]?.(a, b) !== isInverted(cond);

/** The ops that are followed. A result is cut to its type afterwards. */
// biome-ignore format: grouped by kind
const computations: Partial<Record<Op, (a: bigint, b: bigint, constant: number) => bigint>> = {
  [Op.mov]: (a) => a, [Op.extrl_i64_i32]: (a) => a, [Op.ext_i32_i64]: (a) => a,
  [Op.ext32s]: (a) => BigInt.asIntN(32, a), [Op.ext32u]: (a) => BigInt.asUintN(32, a), [Op.extu_i32_i64]: (a) => BigInt.asUintN(32, a),
  [Op.add]: (a, b) => a + b, [Op.sub]: (a, b) => a - b, [Op.not]: (a) => ~a,
  [Op.and]: (a, b) => a & b, [Op.or]: (a, b) => a | b, [Op.xor]: (a, b) => a ^ b,
  [Op.setcond]: (a, b, cond) => (holds(cond, a, b) ? 1n : 0n),
};

const fusedForms: Partial<Record<Op, Op>> = {
  [Op.brcond]: floatConditionOps.branch,
  [Op.setcond]: floatConditionOps.set,
  [Op.movcond]: floatConditionOps.move,
  [Op.fselect]: floatConditionOps.select,
};

class Fuser {
  /** The latest comparison, while its inputs are intact. */
  private comparison: number | undefined;
  /** Whether nothing since then could have seen the flag that it raised. */
  private isUnseen = false;
  /** What variables hold in each of its four outcomes. */
  private readonly cases = new Map<number, readonly bigint[]>();

  constructor(
    private readonly fn: IrFunction,
    private readonly canBlend: boolean,
  ) {}

  visit(op: number): void {
    const { fn, cases } = this;
    const opcode = fn.opcode(op);
    const effects = fn.effectsOf(op);
    const values = this.comparison === undefined ? undefined : this.compute(op);
    if (this.comparison === undefined || !this.fuse(op, this.comparison)) fn.append(op);

    if (opcode === Op.fcmp || opcode === Op.fcmps) {
      cases.clear();
      cases.set(fn.output(op, 0), ORDERS);
      // A flush takes guards, which cost more to repeat than the order does to test.
      this.comparison = fn.constant(op, 0) & FloatOption.flushToZero ? undefined : op;
      this.isUnseen = true;
    } else if (this.comparison !== undefined) {
      const changesFlags = opcode === Op.set_fflags || opcode === Op.call;
      if (changesFlags || effects & (Effect.joins | Effect.ends | Effect.writesGlobals)) this.comparison = undefined;
      const isArithmetic = familyOf(opcode) === Family.float && opcode !== Op.get_fflags;
      if (effects & ~Effect.commutes && opcode !== Op.insn_start && !isArithmetic) this.isUnseen = false;
      for (let index = fn.outputCount(op) - 1; index >= 0; index--) this.write(fn.output(op, index), values);
    }
  }

  private write(variable: number, values: readonly bigint[] | undefined): void {
    const { fn, comparison } = this;
    if (values) this.cases.set(variable, values);
    else this.cases.delete(variable);
    if (comparison === undefined) return;
    if (variable === fn.input(comparison, 0) || variable === fn.input(comparison, 1)) this.comparison = undefined;
  }

  /** The op's first two inputs in each outcome, if the first depends on that alone and the second is known too. */
  private inputsOf(op: number, count: number): [readonly bigint[], readonly bigint[]] | undefined {
    const { fn, cases } = this;
    const a = cases.get(fn.input(op, 0));
    if (!a || count === 1) return a && [a, a];
    const second = fn.input(op, 1);
    const constant = fn.isConstant(second)
      ? (BigInt(fn.highs[second]) << 32n) | BigInt(fn.lows[second] >>> 0)
      : undefined;
    const b = constant === undefined ? cases.get(second) : a.map(() => constant);
    return b && [a, b];
  }

  private compute(op: number): bigint[] | undefined {
    const { fn } = this;
    const compute = computations[fn.opcode(op)];
    const inputs = compute && this.inputsOf(op, fn.inputCount(op));
    if (!compute || !inputs) return undefined;
    const bits = fn.types[fn.output(op, 0)] === Type.i64 ? 64 : 32;
    return inputs[0].map((a, outcome) => BigInt.asIntN(bits, compute(a, inputs[1][outcome], fn.constant(op, 0))));
  }

  /** Emits the op's fused form, if it has one. */
  private fuse(op: number, comparison: number): boolean {
    const { fn } = this;
    const opcode = fn.opcode(op);
    const type = fn.type(comparison);
    const form = fusedForms[opcode];
    // A single's mask is too short to choose a double with.
    const isSelect = opcode === Op.fselect;
    if (form === undefined || (isSelect && (!this.canBlend || (type === Type.f32 && fn.type(op) === Type.f64))))
      return false;
    const tested = isSelect ? 1 : 2;
    const inputs = this.inputsOf(op, tested);
    if (!inputs) return false;

    let outcomes = 0;
    inputs[0].forEach((a, index) => {
      if (isSelect ? a !== 0n : holds(fn.constant(op, 0), a, inputs[1][index])) outcomes |= 1 << index;
    });
    if (outcomes === 0 || outcomes === Outcome.any) return false;
    const plain = fn.opcode(comparison);
    if (plain === Op.fcmps || plain === unkeptForms.get(Op.fcmps)) outcomes |= Outcome.signalling;

    const rest = Array.from({ length: fn.inputCount(op) - tested }, (_, index) => fn.input(op, tested + index));
    const isBranch = opcode === Op.brcond;
    const operands = [fn.input(comparison, 0), fn.input(comparison, 1), ...rest];
    const constants = isBranch ? [outcomes, fn.constant(op, 1)] : [outcomes];
    fn.emitAny(form, type, isBranch ? [] : [fn.output(op, 0)], operands, constants);
    // A `setcond` often only feeds another test, and then goes. The others are kept, and raise the flag in its place.
    if (this.isUnseen && opcode !== Op.setcond && unkeptForms.has(plain)) {
      fn.setHeader(comparison, makeHeader(unkeptForms.get(plain) as Op, type, 1, 2));
    }
    return true;
  }
}

export function fuseFloatConditions(fn: IrFunction, canBlend: boolean): void {
  const fuser = new Fuser(fn, canBlend);
  fn.rewrite((op) => fuser.visit(op));
}
