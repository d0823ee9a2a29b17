/**
 * Makes a function test that the guest's code is still what it was made from. That is for pages which are written too
 * often to be watched from outside. A test covers the instructions up to the next store, which might change the rest.
 */
import { PAGE_BYTES } from "../../backend/memory-model.ts";
import type { Builder } from "../../ir/builder.ts";
import type { IrFunction } from "../../ir/function.ts";
import { Effect, InsnStart, Op } from "../../ir/ops.ts";
import { Header } from "../../ir/state.ts";
import { Cond, type I64, type Label, type MemOp, Type } from "../../ir/types.ts";
import type { CodeSource } from "../code-source.ts";
import { ExitValue } from "./block-reader.ts";
import type { Span } from "./function-builder.ts";

/** Any other op that can leave the function is taken to write guest memory. */
const NEVER_STORE: readonly Op[] = [Op.qemu_ld, Op.poll, Op.count];

const addressOf = (low: number, high: number): bigint => (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);

const checkedPageAt = (source: CodeSource, address: bigint): Uint8Array | undefined =>
  source.checkedPage?.(Number(BigInt.asIntN(32, address)), Number(address >> 32n));

/** A block is shorter than a page, so its two ends tell. */
export function needsSelfChecks(source: CodeSource, spans: readonly Span[]): boolean {
  if (!source.checkedPage) return false;
  for (const { pcLow, pcHigh, size } of spans) {
    const last = (pcLow + size - 1) | 0;
    if (source.checkedPage(pcLow, pcHigh) || source.checkedPage(last, pcLow < 0 && last >= 0 ? pcHigh + 1 : pcHigh))
      return true;
  }
  return false;
}

/** The bytes that each test covers, by the `insn_start` that it follows. */
function findRuns(fn: IrFunction): Map<number, number> {
  const runs = new Map<number, number>();
  let first = 0;
  let isOver = true;
  for (let index = 0; index < fn.opCount; index++) {
    const op = fn.order[index];
    if (fn.opcode(op) !== Op.insn_start) {
      if (fn.effectsOf(op) & Effect.readsGlobals && !NEVER_STORE.includes(fn.opcode(op))) isOver = true;
      continue;
    }
    if (isOver) first = op;
    runs.set(first, (runs.get(first) ?? 0) + fn.constant(op, InsnStart.size));
    isOver = fn.constant(op, InsnStart.remaining) <= 1;
  }
  return runs;
}

/** Emits a value that is 0 if the bytes are unchanged. Gives undefined if none of them is on a checked page. */
function emitDifference(ir: Builder, source: CodeSource, start: bigint, size: number): I64 | undefined {
  let difference: I64 | undefined;
  for (let done = 0; done < size; ) {
    const address = start + BigInt(done);
    const offset = Number(address % BigInt(PAGE_BYTES));
    const sizeLog2 = 31 - Math.clz32(Math.min(8, size - done, PAGE_BYTES - offset));
    const bytes = checkedPageAt(source, address)?.subarray(offset, offset + (1 << sizeLog2));
    done += 1 << sizeLog2;
    if (!bytes) continue;
    const expected = bytes.reduceRight((high, byte) => (high << 8n) | BigInt(byte), 0n);
    const bits = ir.xor(ir.qemuLd(Type.i64, ir.i64(address), sizeLog2 as MemOp), ir.i64(expected));
    difference = difference === undefined ? bits : ir.or(difference, bits);
  }
  return difference;
}

export function addSelfChecks(ir: Builder, source: CodeSource): void {
  const { fn } = ir;
  const runs = findRuns(fn);
  const exits: [Label, pc: bigint][] = [];
  fn.rewrite((op) => {
    fn.append(op);
    const size = runs.get(op);
    if (!size) return;
    const pc = addressOf(fn.constant(op, InsnStart.pcLow), fn.constant(op, InsnStart.pcHigh));
    const difference = emitDifference(ir, source, pc, size);
    if (difference === undefined) return;
    const label = ir.newLabel();
    ir.brcondi(Cond.ne, difference, 0, label);
    exits.push([label, pc]);
  });
  for (const [label, pc] of exits) {
    ir.setLabel(label);
    ir.st(ir.i64(pc), ir.env, Header.pc);
    ir.exitTbi(ExitValue.rewritten);
  }
}
