/** Emits the ways out of a function: chained jumps and calls, and look-ups. */
import type { Builder } from "../../ir/builder.ts";
import { makeHeader } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import { Header } from "../../ir/state.ts";
import { type I64, Type } from "../../ir/types.ts";
import { Link } from "../cache/block-cache.ts";
import { NIL, type Records } from "../cache/records.ts";
import { ExitValue } from "./block-reader.ts";

export class Exits {
  /** The first link of the function being built. Its slots are numbered from there. */
  firstLink = NIL;
  private mayChain = true;

  constructor(
    private readonly ir: Builder,
    private readonly links: Records<Link>,
    private readonly resumesCalls: boolean,
  ) {}

  /** A function that may not chain comes back to the translator whichever way it leaves. */
  begin(mayChain: boolean): void {
    this.firstLink = this.links.count;
    this.mayChain = mayChain;
  }

  /** Returns the link, or `NIL` if the target is not known yet. */
  jump(target: I64): number {
    const { ir } = this;
    if (!this.mayChain) {
      ir.st(target, ir.env, Header.pc);
      ir.exitTbi(ExitValue.lookUp);
      return NIL;
    }
    if (!ir.fn.isConstant(target)) {
      ir.lookupAndGotoPtr(target);
      return NIL;
    }
    const link = this.newLink(target);
    ir.gotoTb(link - this.firstLink);
    ir.exitTbi(ExitValue.firstLink + link);
    return link;
  }

  /** Whether the ops after `call` can be reached. */
  get callsResume(): boolean {
    return this.mayChain && this.resumesCalls;
  }

  call(target: I64, returnAddress: I64): number {
    const { ir } = this;
    if (!this.callsResume) return this.jump(target);
    if (!ir.fn.isConstant(target)) {
      ir.fn.emit(makeHeader(Op.lookup_and_call, Type.i64, 0, 2), 2, returnAddress, target);
      return NIL;
    }
    const link = this.newLink(target);
    const value = ir.i64(ExitValue.firstLink + link);
    ir.fn.emit(makeHeader(Op.call_tb, Type.i64, 0, 2), 3, returnAddress, value, link - this.firstLink);
    return link;
  }

  return(target: I64): void {
    if (this.callsResume) this.ir.fn.emit(makeHeader(Op.lookup_and_return, Type.i64, 0, 1), 1, target);
    else this.jump(target);
  }

  private newLink(target: I64): number {
    const { links } = this;
    const link = links.add();
    links.set(link, Link.pcLow, this.ir.fn.lows[target]);
    links.set(link, Link.pcHigh, this.ir.fn.highs[target]);
    links.set(link, Link.slot, link - this.firstLink);
    return link;
  }
}
