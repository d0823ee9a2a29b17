/** Accesses to host memory, and to guest memory under each model. */
import { UsageError } from "../../../common/errors.ts";
import { LOWEST_ADDRESS } from "../../../host/linear-heap.ts";
import type { IrFunction } from "../../../ir/function.ts";
import { AccessConstant, Op } from "../../../ir/ops.ts";
import { ENV, Header } from "../../../ir/state.ts";
import { accessBytes, accessSizeLog2, isInteger, isVector, MemOp, Type, typeBytes } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import {
  type DirectWindow,
  Fault,
  type FlatModel,
  GUEST_PAGE_BITS,
  TLB_ENTRIES,
  TlbEntry,
  type TlbModel,
  tlbOffset,
} from "../../memory-model.ts";
import type { Check } from "../checks.ts";
import { Builtin, inState, Local } from "../convention.ts";
import type { Generator } from "../generator.ts";
import { NO_RESULT, valueTypes, W } from "../opcodes.ts";
import { loadValue, storeValue } from "../variables.ts";
import { victimQuery } from "../victims.ts";
import type { Rule, Rules } from "./rule.ts";

const isWhole = (type: Type, memop: MemOp): boolean => !isInteger(type) || accessBytes(memop) === typeBytes[type];

/** The address is on the stack. */
function load({ out }: Generator, type: Type, memop: MemOp, offset: number): void {
  const first = type === Type.i32 ? W.i32_load8_s : W.i64_load8_s;
  if (isWhole(type, memop)) loadValue(out, type, offset);
  else out.memory(first + 2 * accessSizeLog2(memop) + (memop & MemOp.signed ? 0 : 1), offset);
}

function store({ out }: Generator, type: Type, memop: MemOp, offset: number): void {
  if (isWhole(type, memop)) storeValue(out, type, offset);
  else out.memory((type === Type.i32 ? W.i32_store8 : W.i64_store8) + accessSizeLog2(memop), offset);
}

/** Pushes a host address, and gives the offset to add. Wasm itself traps on one past the end of the heap. */
function hostAddress(g: Generator, base: number, offset: number): number {
  const { out, variables } = g;
  if (base === ENV && offset >= Header.start) {
    out.get(Local.state);
    return inState(offset);
  }
  const address = variables.scratch(Type.i32);
  variables.get(base);
  out.by(W.i32_add, offset).tee(address).by(W.i32_lt_u, LOWEST_ADDRESS);
  g.exitIf(Exit.badPointer);
  out.get(address);
  return 0;
}

/** With no memop, it moves a whole value. */
const hostLoad =
  (memop?: MemOp): Rule =>
  (g, op, type) => {
    const offset = hostAddress(g, g.fn.input(op, 0), g.fn.constant(op, 0));
    load(g, type, memop ?? Math.log2(typeBytes[type]), offset);
  };

const hostStore =
  (memop?: MemOp): Rule =>
  (g, op, type) => {
    const offset = hostAddress(g, g.fn.input(op, 1), g.fn.constant(op, 0));
    g.input(op, 0);
    store(g, type, memop ?? Math.log2(typeBytes[type]), offset);
  };

/** A guest access. Loads and stores have their operands in the same places. */
class Access {
  readonly isWrite: boolean;
  readonly base: number;
  readonly memop: MemOp;
  readonly memidx: number;
  readonly offset: number;
  readonly lastByte: number;

  constructor(
    private readonly g: Generator,
    readonly op: number,
    readonly type: Type,
  ) {
    const { fn } = g;
    this.isWrite = fn.opcode(op) === Op.qemu_st;
    this.base = fn.addressOf(op);
    this.memop = fn.constant(op, AccessConstant.memop);
    this.memidx = fn.constant(op, AccessConstant.memidx);
    this.offset = fn.constant(op, AccessConstant.offset);
    this.lastByte = accessBytes(this.memop) - 1;
  }

  get mustBeAligned(): boolean {
    return (this.memop & MemOp.aligned) !== 0 && this.lastByte > 0;
  }

  /** Pushes the base plus a constant. */
  address(offset: number): void {
    this.g.variables.get(this.base);
    if (offset !== 0) this.g.out.by(W.i64_add, offset);
  }

  /** Pushes something other than 0 if the address is misaligned. */
  misalignment(): void {
    this.address(this.offset);
    this.g.out.wrap().by(W.i32_and, this.lastByte);
  }

  /** Makes the access, with a host address on the stack. */
  make(offset: number): void {
    const { g, type, memop } = this;
    const swaps = memop & MemOp.bigEndian && this.lastByte > 0;
    if (this.isWrite) g.input(this.op, 0);
    else load(g, type, memop, offset);
    if (swaps) this.swapBytes();
    if (this.isWrite) store(g, type, memop, offset);
  }

  /** Reverses the whole word, and shifts the bytes that matter back down. */
  private swapBytes(): void {
    const { type, memop } = this;
    const { out, variables } = this.g;
    const value = variables.scratch(type, 1);
    const bits = 8 * typeBytes[type];
    for (let count = 8; count < bits / 2; count *= 2) {
      const mask = count === 8 ? 0x00ff_00ff : 0xffff;
      out.tee(value).constant(type, mask, mask).typed(W.i32_and, type).constant(type, count).typed(W.i32_shl, type);
      out.get(value).constant(type, count).typed(W.i32_shr_u, type).constant(type, mask, mask).typed(W.i32_and, type);
      out.typed(W.i32_or, type);
    }
    out.constant(type, bits / 2).typed(W.i32_rotl, type);
    out.constant(type, bits - 8 * accessBytes(memop)).typed(memop & MemOp.signed ? W.i32_shr_s : W.i32_shr_u, type);
  }
}

