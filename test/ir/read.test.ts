/** The text reader, the printer and the verifier. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { elementsOf, OP_COUNT, Op, opTable, signatureOf } from "../../src/ir/ops.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { decodeText } from "../../src/ir/text/lines.ts";
import { printFunction } from "../../src/ir/text/print.ts";
import { printProgram } from "../../src/ir/text/program.ts";
import { readProgram } from "../../src/ir/text/read.ts";
import { accessBytes, Cond, isVector, MemOp, Type } from "../../src/ir/types.ts";
import { MAX_OPS, operandTypeOf, verify } from "../../src/ir/verify.ts";
import { constantOf } from "../property/operands.ts";
import { constantsFor } from "../property/ops.ts";
import { Random } from "../property/random.ts";

function reprinted(text: Iterable<string>): string {
  const { fn, names } = readProgram(text);
  return printFunction(fn, names).trim();
}

test("every op, at every type, reads back as it was printed", () => {
  const random = new Random(1);
  for (let op = Op.discard; op < OP_COUNT; op++) {
    if ([Op.call, Op.count, Op.set_label].includes(op)) continue;
    const { outputs, inputs, constants: roles } = signatureOf(op);
    const first = Type[[...outputs, ...inputs][0]?.type ?? "i32"];
    for (const type of opTable[op][0].length > 0 ? opTable[op][0] : [first]) {
      const layout = new StateLayout();
      const types = [...outputs, ...inputs].map((each) => operandTypeOf(each.type, type, Type.i64) ?? Type.i64);
      const globals = types.map((each, index) => layout.global(each, `g${index}`));
      const ir = new Builder(new IrFunction(layout));
      ir.setLabel(ir.newLabel());
      const given = globals.slice(outputs.length).map((global) => {
        const isConstant =
          [Op.dupi_vec, Op.call_tb, Op.lookup_and_call].includes(op) ||
          (!isVector(ir.typeOf(global)) && random.percent(50));
        return isConstant ? constantOf(ir, ir.typeOf(global), random.value(ir.typeOf(global))) : global;
      });
      const element = isVector(type) ? random.pick(elementsOf(op)) : 0;
      const constants = constantsFor(op, type, element, random).map((value, index) =>
        ["offset", "pcLow", "pcHigh"].includes(roles[index]) ? random.word() | 0 : value,
      );
      // One byte has no order and eight have no sign, so their spellings have none.
      if (roles[0] === "memop" && accessBytes(constants[0]) === 1) constants[0] &= ~MemOp.bigEndian;
      if (roles[0] === "memop" && accessBytes(constants[0]) === 8) constants[0] &= ~MemOp.signed;
      ir.fn.emitAny(op, type, globals.slice(0, outputs.length), given, constants, element);

      const text = printProgram({ fn: ir.fn, names: {} });
      const again = readProgram(text);
      assert.equal(printProgram(again), text);
      const [before, after] = [ir.fn, again.fn].map((fn) => {
        const record = fn.order[1];
        const values = given.map((_, index) => fn.input(record, index)).map((v) => [fn.lows[v], fn.highs[v]]);
        return [fn.header(record), values, roles.map((_, index) => fn.constant(record, index))];
      });
      assert.deepEqual(after, before, text);
    }
  }
});

// biome-ignore format: a case to a line
const spellings = [
  ["add_i32 t0, t1, t2 (t0 <- t1 + t2)", "add_i32 t0, t1, t2"],
  ["deposit_i32 dest, t1, t2, 8, 4", "deposit_i32 dest, t1, t2, $8, $4"],
  ["sextract_i32 dest, t1, 8, 4", "sextract_i32 dest, t1, $8, $4"],
  ["MOVI_I32 t0,$0XFF /* all */", "mov_i32 t0, $255"],
  ["addi_i64 a, a, $-1 // less", "add_i64 a, a, $-1"],
  ["mov_i32 a, $0xffffffffffffffff", "mov_i32 a, $-1"],
  ["brcondi_i32 t0, 0, TCG_COND_LTU, label\nset_label $label", "brcond_i32 t0, $0, ltu, $label\nset_label $label"],
  ["trunc_i64_i32 a, b", "extrl_i64_i32 a, b"],
  ["trunc_shr_i64_i32 a, b, $8", "shr_i64 tmp0, b, $8\nextrl_i64_i32 a, tmp0"],
  ["extract2_i32 a, b, c, 32", "mov_i32 a, c"],
  ["bswap16_i32 a, b\nbswap32_i64 c, c, iz,os\nbswap64_i64 c, c,", "bswap16_i32 a, b, oz\nbswap32_i64 c, c, iz+os\nbswap64_i64 c, c, none"],
  ["mb $0x31\nmb", "mb $1\nmb $15"],
  ["global_i32 p\nqemu_ld_i32 a, p, al+BESW", "extu_i32_i64 tmp0, p\nqemu_ld_i32 a, tmp0, al+besw, 0"],
  ["mov_i32 a, $1\ndiscard a", "mov_i32 a, $1\ndiscard_i32 a"],
  ["not_vec v64, e8, v, v64$0x5", "dupi_vec v64, e64, tmp0, $5\nnot_vec v64, e8, v, tmp0"],
  ["fadd_f32 x, x, $1.5", "fadd_f32 x, x, $0x3fc00000, dynamic"],
  ["/* note */ mov_i32 a, /* one */ $1 /* more */", "mov_i32 a, $1"],
  ["/* off:\nmov_i32 a, $1\n*/ mov_i32 a, $2", "mov_i32 a, $2"],
  ["mov_i32 a, $1 /* open\nmov_i32 a, $2 /* again\nmov_i32 a, $3", "mov_i32 a, $1\nmov_i32 a, $2\nmov_i32 a, $3"],
  ["(first (of two)) mov_i32 a, $1 (a <- 1) and so on\nld_i32 a, scratch (the base), $8", "mov_i32 a, $1\nld_i32 a, scratch, $8"],
  ["mov_i32 a, $1 # /* no C comment\u2028mov_i32 a, $2", "mov_i32 a, $1\nmov_i32 a, $2"],
  ["call r, a, $1, f\ncall r a, b g\ncall $5, h\ncall $k", "call f, $0, $1, r, a, $1\ncall g, $0, $1, r, a, b\ncall h, $0, $0, $5\ncall k, $0, $0"],
  ["global_i64 r, p\ncall r, $1, $0, f\ncall r, $9, p", "call f, $0, $1, r, $1, $0\ncall indirect.i64.i64, $0, $1, r, p, $9"],
  ["dupi_vec v, $7\nst_vec v, scratch", "dupi_vec v128, e32, v, $7\nst_vec v128, e32, v, scratch, $0"],
  ["dupi_vec v64, e8, v, $7\nadd_vec w, v, v\ncmp_vec e16, w, w, v, lt", "dupi_vec v64, e8, v, $7\nadd_vec v64, e8, w, v, v\ncmp_vec v64, e16, w, w, v, lt"],
  ["global_v256 g\nshli_vec v, g, 3", "shli_vec v256, e32, v, g, $3"],
  ["global_i32 c\nmovcond_i64 d, c, $0, a, $1, lt", "setcond_i32 tmp0, c, $0, lt\nextu_i32_i64 tmp2, tmp0\nmovcond_i64 d, tmp2, $0, a, $1, ne"],
];

