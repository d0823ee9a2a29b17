/** The small functions that all generated code shares. */
import { Header } from "../../ir/state.ts";
import { Type } from "../../ir/types.ts";
import {
  Builtin,
  DEPTH_BITS,
  FIRST_STUB,
  HELPER_CODE,
  inState,
  JUMP_CACHE_BYTES,
  JumpEntry,
  LinkField,
  Local,
  MAX_DEPTH,
  MODE_STRIDE,
  TableSlot,
} from "./convention.ts";
import type { FunctionBody } from "./module.ts";
import { valueTypes, W } from "./opcodes.ts";
import { findVictim } from "./victims.ts";
import { Writer } from "./writer.ts";

/** The return address of the outermost frame. A guest that does return there only takes longer about it. */
export const NO_CALLER = -1;

/** Calls the function whose slot is on top of the stack. There is one table, and all in it have the first type. */
export const throughTable = (out: Writer, call: W): Writer => out.op(call).byte(0).byte(0);

/** Pushes what the jump cache has for the guest address in a local. `entry` is a local to spare. */
export function slotForAddress(out: Writer, target: number, entry: number, jumpCache: number): void {
  out.get(target).wrap().get(Local.state).memory(W.i32_load, inState(Header.running)).op(W.i32_and);
  out.by(W.i32_mul, JumpEntry.size / 2).tee(entry);
  out.memory(W.i32_load, jumpCache + JumpEntry.slot).i32(TableSlot.missed);
  out.get(entry).memory(W.i64_load, jumpCache + JumpEntry.pc);
  out.get(target).op(W.i64_eq).op(W.select);
}

/** The same by the second cache, where the mode takes part in both the index and the comparison. */
function slotForAddressInMode(out: Writer, target: number, entry: number, cache: number): void {
  const field = (offset: Header): Writer => out.get(Local.state).memory(W.i32_load, inState(offset));
  field(Header.mode).by(W.i32_mul, MODE_STRIDE).get(target).wrap().op(W.i32_add);
  field(Header.running)
    .op(W.i32_and)
    .by(W.i32_mul, JumpEntry.size / 2)
    .tee(entry);
  out.memory(W.i32_load, cache + JumpEntry.slot).i32(TableSlot.missed);
  out
    .get(entry)
    .memory(W.i64_load, cache + JumpEntry.pc)
    .get(target)
    .op(W.i64_eq);
  field(Header.mode)
    .get(entry)
    .memory(W.i32_load, cache + JumpEntry.mode)
    .op(W.i32_eq);
  out.op(W.i32_and).op(W.select);
}

/** In the order of `Builtin`. */
export function makeStubs(jumpCache: number, victims: number): FunctionBody[] {
  const out = new Writer();
  const spare = Local.firstFree;
  const locals = [valueTypes[Type.i32], valueTypes[Type.i32]];
  const bodies: FunctionBody[] = [];
  const finish = (): void => {
    const name = Builtin[FIRST_STUB + bodies.length];
    bodies.push({ name, locals, code: out.take(), hints: [], shortcuts: [], usesTable: true });
  };
  const part = (local: number, shift: number): Writer => out.get(local).by(W.i64_shr_s, shift).wrap();

  // JavaScript interprets for as long as it must. The jump is made from here, so that its frames do not pile up.
  const resume = (builtin: Builtin): void => {
    part(Local.link, 0);
    part(Local.link, 32);
    part(Local.frame, DEPTH_BITS);
    part(Local.frame, DEPTH_BITS + 32);
    out.indexed(W.call, builtin).tee(spare).by(W.i32_lt_s, 0);
    out.open(W.if).get(spare).by(W.i32_xor, -1).op(W.return).end();
    throughTable(out.get(Local.frame).get(Local.link).get(spare), W.return_call_indirect);
    finish();
  };
  const jump = (pushSlot: () => void): void => {
    out.get(Local.frame).get(Local.link);
    pushSlot();
    throughTable(out, W.return_call_indirect);
    finish();
  };

  resume(Builtin.resumeAt);
  resume(Builtin.resumeAlong);
  jump(() => slotForAddress(out, Local.link, spare, jumpCache));
  jump(() => part(Local.link, 0).memory(W.i32_load, LinkField.slot));
  jump(() => slotForAddressInMode(out, Local.link, spare, jumpCache + JUMP_CACHE_BYTES));
  jump(() => part(Local.link, 0).memory(W.i32_load, 0).by(W.i32_sub, HELPER_CODE));
  findVictim(out, victims);
  finish();
  // The one parameter of `enter` is the slot.
  out.i64((NO_CALLER << DEPTH_BITS) | MAX_DEPTH).i64(0);
  throughTable(out.get(0), W.call_indirect);
  finish();
  return bodies;
}
