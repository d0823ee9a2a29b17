/**
 * Builds functions that look like hot regions: blocks of a guest's usual instructions on a few registers, with any
 * branches among them, side exits, loops that are interrupted, and accesses that fault.
 */
import type { Builder } from "../../src/ir/builder.ts";
import { Op } from "../../src/ir/ops.ts";
import { Header, RUNNING } from "../../src/ir/state.ts";
import { Cond, Element, type F64, type I64, MemOp, Rounding, Type, type V128 } from "../../src/ir/types.ts";
import { ARM } from "./float-values.ts";
import { INSTRUCTION_PC_HIGH, type Setting } from "./generate.ts";
import { RAM_BYTES, ramStart } from "./guest-memory.ts";
import { constantOf } from "./operands.ts";
import { membersOf, Random } from "./random.ts";
import { globals, scratch } from "./state.ts";

/** What an instruction is written in. */
class Guest {
  random!: Random;
  private readonly xs: I64[];
  private readonly fs: F64[];
  private readonly vs: V128[];
  /** Three globals that comparisons write, and little reads. */
  readonly flags: I64[];

  constructor(
    readonly ir: Builder,
    readonly setting: Setting,
    style: Random,
  ) {
    const some = (type: Type, counts: number[]) =>
      Array.from({ length: style.pick(counts) }, () => style.pick(globals[type]));
    this.xs = some(Type.i64, [2, 2, 3, 4, 16]) as I64[];
    this.fs = some(Type.f64, [2, 2, 3, 4, 16]) as F64[];
    this.vs = some(Type.v128, [2, 3, 8]) as V128[];
    this.flags = [1, 18, 19].map((index) => globals[Type.i64][index] as I64);
  }

  x = () => this.random.pick(this.xs);
  f = () => this.random.pick(this.fs);
  v = () => this.random.pick(this.vs);
  small = () => this.random.pick([0, 1, -1, 3, 8, -16, 255, 2047]);
  operand = () => (this.random.percent(40) ? this.ir.i64(this.small()) : this.x());
  cond = (): Cond => this.random.pick(membersOf(Cond));
  setX = (value: I64) => this.ir.assign(this.x(), value);

  /** Makes a register point into RAM, seldom near enough to its end for an access to fault. */
  pointer(): I64 {
    const { ir, random } = this;
    const start = ramStart(this.setting.memory) + BigInt(random.percent(10) ? RAM_BYTES - 96 : 4096);
    const register = this.x();
    ir.assign(register, ir.addi(ir.andi(this.x(), 127), start));
    return register;
  }

  /** A register, or a sum as an addressing mode makes it, or a register that holds such a sum. */
  address(): I64 {
    const { ir, random } = this;
    const base = this.pointer();
    const index = this.x();
    if (index === base || random.percent(30)) return base;
    ir.assign(index, ir.andi(this.x(), 7));
    const sum = random.percent(40) ? ir.add(base, index) : ir.shladd(index, base, 1 + random.below(3));
    if (random.percent(50)) return sum;
    const register = random.pick([base, index, this.x()]);
    ir.assign(register, sum);
    return register;
  }

  /** A comparison that sets flags, as AArch64's do. */
  compare(): [I64, I64] {
    const { ir } = this;
    const [left, right, recipe] = this.flags;
    ir.mov(left, this.x());
    ir.mov(right, this.operand());
    ir.movi(recipe, this.random.pick([7, 7, 39]));
    return [left, right];
  }

  compareFloats(): [I64, I64] {
    const { ir } = this;
    const read = this.random.pick(["extractF32", "extractF64"]);
    const order = ir.float.compare(ir.vector[read](this.v(), 0), ir.vector[read](this.v(), 0), ARM);
    ir.assign(this.flags[0], ir.extu(order));
    return [this.flags[0], ir.i64(1)];
  }
}

const INTEGER_SIZES = [MemOp.u8, MemOp.s16, MemOp.u32, MemOp.s32, MemOp.u64];
const NANS_AND_NUMBERS = [
  0xffff_ffff_ffc0_0005n,
  0xfff8_0000_0000_0005n,
  0xffff_ffff_0000_0000n,
  0xffff_ffff_4040_0000n,
  0n,
];
const DIVISORS = [1, 2, 3, 7, 10, 16, 641, 1000003, -1, -2, -5, -8, 0x7fff_ffff, -0x8000_0000];

