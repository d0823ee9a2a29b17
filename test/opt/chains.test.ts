/**
 * Short chains over a few variables, where each op tends to read and overwrite the result of the one before. Rules
 * that look at two ops fire often here, and hardly ever in the general random functions.
 */
import { test } from "node:test";
import fc from "fast-check";
import type { Builder } from "../../src/ir/builder.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { Cond, type I64, MemOp, Type } from "../../src/ir/types.ts";
import { INSTRUCTION_PC_HIGH } from "../property/generate.ts";
import { Random } from "../property/random.ts";
import { globals, scratch } from "../property/state.ts";
import { Subject } from "../property/subjects.ts";

const RUNS = Number(process.env.PROPERTY_RUNS ?? 2500);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);

// biome-ignore format: a row for each theme
const themes = [
  [Op.shl, Op.shl, Op.shr, Op.sar, Op.add, Op.ext32s],
  [Op.shl, Op.shr, Op.sar, Op.and, Op.extract, Op.sextract, Op.ext8s, Op.ext8u, Op.ext16s, Op.ext16u, Op.ext32s, Op.ext32u],
  [Op.add, Op.sub, Op.neg, Op.mul, Op.shl, Op.shladd, Op.ext32s, Op.divu, Op.remu, Op.div, Op.rem, Op.mulsh, Op.muluh],
  [Op.and, Op.or, Op.xor, Op.not, Op.andc, Op.orc, Op.eqv, Op.nand, Op.nor, Op.clz, Op.ctz, Op.ctpop],
  [Op.setcond, Op.setcond, Op.negsetcond, Op.movcond, Op.xor, Op.sub, Op.and, Op.brcond],
  [Op.deposit, Op.extract2, Op.rotl, Op.rotr, Op.ext8u, Op.and, Op.add2, Op.sub2, Op.mulu2, Op.muls2],
  [Op.extrl_i64_i32, Op.extrh_i64_i32, Op.ext_i32_i64, Op.extu_i32_i64, Op.concat_i32_i64, Op.ext32s, Op.ext32u],
  [Op.mov, Op.mov, Op.qemu_st, Op.st8, Op.brcond],
];
const only64 = [Op.ext32s, Op.ext32u];
const divisions = [Op.div, Op.divu, Op.rem, Op.remu];
const numbers = [0, 0, 1, 1, -1, 2, 3, 7, 8, 10, 16, 24, 29, 30, 31, 32, 32, 48, 56, 63, 0xff, 0xffff, -256];
const largeNumbers = [0x7fff_ffffn, 0x8000_0000n, -0x8000_0000n, 0xffff_ffffn, 1n << 63n, 0xff_ffff_ffffn];

function buildChain(ir: Builder, seed: number, steps: number[]): void {
  const style = new Random(seed);
  const ops = [...style.pick(themes), ...style.pick(themes), Op.mov];
  const usualType = style.percent(70) ? Type.i64 : Type.i32;
  const pools = [Type.i32, Type.i64].map((type) => [...globals[type].slice(0, 3), ir.local(type), ir.temp(type)]);
  const latest = pools.map((pool) => pool[0]);
  for (const pool of pools) for (const index of [3, 4]) ir.mov(pool[index], pool[index - 3]);
  const end = ir.newLabel();
  ir.fn.emitAny(Op.insn_start, Type.i32, [], [], [0, INSTRUCTION_PC_HIGH, 4, 1]);

  for (const step of steps) {
    const random = new Random(step);
    const op = random.pick(ops);
    const type = only64.includes(op) ? Type.i64 : usualType;
    const signature = signatureOf(op);
    const typeOf = (operand) => (operand.type === "own" ? type : Type[operand.type]);
    const variable = (of: Type, chance: number) => (random.percent(chance) ? latest[of] : random.pick(pools[of]));
    const constant = (of: Type) =>
      ir.constantLike(pools[of][0] as I64, random.pick(random.percent(85) ? numbers : largeNumbers));

    if (op === Op.st8) ir.st8(variable(type, 70) as I64, ir.env, scratch + random.below(8));
    else if (op === Op.qemu_st) ir.qemuSt(variable(type, 70) as I64, ir.i64(random.percent(70) ? 8 : -8), MemOp.u16);
    if (op === Op.st8 || op === Op.qemu_st) continue;

    const inputs = signature.inputs.map((operand, index) =>
      random.percent(index === 0 ? 8 : 65)
        ? constant(typeOf(operand))
        : variable(typeOf(operand), index === 0 ? 70 : 30),
    );
    if (divisions.includes(op))
      inputs[1] = ir.constantLike(
        inputs[0] as I64,
        random.pick([1, 2, 3, 7, 8, 10, -3, 641, 0x7fff_ffff, -0x8000_0000]),
      );
    const outputs = signature.outputs.map((operand) => variable(typeOf(operand), 55));
    if (outputs[0] === outputs[1] && outputs.length === 2)
      outputs[1] = pools[type].find((other) => other !== outputs[0]);

    const width = 32 << type;
    const position = random.percent(40) ? 0 : random.below(width);
    const length = Math.min(width - position, random.pick([1, 8, 16, 32, 64, 1 + random.below(width)]));
    const constants = { cond: random.below(Cond.tstne + 1), label: end, scale: 1 + random.below(3), position, length };
    const headerType = signature.outputs.length > 0 ? typeOf(signature.outputs[0]) : type;
    ir.fn.emitAny(
      op,
      headerType,
      outputs,
      inputs,
      signature.constants.map((role) => constants[role]),
    );
    if (outputs.length > 0) latest[headerType] = outputs[0];
  }
  ir.setLabel(end);
  if (style.percent(50)) ir.st(pools[usualType][3], ir.env, scratch + 8);
  ir.exitTbi(0);
}

for (const layout of ["pinned", "plain"] as const) {
  test(`chains of ops mean the same once optimised, with ${layout} globals`, () => {
    const subject = new Subject(["evaluator", "flat", layout]);
    const word = fc.integer().noBias().noShrink();
    const property = fc.property(word, fc.array(word, { maxLength: 12, size: "max" }), (seed, steps) =>
      subject.check({ seed, optimised: true, build: (ir) => buildChain(ir, seed, steps) }),
    );
    const { failed, errorInstance } = fc.check(property, { seed: 2 * SEED + layout.length, numRuns: RUNS });
    if (failed) throw errorInstance;
  });
}
