/**
 * Rules for atomic ops. Only unchecked flat memory can be shared by threads, so under the other models they are
 * expanded to a load and a store.
 */
import { Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { accessSizeLog2, MemOp, Type } from "../../../ir/types.ts";
import type { FlatModel } from "../../memory-model.ts";
import { Field } from "../../native/cpu-fields.ts";
import { Alu, Cc, Enc, Opcode } from "../asm/assembler.ts";
import { loadValue, storeValue } from "../asm/moves.ts";
import { Reg } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";
import { checkAlignment, load, unchecked } from "./memory.ts";
import { type Choice, type Emit, type Rules, rule } from "./rule.ts";

const { rax, rbx, rcx, rdx, rsi } = Reg;

const isShared = ({ memory }: Generator): boolean => memory?.kind === "flat" && memory.unchecked === true;

/** An instruction on the address at the access's size. Its byte form is the opcode before it. */
function locked(g: Generator, opcode: Opcode, register: number, address: number): void {
  const forms = [(opcode - 1) | Enc.byteReg, opcode | Enc.p66, opcode, opcode | Enc.wide];
  const memory = unchecked(g, true, address, 0);
  g.asm.lock();
  g.asm.op(forms[accessSizeLog2(g.constant(0))], register, memory);
}

/** `emit` leaves the old value in the low bits of its first output. */
function atomic(constraint: string, addressOperand: number, emit: Emit): Choice {
  const native = rule(constraint, (g, ...operands) => {
    checkAlignment(g, true, operands[addressOperand], 0);
    emit(g, ...operands);
    load(g, g.constant(0), operands[0], operands[0]);
  });
  return (g) => (isShared(g) && !(g.constant(0) & MemOp.bigEndian) ? native : undefined);
}

/**
 * The instruction needs two of the residents' registers, which a fault must find intact. So an access that changes
 * nothing goes first, to take any fault.
 */
const cmpxchg16b = rule("x, &a, c = 2, x, x", (g, old, _a, _c, address, expected, value) => {
  const { asm } = g;
  const half = (index: number): number => g.field(Header.value + 8 * index);
  const split = (vector: number, low: Reg, high: Reg): void => {
    storeValue(asm, Type.v128, vector, half(0));
    asm.mov(Enc.wide, low, half(0));
    asm.mov(Enc.wide, high, half(1));
  };
  checkAlignment(g, true, address, 0, MemOp.u128);
  const probed = unchecked(g, true, address, 0);
  asm.lock();
  asm.aluImmediate(Alu.or, 0, probed, 0);

  for (const register of [rbx, rsi, rdx]) asm.push(register);
  asm.mov(Enc.wide, rsi, address);
  split(expected, rax, rdx);
  split(value, rbx, rcx);
  asm.lock();
  asm.op(Opcode.cmpxchgPair | Enc.wide, 1, (g.memory as FlatModel).base === 0 ? asm.at(rsi, 0) : asm.guest(rsi, 0));
  asm.store(Enc.wide, half(0), rax);
  asm.store(Enc.wide, half(1), rdx);
  for (const register of [rdx, rsi, rbx]) asm.pop(register);
  loadValue(asm, Type.v128, old, half(0));
});

const exchange = (opcode: Opcode): Choice =>
  atomic("r = r, 0", 1, (g, old, address) => locked(g, opcode, old, address));

/** For what x86 has no instruction: retries until nobody else has changed memory in between. */
const retried = (sign: MemOp, combine: (g: Generator, value: number) => void): Choice =>
  atomic("a, &r = r, 0", 2, (g, _old, value, address) => {
    const { asm } = g;
    const memop = accessSizeLog2(g.constant(0)) | sign;
    asm.store(Enc.wide, g.field(Field.scratch), rax);
    load(g, memop, rax, unchecked(g, true, address, 0));
    const retry = asm.position;
    load(g, memop, rax, rax);
    load(g, memop, value, g.field(Field.scratch));
    combine(g, value);
    locked(g, Opcode.cmpxchg, value, address);
    asm.jump(Cc.ne, retry);
  });

const logic = (operation: Alu): Choice => retried(0, (g, value) => g.asm.alu(operation, g.width, value, rax));

const extreme = (sign: MemOp, keepOldIf: Cc): Choice =>
  retried(sign, (g, value) => {
    g.asm.alu(Alu.cmp, g.width, rax, value);
    g.asm.op(Opcode.cmov | keepOldIf | g.width, value, rax);
  });

export const atomicRules: Rules = {
  [Op.atomic_cmpxchg]: atomic("a = r, 0, r", 1, (g, _old, address, _expected, value) =>
    locked(g, Opcode.cmpxchg, value, address),
  ),
  [Op.atomic_cmpxchg_vec]: (g) => (isShared(g) ? cmpxchg16b : undefined),
  [Op.atomic_xchg]: exchange(Opcode.xchg),
  [Op.atomic_add]: exchange(Opcode.xadd),
  [Op.atomic_and]: logic(Alu.and),
  [Op.atomic_or]: logic(Alu.or),
  [Op.atomic_xor]: logic(Alu.xor),
  [Op.atomic_smin]: extreme(MemOp.signed, Cc.l),
  [Op.atomic_smax]: extreme(MemOp.signed, Cc.g),
  [Op.atomic_umin]: extreme(0, Cc.b),
  [Op.atomic_umax]: extreme(0, Cc.a),
};
