/**
 * Checks that are added to each instruction of a user's guest, for the mistakes that only show when it runs. Without
 * them one back end would crash, another would hang and a third would go on.
 */
import { LimitError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import type { Translation } from "../guest/guest.ts";
import { HelperFlags } from "../ir/helper.ts";
import { jsHelper } from "../ir/make-helper.ts";
import { Op, signatureOf } from "../ir/ops.ts";
import { ENV, Header, type StateLayout } from "../ir/state.ts";
import { hostAccessOf } from "../ir/text/program.ts";
import { Cond, type I32, type Int, type Pointer, Type, typeBytes } from "../ir/types.ts";

/** The causes of the traps that they raise. A guest's own are not negative. */
enum Guard {
  zeroDivisor = -4,
  overflow,
  pointer,
  loop,
}

const FAILURES: Readonly<Record<number, string>> = {
  [Guard.zeroDivisor]: "divided by zero; guard its division with t.trapIf",
  [Guard.overflow]: "overflowed in a signed division; guard it with t.trapIf",
  [Guard.pointer]: "used ir.ld or ir.st outside the guest's layout",
  [Guard.loop]: "was still looping when the time ran out",
};

/** The error for a trap, if a guard raised it. */
export function guardError(cause: number, pc: bigint): Error | undefined {
  if (!(cause in FAILURES)) return undefined;
  return new (cause === Guard.loop ? LimitError : Error)(`the instruction at ${hex(pc)} ${FAILURES[cause]}`);
}

/** A loop within an instruction looks at the clock after this many rounds, so one that is shorter always finishes. */
const ROUNDS_PER_CHECK = 1 << 22;

const IS_SIGNED: Partial<Record<Op, boolean>> = { [Op.div]: true, [Op.rem]: true, [Op.divu]: false, [Op.remu]: false };

export class Guards {
  private readonly overdueHelper;

  constructor(
    private readonly layout: StateLayout,
    isOverdue: () => boolean,
  ) {
    const signature = { name: "is_overdue", result: "i32", flags: HelperFlags.noReadGlobals } as const;
    this.overdueHelper = jsHelper(signature, () => Number(isOverdue()));
  }

  /** Rewrites the ops of the instruction that has just been emitted, which begin at `first` in the order. */
  add(t: Translation, first: number): void {
    const { ir } = t;
    const { fn } = ir;
    const ops = fn.order.slice(first, fn.opCount);
    const loopHeads = findLoopHeads(t, ops);
    const rounds = loopHeads.size > 0 ? ir.local(Type.i32) : undefined;
    fn.opCount = first;
    if (rounds !== undefined) ir.movi(rounds, 0);
    for (const op of ops) {
      checkSupported(t, op);
      if (fn.opcode(op) in IS_SIGNED) guardDivision(t, op);
      this.guardPointer(t, op);
      fn.append(op);
      if (rounds !== undefined && loopHeads.has(op)) this.guardLoop(t, rounds);
    }
  }

  private guardPointer(t: Translation, op: number): void {
    const { ir } = t;
    const { fn } = ir;
    const size = hostAccessOf(fn.opcode(op), fn.type(op), fn.element(op));
    const base = fn.input(op, fn.inputCount(op) - 1) as Pointer;
    if (size === 0 || base === ENV) return;
    const offset = ir.addi(ir.sub(base, ir.env), fn.constant(op, 0) - Header.end);
    const starts = Math.max(0, this.layout.end - Header.end - size + 1);
    t.trapIf(Cond.geu, offset, ir.pointer(starts), Guard.pointer);
  }

  private guardLoop(t: Translation, rounds: I32): void {
    const { ir } = t;
    const goOn = ir.newLabel();
    ir.assign(rounds, ir.andi(ir.addi(rounds, 1), ROUNDS_PER_CHECK - 1));
    ir.brcondi(Cond.ne, rounds, 0, goOn);
    t.trapIf(Cond.ne, ir.call(this.overdueHelper), ir.i32(0), Guard.loop);
    ir.setLabel(goOn);
  }
}

/** The `set_label` ops that a later op branches to. */
function findLoopHeads({ ir: { fn } }: Translation, ops: Int32Array): Set<number> {
  const placed = new Map<number, number>();
  const heads = new Set<number>();
  for (const op of ops) {
    const index = signatureOf(fn.opcode(op)).constants.indexOf("label");
    if (index < 0) continue;
    const label = fn.constant(op, index);
    if (fn.opcode(op) === Op.set_label) placed.set(label, op);
    else if (placed.has(label)) heads.add(placed.get(label) as number);
  }
  return heads;
}

function guardDivision(t: Translation, op: number): void {
  const { ir } = t;
  const [dividend, divisor] = [ir.fn.input(op, 0), ir.fn.input(op, 1)] as Int[];
  const known = ir.constantValue(divisor);
  const zero = ir.constantLike(divisor, 0);
  if (!known) t.trapIf(Cond.eq, divisor, zero, Guard.zeroDivisor);
  if (!IS_SIGNED[ir.fn.opcode(op)] || (known ?? -1n) !== -1n) return;
  const lowest = -1n << BigInt(8 * typeBytes[ir.typeOf(divisor)] - 1);
  t.trapIf(Cond.eq, ir.or(ir.xori(dividend, lowest), ir.not(divisor)), zero, Guard.overflow);
}

function checkSupported(t: Translation, op: number): void {
  const { ir } = t;
  const { fn } = ir;
  const refuse = (reason: string): never => {
    const pc = BigInt.asUintN(64, ir.constantValue(t.relative(0)) as bigint);
    throw new TypeError(`guest.translate made bad IR for the instruction at ${hex(pc)}: ${reason}`);
  };
  const index = signatureOf(fn.opcode(op)).constants.indexOf("memidx");
  if (index >= 0 && fn.constant(op, index) !== 0) refuse(`memidx must be 0, not ${fn.constant(op, index)}`);
  if (fn.opcode(op) === Op.call && fn.helperOf(op).target.kind === "ir") {
    refuse(`${fn.helperOf(op).name} is a function of a Jit, which a machine cannot call`);
  }
}
