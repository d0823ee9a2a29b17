/** Stand-ins for guest accesses. Those for atomic ops hold only where CPUs take turns. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import {
  accessBytes,
  accessSizeLog2,
  Cond,
  Element,
  type F64,
  type I64,
  type Int,
  isVector,
  MemOp,
  Type,
  type V64,
  type V128,
} from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";

/** What an atomic op stores, given what it loaded. `length` is the size of the access in bits. */
type Combine = (ir: Builder, old: I64, values: readonly I64[], length: number) => I64;

const atomic =
  (combine: Combine): Expander =>
  (ir, { type, inputs, constants: [memop, memidx] }) => {
    const [address, ...values] = inputs as readonly I64[];
    const old = ir.qemuLd(type as Type.i64, address, memop | MemOp.aligned, memidx);
    const value = combine(ir, old, values, 8 * accessBytes(memop));
    ir.qemuSt(value, address, (memop & ~MemOp.signed) | MemOp.aligned, memidx);
    return old;
  };

/** Keeps what is in memory if it stands in this relation to the first value, at the size of the access. */
const keepIf = (cond: Cond): Expander =>
  atomic((ir, old, values, length) => {
    const isSigned = cond === Cond.lt || cond === Cond.gt;
    const cut = (value: I64): I64 => (isSigned ? ir.sextract(value, 0, length) : ir.extract(value, 0, length));
    return ir.movcond(cond, cut(old), cut(values[0]), old, values[values.length - 1]);
  });

export const accessExpanders: Expanders = {
  [Op.atomic_xchg]: atomic((_ir, _old, [value]) => value),
  [Op.atomic_add]: atomic((ir, old, [value]) => ir.add(old, value)),
  [Op.atomic_and]: atomic((ir, old, [value]) => ir.and(old, value)),
  [Op.atomic_or]: atomic((ir, old, [value]) => ir.or(old, value)),
  [Op.atomic_xor]: atomic((ir, old, [value]) => ir.xor(old, value)),
  [Op.atomic_cmpxchg]: keepIf(Cond.ne),
  [Op.atomic_cmpxchg_vec]: (ir, { inputs: [address, expected, value], constants: [memidx] }) => {
    const { vector } = ir;
    const memop = MemOp.u128 | MemOp.aligned;
    const old = ir.qemuLd(Type.v128, address as I64, memop, memidx);
    const difference = vector.xor(old, expected as V128);
    const any = ir.or(vector.extract(Element.e64, difference, 0), vector.extract(Element.e64, difference, 1));
    const differs = vector.dup(Type.v128, Element.e64, ir.negsetcondi(Cond.ne, any, 0));
    ir.qemuSt(vector.bitsel(differs, old, value as V128), address as I64, memop, memidx);
    return old;
  },
  [Op.atomic_smin]: keepIf(Cond.lt),
  [Op.atomic_smax]: keepIf(Cond.gt),
  [Op.atomic_umin]: keepIf(Cond.ltu),
  [Op.atomic_umax]: keepIf(Cond.gtu),

  [Op.qemu_st8]: (ir, { inputs: [value, address], constants: [memop, memidx, offset] }) =>
    void ir.qemuSt(value as I64, address as I64, memop, memidx, offset),

  // Every back end has the accesses of integers and of whole vectors, so these are of floats and parts of vectors.
  [Op.qemu_ld]: (ir, { type, inputs: [address], constants: [memop, memidx, offset] }) => {
    const load = <T extends Type.i64 | Type.v64>(as: T) => ir.qemuLd(as, address as I64, memop, memidx, offset);
    if (!isVector(type)) return ir.float.fromBits(load((type === Type.f32 ? Type.i32 : Type.i64) as Type.i64));
    if (accessBytes(memop) === 8) return ir.vector.zeroExtend(load(Type.v64));
    return ir.vector.fromInt(type as Type.v128, accessSizeLog2(memop), load(Type.i64));
  },
  [Op.qemu_st]: (ir, { type, inputs: [value, address], constants: [memop, memidx, offset] }) => {
    const store = (part: Int | V64) => void ir.qemuSt(part, address as I64, memop, memidx, offset);
    if (!isVector(type)) return store(ir.float.bits(value as F64));
    if (accessBytes(memop) === 8) return store(ir.vector.low(value as V128));
    return store(ir.vector.extract(accessSizeLog2(memop), value as V128, 0));
  },
};
