/** Rules for labels, calls, and the ways from one function to another. */
import { jumpTableAt } from "../../../ir/jump-table.ts";
import { InsnStart, Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import type { Generator } from "../generator.ts";
import { Insn } from "../loop.ts";
import { call, callHost, exit, exitToCaller, exitWith, leaveHelper } from "../routines.ts";
import { type Rules, rule } from "../rule.ts";
import { exchangesOperands, exchangesOutcomes, testOf } from "./integer.ts";

/** Ends a branch with where to go if its test holds, and if not. */
function outcomes(g: Generator): void {
  const next = g.program.position + 2;
  const isExchanged = exchangesOutcomes(g.constant(0));
  if (isExchanged) g.program.word(next);
  g.target(g.constant(1));
  if (!isExchanged) g.program.word(next);
}

function jump(g: Generator, label: number): void {
  g.program.emit(Insn.jump, 0);
  g.target(label);
}

const brcond = rule("w, w", (g, a, b) => {
  const insn = Insn.ifEqual + testOf(g.constant(0));
  if (exchangesOperands(g.constant(0))) g.program.emit(insn, 2, b, a);
  else g.program.emit(insn, 2, a, b);
  outcomes(g);
});

const brcond2 = rule("w, w, w, w", (g, aLow, aHigh, bLow, bHigh) => {
  const insn = Insn.ifEqual2 + testOf(g.constant(0));
  if (exchangesOperands(g.constant(0))) g.program.emit(insn, 4, bLow, bHigh, aLow, aHigh);
  else g.program.emit(insn, 4, aLow, aHigh, bLow, bHigh);
  outcomes(g);
});

const jumpTable = rule("w", (g, index) => {
  if (g.allocator.position < g.tableEnd) return;
  const { firstKey, labels, end } = jumpTableAt(g.fn, g.allocator.position);
  g.tableEnd = end;
  g.program.emit(Insn.table, 3, index, firstKey, labels.length);
  for (const label of labels) jump(g, label);
});

const callHelper = rule("", ({ fn, op, program }) => {
  const helper = fn.helperOf(op);
  if (helper.target.kind === "ir") program.emit(call, 1, helper.target.entryCell);
  else program.emit(callHost, 1, program.indexOfHelper(helper));
});

const exitWithValue = rule("w, w", (g, low, high) => {
  if (g.fn.isHelper) g.program.emit(leaveHelper, 3, low, high, g.frameWords);
  else g.program.emit(exit, 2, low, high);
});
const exitWithConstant = rule("i, i", (g) => g.program.emit(exitWith, 2, g.immediate(0), g.immediate(1)));

/** Until its slot is linked, the jump goes to the next instruction. */
function gotoSlot(g: Generator): void {
  const { position } = g.program;
  g.slots[g.constant(0)] = position;
  g.program.emit(Insn.jump, 1, position + 2);
}

function lookUp(g: Generator, low: number, high: number): void {
  g.program.emit(Insn.lookUp, 4, low, high, g.field(Header.mode), g.field(Header.running));
}

/** An instruction that may leave in mid-block, and so carries the latest `insn_start`. */
function mayLeave(g: Generator, insn: Insn, operand: number): void {
  g.program.emit(
    insn,
    4,
    operand,
    g.instructionConstant(InsnStart.pcLow),
    g.instructionConstant(InsnStart.pcHigh),
    g.instructionConstant(InsnStart.remaining),
  );
}

const nothing = rule("", () => {});

export const controlRules: Rules = {
  [Op.call]: callHelper,
  [Op.set_label]: rule("", (g) => g.bind(g.constant(0))),
  [Op.br]: rule("", (g) => jump(g, g.constant(0))),
  [Op.br_case]: jumpTable,
  [Op.brcond]: brcond,
  [Op.brcond2]: brcond2,

  [Op.exit_tb]: (g) =>
    !g.fn.isHelper && g.hasConstantInput(0) && g.hasConstantInput(1) ? exitWithConstant : exitWithValue,
  [Op.goto_tb]: rule("", gotoSlot),
  [Op.lookup_and_goto_ptr]: rule("w, w", lookUp),
  [Op.lookup_in_mode]: rule("w, w", lookUp),
  // No call resumes, so calls and returns are jumps.
  [Op.call_tb]: rule("i, i, i, i", (g) => {
    gotoSlot(g);
    g.program.emit(exitWith, 2, g.immediate(2), g.immediate(3));
  }),
  [Op.lookup_and_call]: rule("i, i, w, w", (g, _low, _high, low, high) => lookUp(g, low, high)),
  [Op.lookup_and_return]: rule("w, w", (g, low, high) => {
    if (g.leavesAtReturns) g.program.emit(exitToCaller, 2, low, high);
    else lookUp(g, low, high);
  }),

  [Op.insn_start]: rule("", (g) => {
    g.instruction = g.op;
    g.marks?.push(g.program.position);
  }),
  [Op.frequency]: nothing,
  // CPUs take turns, so every access is in order already.
  [Op.mb]: nothing,
  [Op.poll]: rule("", (g) => mayLeave(g, Insn.poll, g.field(Header.running))),
  [Op.count]: rule("", (g) => {
    if (g.constant(1)) mayLeave(g, Insn.watch, g.constant(0));
    else g.program.emit(Insn.count, 1, g.constant(0));
  }),
};
