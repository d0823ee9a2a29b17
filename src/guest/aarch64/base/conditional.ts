/** Selections and comparisons that depend on the flags. */
import { type I32, type I64, Type } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { ConditionCode } from "../flags.ts";
import { CONDITION_NAMES } from "../syntax.ts";
import type { Fields, Group } from "../table.ts";
import { setResult, ZR } from "./operands.ts";

/** What is done to the second register when the condition fails. */
enum Otherwise {
  csel,
  csinc,
  csinv,
  csneg,
}

function alter(t: Context, op: Otherwise, value: I64): I64 {
  if (op === Otherwise.csel) return value;
  return op === Otherwise.csinc ? t.ir.addi(value, 1) : op === Otherwise.csinv ? t.ir.not(value) : t.ir.neg(value);
}

const isSet = ({ op, rm, cond, rn }: Fields): boolean =>
  rn === ZR && rm === ZR && cond < ConditionCode.al && (op === Otherwise.csinc || op === Otherwise.csinv);

function select(t: Context, fields: Fields): void {
  const { sf, op, rm, cond, rn, rd } = fields;
  const { ir, flags } = t;
  if (isSet(fields)) {
    const fails = flags.bit(flags.condition(cond ^ 1));
    if (op === Otherwise.csinc) t.setX(rd, fails);
    else setResult(t, fields, ir.neg(fails));
    return;
  }
  const otherwise = alter(t, op, t.x(rm));
  const holds = flags.condition(cond);
  if (sf || ir.typeOf(holds.a) === Type.i64) setResult(t, fields, flags.select(holds, t.x(rn), otherwise));
  else t.setW(rd, ir.movcond(holds.cond, holds.a as I32, holds.b as I32, t.w(rn), ir.extrl(otherwise)));
}

function selectSyntax(fields: Fields): string {
  const { op, rm, cond, rn } = fields;
  const opposite = CONDITION_NAMES[cond ^ 1];
  if (isSet(fields)) return `${op === Otherwise.csinc ? "cset" : "csetm"} <Rd>, ${opposite}`;
  if (op !== Otherwise.csel && rn === rm && cond < ConditionCode.al)
    return `c${Otherwise[op].slice(2)} <Rd>, <Rn>, ${opposite}`;
  return `${Otherwise[op]} <Rd>, <Rn>, <Rm>, <cond>`;
}

function compare(t: Context, { sf, op, rm, imm, cond, rn, nzcv }: Fields): void {
  t.flags.compareIf(cond, nzcv, op === 0, sf === 1, t.x(rn), rm === undefined ? t.ir.i64(imm) : t.x(rm));
}

export const conditionalGroups: readonly Group[] = [
  {
    name: "conditional",
    pattern: "... 11010 ..0",
    operands: { ccmp: ({ op }) => (op ? "ccmp" : "ccmn") },
    rows: () => [
      ["sf op 0 11010100 rm cond 0 op rn rd", selectSyntax, select],
      ["sf op 1 11010010 rm cond 0 0 rn 0 nzcv", "<ccmp> <Rn>, <Rm>, #<0xnzcv>, <cond>", compare],
      ["sf op 1 11010010 imm:5 cond 1 0 rn 0 nzcv", "<ccmp> <Rn>, #<0ximm>, #<0xnzcv>, <cond>", compare],
    ],
  },
];
