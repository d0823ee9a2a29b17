/**
 * Builds a valid function from a list of numbers. Each number makes one step, and any list will do, so fast-check
 * shrinks a failing function by dropping steps.
 */

import type { Builder } from "../../src/ir/builder.ts";
import type { Helper } from "../../src/ir/helper.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { Cond, type I32, type I64, Kind, type Label, Type, type Variable } from "../../src/ir/types.ts";
import type { MemoryKind } from "./guest-memory.ts";
import { Operands } from "./operands.ts";
import { emitOp, opFamilies } from "./ops.ts";
import { membersOf, Random } from "./random.ts";
import { interruptHelper } from "./state.ts";

/** The guest address under which the second function of a case is registered. */
export const NEXT_PC = 0x1234_5678_9000n;

/** The high half of every instruction's address, and the bit that is set in that of an atomic op. */
export const INSTRUCTION_PC_HIGH = 0x77;
export const ATOMIC_PC_BIT = 2;

export interface Setting {
  readonly helpers: readonly Helper[];
  readonly memory: MemoryKind;
  /** Whether this is the second function, which must not jump to itself. */
  readonly isNext: boolean;
}

/** The kinds of step, with their weights. */
// biome-ignore format: ops, then control
const weights = {
  integer: 20, float: 8, floatVector: 2, vector: 10, host: 3, guest: 4, atomic: 1, hint: 1,
  discard: 1, burst: 1, call: 2, branch: 4, loop: 2, exit: 1, poll: 1,
};
type StepKind = keyof typeof weights;

const wanted = (process.env.PROPERTY_STEPS?.split(",") ?? Object.keys(weights)) as StepKind[];

export function generate(ir: Builder, seed: number, steps: readonly number[], setting: Setting): void {
  // Each function uses only some kinds of step, which makes rare combinations common.
  const style = new Random(seed);
  const chosen = wanted.filter((kind) => style.percent(kind === "integer" ? 85 : 50));
  const kinds = (chosen.length > 0 ? chosen : wanted).flatMap((kind) => Array<StepKind>(weights[kind]).fill(kind));
  const generator = new Generator(ir, new Operands(ir, style), setting, style.percent(50));
  for (const step of steps) {
    const random = new Random(step);
    generator.step(random.pick(kinds), random);
  }
  generator.finish(style);
}

class Generator {
  /** Labels that were branched to and are not yet set, and loops that are not yet closed. */
  private readonly open: { label: Label; counter?: I32 }[] = [];
  private slot = 0;
  private instructions = 0;

  constructor(
    private readonly ir: Builder,
    private readonly operands: Operands,
    private readonly setting: Setting,
    private readonly temporariesSurviveBranches: boolean,
  ) {}

  step(kind: StepKind, random: Random): void {
    const { ir, operands } = this;
    operands.random = random;
    if (kind === "branch" || kind === "loop") {
      if (this.open.length > 0 && random.percent(45)) this.close(random);
      else if (kind === "loop") this.openLoop(random);
      else if (random.percent(20)) this.jumpTable(random);
      else this.branch(random);
    } else if (kind === "exit") {
      // Skipped more often than not, or little of the function would run.
      const label = ir.newLabel();
      this.branchTo(label, random);
      this.exit(random);
      this.setLabel(label);
    } else if (kind === "poll") {
      this.startInstruction();
      ir.call(interruptHelper, ...([ir.shri(operands.input(Type.i32) as I32, random.below(32))] as never[]));
      ir.fn.emitAny(Op.poll, Type.i32, [], []);
    } else if (kind === "call") {
      this.call(random.pick(this.setting.helpers));
    } else if (kind === "discard") {
      operands.discard();
    } else if (kind === "burst") {
      operands.burst(wanted.includes("vector") ? Type.v256 : wanted.includes("float") ? Type.f64 : Type.i64);
    } else {
      if (kind === "guest" || kind === "atomic") this.startInstruction(kind === "atomic" ? ATOMIC_PC_BIT : 0);
      emitOp(ir, random.pick(opFamilies[kind]), operands, this.setting.memory);
    }
  }

  finish(random: Random): void {
    this.operands.random = random;
    while (this.open.length > 0) this.close(random);
    this.operands.observeLocals();
    this.exit(random);
    this.operands.initialiseLocals();
  }

  private startInstruction(mark = 0): void {
    const number = ++this.instructions;
    this.ir.fn.emitAny(
      Op.insn_start,
      Type.i32,
      [],
      [],
      [-4096 + 4 * number + mark, INSTRUCTION_PC_HIGH, 4, 1 + (number % 50)],
    );
  }

