/** Compiles templates. It is the usual generator, but a function may run off its end and has holes for guest registers. */
import { NONE } from "../../codegen/residents.ts";
import { bytesOf } from "../../common/words.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Helper } from "../../ir/helper.ts";
import { Op } from "../../ir/ops.ts";
import type { StateLayout } from "../../ir/state.ts";
import { isInteger, type Variable } from "../../ir/types.ts";
import { TEMPLATE_HELPERS } from "../native/generator.ts";
import { Rule, type RuleTable } from "../native/rule.ts";
import { Preamble } from "../native/slots.ts";
import {
  lapExit,
  MAX_ALIGNMENT,
  REGISTER_HOLE,
  type RegisterMove,
  type TemplateCode,
  type TemplateCompiler,
} from "../templates.ts";
import { Assembler, Cc } from "./asm/assembler.ts";
import { type Features, featureNames, TEMPLATE_FEATURES } from "./asm/features.ts";
import { loadValue, moveValue, storeValue } from "./asm/moves.ts";
import { ENV_REGISTER, Reg, registerFile } from "./asm/registers.ts";
import { Generator } from "./generator.ts";
import { decrementCounter } from "./rules/control.ts";
import { rules } from "./rules/index.ts";
import { type Choice, rule } from "./rules/rule.ts";

/** The stubs have the same length with any address that needs 64 bits. */
const SOME_ADDRESS = 2 ** 40;
const [CS_PREFIX, MAX_PREFIXES] = [0x2e, 4];
const BUFFER_BYTES = 1 << 17;

/** `ld` or `st`, which at a `REGISTER_HOLE` is a move of a guest register. */
function orRegisterMove(op: Op.ld | Op.st): Choice {
  const usual = rules[op];
  const [integer, other] = ["r", "x"].map((letter) =>
    rule(op === Op.ld ? `${letter} = r` : `${letter}, r`, (g, register) =>
      (g as TemplateGenerator).leaveRoomForMove(register, op === Op.st),
    ),
  );
  return (g) => {
    if (g.constant(0) >= REGISTER_HOLE) return isInteger(g.type) ? integer : other;
    return usual instanceof Rule ? usual : usual?.(g);
  };
}

/** It starts a block, where rax holds nothing. So it needs neither a site nor a path of its own. */
const countLap = rule("", (g) => {
  g.asm.movImmediate(Reg.rax, lapExit(g.constant(0)), 0);
  decrementCounter(g);
  g.asm.jump(Cc.le, g.stubs.exit);
});

class TemplateGenerator extends Generator implements TemplateCompiler {
  readonly key: string;
  readonly padding = new Uint8Array(MAX_ALIGNMENT * MAX_ALIGNMENT);
  readonly helperNames: string[] = [];

  private readonly ownRules: RuleTable<Generator> = rules
    .with(Op.ld, orRegisterMove(Op.ld))
    .with(Op.st, orRegisterMove(Op.st))
    .with(Op.count, (g) => (g.constant(1) ? countLap : (rules[Op.count] as Rule<Generator>)));
  private readonly tables = new Map<string, { table: Uint8Array; length: number }>();
  private banks: readonly (readonly Variable[])[] = [];
  private moves: RegisterMove[] = [];
  private hasConstants = false;
  /** The jump over the rare paths and constants of a function that runs off its end, and where those begin. */
  private skip: { jump: number; from: number } | undefined;

  protected override get rules(): RuleTable<Generator> {
    return this.ownRules;
  }

  constructor(
    layout: StateLayout,
    private readonly space: { size: number; bytes: Uint8Array; widenView(): boolean },
  ) {
    const features = Object.fromEntries(
      featureNames.map((name) => [name, TEMPLATE_FEATURES.includes(name)]),
    ) as Features;
    const memory = { kind: "flat", base: SOME_ADDRESS, size: SOME_ADDRESS, unchecked: true } as const;
    super({ buffer: space, layout, memory }, registerFile(false), features);
    this.parallel = true;
    const call = { address: SOME_ADDRESS, argument: SOME_ADDRESS };
    this.emitEntryStubs(call, { target: call, exit: call });
    this.key = this.templateKey as string;
    const asm = new Assembler(this.padding);
    for (let length = 0; length < MAX_ALIGNMENT; length++) {
      asm.position = length * MAX_ALIGNMENT;
      asm.nop(length);
    }
  }

