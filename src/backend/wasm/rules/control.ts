/** Ways out of a function, and calls to helpers. */
import { type IrFunction, NOP } from "../../../ir/function.ts";
import { type Helper, HelperFlags } from "../../../ir/helper.ts";
import { ENTRY_WEIGHT, Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { Type } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import {
  Builtin,
  DEPTH_BITS,
  HELPER_CODE,
  LinkField,
  Local,
  ReturnStatus,
  statusOf,
  TableSlot,
  WasmField,
} from "../convention.ts";
import type { Generator } from "../generator.ts";
import { valueTypes, W } from "../opcodes.ts";
import { slotForAddress, throughTable } from "../stubs.ts";
import type { Rules } from "./rule.ts";

const DEPTH_MASK = (1 << DEPTH_BITS) - 1;

/** An indirect call is a lot for an engine to compile, so look-ups that run less than this share one in a stub. */
const isRare = (g: Generator): boolean => !g.setting.usesTable || g.block.weight * 16 < ENTRY_WEIGHT;

function newLink(g: Generator, slot: number, value: number | undefined): number {
  const { fn } = g;
  g.links[slot] = value === undefined ? g.tables.newLink(0, 0) : g.tables.newLink(fn.lows[value], fn.highs[value]);
  return g.links[slot];
}

/**
 * Calls or jumps to where a link leads, with the frame in a local. A call through the table takes an engine a dozen
 * instructions, so there is a direct one too, which the module fills in. No link ever leads to `TableSlot.missed`.
 */
function along(g: Generator, link: number, frame: number, call: W.call | W.return_call): void {
  g.out.i32(link).memory(W.i32_load, LinkField.slot);
  toSlot(g, link, frame, call, Builtin.jumpAlong);
}

/** Pops the slot that a link or a helper's cell holds, and goes there. `stub` can find it again. */
function toSlot(g: Generator, link: number, frame: number, call: W, stub: Builtin): void {
  const { out } = g;
  const slotAt = out.op(W.i32_const).length;
  out.padded(TableSlot.missed).op(W.i32_ne);
  g.ifRare(valueTypes[Type.i32]).get(frame).i64(link, 0).indexed(call, stub);
  const functionAt = out.op(W.else).get(frame).i64(0).op(call).length;
  out.padded(stub).end();
  g.shortcuts.push({ link, slotAt, functionAt });
}

/** Pushes the second argument and the table slot for going to the address in an input. */
function toward(g: Generator, op: number, input: number): void {
  const target = g.variables.scratch(Type.i64);
  g.input(op, input).tee(target);
  slotForAddress(g.out, target, g.variables.scratch(Type.i32), g.tables.jumpCache);
}

/** Pops a status, and passes it on unless the callee just returned. */
function passOnStatus(g: Generator): void {
  const status = g.variables.scratch(Type.i32);
  g.out.tee(status);
  g.ifRare().get(status).op(W.return).end();
}

/** A guest call is a Wasm call, so that the host predicts the return and the caller goes on in the same function. */
function guestCall(g: Generator, op: number, link: number): void {
  const { fn, out } = g;
  const returnAddress = fn.input(op, 0);
  const low = fn.lows[returnAddress];
  const high = fn.highs[returnAddress];
  const depth = g.variables.scratch(Type.i64, 1);
  g.variables.save();
  out.get(Local.frame).by(W.i64_and, DEPTH_MASK).tee(depth).op(W.i64_eqz);
  g.ifRare();
  g.setField(Type.i32, WasmField.pendingLink, () => out.i32(link));
  if (link === 0) g.setField(Type.i64, Header.pc, () => g.input(op, 1));
  out.i32(ReturnStatus.tooDeep).op(W.return).end();

  out.i64(low << DEPTH_BITS, (high << DEPTH_BITS) | (low >>> (32 - DEPTH_BITS)));
  out.get(depth).op(W.i64_add).by(W.i64_sub, 1);
  if (link === 0 && !g.setting.usesTable) {
    g.input(op, 1).indexed(W.call, Builtin.jumpTo);
  } else if (link === 0) {
    toward(g, op, 1);
    throughTable(out, W.call_indirect);
  } else {
    out.set(depth);
    along(g, link, depth, W.call);
  }
  passOnStatus(g);
}

/** Calls a helper, with its arguments in place. */
export function callHelper(g: Generator, helper: Helper): void {
  const { out } = g;
  const { target } = helper;
  if (target.kind !== "ir") return void out.i32(g.tables.idOf(helper)).indexed(W.call, Builtin.helper);
  out.i32(target.entryCell).memory(W.i32_load, 0).by(W.i32_sub, HELPER_CODE);
  toSlot(g, target.entryCell, Local.frame, W.call, Builtin.jumpToHelper);
  passOnStatus(g);
}

export const controlRules: Rules = {
  [Op.call](g, op) {
    const { fn, out } = g;
    const helper = fn.helperOf(op);
    helper.parameters.forEach((type, index) => {
      g.setField(Type.i64, Header.arguments + 8 * index, () => {
        g.input(op, index);
        if (type !== "i64") out.op(W.i64_extend_i32_u);
      });
    });
    if (!(helper.flags & HelperFlags.noReadGlobals)) g.variables.save();
    callHelper(g, helper);
    if (helper.result) g.field(helper.result === "i64" ? Type.i64 : Type.i32, Header.result);
  },

  [Op.exit_tb](g, op) {
    g.setField(Type.i64, Header.result, () => g.input(op, 0));
    g.out.i32(g.fn.isHelper ? ReturnStatus.returned : statusOf(Exit.normal)).op(W.return);
  },

  [Op.goto_tb](g, op) {
    const { fn, out } = g;
    // The usual pair is one jump, since a link knows what to exit with while it leads nowhere.
    const following = g.index + 1 < g.block.end ? fn.order[g.index + 1] : NOP;
    const isPair = fn.opcode(following) === Op.exit_tb && fn.isConstant(fn.input(following, 0));
    const link = newLink(g, fn.constant(op, 0), isPair ? fn.input(following, 0) : undefined);
    g.variables.save();
    if (isPair) g.index++;
    else out.i32(link).memory(W.i32_load, LinkField.code).open(W.if);
    // A way out that has never been taken has nothing to call directly.
    if (g.block.weight === 0) {
      out.get(Local.frame).i64(link, 0).indexed(W.return_call, Builtin.jumpAlong);
    } else {
      along(g, link, Local.frame, W.return_call);
      out.op(W.return);
    }
    if (!isPair) out.end();
  },

  [Op.lookup_and_goto_ptr](g, op) {
    g.out.get(Local.frame);
    if (isRare(g)) return g.input(op, 0).indexed(W.return_call, Builtin.jumpTo);
    toward(g, op, 0);
    return throughTable(g.out, W.return_call_indirect);
  },

  [Op.lookup_in_mode](g, op) {
    g.out.get(Local.frame);
    g.input(op, 0).indexed(W.return_call, Builtin.jumpInMode);
  },

  [Op.call_tb]: (g, op) => guestCall(g, op, newLink(g, g.fn.constant(op, 0), g.fn.input(op, 1))),
  [Op.lookup_and_call]: (g, op) => guestCall(g, op, 0),

  [Op.lookup_and_return](g, op) {
    const jumpIf = (): void => {
      g.ifRare().get(Local.frame);
      g.input(op, 0).indexed(W.return_call, Builtin.jumpTo).end();
    };
    g.input(op, 0).get(Local.frame).by(W.i64_shr_s, DEPTH_BITS).op(W.i64_ne);
    jumpIf();
    // The look-up notices an interrupt, which recursion with no loop in it would otherwise never do.
    g.field(Type.i32, Header.running).op(W.i32_eqz);
    jumpIf();
    g.out.i32(ReturnStatus.returned).op(W.return);
  },

  [Op.poll](g) {
    g.field(Type.i32, Header.running).op(W.i32_eqz);
    g.exitIf(Exit.interrupted);
  },

  [Op.count](g, op) {
    const { fn, out } = g;
    const counter = g.setting.counters + 4 * fn.constant(op, 0);
    out.i32(counter).i32(counter).memory(W.i32_load, 0).by(W.i32_sub, 1).memory(W.i32_store, 0);
    if (!fn.constant(op, 1)) return;
    out.i32(counter).memory(W.i32_load, 0).by(W.i32_le_s, 0);
    g.exitIf(Exit.hot);
  },
};

/** A call whose return address does not fit in a frame becomes a plain jump. */
export function hasControl(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  if (opcode !== Op.call_tb && opcode !== Op.lookup_and_call) return true;
  const high = fn.highs[fn.input(op, 0)];
  const fits = fn.isConstant(fn.input(op, 0)) && (high << DEPTH_BITS) >> DEPTH_BITS === high;
  return fits && (opcode === Op.lookup_and_call || fn.isConstant(fn.input(op, 1)));
}
