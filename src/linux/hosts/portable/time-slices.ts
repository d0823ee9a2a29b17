/** Nothing can interrupt a guest that runs on the JavaScript thread, so its code is made to interrupt itself. */
import type { Cpu } from "../../../backend/cpu.ts";
import type { Builder } from "../../../ir/builder.ts";
import { Op } from "../../../ir/ops.ts";
import { Header } from "../../../ir/state.ts";
import { Type } from "../../../ir/types.ts";
import { Variant } from "../../../runtime/translator.ts";

const SLICED = Variant.firstFree;
/** From a few milliseconds on the slowest back end, to a tenth of one on the fastest. */
const TICKS_PER_SLICE = 50_000;

/** These notice an interrupt, and no loop goes on for long without one of them. */
const CHECKS: readonly Op[] = [
  Op.poll,
  Op.lookup_and_goto_ptr,
  Op.lookup_in_mode,
  Op.lookup_and_call,
  Op.lookup_and_return,
];

/** Counts the budget down before each check, and asks for an interrupt once it is negative. */
export function instrumentSlices(ir: Builder, mode: number): void {
  if (!(mode & SLICED)) return;
  const { fn, env } = ir;
  fn.rewrite((op) => {
    if (CHECKS.includes(fn.opcode(op))) {
      const budget = ir.subi(ir.ld(Type.i32, env, Header.budget), 1);
      ir.st(budget, env, Header.budget);
      ir.st(ir.andc(ir.ld(Type.i32, env, Header.running), ir.sari(budget, 31)), env, Header.running);
    }
    fn.append(op);
  });
}

/** Readies a CPU to run for one slice, or else for as long as it likes. */
export function startSlice(cpu: Cpu, isBounded: boolean): void {
  cpu.variant = (cpu.variant & ~SLICED) | (isBounded ? SLICED : 0);
  cpu.set32(Header.budget, TICKS_PER_SLICE);
}
