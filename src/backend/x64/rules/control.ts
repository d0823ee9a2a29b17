/** Rules for labels, calls, and the ways from one function to another. */

import { variableOf } from "../../../codegen/target.ts";
import { placeArguments } from "../../../host/native-arguments.ts";
import type { Helper, HelperTarget } from "../../../ir/helper.ts";
import { jumpTableAt } from "../../../ir/jump-table.ts";
import { Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { Type } from "../../../ir/types.ts";
import { Status } from "../../native/host.ts";
import { Relocation } from "../../native/relocations.ts";
import { SiteKind } from "../../native/sites.ts";
import { Alu, Cc, Enc, Indirect, Opcode } from "../asm/assembler.ts";
import { loadValue } from "../asm/moves.ts";
import { conventions, Reg } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";
import { cachedCode, emitCacheProbe } from "../stubs/entry.ts";
import { Sse } from "./float/shape.ts";
import { MOVE, type Rules, rule } from "./rule.ts";

const { rax, rcx, rdx, rsp } = Reg;
const { wide } = Enc;

const NOTHING = rule("", () => {});

const WIN64_SHADOW_BYTES = 32;

/** With floats among them, the allocator leaves all the arguments in the header, and they are loaded here. */
function callNative(g: Generator, target: HelperTarget & { kind: "native" }, helper: Helper): void {
  const { asm } = g;
  const { address, convention, floats } = target;
  const places = placeArguments(convention, (floats ?? helper).parameters);
  const onStack = places.flatMap(({ kind }, position) => (kind === "stack" ? position : []));
  const argument = (position: number): number => g.field(Header.arguments + 8 * position);
  const shadow = convention === "win64" ? WIN64_SHADOW_BYTES : 0;
  // Guest calls leave the stack at any multiple of 8. Align it, with the old pointer above the arguments.
  asm.mov(wide, rax, rsp);
  asm.aluImmediate(Alu.and, wide, rsp, -16);
  if (onStack.length % 2 === 0) asm.push(rax);
  asm.push(rax);
  for (const position of onStack.toReversed()) asm.op(Opcode.indirect, Indirect.push, argument(position));
  if (shadow > 0) asm.aluImmediate(Alu.sub, wide, rsp, shadow);
  asm.vzeroupper();
  for (const [position, { kind, index }] of floats ? places.entries() : []) {
    if (kind === "float") loadValue(asm, Type.f64, Reg.xmm0 + index, argument(position));
    else if (kind === "integer") asm.mov(wide, conventions[convention].argumentRegisters[index], argument(position));
  }
  asm.movAddress(rax, address);
  asm.op(Opcode.indirect, Indirect.call, rax);
  asm.mov(wide, rsp, asm.at(rsp, shadow + 8 * onStack.length));
  const result = floats?.result;
  if (result === "f32" || result === "f64") asm.sse(Sse.movdToGeneral | (result === "f64" ? wide : 0), Reg.xmm0, rax);
}

const call = rule("", (g) => {
  const { asm } = g;
  const helper = g.fn.helperOf(g.op);
  const { target } = helper;
  if (target.kind === "native") {
    callNative(g, target, helper);
  } else if (target.kind === "ir") {
    asm.movAddress(rax, target.entryCell);
    asm.mov(0, rax, asm.at(rax, 0));
    asm.op(Opcode.lea | wide, rcx, asm.relative(0));
    asm.alu(Alu.add, wide, rax, rcx);
    asm.op(Opcode.indirect, Indirect.call, rax);
  } else if (helper.isClock) {
    asm.movImmediate(rax, Status.clock);
    asm.call(g.stubs.pause);
  } else {
    // Returning to JavaScript and being resumed is several times quicker than a callback, and lets helpers throw.
    const index = g.indexOfHelper(helper);
    asm.movImmediate(rax, Status.firstHelper + index);
    asm.relocate(Relocation.helper, index);
    asm.call(g.stubs.pause);
  }
});

const exit = rule("ai", (g, value) => {
  const { fn, allocator } = g;
  const isPartOfGoto = allocator.position > 0 && fn.opcode(fn.order[allocator.position - 1]) === Op.goto_tb;
  if (g.isConstant(value)) {
    if (isPartOfGoto) return;
    g.loadExitValue(g.immediate(value), g.immediateHigh(value));
  } else {
    g.asm.relocate(Relocation.unknown);
  }
  if (fn.isHelper) g.asm.ret();
  else g.asm.jump(Cc.always, g.stubs.exit);
});

const gotoTb = rule("", (g) => {
  const { fn, allocator } = g;
  if (!allocator.exitsNext()) return g.jumps.closeGate(g.constant(0));
  const value = fn.input(fn.order[allocator.position + 1], 0);
  g.jumps.toSlot(g.constant(0), fn.lows[value], fn.highs[value]);
});

/** Sets the zero flag if a call must leave generated code instead. See `RETURN_STACK_BYTES`. */
const testReturnStack = (g: Generator): void => g.asm.op(Opcode.test, rsp, g.field(Header.running));

/** A guest return is a bare `ret` with its target in rax. It is the caller that checks whether it was meant. */
function checkReturn(g: Generator, returnAddress: number): void {
  const { asm } = g;
  if (g.fn.isSmallConstant(variableOf(returnAddress))) {
    asm.aluImmediate(Alu.cmp, wide, rax, g.immediate(returnAddress));
  } else {
    asm.movImmediate(rcx, g.immediate(returnAddress), g.immediateHigh(returnAddress));
    asm.alu(Alu.cmp, wide, rax, rcx);
  }
  asm.jump(Cc.ne, g.stubs.lookUp);
}

/** Each indirect jump has its own copy of the probe, so that the processor predicts it on its own. */
function jumpTo(g: Generator, target: number): void {
  const { asm } = g;
  emitCacheProbe(asm, g.jumpCache, target);
  if (target === rax) {
    asm.jump(Cc.ne, g.stubs.missed);
  } else {
    g.outOfLine(Cc.ne, () => {
      asm.mov(wide, rax, target);
      asm.jump(Cc.always, g.stubs.missed);
    });
  }
  asm.op(Opcode.indirect, Indirect.jmp, cachedCode(asm, g.jumpCache));
}

/** The table is a row of jumps, of five bytes each. */
const jumpTable = rule("&r, &r = r", (g, entry, base, index) => {
  const { asm } = g;
  const { firstKey, labels, end } = jumpTableAt(g.fn, g.allocator.position);
  asm.op(Opcode.lea, entry, asm.at(index, -firstKey | 0));
  asm.aluImmediate(Alu.cmp, 0, entry, labels.length);
  const outside = asm.farJump(Cc.ae);
  asm.op(Opcode.lea | wide, entry, asm.at(entry, 0, entry, 2));
  asm.op(Opcode.lea | wide, base, asm.relative(asm.position));
  const toTable = asm.position - 4;
  asm.alu(Alu.add, wide, entry, base);
  asm.op(Opcode.indirect, Indirect.jmp, entry);
  asm.aim(toTable);
  g.jumps.toLabels(labels, end);
  asm.aim(outside);
});

/** The first op of its table has done its work. */
const LATER_CASE = rule("rmi", () => {});

const jumpToRax = rule("a", jumpTo);
const jumpInPlace = rule("r", jumpTo);

/** For `count`. */
export const decrementCounter = (g: Generator): void =>
  g.asm.op(Opcode.indirect, Indirect.dec, g.asm.relative(g.buffer.size + 4 * g.constant(0)));

export const controlRules: Rules = {
  [Op.nop]: NOTHING,
  [Op.discard]: NOTHING,
  [Op.mov]: MOVE,
  [Op.call]: call,
  [Op.set_label]: rule("", (g) => g.jumps.bind(g.constant(0))),
  [Op.br]: rule("", (g) => g.jumps.toLabel(Cc.always, g.constant(0))),
  [Op.br_case]: (g) => (g.jumps.isInTable ? LATER_CASE : jumpTable),
  [Op.exit_tb]: exit,
  [Op.goto_tb]: gotoTb,

  [Op.lookup_and_goto_ptr]: ({ fn, op, allocator }) =>
    fn.isHot && allocator.staysPinned(fn.input(op, 0)) ? jumpInPlace : jumpToRax,
  [Op.lookup_in_mode]: rule("a", (g) => g.asm.jump(Cc.always, g.stubs.missed)),
  [Op.call_tb]: rule("i, i", (g, returnAddress, value) => {
    testReturnStack(g);
    g.jumps.callSlot(g.constant(0), Cc.e, g.immediate(value), g.immediateHigh(value));
    checkReturn(g, returnAddress);
  }),
  [Op.lookup_and_call]: rule("i, a", (g, returnAddress) => {
    const { asm } = g;
    testReturnStack(g);
    asm.jump(Cc.e, g.stubs.notFound);
    emitCacheProbe(asm, g.jumpCache);
    asm.op(Opcode.lea | wide, rdx, asm.relative(g.stubs.missed));
    asm.op(Opcode.cmov | Cc.e | wide, rdx, cachedCode(asm, g.jumpCache));
    asm.op(Opcode.indirect, Indirect.call, rdx);
    checkReturn(g, returnAddress);
  }),
  [Op.lookup_and_return]: rule("a", (g) => g.asm.ret()),

  [Op.insn_start]: NOTHING,
  [Op.frequency]: NOTHING,
  [Op.poll]: rule("", (g) => {
    g.asm.aluImmediate(Alu.cmp, 0, g.field(Header.running), 0);
    g.jumps.toSite(Cc.e, SiteKind.poll);
  }),
  [Op.count]: rule("", (g) => {
    decrementCounter(g);
    if (g.constant(1)) g.jumps.toSite(Cc.le, SiteKind.hot);
  }),
};
