/** The small functions that all generated code shares. */
import { Header } from "../../ir/state.ts";
import { Type } from "../../ir/types.ts";
import { HASH_MULTIPLIER } from "../block-table.ts";
import { GUEST_PAGE_BITS, TlbEntry, VICTIM_BITS, victimOffset } from "../memory-model.ts";
import {
  Builtin,
  DEPTH_BITS,
  FIRST_STUB,
  inState,
  JumpEntry,
  Link,
  Local,
  MAX_DEPTH,
  TableSlot,
} from "./convention.ts";
import type { Body } from "./module.ts";
import { valueTypes, W } from "./opcodes.ts";
import { Writer } from "./writer.ts";

/** The return address of the outermost frame. A guest that does return there only takes longer about it. */
export const NO_CALLER = -1;

/** Calls the function whose slot is on top of the stack. There is one table, and all in it have the first type. */
export const throughTable = (out: Writer, call: W): Writer => out.op(call).byte(0).byte(0);

/** Pushes what the jump cache has for the guest address in a local. `entry` is a local to spare. */
export function slotForAddress(out: Writer, target: number, entry: number, jumpCache: number): void {
  out.get(target).op(W.i32_wrap_i64).get(Local.state).memory(W.i32_load, inState(Header.running)).op(W.i32_and);
  out
    .i32(Math.log2(JumpEntry.size / 2))
    .op(W.i32_shl)
    .tee(entry);
  out.memory(W.i32_load, jumpCache + JumpEntry.slot).i32(TableSlot.missed);
  out
    .get(entry)
    .memory(W.i64_load, jumpCache + JumpEntry.pc)
    .get(target)
    .op(W.i64_eq)
    .op(W.select);
}

/** Pushes what `findVictim` needs to know of an access besides its address. */
export const victimQuery = (out: Writer, isWrite: boolean, memidx: number, lastByte: number): Writer =>
  out.i64(lastByte | (isWrite ? 8 : 0), victimOffset(memidx, 0));

function findVictim(out: Writer, victims: number): void {
  const [address, query, entry, inPage] = [Local.frame, Local.link, Local.firstFree, Local.firstFree + 1];
  const pageMask = (1 << GUEST_PAGE_BITS) - 1;
  const lastByte = (): Writer => out.get(query).op(W.i32_wrap_i64).i32(7).op(W.i32_and);
  /** Pushes the entry's address, moved on from a field for reads to the one for writes if need be. */
  const forAccess = (distance: number): Writer =>
    out.get(entry).i32(distance).i32(0).get(query).op(W.i32_wrap_i64).i32(8).op(W.i32_and).op(W.select).op(W.i32_add);
  const margin = (index: number): Writer =>
    forAccess(TlbEntry.writeMargins - TlbEntry.readMargins).memory(
      W.i32_load16_u,
      victims + TlbEntry.readMargins + 2 * index,
    );

  out.get(address).i64(GUEST_PAGE_BITS).op(W.i64_shr_u).op(W.i32_wrap_i64).i32(HASH_MULTIPLIER).op(W.i32_mul);
  out
    .i32(32 - VICTIM_BITS)
    .op(W.i32_shr_u)
    .i32(TlbEntry.size)
    .op(W.i32_mul);
  out.get(query).i64(32).op(W.i64_shr_u).op(W.i32_wrap_i64).op(W.i32_add).tee(entry);
  out
    .memory(W.i32_load, victims + TlbEntry.addend)
    .get(address)
    .op(W.i32_wrap_i64)
    .op(W.i32_add)
    .i32(0);

  forAccess(TlbEntry.writeTag - TlbEntry.readTag).memory(W.i64_load, victims + TlbEntry.readTag);
  out.get(address).i64(pageMask).op(W.i64_or).op(W.i64_eq);
  out.get(address).op(W.i32_wrap_i64).i32(pageMask).op(W.i32_and).tee(inPage);
  margin(0).op(W.i32_ge_u).op(W.i32_and).get(inPage);
  lastByte().op(W.i32_add);
  margin(1).op(W.i32_add).i32(pageMask).op(W.i32_le_u).op(W.i32_and).op(W.select);
}

/** In the order of `Builtin`. */
export function makeStubs(jumpCache: number, victims: number): Body[] {
  const out = new Writer();
  const spare = Local.firstFree;
  const bodies: Body[] = [];
  const finish = (): void => {
    const name = Builtin[FIRST_STUB + bodies.length];
    bodies.push({
      name,
      locals: [valueTypes[Type.i32], valueTypes[Type.i32]],
      code: out.take(),
      hints: [],
      shortcuts: [],
    });
  };
  const part = (local: number, shift: number): Writer => out.get(local).i64(shift).op(W.i64_shr_s).op(W.i32_wrap_i64);

  // JavaScript interprets for as long as it must. The jump is made from here, so that its frames do not pile up.
  const resume = (builtin: Builtin): void => {
    part(Local.link, 0);
    part(Local.link, 32);
    part(Local.frame, DEPTH_BITS);
    part(Local.frame, DEPTH_BITS + 32);
    out.indexed(W.call, builtin).tee(spare).i32(0).op(W.i32_lt_s);
    out.open(W.if).get(spare).i32(-1).op(W.i32_xor).op(W.return).end();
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
  jump(() => part(Local.link, 0).memory(W.i32_load, Link.slot));
  findVictim(out, victims);
  finish();
  // The one parameter of `enter` is the slot.
  out.i64((NO_CALLER << DEPTH_BITS) | MAX_DEPTH).i64(0);
  throughTable(out.get(0), W.call_indirect);
  finish();
  return bodies;
}
