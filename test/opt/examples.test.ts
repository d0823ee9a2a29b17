/** What the optimiser makes of small texts. Names that start with t are temporaries, and the rest are globals. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { Op } from "../../src/ir/ops.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { printFunction } from "../../src/ir/text/print.ts";
import { printProgram } from "../../src/ir/text/program.ts";
import { readProgram } from "../../src/ir/text/read.ts";
import { Type, type Variable } from "../../src/ir/types.ts";
import { Optimiser } from "../../src/opt/index.ts";

/** Ops are separated by semicolons. */
function optimised(ops: string, pinned: string[] = []): string {
  const program = readProgram(`temp_i64 t, u\ntemp_i32 tw\nlocal_i64 l\n${ops.replaceAll(";", "\n")}`);
  const { layout } = program.fn;
  layout.pin(...pinned.map((name) => layout.globals.findIndex((global) => global.name === name) as Variable));
  new Optimiser().run(program.fn);
  readProgram(printProgram(program));
  return printFunction(program.fn, program.names).trim().replaceAll("\n", "; ");
}

/** A case with no result must stay as it is. */
function cases(topic: string, list: [name: string, before: string, after?: string][]): void {
  describe(topic, () => {
    for (const [name, before, after = before] of list) test(name, () => assert.equal(optimised(before), after));
  });
}

// biome-ignore format: a case to a line
cases("the specification's examples", [
  ["an and with all ones goes", "and_i32 t0, t0, $0xffffffff", ""],
  ["only the last write stays", "add_i32 t0, t1, t2; add_i32 t0, t0, $1; mov_i32 t0, $1", "mov_i32 t0, $1"],
  ["discard kills what fed it", "add_i64 flags, a, b; discard_i64 flags", "discard_i64 flags"],
]);

const LOOP = "set_label $L0; ext32s_i64 b, a; add_i64 c, c, b;";

// biome-ignore format: a case to a line or two
cases("facts at labels", [
  ["what holds on both ways in stays", "ext8u_i64 a, a; brcond_i64 b, c, eq, $L0; mov_i64 a, $7; set_label $L0; ext16u_i64 b, a",
    "ext8u_i64 a, a; brcond_i64 b, c, eq, $L0; mov_i64 a, $7; set_label $L0; mov_i64 b, a"],
  ["what holds on one does not", "brcond_i64 b, c, eq, $L0; mov_i64 a, $7; set_label $L0; ext16u_i64 b, a"],
  ["a loop keeps what its writes keep", `ext32s_i64 a, a; ${LOOP} ext16s_i64 a, c; brcond_i64 c, d, ne, $L0`,
    "ext32s_i64 a, a; set_label $L0; mov_i64 b, a; add_i64 c, c, a; ext16s_i64 a, c; brcond_i64 c, d, ne, $L0"],
  ["and nothing else", `ext32s_i64 a, a; ${LOOP} add_i64 a, a, c; brcond_i64 c, d, ne, $L0`],
  ["a way into its middle counts", `brcond_i64 c, d, eq, $L1; ext32s_i64 a, a; ${LOOP} set_label $L1; brcond_i64 c, d, ne, $L0`],
]);

// biome-ignore format: a case to a line
cases("divisions", [
  ["a second quotient is the first", "quot_i64 c, a, b, $0; quot_i64 d, a, b, $0", "quot_i64 c, a, b, $0; mov_i64 d, c"],
  ["unless an input has changed", "quot_i64 a, a, b, $0; quot_i64 d, a, b, $0"],
  ["a constant divisor needs no guard", "quot_i64 c, a, $10, $0", "div_i64 c, a, $10"],
]);