  compile(
    ir: Builder,
    position: number,
    counters: number,
    banks: readonly (readonly Variable[])[],
  ): TemplateCode | undefined {
    const { asm, sites, slots } = this;
    const { fn } = ir;
    this.lower(ir, (owner, op) => this.hasRule(owner, op));
    // A call would sync the resident registers behind the moves' back.
    if (fn.order.subarray(0, fn.opCount).some((op) => fn.opcode(op) === Op.call)) return undefined;
    this.banks = banks;
    this.space.size = counters;
    this.rewind(position - Preamble.bytes);
    const entry = this.generate(fn) as number;
    return {
      code: asm.bytes.slice(entry, asm.position),
      sites: bytesOf(sites.words.slice(0, sites.length)),
      moves: this.moves.map((move) => ({ ...move, offset: move.offset - entry })),
      refersOutside: asm.relocations.length > 0,
      alignment: this.hasConstants ? MAX_ALIGNMENT : slots.isEmpty ? 1 : 4,
    };
  }

  leaveRoomForMove(register: number, isStore: boolean): void {
    const { asm } = this;
    const hole = this.constant(0) - REGISTER_HOLE;
    const { state } = this.allocator;
    if (isStore) state.dirty |= state.residentRegisters & ~state.vacated;
    const key = [this.banks[hole][1], register, isStore, state.vacated].join();
    if (!this.tables.has(key)) this.tables.set(key, this.movesOf(this.banks[hole], register, isStore));
    const { table, length } = this.tables.get(key) as { table: Uint8Array; length: number };
    this.moves.push({ offset: asm.position, hole, table });
    for (let byte = 0; byte < length; byte++) asm.byte(0);
  }

  override indexOfHelper({ name }: Helper): number {
    if (!this.helperNames.includes(name)) this.helperNames.push(name);
    return TEMPLATE_HELPERS + this.helperNames.indexOf(name);
  }

  override openFrame(): void {
    this.asm.origin = this.asm.position;
    super.openFrame();
  }

  protected override beginFunction(): void {
    super.beginFunction();
    this.moves = [];
  }

  protected override emitOutOfLine(): void {
    const { asm } = this;
    const runsOff = this.allocator.isReachable;
    if (runsOff) {
      this.allocator.state.restoreResidents();
      this.closeFrame();
    }
    this.skip = runsOff ? { from: asm.position, jump: asm.farJump(Cc.always) } : undefined;
    super.emitOutOfLine();
  }

  protected override emitConstants(): void {
    const { asm, skip } = this;
    const start = asm.position;
    super.emitConstants();
    this.hasConstants = asm.position > start;
    if (skip && asm.position === skip.jump + 4) asm.position = skip.from;
    else if (skip) asm.aim(skip.jump);
  }

  /** The instruction for each register of a bank, wherever that lives. They are all made as long. */
  private movesOf(
    bank: readonly Variable[],
    register: number,
    isStore: boolean,
  ): { table: Uint8Array; length: number } {
    const { layout, type } = this;
    const table = new Uint8Array(8 * bank.length);
    const asm = new Assembler(table, true);
    const lengths = bank.map((global, index) => {
      const resident = global === NONE ? NONE : this.allocator.pinned.indexOf(global);
      asm.position = 8 * index;
      if (resident >= 0 && !(this.allocator.state.vacated & (1 << resident)))
        moveValue(asm, type, isStore ? resident : register, isStore ? register : resident);
      else if (global !== NONE)
        (isStore ? storeValue : loadValue)(asm, type, register, asm.at(ENV_REGISTER, layout.offsetOf(global)));
      return asm.position - 8 * index;
    });
    const length = Math.max(...lengths);
    if (length > 8) throw new Error("a move of a guest register does not fit its cell");
    lengths.forEach((own, index) => {
      const at = 8 * index;
      asm.position = at + own;
      // Prefixes that mean nothing cost less than a no-op, but a long row of them is slow to decode.
      if (own === 0 || length - own > MAX_PREFIXES) asm.nop(length - own);
      else table.copyWithin(at + length - own, at, at + own).fill(CS_PREFIX, at, at + length - own);
    });
    return { table, length };
  }
}

export const templateCompiler = (layout: StateLayout): TemplateCompiler =>
  new TemplateGenerator(layout, { size: 0, bytes: new Uint8Array(BUFFER_BYTES), widenView: () => false });
