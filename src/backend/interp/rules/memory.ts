/** Rules for host memory, and for guest memory under each model. */
import { UsageError } from "../../../common/errors.ts";
import { InsnStart, Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { accessBytes, accessSizeLog2, isInteger, isVector, MemOp, Type } from "../../../ir/types.ts";
import { TlbEntry, tlbOffset } from "../../memory-model.ts";
import { Area } from "../cpu.ts";
import type { Generator } from "../generator.ts";
import { How, Insn } from "../loop.ts";
import { HowShift, vectorAccess } from "../routines.ts";
import { type Choice, type Rule, type Rules, rule } from "../rule.ts";

function hostAccess(g: Generator, how: How, data: number, base: number, offset: number): void {
  // Whole words of the CPU state are operands like any other.
  const isWord = (how & 3) === How.u32 && (offset & 3) === 0;
  if (isWord && base === Area.registers && offset >= Header.start && offset + 4 <= g.layout.end) {
    if (how & How.store) g.copy(g.field(offset), data, 1);
    else g.copy(data, g.field(offset), 1);
  } else {
    g.program.emit(Insn.hostAccess, 5, how, data, data, base, offset);
  }
}

function host(how: How): Choice {
  const emit = (g: Generator, data: number, base: number): void => {
    for (let word = 0; word < g.words; word++) hostAccess(g, how, data + word, base, (g.constant(0) + 4 * word) | 0);
  };
  const word = rule(how & How.store ? "w, w" : "r = w", emit);
  const wide = rule(how & How.store ? "x, w" : "x = w", emit);
  return (g) => (isInteger(g.type) ? word : wide);
}

function guestAccess(g: Generator, isStore: boolean, low: number, high: number, aLow: number, aHigh: number): void {
  const { program } = g;
  const memop: MemOp = g.constant(0);
  const memidx = g.constant(1);
  const size = accessSizeLog2(memop);
  if (memop & MemOp.aligned && size > 0) program.emit(Insn.align, 1, accessBytes(memop) - 1);

  const isBig = (memop & MemOp.bigEndian) !== 0;
  const action = isStore ? How.store | (memop & 3) : memop & (size < MemOp.u32 ? 7 : 3);
  const insn = accessBytes(memop) > 8 ? vectorAccess : Insn.guestAccess;
  const details =
    (memop << HowShift.memop) |
    (memidx << HowShift.memidx) |
    (g.instructionConstant(InsnStart.remaining) << HowShift.remaining);
  const how = action | (isBig ? How.bigEndian : 0) | details;
  program.emit(insn, 6, how, isBig ? high : low, isBig ? low : high, aLow, g.constant(2), aHigh);
  const tag = tlbOffset(memidx) + (isStore ? TlbEntry.writeTag : TlbEntry.readTag);
  program.word(program.memory?.kind === "tlb" ? g.field(tag) : 0);
  program.word(g.instructionConstant(InsnStart.pcLow));
  program.word(g.instructionConstant(InsnStart.pcHigh));
}

function guest(isStore: boolean): Choice {
  const constraint = (data: string): string => `${data}${isStore ? "," : " ="} w, w`;
  const word = isStore ? "w" : "r";
  const inOneRegister = (data: string, words: number): Rule =>
    rule(constraint(data), (g, d, low, high) => guestAccess(g, isStore, d, d + words - 1, low, high));
  const byType: Partial<Record<Type, Rule>> = {
    [Type.i32]: inOneRegister(word, 1),
    [Type.i64]: rule(constraint(`${word}, ${word}`), (g, a, b, c, d) => guestAccess(g, isStore, a, b, c, d)),
    [Type.f32]: inOneRegister("x", 1),
    [Type.f64]: inOneRegister("x", 2),
    [Type.v64]: inOneRegister("x", 2),
    [Type.v128]: inOneRegister("x", 4),
  };
  return (g) => {
    const { memory } = g.program;
    if (!memory) throw new Error("the function accesses guest memory, but the back end was given none");
    if (memory.kind === "tlb" && g.constant(1) >>> 0 >= memory.tlbCount) {
      throw new UsageError(`memidx ${g.constant(1)} has no TLB`);
    }
    return isVector(g.type) && accessBytes(g.constant(0)) < 4 * g.words ? undefined : byType[g.type];
  };
}

const guestStore = guest(true);

export const memoryRules: Rules = {
  [Op.ld]: host(How.u32),
  [Op.ld8u]: host(How.u8),
  [Op.ld8s]: host(How.s8),
  [Op.ld16u]: host(How.u16),
  [Op.ld16s]: host(How.s16),
  [Op.st]: host(How.store32),
  [Op.st8]: host(How.store),
  [Op.st16]: host(How.store16),
  [Op.qemu_ld]: guest(false),
  [Op.qemu_st]: guestStore,
  [Op.qemu_st8]: guestStore,
};