// biome-ignore format: a case to a line
cases("constants and copies", [
  ["constants fold", "mov_i64 t, $6; mul_i64 t, t, $7; shl_i64 a, t, $33", "mov_i64 a, $0x5400000000"],
  ["two results fold", "mulu2_i32 a, b, $-1, $-1", "mov_i32 b, $-2; mov_i32 a, $1"],
  ["a division by zero does not", "div_i32 a, $-1, $0; remu_i32 b, $0, $0; rem_i32 c, $0x80000000, $-1"],
  ["nor does it go when unused", "divu_i64 t, a, b; divu_i64 u, a, $3", "divu_i64 t, a, b"],
  ["a shift counts modulo the width", "shl_i32 a, $1, $33; and_i64 t, n, $63; shr_i64 b, b, t", "mov_i32 a, $2; shr_i64 b, b, n"],
  ["copies are read through", "mov_i64 t, a; mov_i64 u, t; add_i64 b, u, t", "add_i64 b, a, a"],
  ["not once the original changed", "mov_i64 t, a; not_i64 a, a; sub_i64 b, t, a"],
  ["an op writes where its result is moved", "add_i64 t, a, b; not_i64 c, c; mov_i64 d, t; neg_i64 e, t", "add_i64 d, a, b; not_i64 c, c; neg_i64 e, d"],
  ["but not past a fault", "add_i64 t, a, b; qemu_st_i64 a, b, leq, 0; mov_i64 d, t"],
  ["constant adds join", "add_i64 a, a, $5; sub_i64 a, a, $2", "add_i64 a, a, $3"],
  ["an add becomes an offset", "add_i64 t, a, $8; qemu_ld_i64 b, t, leq, 0, $4", "qemu_ld_i64 b, a, leq, 0, $12"],
  ["an i32 fills a wider element with zeros above it", "mov_i32 tw, $0xff000000; dup_vec v64, e64, v, tw; st_vec v64, e64, v, scratch, $0", "dupi_vec v64, e64, v, $0xff000000; st_vec v64, e64, v, scratch, $0"],
  ["a half that is not needed goes", "mulu2_i64 t, a, b, c; add2_i64 d, u, b, c, e, f", "muluh_i64 a, b, c; add_i64 d, b, e"],
]);

// biome-ignore format: a case to a line
cases("extensions and fields", [
  ["a load is extended already", "qemu_ld_i64 a, p, lesl, 0; ext32s_i64 a, a; qemu_ld_i64 b, p, ub, 0; and_i64 b, b, $255", "qemu_ld_i64 a, p, lesl, 0; qemu_ld_i64 b, p, ub, 0"],
  ["upper bits that nobody reads", "add_i64 t, a, b; ext32s_i64 a, t; shl_i64 t, a, $3; ext32s_i64 a, t", "add_i64 a, a, b; shl_i64 t, a, $3; ext32s_i64 a, t"],
  ["unless a fault could show them", "ext32s_i64 a, a; qemu_st_i64 a, p, leul, 0; mov_i64 a, $0"],
  ["a pair of shifts in place", "shl_i64 a, a, $32; shr_i64 a, a, $32; shl_i64 b, c, $50; sar_i64 b, b, $54", "ext32u_i64 a, a; sextract_i64 b, c, $4, $10"],
  ["but not if the middle was read", "shl_i64 a, a, $32; not_i64 b, a; shr_i64 a, a, $32"],
  ["an unsigned index", "shl_i64 a, a, $32; shr_i64 a, a, $30; add_i64 a, a, b", "ext32u_i64 a, a; shladd_i64 a, a, b, $2"],
  ["a scaled value added to itself", "shl_i64 a, a, $2; add_i64 a, a, a"],
  ["narrowing and widening", "extrl_i64_i32 tw, a; ext_i32_i64 b, tw", "ext32s_i64 b, a"],
]);

// biome-ignore format: a case to a line
cases("the kinds of fault that QEMU had", [
  ["sign knowledge ends at a logical shift", "ext8s_i64 a, a; shr_i64 b, a, $1; ext32s_i64 c, b"],
  ["and at one by an unknown count", "ext8s_i64 a, a; shr_i64 b, a, n; ext32s_i64 c, b"],
  ["and at a rotate", "ext8s_i64 a, a; rotr_i64 b, a, $4; ext32s_i64 c, b"],
  ["a deposit that keeps part of its first input stays", "ext16u_i64 a, a; deposit_i64 c, a, b, $0, $8"],
  ["a deposit of a value into itself moves bits", "deposit_i64 a, a, a, $8, $8"],
  ["setcond of bit 0 is the bit", "and_i64 a, a, $1; setcond_i64 b, a, $0, ne", "and_i64 a, a, $1; mov_i64 b, a"],
  ["setcond of another single bit is not", "and_i64 a, a, $4; setcond_i64 b, a, $0, ne"],
]);