  private call(helper: Helper): void {
    const { ir, operands } = this;
    const inputs = helper.parameters.map((type) =>
      type === "pointer" ? operands.pointer() : operands.input(Type[type]),
    );
    const outputs = helper.result ? [operands.output(Type[helper.result as "i32" | "i64"], inputs)] : [];
    ir.fn.emitAny(Op.call, Type.i32, outputs, inputs, [ir.fn.helpers.push(helper) - 1]);
  }

  private branch(random: Random): void {
    this.branchTo(this.forwardLabel(random), random);
  }

  /** Its keys may have a gap, and its index is in their range more often than not. */
  private jumpTable(random: Random): void {
    const { ir, operands } = this;
    const index = ir.local(Type.i32);
    let key = random.pick([0, 0, 3, -2, 0x7fff_fffd, -0x8000_0000]);
    const input = operands.input(Type.i32) as I32;
    ir.mov(index, random.percent(80) ? ir.addi(ir.andi(input, 7), key - 1) : input);
    if (!this.temporariesSurviveBranches) operands.endBlock();
    for (let count = 1 + random.below(6); count > 0; count--) {
      ir.fn.emitAny(Op.br_case, Type.i32, [], [index], [key | 0, this.forwardLabel(random)]);
      key += random.percent(90) ? 1 : 2;
    }
  }

  private forwardLabel(random: Random): Label {
    const forward = this.open.filter(({ counter }) => counter === undefined);
    const label = forward.length > 0 && random.percent(25) ? random.pick(forward).label : this.ir.newLabel();
    if (!forward.some((entry) => entry.label === label)) this.open.push({ label });
    return label;
  }

  private branchTo(label: Label, random: Random): void {
    const { ir, operands } = this;
    const op = random.percent(5) ? Op.brcond2 : Op.brcond;
    const type = op === Op.brcond2 ? Type.i32 : random.pick([Type.i32, Type.i64]);
    const inputs = signatureOf(op).inputs.map(() => operands.input(type));
    if (!this.temporariesSurviveBranches) operands.endBlock();
    ir.fn.emitAny(op, type, [], inputs, [random.pick(membersOf(Cond)), label]);
  }

  /** A loop's counter is set at the function's entry and only falls, so even a jump into the loop ends. */
  private openLoop(random: Random): void {
    const label = this.ir.newLabel();
    this.open.push({ label, counter: this.operands.counter(1 + random.below(4)) });
    this.setLabel(label);
  }

  /** Mostly the innermost, but not always: control flow need not nest. */
  private close(random: Random): void {
    const { ir, open } = this;
    const [{ label, counter }] = open.splice(random.percent(80) ? open.length - 1 : random.below(open.length), 1);
    this.operands.endBlock();
    if (counter !== undefined) {
      ir.assign(counter, ir.subi(counter, 1));
      ir.brcondi(Cond.gt, counter, 0, label);
      return;
    }
    if (random.percent(30)) {
      const afterElse = ir.newLabel();
      ir.br(afterElse);
      open.push({ label: afterElse });
    }
    this.setLabel(label);
  }

  private setLabel(label: Label): void {
    this.operands.endBlock();
    this.ir.setLabel(label);
  }

  private exit(random: Random): void {
    const { ir, operands } = this;
    const emit = (op: Op, inputs: Variable[], constants: number[] = []) => {
      operands.endBlock();
      ir.fn.emitAny(op, inputs.length > 0 ? Type.i64 : Type.i32, [], inputs, constants);
    };
    const target = (): I64 => {
      const pc = ir.i64(
        this.setting.isNext || random.percent(30) ? NEXT_PC ^ (2n << BigInt(random.below(62))) : NEXT_PC,
      );
      if (random.percent(30)) return pc;
      // The same value, but not as a constant.
      const noise = operands.input(Type.i64) as I64;
      return ir.fn.kinds[noise] === Kind.constant ? pc : ir.sub(ir.add(noise, pc), noise);
    };
    const returnAddress = ir.i64(NEXT_PC ^ 4n);

    const form = random.below(8);
    if (form < 2) {
      emit(Op.goto_tb, [], [this.slot++]);
      emit(Op.exit_tb, [ir.i64(this.slot)]);
    } else if (form === 2) {
      emit(random.pick([Op.lookup_and_goto_ptr, Op.lookup_in_mode]), [target()]);
    } else if (form === 3) {
      emit(Op.lookup_and_return, [random.percent(50) ? returnAddress : target()]);
    } else if (form === 4) {
      if (random.percent(50)) emit(Op.lookup_and_call, [returnAddress, target()]);
      else emit(Op.call_tb, [returnAddress, ir.i64(this.slot + 1)], [this.slot++]);
      // Resuming here is optional, so what follows does what not resuming would.
      emit(Op.lookup_and_goto_ptr, [returnAddress]);
    } else {
      emit(Op.exit_tb, [operands.input(Type.i64)]);
    }
  }
}