test("the specification's and QEMU's spellings", () => {
  for (const [text, expected] of spellings) assert.equal(reprinted(text), expected);
});

test("a file reads alike however it was saved", () => {
  const text = "global_i32 größe # naïve\nadd_i32 größe, größe, $1\nsetcond_i32 b, größe, $2, ltu\n";
  const utf16 = (content: string) => Buffer.from(content, "utf16le");
  const files = [
    Buffer.from(`\ufeff${text}`),
    Buffer.from(text.replaceAll("\n", "\r\n")),
    Buffer.from(text.replaceAll("\n", "\r")),
    Buffer.from(text.replaceAll(" ", "\t").trimEnd()),
    Buffer.from(text.replaceAll(" ", "\u00a0")),
    Buffer.from(text.replace(/\w+_i32|ltu/g, (word) => word.toUpperCase())),
    utf16(text),
    utf16(`\ufeff${text}`),
    utf16(text).swap16(),
    utf16(`\ufeff${text}`).swap16(),
  ];
  for (const file of files) {
    const byteByByte = Array.from(file, (byte) => Uint8Array.of(byte));
    for (const chunks of [[file], byteByByte]) assert.equal(reprinted(decodeText(chunks)), reprinted(text));
  }
  assert.throws(() => reprinted(decodeText([Buffer.from("\x7fELF\x02\x01\x01\0\0\0")])), /1:1: this is not text/);
});

