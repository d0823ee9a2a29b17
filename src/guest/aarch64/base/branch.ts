/** Branches, and the instructions that raise exceptions. */
import { Cond, type I64, invertCond } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { type Condition, ConditionCode } from "../flags.ts";
import { LR, Trap } from "../state.ts";
import { target } from "../syntax.ts";
import type { Fields, Group } from "../table.ts";

const label = (t: Context, { imm }: Fields): I64 => t.translation.relative(4 * imm);

function call(t: Context, callee: I64): void {
  t.setX(LR, t.translation.relative(4));
  t.translation.call(callee);
}

/** `op` is 1 for the opposite condition. */
function branchIf(t: Context, fields: Fields, { cond, a, b }: Condition): void {
  t.translation.branch(fields.op ? invertCond(cond) : cond, a, b, label(t, fields));
}

function onCondition(t: Context, fields: Fields): void {
  if (fields.cond >= ConditionCode.al) t.translation.jump(label(t, fields));
  else branchIf(t, fields, t.flags.condition(fields.cond));
}

function onZero(t: Context, fields: Fields): void {
  const a = fields.sf ? t.x(fields.rt) : t.w(fields.rt);
  branchIf(t, fields, { cond: Cond.eq, a, b: t.ir.constantLike(a, 0) });
}

function onBit(t: Context, fields: Fields): void {
  const { bit, rt } = fields;
  const a = bit === 31 ? t.w(rt) : t.x(rt);
  if (bit % 32 === 31) branchIf(t, fields, { cond: Cond.ge, a, b: t.ir.constantLike(a, 0) });
  else branchIf(t, fields, { cond: Cond.tsteq, a, b: t.ir.i64(bit < 31 ? 1 << bit : 1n << BigInt(bit)) });
}

// biome-ignore format: a row to a line or two
export const branchGroups: readonly Group[] = [
  {
    name: "branch",
    pattern: "... 101",
    operands: { label: ({ imm }, pc) => target(pc, 4 * imm), z: ({ op }) => (op ? "nz" : "z") },
    rows: () => [
      ["0 00101 imm:s26", "b <label>", (t, f) => t.translation.jump(label(t, f))],
      ["1 00101 imm:s26", "bl <label>", (t, f) => call(t, label(t, f))],
      ["0101010 0 imm:s19 0 cond", "b.<cond> <label>", onCondition],
      ["sf 011010 op imm:s19 rt", "cb<z> <Rt>, <label>", onZero],
      ["bit 011011 op bit:5 imm:s14 rt", ({ bit }) => `tb<z> ${bit < 32 ? "<Wt>" : "<Xt>"}, #<bit>, <label>`, onBit],
      ["1101011 0000 11111 000000 rn 00000", "br <Xn>", (t, { rn }) => t.translation.jump(t.x(rn))],
      ["1101011 0001 11111 000000 rn 00000", "blr <Xn>", (t, { rn }) => call(t, rn === LR ? t.ir.copy(t.x(rn)) : t.x(rn))],
      ["1101011 0010 11111 000000 rn 00000", ({ rn }) => (rn === LR ? "ret" : "ret <Xn>"), (t, { rn }) => t.translation.return(t.x(rn))],
    ],
  },
  {
    name: "exception",
    pattern: "..0.0.00",
    rows: () => [
      ["11010100 000 imm:16 000 01", "svc #<0ximm>", (t, { imm }) => t.translation.trap(Trap.svc, imm)],
      ["11010100 001 imm:16 000 00", "brk #<0ximm>", (t, { imm }) => t.translation.trap(Trap.brk, imm)],
      ["00000000 00000000 imm:16", "udf #<imm>", (t) => t.undefined()],
    ],
  },
];