// biome-ignore format: a case to a line
cases("branches", [
  ["a sure branch takes its dead code along", "mov_i64 l, $1; brcond_i64 l, $0, ne, $x; not_i64 a, a; set_label $x; add_i64 b, b, l", "add_i64 b, b, $1"],
  ["a loop that nothing enters goes", "exit_tb $0; set_label $x; not_i64 a, a; br $x", "exit_tb $0"],
  ["facts pass a branch that is not taken", "brcond_i64 a, $200, gtu, $x; ext8u_i64 a, a; not_i64 b, b; set_label $x", "brcond_i64 a, $200, gtu, $x; not_i64 b, b; set_label $x"],
  ["but not a label", "ext8u_i64 a, a; set_label $x; ext8u_i64 c, a; add_i64 a, a, b; brcond_i64 a, b, ne, $x"],
  ["no temporary is kept past its block", "not_i64 t, a; mov_i64 l, t; brcond_i64 b, $0, eq, $x; neg_i64 c, l; set_label $x", "not_i64 l, a; brcond_i64 b, $0, eq, $x; neg_i64 c, l; set_label $x"],
  ["setcond joins its branch", "setcond_i64 t, a, b, ltu; brcond_i64 t, $0, eq, $x; not_i64 a, a; set_label $x", "brcond_i64 a, b, geu, $x; not_i64 a, a; set_label $x"],
  ["a mask joins its branch", "and_i64 t, a, $6; brcond_i64 t, $0, ne, $x; not_i64 a, a; set_label $x", "brcond_i64 a, $6, tstne, $x; not_i64 a, a; set_label $x"],
  ["a guard on a known value goes", "or_i64 b, b, $2; movcond_i64 t, b, $0, $1, b, eq; divu_i64 a, a, t", "or_i64 b, b, $2; divu_i64 a, a, b"],
]);

// biome-ignore format: a case to a line
cases("helpers and memory", [
  ["a plain helper sees and changes globals", "mov_i64 a, $1; call f, $0, $0; mov_i64 b, a; mov_i64 a, $2"],
  ["one that writes none keeps facts", "mov_i64 a, $1; call f, $1, $0; mov_i64 b, a; mov_i64 a, $2", "mov_i64 a, $1; call f, $1, $0; mov_i64 b, $1; mov_i64 a, $2"],
  ["one that reads none needs none", "mov_i64 a, $1; call f, $2, $0; mov_i64 a, $2", "call f, $2, $0; mov_i64 a, $2"],
  ["one with no side effects goes when unused", "call f, $4, $1, t; call g, $0, $1, u", "call g, $0, $1, u"],
  ["a guest load stays when unused", "qemu_ld_i64 t, a, ub, 0; ld_i64 u, scratch, $0", "qemu_ld_i64 t, a, ub, 0"],
  ["barriers merge until an access", "mb $1; not_i64 a, a; mb $8; st_i64 a, scratch, $0; mb $2", "mb $9; not_i64 a, a; st_i64 a, scratch, $0; mb $2"],
  ["a known box needs no check", "fbox d, x; mov_f64 e, d; fneg_f32 x, x; funbox y, e; funbox z, g", "fbox d, x; mov_f64 e, d; fneg_f32 x, x; fextrl y, d; funbox z, g"],
]);

test("a pinned global is not replaced by one in memory, or by a long constant", () => {
  assert.equal(optimised("mov_i64 p, m; not_i64 a, p", ["p"]), "mov_i64 p, m; not_i64 a, p");
  assert.equal(optimised("mov_i64 m, p; not_i64 a, m", ["p"]), "mov_i64 m, p; not_i64 a, p");
  const long = "mov_i64 p, $0x123456789; add_i64 a, a, p";
  assert.equal(optimised(long, ["p"]), long);
});

test("a constant stays one when a pinned global holds it too, as some ops take nothing else", () => {
  const layout = new StateLayout();
  const link = layout.global(Type.i64, "link");
  layout.pin(link);
  const ir = new Builder(new IrFunction(layout));
  const address = ir.i64(0x1_2345_6789);
  ir.mov(link, address);
  ir.fn.emitAny(Op.lookup_and_call, Type.i64, [], [address, link]);
  new Optimiser().run(ir.fn);
  assert.equal(printFunction(ir.fn), "mov_i64 link, $0x123456789\nlookup_and_call $0x123456789, link\n");
});
