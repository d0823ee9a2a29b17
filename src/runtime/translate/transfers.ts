/**
 * Emits the control transfers out of a function: chained jumps and calls, and look-ups.
 *
 * The jump cache and the stack of return addresses hold only code of guest mode 0, so neither has to compare modes,
 * and a change of mode has nothing to clear. In other modes a call or a return is a jump, and a look-up checks the mode.
 */

import { Link, NIL, type Records } from "../../backend/records.ts";
import type { Builder } from "../../ir/builder.ts";
import { makeHeader } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import { GUEST_MODE, Header } from "../../ir/state.ts";
import { type I32, type I64, type Int, Type } from "../../ir/types.ts";
import { ExitValue } from "./block-reader.ts";

export class Transfers {
  /** The first link of the function being built. Its slots are numbered from there. */
  firstLink = NIL;
  private mayChain = true;
  /** The function's `Header.mode`. */
  private mode = 0;

  constructor(
    private readonly ir: Builder,
    public links: Records<Link>,
    private readonly resumesCalls: boolean,
  ) {}

  /** A function that may not chain comes back to the translator whichever way it leaves. */
  begin(mode: number, mayChain: boolean): void {
    this.mode = mode;
    this.firstLink = this.links.count;
    this.mayChain = mayChain;
  }

  /** Returns the link, or `NIL` if the target is not known yet. */
  jump(target: I64, guestMode: number = this.mode & GUEST_MODE): number {
    const { ir } = this;
    if (!this.mayChain || !ir.fn.isConstant(target)) {
      this.lookUp(target, guestMode === 0 ? Op.lookup_and_goto_ptr : Op.lookup_in_mode);
      return NIL;
    }
    const link = this.newLink(target, (this.mode & ~GUEST_MODE) | guestMode);
    ir.gotoTb(link - this.firstLink);
    ir.exitTbi(ExitValue.firstLink + link);
    return link;
  }

  /** Jumps in whatever mode the CPU is now in. */
  jumpInAnyMode(target: I64): void {
    this.lookUp(target, Op.lookup_in_mode);
  }

  /** A place for an interrupt to leave, with pc at a constant address. */
  pollAt(target: I64): void {
    const { fn } = this.ir;
    fn.emit(Op.insn_start, 4, fn.lows[target], fn.highs[target], 0, 0);
    fn.emit(Op.poll, 0);
  }

  /** Whether the ops after `call` can be reached. */
  get callsResume(): boolean {
    return this.mayChain && this.resumesCalls && (this.mode & GUEST_MODE) === 0;
  }

  call(target: I64, returnAddress: I64): number {
    const { ir } = this;
    if (!this.callsResume) return this.jump(target);
    if (!ir.fn.isConstant(target)) {
      ir.fn.emit(makeHeader(Op.lookup_and_call, Type.i64, 0, 2), 2, returnAddress, target);
      return NIL;
    }
    const link = this.newLink(target, this.mode);
    const value = ir.i64(ExitValue.firstLink + link);
    ir.fn.emit(makeHeader(Op.call_tb, Type.i64, 0, 2), 3, returnAddress, value, link - this.firstLink);
    return link;
  }

  return(target: I64): void {
    if (this.callsResume) this.ir.fn.emit(makeHeader(Op.lookup_and_return, Type.i64, 0, 1), 1, target);
    else this.jump(target);
  }

  private lookUp(target: I64, op: Op.lookup_and_goto_ptr | Op.lookup_in_mode): void {
    const { ir } = this;
    if (this.mayChain) {
      ir.fn.emit(
        makeHeader(op, Type.i64, 0, 1),
        1,
        ir.typeOf(target) === Type.i32 ? ir.extu(target as Int as I32) : target,
      );
    } else {
      ir.st(target, ir.env, Header.pc);
      ir.exitTbi(ExitValue.lookUp);
    }
  }

  private newLink(target: I64, mode: number): number {
    const { links } = this;
    const link = links.add();
    links.set(link, Link.pcLow, this.ir.fn.lows[target]);
    links.set(link, Link.pcHigh, this.ir.fn.highs[target]);
    links.set(link, Link.mode, mode);
    links.set(link, Link.slot, link - this.firstLink);
    return link;
  }
}
