/** Emits any op of the op table with random operands that are valid for it. */

import type { Builder } from "../../src/ir/builder.ts";
import { elementsOf, Family, familyOf, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import {
  accessBytes,
  Cond,
  type Element,
  type I64,
  type Int,
  isInteger,
  isVector,
  MemOp,
  SwapFlags,
  Type,
  typeBytes,
  type Variable,
} from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { randomControl } from "./float-values.ts";
import { type MemoryKind, PAGE, Page, RAM_BYTES, ramStart } from "./guest-memory.ts";
import type { Operands } from "./operands.ts";
import type { Random } from "./random.ts";
import { membersOf } from "./random.ts";
import { randomPattern } from "./shuffles.ts";

const opsOf = (...families: Family[]): Op[] => membersOf(Op).filter((op) => families.includes(familyOf(op)));

export const opFamilies: Record<
  "integer" | "float" | "floatVector" | "vector" | "host" | "guest" | "atomic" | "hint",
  Op[]
> = {
  integer: [
    Op.mov,
    ...opsOf(Family.arithmetic, Family.logic, Family.shift, Family.extension),
    ...opsOf(Family.field, Family.conditional, Family.conversion, Family.doubleWidth),
  ],
  float: [Op.mov, ...opsOf(Family.float)],
  floatVector: opsOf(Family.floatVector),
  vector: [Op.mov, Op.ld, Op.st, ...opsOf(Family.vector, Family.lane, Family.widening, Family.crypto)],
  host: opsOf(Family.hostMemory),
  guest: [Op.qemu_ld, Op.qemu_ld, Op.qemu_ld, Op.qemu_st, Op.qemu_st, Op.qemu_st8],
  atomic: opsOf(Family.atomic),
  hint: [Op.nop, Op.mb, Op.frequency, Op.count],
};

export const COUNTERS = 4;
export const divisions = [Op.div, Op.divu, Op.rem, Op.remu];

/** An op with no type of its own has that of its first operand. */
export function typesOf(op: Op): readonly Type[] {
  const { outputs, inputs } = signatureOf(op);
  const [first] = [...outputs, ...inputs];
  if (opTable[op][0].length > 0) return opTable[op][0];
  return [first ? (operandTypeOf(first.type, Type.i32, Type.i32) as Type) : Type.i32];
}

/** Random constant operands. An offset is left at 0. */
export function constantsFor(op: Op, type: Type, element: Element, random: Random): number[] {
  const bits = 8 * typeBytes[type];
  const upTo = (limit: number) =>
    random.percent(50) ? random.below(limit + 1) : Math.min(limit, random.pick([0, 1, 7, 8, 15, 16, 31, 32, 33, 64]));
  const position = op === Op.extract2 ? 1 + upTo(bits - 2) : upTo(bits - 1);
  const pattern = op === Op.shuffle_vec ? [...randomPattern(type, random)] : [];
  const makers: Record<string, () => number> = {
    cond: () => random.pick(membersOf(Cond)),
    scale: () => 1 + random.below(3),
    swap: () => (op === Op.bswap64 ? 0 : random.below(SwapFlags.outputSigned + 2)),
    position: () => position,
    length: () => upTo(bits - position) || 1,
    count: () => upTo((8 << element) - 1),
    lane: () => random.below(typeBytes[type] >> element),
    half: () => random.below(2),
    mixer: () => random.below(3),
    bytes: () => 1 << random.below(4),
    word: () => Number(BigInt.asIntN(32, random.value(Type.i32))),
    picks: () => pattern.shift() as number,
    control: () => randomControl(op, random),
    barrier: () => random.below(16),
    weight: () => random.pick([0, 1, 256, 4096, 1 << 20]),
    counter: () => random.below(COUNTERS),
    memop() {
      const aligned = random.percent(15) ? MemOp.aligned : 0;
      if (isVector(type)) {
        const sizes = [MemOp.u8, MemOp.u16, MemOp.u32, MemOp.u64, MemOp.u64, MemOp.u128, MemOp.u128, MemOp.u128];
        return random.pick(sizes.filter((size) => accessBytes(size) <= bits / 8)) | aligned;
      }
      if (!isInteger(type)) return Math.log2(bits / 8) | aligned;
      const size = op === Op.qemu_st8 ? 0 : random.below(type === Type.i32 ? 3 : 4);
      const extension = op !== Op.qemu_st && op !== Op.qemu_st8 && random.percent(50) ? MemOp.signed : 0;
      return size | extension | aligned | (random.percent(25) ? MemOp.bigEndian : 0);
    },
  };
  return signatureOf(op).constants.map((role) => makers[role]?.() ?? 0);
}

/** Makes the inputs keep what the op assumes: a division does not fail, and a byte swap's promise holds. */
export function keepPromises(ir: Builder, op: Op, inputs: Variable[], [flags]: number[]): void {
  const [a, b] = inputs as Int[];
  if (divisions.includes(op)) {
    const one = ir.constantLike(b, 1);
    const lowest = ir.constantLike(b, -1n << BigInt(8 * typeBytes[ir.typeOf(b)] - 1));
    const overflows = ir.and(ir.setcond(Cond.eq, a, lowest), ir.setcondi(Cond.eq, b, -1));
    const isSafe = ir.fn.isConstant(b) && ir.fn.lows[b] !== 0 && ir.fn.lows[b] !== -1;
    if (!isSafe) inputs[1] = ir.movcond(Cond.eq, ir.or(overflows, ir.setcondi(Cond.eq, b, 0)), one, one, b);
  }
  if (op === Op.bswap16 && flags & SwapFlags.inputZero) inputs[0] = ir.ext16u(a);
  if (op === Op.bswap32 && flags & SwapFlags.inputZero) inputs[0] = ir.andi(a, 0xffff_ffff);
}

export function emitOp(ir: Builder, op: Op, operands: Operands, memory: MemoryKind): void {
  const { random } = operands;
  const wantsVectors = process.env.PROPERTY_STEPS?.includes("vector") ?? true;
  const type = random.pick(typesOf(op).filter((candidate) => wantsVectors || !isVector(candidate)));
  const element: Element = op === Op.dup2_vec ? 3 : isVector(type) ? random.pick(elementsOf(op)) : 0;
  const signature = signatureOf(op);
  const constants = constantsFor(op, type, element, random);
  const typeOf = (operand: (typeof signature.inputs)[number]) =>
    operandTypeOf(operand.type, type, ir.fn.pointerType) ?? random.pick([Type.i32, Type.i64]);

  const inputs = signature.inputs.map((operand): Variable => {
    if (operand.name === "constant") return operands.constant(Type.i64);
    if (operand.name === "address") return guestAddress(ir, op, operands, constants, memory);
    if (operand.name !== "base") return operands.input(typeOf(operand));
    const [base, offset] = operands.hostAddress();
    constants[0] = offset;
    return base;
  });
  // A random value would never be the one in memory.
  if (op === Op.atomic_cmpxchg && random.percent(50)) {
    inputs[1] = ir.qemuLd(type as Type.i32, inputs[0] as I64, constants[0] ^ MemOp.signed, constants[1]);
  }
  if (op === Op.atomic_cmpxchg_vec && random.percent(70)) {
    const held = ir.qemuLd(Type.v128, inputs[0] as I64, MemOp.u128, constants[0]);
    inputs[1] = random.percent(60) ? held : ir.vector.insert(0, held, random.below(16), ir.i32(0x5a));
  }
  keepPromises(ir, op, inputs, constants);

  const outputs: Variable[] = [];
  for (const operand of signature.outputs) outputs.push(operands.output(typeOf(operand), inputs, outputs[0]));
  ir.fn.emitAny(op, type, outputs, inputs, constants, element);
}

/** An address near the edge of a page, which is mostly good. Fills in the op's memidx and offset. */
function guestAddress(ir: Builder, op: Op, operands: Operands, constants: number[], memory: MemoryKind): I64 {
  const { random } = operands;
  const isAtomic = opFamilies.atomic.includes(op);
  const size = op === Op.atomic_cmpxchg_vec ? 16 : accessBytes(constants[0]);
  if (memory === "tlb") constants[signatureOf(op).constants.indexOf("memidx")] = random.below(2);
  if (!isAtomic) constants[2] = random.pick([0, 0, 0, 8, -8, 2047, -2048, 0x12_3458]);

  let start = random.pick([32, PAGE, 2 * PAGE]) - 16;
  if (random.percent(8)) start = (memory === "tlb" ? Page.readOnly + random.below(4) : RAM_BYTES / PAGE) * PAGE - 16;
  if (memory === "tlb" && random.percent(10)) start = Page.device * PAGE;
  let base = ramStart(memory) + BigInt(start - (constants[2] ?? 0));
  // One wrong bit is the nearest miss for a bounds check or a tag.
  if (memory !== "guarded" && random.percent(3)) base ^= 1n << BigInt(14 + random.below(50));

  const mask = (isAtomic || constants[0] & MemOp.aligned) && random.percent(92) ? 31 & -size : 31;
  if (random.percent(25)) return ir.i64(base + BigInt(random.below(32) & mask));
  return ir.addi(ir.andi(operands.input(Type.i64) as I64, mask), base);
}