function flatAccess(g: Generator, access: Access, { base, size }: FlatModel): void {
  const { out } = g;
  const faultIf = (reason: number): void =>
    g.exitIf(Exit.fault, () => {
      g.setField(Type.i64, Header.address, () => access.address(access.offset));
      g.setField(Type.i32, Header.cause, () => out.i32(reason | (access.isWrite ? Fault.write : Fault.read)));
    });
  if (access.mustBeAligned) {
    access.misalignment();
    faultIf(Fault.misaligned);
  }
  access.address(access.offset);
  out.i64(Math.max(0, size - access.lastByte), 0).op(W.i64_ge_u);
  faultIf(0);
  access.address(access.offset);
  out.wrap();
  access.make(base);
}

function tlbAccess(g: Generator, access: Access, { victims }: TlbModel): void {
  const { out, variables } = g;
  const { type, isWrite, memop, memidx } = access;
  const address = variables.scratch(Type.i64);
  const entry = variables.scratch(Type.i32);
  // A hit leaves the inner block with a host address, and the slow path leaves the outer one with its data.
  out.open(W.block, isWrite ? NO_RESULT : valueTypes[type]).open(W.block, valueTypes[Type.i32]);
  access.address(access.offset);
  out.tee(address).wrap();
  out.by(W.i32_shr_u, GUEST_PAGE_BITS - Math.log2(TlbEntry.size));
  out.by(W.i32_and, (TLB_ENTRIES - 1) * TlbEntry.size);
  out.get(Local.state).i32(inState(tlbOffset(memidx)));
  out.op(W.i32_add).op(W.i32_add).tee(entry);
  out.memory(W.i32_load, TlbEntry.addend).get(address).wrap().op(W.i32_add);
  out.get(entry).memory(W.i64_load, isWrite ? TlbEntry.writeTag : TlbEntry.readTag);
  out.get(address).by(W.i64_add, access.lastByte);
  out.by(W.i64_or, (1 << GUEST_PAGE_BITS) - 1);
  out.op(W.i64_eq);
  if (access.mustBeAligned) {
    access.misalignment();
    out.op(W.i32_eqz).op(W.i32_and);
  }
  g.hint(true).indexed(W.br_if, 0).op(W.drop);
  if (victims !== undefined && !access.mustBeAligned) {
    victimQuery(out.get(address), isWrite, memidx, access.lastByte).indexed(W.call, Builtin.findVictim);
    out.tee(entry).get(entry).indexed(W.br_if, 0).op(W.drop);
  }

  variables.saveAside();
  g.setField(Type.i64, Header.address, () => out.get(address));
  if (isWrite) g.setField(type, Header.value, () => g.input(access.op, 0));
  out.i32(g.newSite({ isWrite, memop, memidx })).indexed(W.call, Builtin.access);
  if (!isWrite) g.field(type, Header.value);
  out.indexed(W.br, 1).end();
  access.make(0);
  out.end();
}

/** The data's address does not wait for the check, as it would for a TLB's addend. */
function directAccess(g: Generator, access: Access, window: DirectWindow, check: Check): void {
  const { out } = g;
  if (check.op === access.op) {
    access.address(check.last);
    access.address(0);
    out.wrap();
    if (check.first !== 0) out.by(W.i32_add, check.first);
    out.by(W.i32_shr_u, GUEST_PAGE_BITS).by(W.i32_shl, 2);
    out.memory(W.i64_load32_u, check.isWrite ? window.writeLimits : window.readLimits).op(W.i64_ge_u);
    g.exitIf(Exit.outdated, () => g.setField(Type.i64, Header.address, () => access.address(0)), check);
  }
  if (access.mustBeAligned) {
    access.misalignment();
    g.exitIf(Exit.outdated);
  }
  access.address(0);
  out.wrap();
  access.make(window.base + access.offset);
}

const guestAccess: Rule = (g, op, type) => {
  const { memory } = g.setting;
  if (!memory) throw new Error("a guest access needs a back end that was given a memory model");
  const access = new Access(g, op, type);
  const check = g.checks?.get(op);
  if (memory.kind === "flat") flatAccess(g, access, memory);
  else if (access.memidx >= memory.tlbCount) throw new UsageError(`there is no TLB for memidx ${access.memidx}`);
  else if (check && memory.direct) directAccess(g, access, memory.direct, check);
  else tlbAccess(g, access, memory);
};

export const hasGuestAccess = (fn: IrFunction, op: number): boolean =>
  !isVector(fn.type(op)) || accessBytes(fn.constant(op, AccessConstant.memop)) === typeBytes[fn.type(op)];

export const memoryRules: Rules = {
  [Op.ld]: hostLoad(),
  [Op.ld8s]: hostLoad(MemOp.s8),
  [Op.ld8u]: hostLoad(MemOp.u8),
  [Op.ld16s]: hostLoad(MemOp.s16),
  [Op.ld16u]: hostLoad(MemOp.u16),
  [Op.ld32s]: hostLoad(MemOp.s32),
  [Op.ld32u]: hostLoad(MemOp.u32),
  [Op.st]: hostStore(),
  [Op.st8]: hostStore(MemOp.u8),
  [Op.st16]: hostStore(MemOp.u16),
  [Op.st32]: hostStore(MemOp.u32),
  [Op.qemu_ld]: guestAccess,
  [Op.qemu_st]: guestAccess,
};