// biome-ignore format: an instruction to a line or a few
const instructions: Record<string, ((g: Guest, ir: Builder, random: Random) => void)[]> = {
  // Writes that can all be deferred, and that get in each other's way.
  copy: [
    (g) => g.setX(g.x()),
    (g, ir) => ir.mov(g.flags[0], g.x()),
    (g, ir) => { const x = g.x(); ir.assign(x, ir.addi(x, 8)); },
    (g, ir) => { const x = g.x(); ir.assign(x, ir.addi(x, 1)); ir.st(x, ir.env, scratch); },
    (g, ir) => g.setX(ir.ld(Type.i64, ir.env, scratch + 8)),
  ],
  single: [
    (g, ir) => ir.assign(g.f(), ir.float.box(ir.ld(Type.f32, ir.env, scratch + 4))),
    (g, ir, random) => ir.assign(g.f(), ir.float.box(ir.float.fromBits(ir.ori(ir.ld(Type.i32, ir.env, scratch), random.pick([-5, 0]))))),
    (g, { float }) => g.ir.assign(g.f(), float.box(float.add(float.unbox(g.f()), float.unbox(g.f())))),
    (g, { float }) => g.ir.assign(g.f(), float.box(float.madd(float.unbox(g.f()), float.unbox(g.f()), float.unbox(g.f())))),
  ],
  move: [
    (g, ir) => g.setX(ir.add(g.x(), g.x())),
    (g, ir, random) => { const x = g.x(); ir.assign(x, ir.ext32s(x)); if (random.percent(50)) g.setX(ir.ext32s(g.x())); },
    (g) => g.setX(g.x()),
    (g, ir, random) => g.setX(ir.i64(random.percent(70) ? g.small() : random.integer(64))),
    (g, ir) => { const x = g.x(); ir.assign(x, ir.addi(x, g.small())); },
    (g, ir) => g.setX(ir.addi(g.x(), g.small())),
    (g, ir) => ir.mov(g.v(), g.v()),
    (g, ir) => ir.mov(g.f(), g.f()),
  ],
  word: [
    (g, ir, random) => {
      const [x, at] = [g.x(), random.pick([0, 7, 24, 40])];
      const length = random.percent(70) ? random.pick([7, 12, 24]) : 64 - at;
      ir.assign(x, ir.extract(ir.not(g.x()), at, length));
      const shifted = ir.shli(x, (random.pick([32, 64]) - length + random.below(3) - 1) & 63);
      g.setX(random.percent(50) ? shifted : ir.ext32u(shifted));
    },
    (g, ir, random) => g.setX(ir[random.pick(["ext32s", "ext32u"])](ir[random.pick(["add", "sub", "mul", "xor", "and"])](g.x(), g.operand()))),
    (g, ir, random) => g.setX(ir[random.pick(["ext32s", "ext32u", "ext8u", "ext16s"])](g.x())),
    (g, ir, random) => g.setX(ir[random.pick(["ext", "extu"])](ir[random.pick(["shl", "shr", "sar"])](ir.extrl(g.x()), ir.extrl(g.operand())))),
    (g, ir, random) => g.setX(ir[random.pick(["shli", "shri", "sari"])](g.x(), random.pick([1, 3, 31, 32, 40]))),
    (g, ir, random) => { const at = random.below(32); g.setX(ir[random.pick(["extract", "sextract"])](g.x(), at, 32 - at)); },
    (g, ir, random) => g.setX(ir[random.pick(["add", "sub", "or"])](g.x(), g.x())),
    (g, ir, random) => g.setX(ir.shladd(g.x(), g.x(), 1 + random.below(3))),
  ],
  flags: [
    (g, ir, random) => {
      const [x, cond] = [g.x(), random.pick([Cond.lt, Cond.ge, Cond.gt])];
      const sized = random.percent(50) ? (value) => value : (value) => ir.extrl(value);
      const choices = random.percent(50) ? [ir.neg(x), x] : [x, ir.neg(random.pick([x, g.x()]))];
      const result = ir.movcond(cond, sized(x), sized(ir.i64(0)), ...choices.map(sized));
      g.setX(ir.typeOf(result) === Type.i32 ? ir.extu(result) : result);
    },
    (g) => void g.compare(),
    (g, ir) => g.setX(ir.movcond(g.cond(), ...g.compare(), g.x(), g.operand())),
    (g, ir) => g.setX(ir.extu(ir.movcond(g.cond(), ir.extrl(g.flags[0]), ir.i32(0), ir.extrl(g.x()), ir.extrl(ir.neg(g.x()))))),
    (g, ir, random) => g.setX(ir.setcond(g.cond(), random.pick(g.flags), g.operand())),
    (g, ir, random) => {
      const [order, one] = g.compareFloats();
      if (random.percent(70)) g.setX(ir.movcond(g.cond(), order, one, g.x(), g.x()));
    },
  ],
  memory: [
    (g, ir, random) => {
      const address = g.address();
      const value = ir.qemuLd(Type.i64, address, random.pick(INTEGER_SIZES), 0, random.pick([0, 0, 8, -8]));
      ir.assign(address < ir.fn.globalCount && random.percent(50) ? address : g.x(), value);
    },
    (g, ir, random) => g.setX(ir.ext32u(ir.qemuLd(Type.i64, g.address(), random.pick([MemOp.s8, MemOp.s16, MemOp.s32])))),
    (g, ir, random) => ir.qemuSt(g.operand(), g.address(), random.below(4), 0, random.pick([0, 8])),
    (g, ir) => {
      const address = g.pointer();
      const [first, second] = [0, 8].map((offset) => ir.qemuLd(Type.i64, address, MemOp.u64, 0, offset));
      g.setX(second);
      ir.mov(g.x(), first);
    },
    (g, ir, random) => ir.assign(g.v(), ir.qemuLd(Type.v128, g.address(), random.pick([MemOp.u32, MemOp.u64, MemOp.u128]))),
    (g, ir, random) => ir.qemuSt(g.v(), g.address(), random.pick([MemOp.u32, MemOp.u64, MemOp.u128])),
    (g, ir) => ir.assign(g.f(), ir.float.box(ir.qemuLd(Type.f32, g.address(), MemOp.u32))),
    (g, ir) => ir.qemuSt(ir.float.low(g.f()), g.address(), MemOp.u32),
  ],
  division: [
    (g, ir, random) => {
      const isWide = random.percent(50);
      const sized = (value) => (isWide ? value : ir.extrl(value));
      const [a, b] = [g.x(), random.percent(50) ? g.x() : ir.i64(random.percent(70) ? random.pick(DIVISORS) : random.integer(64))];
      for (const name of random.pick([["div", "rem"], ["remu", "divu"], ["div"], ["rem"], ["divu"], ["remu"]])) {
        const [dividend, divisor] = [sized(a), sized(b)];
        const quotient = ir[name.endsWith("u") ? "quotu" : "quot"](dividend, divisor, sized(ir.i64(-1)));
        const result = name.startsWith("div") ? quotient : ir.sub(dividend, ir.mul(quotient, divisor));
        g.setX(isWide ? result : ir.ext(result));
      }
    },
  ],
  boxed: [
    (g, ir, random) => ir.mov(g.f(), constantOf(ir, Type.f64, random.pick(NANS_AND_NUMBERS))),
    (g, { float }, random) => g.ir.assign(g.f(), float.box(float[random.pick(["abs", "neg", "sqrt"])](float.unbox(g.f())))),
    (g, { float }, random) => {
      const name = random.pick(["add", "mul", "div", "min", "max", "copysign"]);
      g.ir.assign(g.f(), float.box(float[name](float.unbox(g.f()), float.unbox(g.f()))));
    },
    (g, { float }) => g.ir.assign(g.f(), float.box(float.madd(float.unbox(g.f()), float.unbox(g.f()), float.unbox(g.f())))),
    (g, { float }, random) => g.ir.assign(g.f(), float[random.pick(["sub", "div"])](g.f(), g.f())),
    (g, ir) => ir.assign(g.f(), ir.float.box(ir.float.fromBits(ir.extrl(g.x())))),
    (g, { float }) => g.ir.assign(g.f(), float.widen(float.unbox(g.f()))),
    (g, { float }) => g.setX(float.lt(float.unbox(g.f()), float.unbox(g.f()))),
    (g, { float }, random) => g.ir.assign(g.f(), float[random.pick(["add", "mul"])](g.f(), g.f())),
  ],
  lane: [
    (g, { float, vector }, random) => {
      const read = random.pick(["extractF32", "extractF32", "extractF64"]);
      const [a, b, c] = [0, 1, 2].map(() => vector[read](g.v(), random.percent(90) ? 0 : 1));
      const control = ARM | Rounding.dynamic;
      const result = random.pick([
        () => float[random.pick(["add", "sub", "mul", "div", "minNum"])](a, b, control),
        () => float[random.pick(["madd", "nmsub"])](a, b, c, control),
        () => float.sqrt(a, control),
        () => float[random.pick(["abs", "neg"])](a),
        () => a,
      ])();
      g.ir.assign(g.v(), vector.fromFloat(Type.v128, result));
    },
    (g, { vector }) => g.ir.assign(g.v(), vector.zeroExtend(vector.add(Element.e16, vector.low(g.v()), vector.low(g.v())))),
    (g, { vector }) => {
      const sum = vector.add(Element.e8, g.v(), g.v());
      g.ir.assign(g.v(), vector.zeroExtend(vector.low(sum)));
      g.ir.assign(g.v(), vector.sub(Element.e8, sum, g.v()));
    },
    (g, { vector }) => g.ir.assign(g.v(), vector.add(Element.e32, g.v(), g.v())),
  ],
};