describe("a fault is reported at its line and column", () => {
  // biome-ignore format: a case to a line
  const faults: [string, RegExp][] = [
    ["global_i64 a\nadd_i32 b, b, a", /^2:15: type mismatch: a is i64, but i32 is needed/],
    ["temp_i32 t\nmov_i32 t, $1\nset_label $x\nmov_i32 a, t", /^4:12: the temporary t is read after its basic block ended/],
    ["temp_i32 t\nmov_i32 t, $1\nbrcond_i32 a, t, eq, $x\nmov_i32 a, t\nset_label $x", /^4:12: .* after its basic block/],
    ["not_vec v128, e8, v, w", /^1:22: the temporary w is read before it is written/],
    ["\n  br $nowhere", /^2:6: the label \$nowhere is never set/],
    ["set_label $x\nset_label $x", /^2:11: the label \$x is set twice/],
    ["goto_tb $0\ngoto_tb $1\ngoto_tb $0", /^3:9: slot 0 is used twice/],
    ["goto_tb $2", /^1:9: the slot must be 0 or 1/],
    ["deposit_i32 a, a, b, 30, 4", /^1:26: the field is out of range/],
    ["extract_i64 a, a, 64, 1", /^1:19: the field position 64 is out of range/],
    ["extract_i64 a, a, 0, 0", /^1:22: the field is out of range/],
    ["extract2_i32 a, a, b, 33", /^1:23: the field position 33 is out of range/],
    ["dupi_vec v128, e8, v, $1\nshli_vec v128, e8, v, v, $8", /^2:26: the count 8 is out of range/],
    ["qemu_ld_i32 a, p, leq, 0", /^1:19: an access of 8 bytes does not fit in an i32/],
    ["st_i64 a, scratch, $65529", /^1:20: the offset 65529 is out of range/],
    ["mov_i32 $1, a", /^1:9: the constant \$1 is written/],
    ["mov_i64 scratch, a", /^1:9: scratch is fixed/],
    ["mulu2_i32 a, a, b, c", /^1:14: both outputs are a/],
    ["mov_i32 a, $0x100000000", /^1:12: .* does not fit in 32 bits/],
    ["mov_i32 a, $one", /^1:12: expected a number/],
    ["mov_i32 a,", /^1:11: expected a name or a constant, but found nothing/],
    ["add_i32 a b c", /^1:1: add_i32 takes 3 operands .* separated by commas/],
    ["neg_i32 a, b, c", /^1:15: neg_i32 takes 2 operands/],
    ["\tadd a, b, c", /^1:2: unknown op 'add'; did you mean add_i32 or add_i64/],
    ["setcond_i32 a, b, c, below", /^1:22: expected a condition \(eq, ne/],
    ["mov_i32 a, $1\ntemp_i32 b, a", /^2:13: a is already declared or used/],
    ["\x1b[2Jboo", /^1:1: unknown op '\ufffd\[2Jboo'/],
    [Array.from({ length: 4097 }, (_, index) => `mov_i32 g${index}, $0`).join("\n"), /^4097:9: .* at most 4096 globals/],
    ["mov_i32 a, $1\r\n\r\n/* a */ mov_i32 a, $1 /* b */ mov_i32 b, $2", /^3:\d+: mov_i32 takes 2 operands/],
    ["mov_i32 a, $1\n*/", /^2:1: unknown op '\*\/'/],
    ["ld_i32 a, scratch(8)", /^1:18: a parenthesis starts a remark/],
    ["temp_i64 t\nmov_i64 t, $1\ncall t, show", /^3:6: t may be the result or an argument/],
    ["add_vec v512, e8, v, v, v", /^1:9: expected a vector type/],
    ["x".repeat(2 ** 24 + 1), /^1:1: the line is too long/],
    [`br ${"x".repeat(4097)}`, /^1:4: the name is too long/],
    ["nop\n".repeat(MAX_OPS + 1), /^1000001:1: too many ops/],
  ];
  for (const [text, message] of faults) {
    test(message.source, () => assert.throws(() => readProgram(text), { name: "TextError", message }));
  }
});

test("the runtime's functions may use any slot, and keep temporaries past a branch", () => {
  const ir = new Builder(new IrFunction(new StateLayout()));
  const [label, value] = [ir.newLabel(), ir.copy(ir.i64(1))];
  ir.brcondi(Cond.eq, value, 0, label);
  ir.exitTb(value);
  ir.setLabel(label);
  ir.gotoTb(7);
  assert.throws(() => verify(ir.fn), { opIndex: 2, operandIndex: 0 });
  verify(ir.fn, { relaxed: true });
  ir.exitTb(value);
  assert.throws(() => verify(ir.fn, { relaxed: true }), { opIndex: 5 });
});
