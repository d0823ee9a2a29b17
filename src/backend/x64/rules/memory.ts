/** Rules for host memory, and for guest memory under each model. */

import { isRegister } from "../../../codegen/target.ts";
import { UsageError } from "../../../common/errors.ts";
import { AccessConstant, Family, familyOf, Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { accessBytes, accessSizeLog2, Barrier, isInteger, isVector, MemOp, Type } from "../../../ir/types.ts";
import { HASH_MULTIPLIER } from "../../block-table.ts";
import {
  type FlatModel,
  GUEST_PAGE_BITS,
  TLB_ENTRIES,
  TlbEntry,
  type TlbModel,
  tlbOffset,
  VICTIM_BITS,
  victimOffset,
} from "../../memory-model.ts";
import { packIndex, packSite, SiteKind } from "../../native/sites.ts";
import { Alu, Cc, Enc, NO_REGISTER, Opcode, Shift } from "../asm/assembler.ts";
import { loadValue, storeValue } from "../asm/moves.ts";
import { ENV_REGISTER, MAX_FOLDED_OFFSET, Reg } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";
import { SCALE } from "../passes/address-modes.ts";
import { indexedAccesses } from "../passes/private-ops.ts";
import { type Choice, type Emit, type Rule, type Rules, rule } from "./rule.ts";

const { wide } = Enc;

// Indexed by log2 of the size.
const unsignedLoads = [Opcode.movzx8, Opcode.movzx16, Opcode.movLoad, Opcode.movLoad | wide];
const signedLoads = [Opcode.movsx8, Opcode.movsx16, Opcode.movsx32, Opcode.movLoad | wide];
const stores = [Opcode.movStore8, Opcode.movStore | Enc.p66, Opcode.movStore, Opcode.movStore | wide];
const constantStores = [
  Opcode.movImmediate8,
  Opcode.movImmediate | Enc.p66,
  Opcode.movImmediate,
  Opcode.movImmediate | wide,
];

/** A guest access may move just the low 4 or 8 bytes of a vector, as if they were a float. A load zeroes the rest. */
function movedType(g: Generator, memop: MemOp): Type {
  if (!isVector(g.type) || familyOf(g.fn.opcode(g.op)) === Family.hostMemory) return g.type;
  return [Type.f32, Type.f64, Type.v128][accessSizeLog2(memop) - MemOp.u32];
}

/** Loads, or extends a register, as the memop's size and sign say. */
export function load(g: Generator, memop: MemOp, d: number, from: number): void {
  if (!isInteger(g.type)) loadValue(g.asm, movedType(g, memop), d, from);
  else if (memop & MemOp.signed) g.asm.op(signedLoads[accessSizeLog2(memop)] | g.width, d, from);
  else g.asm.op(unsignedLoads[accessSizeLog2(memop)], d, from);
}

function store(g: Generator, memop: MemOp, value: number, to: number): void {
  const { asm } = g;
  if (!isInteger(g.type)) {
    storeValue(asm, movedType(g, memop), value, to);
  } else if (isRegister(value)) {
    asm.op(stores[accessSizeLog2(memop)], value, to);
  } else {
    asm.op(constantStores[accessSizeLog2(memop)], 0, to);
    for (let byte = 0; byte < Math.min(4, accessBytes(memop)); byte++) asm.byte(g.immediate(value) >> (8 * byte));
  }
}

/** The same rule for integers and for the types that live in vector registers, whose constraint has `x` for `V`. */
function forBothClasses(constraint: string, emit: Emit): Choice {
  const integer = rule(constraint.replace("V", "r"), emit);
  const other = rule(constraint.replace(/Ve?/, "x"), emit);
  return (g) => (isInteger(g.type) ? integer : other);
}

const sizeOfType = (g: Generator): MemOp => (g.type === Type.i64 ? MemOp.u64 : MemOp.u32);
const hostLoad = (memop?: MemOp): Choice =>
  forBothClasses("V = r", (g, d, base) => load(g, memop ?? sizeOfType(g), d, g.asm.at(base, g.constant(0))));
const hostStore = (memop?: MemOp): Choice =>
  forBothClasses("Ve, r", (g, value, base) => store(g, memop ?? sizeOfType(g), value, g.asm.at(base, g.constant(0))));

const memopOf = (g: Generator): MemOp => g.constant(AccessConstant.memop);
const memidxOf = (g: Generator): number => g.constant(AccessConstant.memidx);
const offsetOf = (g: Generator): number => g.constant(AccessConstant.offset);

/** Faults unless `base + offset` is a multiple of the access's size. */
export function checkAlignment(g: Generator, isWrite: boolean, base: number, offset: number, memop = memopOf(g)): void {
  const mask = accessBytes(memop) - 1;
  if (mask === 0) return;
  g.asm.testImmediate(0, base, mask);
  const details = packSite(isWrite ? SiteKind.misalignedWrite : SiteKind.misalignedRead, base);
  g.outOfLine(Cc.ne, () => g.suspend(details, offset));
}

/** An address in unchecked flat memory. The very next instruction must be the access. */
export function unchecked(
  g: Generator,
  isWrite: boolean,
  address: number,
  offset: number,
  index = NO_REGISTER,
  scale = 0,
): number {
  const base = isRegister(address) ? address : NO_REGISTER;
  const displacement = isRegister(address) ? offset : offset + g.immediate(address);
  // With no base, an instruction is longer.
  if (base === NO_REGISTER && index !== NO_REGISTER && scale === 0) return unchecked(g, isWrite, index, displacement);
  g.site(packSite(isWrite ? SiteKind.write : SiteKind.read, base) | packIndex(index, scale), displacement);
  if ((g.memory as FlatModel).base === 0) return g.asm.at(base, displacement, index, scale);
  return g.asm.guest(base, displacement, index, scale);
}

function checked(g: Generator, isWrite: boolean, address: number, scratch: number): number {
  const { asm } = g;
  const { base, size } = g.memory as FlatModel;
  asm.op(Opcode.lea | wide, scratch, asm.at(address, offsetOf(g)));
  if (memopOf(g) & MemOp.aligned) checkAlignment(g, isWrite, scratch, 0);
  const compareOrAdd = (operation: Alu, value: number): void =>
    g.pool.use([value | 0, Math.floor(value / 2 ** 32)], (constant) => asm.alu(operation, wide, scratch, constant));
  compareOrAdd(Alu.cmp, Math.max(0, size - accessBytes(memopOf(g)) + 1));
  g.outOfLine(Cc.ae, () => g.suspend(packSite(isWrite ? SiteKind.failedWrite : SiteKind.failedRead, scratch)));
  compareOrAdd(Alu.add, base);
  return asm.at(scratch, 0);
}

/** Looks an address up in the TLB, makes the access if it hits, and otherwise has JavaScript make it. */
function throughTlb(g: Generator, isWrite: boolean, data: number, address: number, entry: number, tag: number): void {
  const { asm } = g;
  const memop = memopOf(g);
  const memidx = memidxOf(g);
  const offset = offsetOf(g);
  const field = (name: TlbEntry): number => asm.at(ENV_REGISTER, tlbOffset(memidx) + name, entry);
  const { victims } = g.memory as TlbModel;

  asm.op(Opcode.lea | wide, entry, asm.at(address, offset));
  if (memop & MemOp.aligned) checkAlignment(g, isWrite, entry, 0);
  asm.op(Opcode.lea | wide, tag, asm.at(entry, accessBytes(memop) - 1));
  asm.shift(Shift.shr, 0, entry, GUEST_PAGE_BITS - Math.log2(TlbEntry.size));
  asm.aluImmediate(Alu.or, wide, tag, (1 << GUEST_PAGE_BITS) - 1);
  asm.aluImmediate(Alu.and, 0, entry, (TLB_ENTRIES - 1) * TlbEntry.size);
  asm.alu(Alu.cmp, wide, tag, field(isWrite ? TlbEntry.writeTag : TlbEntry.readTag));

  const miss = g.outOfLine(Cc.ne, () => {
    if (victims !== undefined) tryVictims(g, isWrite, address, entry, tag, victims + victimOffset(memidx, 0), hit);
    const whole = isVector(g.type) ? memop : MemOp.u64;
    if (isWrite) store(g, whole, data, g.field(Header.value));
    g.suspend(packSite(isWrite ? SiteKind.slowWrite : SiteKind.slowRead, address, memop, memidx), offset);
    if (!isWrite) load(g, whole, data, g.field(Header.value));
  });
  asm.mov(wide, entry, field(TlbEntry.addend));
  const hit = asm.position;
  accessInOrder(g, isWrite, data, tag, () => asm.at(address, offset, entry));
  miss.rejoin();
}

/** Jumps to `hit`, with the addend in `entry`, if a table of victims allows the access. */
function tryVictims(
  g: Generator,
  isWrite: boolean,
  address: number,
  entry: number,
  tag: number,
  table: number,
  hit: number,
): void {
  const { asm } = g;
  const margins = isWrite ? TlbEntry.writeMargins : TlbEntry.readMargins;
  asm.op(Opcode.lea | wide, entry, asm.at(address, offsetOf(g)));
  asm.shift(Shift.shr, wide, entry, GUEST_PAGE_BITS);
  asm.op(Opcode.imulImmediate, entry, entry);
  asm.int32(HASH_MULTIPLIER);
  asm.shift(Shift.shr, 0, entry, 32 - VICTIM_BITS);
  asm.shift(Shift.shl, 0, entry, Math.log2(TlbEntry.size));
  g.pool.use([table | 0, Math.floor(table / 2 ** 32)], (constant) => asm.alu(Alu.add, wide, entry, constant));
  asm.alu(Alu.cmp, wide, tag, asm.at(entry, isWrite ? TlbEntry.writeTag : TlbEntry.readTag));
  const isOtherPage = asm.skip(Cc.ne);

  asm.op(Opcode.lea, tag, asm.at(address, offsetOf(g)));
  asm.aluImmediate(Alu.and, 0, tag, (1 << GUEST_PAGE_BITS) - 1);
  asm.alu(Alu.cmp, Enc.p66, tag, asm.at(entry, margins));
  const isTooLow = asm.skip(Cc.b);
  asm.alu(Alu.add, Enc.p66, tag, asm.at(entry, margins + 2));
  asm.aluImmediate(Alu.cmp, 0, tag, (1 << GUEST_PAGE_BITS) - accessBytes(memopOf(g)));
  asm.mov(wide, entry, asm.at(entry, TlbEntry.addend));
  asm.jump(Cc.be, hit);
  asm.land(isOtherPage);
  asm.land(isTooLow);
}

/** Makes an access in the memop's byte order. A big-endian store needs a scratch register. */
function accessInOrder(g: Generator, isWrite: boolean, data: number, scratch: number, memory: () => number): void {
  const { asm } = g;
  const memop = memopOf(g);
  const size = accessSizeLog2(memop);
  if (!(memop & MemOp.bigEndian) || size === 0) {
    (isWrite ? store : load)(g, memop, data, memory());
    return;
  }
  const register = isWrite ? scratch : data;
  if (!isWrite) load(g, size, data, memory());
  else if (isRegister(data)) asm.mov(wide, scratch, data);
  else asm.movImmediate(scratch, g.immediate(data), g.immediateHigh(data));
  asm.bswap(wide, register);
  if (size < 3) asm.shift(memop & MemOp.signed ? Shift.sar : Shift.shr, wide, register, 64 - (8 << size));
  if (isWrite) store(g, memop, scratch, memory());
}

interface GuestRules {
  readonly unchecked: Choice;
  readonly checked: Choice;
  readonly tlb: Choice;
}

const guestLoads: GuestRules = {
  unchecked: forBothClasses("V = rD", (g, d, address) =>
    load(g, memopOf(g), d, unchecked(g, false, address, offsetOf(g))),
  ),
  checked: forBothClasses("V, &r = r", (g, d, scratch, address) =>
    accessInOrder(g, false, d, NO_REGISTER, () => checked(g, false, address, scratch)),
  ),
  tlb: forBothClasses("V, &r, &r = r", (g, d, entry, tag, address) => throughTlb(g, false, d, address, entry, tag)),
};

const guestStores: GuestRules = {
  unchecked: forBothClasses("Ve, rD", (g, value, address) =>
    store(g, memopOf(g), value, unchecked(g, true, address, offsetOf(g))),
  ),
  checked: forBothClasses("&r, &r = Ve, r", (g, scratch, swapped, value, address) =>
    accessInOrder(g, true, value, swapped, () => checked(g, true, address, scratch)),
  ),
  tlb: forBothClasses("&r, &r = Ve, r", (g, entry, tag, value, address) =>
    throughTlb(g, true, value, address, entry, tag),
  ),
};

/** Unchecked accesses that are big-endian, must be aligned, or have a large offset. The address is copied to `scratch` to test it. */
function unusualUnchecked(g: Generator, isWrite: boolean, data: number, address: number, scratch: number): void {
  if (memopOf(g) & MemOp.aligned) {
    g.asm.op(Opcode.lea | wide, scratch, g.asm.at(address, offsetOf(g)));
    checkAlignment(g, isWrite, scratch, 0);
  }
  accessInOrder(g, isWrite, data, scratch, () => unchecked(g, isWrite, address, offsetOf(g)));
}

const unusualLoad = forBothClasses("V, &r = r", (g, d, scratch, address) =>
  unusualUnchecked(g, false, d, address, scratch),
);
const unusualStore = forBothClasses("&r = Ve, r", (g, scratch, value, address) =>
  unusualUnchecked(g, true, value, address, scratch),
);

const guestAccess =
  (rules: GuestRules, unusual: Choice): Choice =>
  (g) => {
    const { memory } = g;
    if (!memory) throw new Error("the function accesses guest memory, but the back end was given none");
    if (isVector(g.type) && accessBytes(memopOf(g)) < 4) return undefined;
    if (memory.kind === "tlb") {
      if (memidxOf(g) >>> 0 >= memory.tlbCount) throw new UsageError(`memidx ${memidxOf(g)} has no TLB`);
      return rules.tlb(g);
    }
    if (!memory.unchecked) return rules.checked(g);
    const isUsual = !(memopOf(g) & (MemOp.bigEndian | MemOp.aligned)) && Math.abs(offsetOf(g)) <= MAX_FOLDED_OFFSET;
    return isUsual ? rules.unchecked(g) : unusual(g);
  };

/** x86 keeps every order but that of a store before a load. A locked instruction is a cheaper fence than mfence. */
const barrier: Rule = rule("", (g) => {
  if (!g.parallel || !(g.constant(0) & Barrier.storeLoad)) return;
  g.asm.lock();
  g.asm.aluImmediate(Alu.or, 0, g.asm.at(Reg.rsp, 0), 0);
});

export const memoryRules: Rules = {
  [Op.ld]: hostLoad(),
  [Op.ld8u]: hostLoad(MemOp.u8),
  [Op.ld8s]: hostLoad(MemOp.s8),
  [Op.ld16u]: hostLoad(MemOp.u16),
  [Op.ld16s]: hostLoad(MemOp.s16),
  [Op.ld32u]: hostLoad(MemOp.u32),
  [Op.ld32s]: hostLoad(MemOp.s32),
  [Op.st]: hostStore(),
  [Op.st8]: hostStore(MemOp.u8),
  [Op.st16]: hostStore(MemOp.u16),
  [Op.st32]: hostStore(MemOp.u32),
  [Op.qemu_ld]: guestAccess(guestLoads, unusualLoad),
  [Op.qemu_st]: guestAccess(guestStores, unusualStore),
  [Op.qemu_st8]: guestAccess(guestStores, unusualStore),
  [indexedAccesses.load]: forBothClasses("V = rD, r", (g, d, base, index) =>
    load(g, memopOf(g), d, unchecked(g, false, base, offsetOf(g), index, g.constant(SCALE))),
  ),
  [indexedAccesses.store]: forBothClasses("Ve, rD, r", (g, value, base, index) =>
    store(g, memopOf(g), value, unchecked(g, true, base, offsetOf(g), index, g.constant(SCALE))),
  ),
  [Op.mb]: barrier,
};