/** With `only`, all instructions are of that kind. */
export function generateRegion(
  ir: Builder,
  seed: number,
  steps: readonly number[],
  setting: Setting,
  only?: string,
): void {
  const style = new Random(seed);
  const g = new Guest(ir, setting, style);
  // With few kinds of instruction in a function, they often meet.
  const kinds = only ? [instructions[only]] : Object.values(instructions);
  const chosen = Array.from({ length: style.pick([1, 1, 2, 3, 6]) }, () => style.pick(kinds));
  const labelChance = style.pick([3, 12, 25]);
  const [probeChance, faultAt] = [style.pick([0, 10, 25]), 12 - style.below(5)];
  const labels = Array.from({ length: 1 + style.below(7) }, () => ir.newLabel());
  const exits: [label: number, weight: number][] = [];
  const fuel = ir.local(Type.i32);
  const [interruptAt, branchChance] = [style.below(30), style.pick([4, 12, 30])];
  let pc = 0;
  let placed = 0;

  const weigh = (weight: number) => ir.fn.emit(Op.frequency, 1, weight);
  const start = () => ir.fn.emit(Op.insn_start, 4, 4 * ++pc, INSTRUCTION_PC_HIGH, 4, 1);
  const sideExit = (weight: number) => exits[exits.push([ir.newLabel(), weight]) - 1][0];
  const leave = (slot: number) => {
    ir.gotoTb(slot);
    ir.exitTbi(slot);
  };
  const place = (random: Random) => {
    ir.setLabel(labels[placed++]);
    weigh(random.pick([16, 256, 4096, 4096]));
    start();
    if (random.percent(70)) ir.fn.emit(Op.poll, 0);
  };

  /** A jump back burns fuel, so every loop ends. At some point that asks for an interrupt. */
  const branch = (random: Random) => {
    const index = random.below(labels.length + 1);
    if (index < placed) {
      ir.assign(fuel, ir.subi(fuel, 1));
      ir.st(ir.movcond(Cond.le, fuel, ir.i32(interruptAt - 20), ir.i32(0), ir.i32(RUNNING)), ir.env, Header.running);
      ir.brcondi(Cond.lt, fuel, 0, sideExit(0));
    }
    const label = labels[index] ?? sideExit(random.pick([0, 0, 200]));
    const [a, b] = random.percent(50) ? g.compare() : random.percent(30) ? g.compareFloats() : [g.x(), g.operand()];
    if (random.percent(10) && placed < labels.length) {
      ir.br(label);
      place(random);
    } else if (random.percent(30)) ir.brcond(g.cond(), ir.extrl(a), ir.extrl(b), label);
    else ir.brcond(g.cond(), a, b, label);
    if (random.percent(70)) weigh(random.pick([0, 16, 256, 2048]));
  };

  /** An access that disturbs no register. It may fault, once the loops have gone round some times. */
  const probe = (random: Random) => {
    const [good, bad] = [0, RAM_BYTES].map((offset) => ir.i64(ramStart(setting.memory) + BigInt(offset)));
    const isDue = random.percent(30) ? faultAt : -1;
    ir.qemuLd(Type.i64, ir.movcond(Cond.eq, ir.ext(fuel), ir.i64(isDue), bad, good), MemOp.u8);
  };

  weigh(256);
  ir.movi(fuel, 12);
  for (const step of steps) {
    const random = new Random(step);
    g.random = random;
    start();
    if (placed < labels.length && random.percent(labelChance)) place(random);
    else if (random.percent(branchChance)) branch(random);
    else if (random.percent(probeChance)) probe(random);
    else random.pick(random.pick(chosen))(g, ir, random);
  }
  while (placed < labels.length) place(style);
  leave(0);
  exits.forEach(([label, weight], index) => {
    ir.setLabel(label);
    weigh(weight);
    leave(1 + index);
  });
}
