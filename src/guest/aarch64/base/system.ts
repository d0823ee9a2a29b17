/** Hints, barriers, cache maintenance, and moves to and from system registers. */

import { hex } from "../../../common/hex.ts";
import { Barrier, Cond, Element, MemOp, Type } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { Feature, ZERO_BLOCK_BYTES } from "../models.ts";
import { exclusiveAddress, hasStaleCode, SSBS_BIT, ssbs, staleEnd, staleStart, Trap } from "../state.ts";
import type { Fields, Group, Row } from "../table.ts";
import { systemRegisters } from "./system-registers.ts";

const HINT_NAMES =
  "nop,yield,wfe,wfi,sev,sevl,,xpaclri,pacia1716,,pacib1716,,autia1716,,autib1716,,esb,psb csync,tsb csync,,csdb,," +
  "clearbhb,,paciaz,paciasp,pacibz,pacibsp,autiaz,autiasp,autibz,autibsp,bti,,bti c,,bti j,,bti jc";

/** No model has a longer line of instruction cache. */
const CODE_LINE_BYTES = 64;

const nothing = (): void => {};

/** By the low two bits of the option. */
const BARRIERS = [Barrier.all, Barrier.loadLoad | Barrier.loadStore, Barrier.storeStore, Barrier.all];

const twoDigits = (value: number): string => `#0x${value.toString(16).padStart(2, "0")}`;

const barrierName = ({ option }: Fields): string =>
  option & 3 ? ["osh", "nsh", "ish", ""][option >> 2] + ["", "ld", "st", ""][option & 3] || "sy" : twoDigits(option);

/** A program invalidates line after line and then waits at a barrier, so only the barrier need leave generated code. */
function invalidateLine(t: Context, { rt }: Fields): void {
  const { ir } = t;
  const start = ir.andi(t.x(rt), 2n ** 56n - BigInt(CODE_LINE_BYTES));
  const end = ir.addi(start, CODE_LINE_BYTES);
  const zero = ir.i64(0);
  ir.assign(
    staleStart,
    ir.movcond(Cond.eq, hasStaleCode, zero, start, ir.movcond(Cond.ltu, start, staleStart, start, staleStart)),
  );
  ir.assign(staleEnd, ir.movcond(Cond.eq, hasStaleCode, zero, end, ir.movcond(Cond.gtu, end, staleEnd, end, staleEnd)));
  ir.movi(hasStaleCode, 1);
}

function dropStaleCode({ ir, translation }: Context): void {
  const hadStaleCode = ir.copy(hasStaleCode);
  ir.movi(hasStaleCode, 0);
  translation.trapIf(Cond.ne, hadStaleCode, ir.i64(0), Trap.codeFence, 4);
}

function dsb(t: Context, { option }: Fields): void {
  t.ir.mb(BARRIERS[option & 3]);
  dropStaleCode(t);
}

/** What follows it is fetched anew, so the block ends. */
function isb(t: Context): void {
  dropStaleCode(t);
  t.translation.jump(t.translation.relative(4));
}

function zeroBlock(t: Context, { rt }: Fields): void {
  const { ir } = t;
  // The first store is where the register points, which is the address that a fault reports.
  t.store(MemOp.u8, ir.i64(0), t.x(rt));
  const block = ir.andi(t.x(rt), -ZERO_BLOCK_BYTES);
  const zeros = ir.vector.dupi(Type.v128, Element.e64, 0);
  for (let offset = 0; offset < ZERO_BLOCK_BYTES; offset += 16) t.storeVector(4, zeros, block, offset);
}

function registerRows(): Row[] {
  return [...systemRegisters()].flatMap(([number, { name, needs, read, write }]): Row[] => {
    const pattern = (direction: number): string =>
      `1101010100 ${direction} 11 ${number.toString(2).padStart(14, "0")} rt`;
    const mrs: Row = [pattern(1), `mrs <Xt>, ${name}`, (t, { rt }) => t.setX(rt, read(t)), { needs }];
    return write ? [mrs, [pattern(0), `msr ${name}, <Xt>`, (t, { rt }) => write(t, t.x(rt)), { needs }]] : [mrs];
  });
}

// biome-ignore format: a row to a line or two
export const systemGroups: readonly Group[] = [
  {
    name: "hint-barrier",
    pattern: "1101010100 0 00 011",
    operands: { barrier: barrierName, usual: ({ option }) => (option === 15 ? "" : ` #${hex(option)}`) },
    rows: () => [
      ["1101010100 0 00 011 0010 hint:7 11111", ({ hint }) => HINT_NAMES.split(",")[hint] || "hint #<0xhint>", nothing],
      ["1101010100 0 00 011 0011 option:4 010 11111", "clrex<usual>", (t) => t.ir.movi(exclusiveAddress, 0)],
      ["1101010100 0 00 011 0011 0 physical 00 100 11111", ({ physical }) => (physical ? "pssbb" : "ssbb"), nothing],
      ["1101010100 0 00 011 0011 option:4 100 11111", "dsb <barrier>", dsb],
      ["1101010100 0 00 011 0011 option:4 101 11111", "dmb <barrier>", (t, { option }) => t.ir.mb(BARRIERS[option & 3])],
      ["1101010100 0 00 011 0011 option:4 110 11111", "isb<usual>", isb],
      ["1101010100 0 00 011 0100 ... imm 001 11111", "msr ssbs, #<0ximm>", (t, { imm }) => t.ir.movi(ssbs, imm * SSBS_BIT),
        { needs: Feature.ssbs }],
    ],
  },
  {
    name: "cache",
    pattern: "1101010100 0 01 011 0111",
    rows: () => [
      ["1101010100 0 01 011 0111 0100 001 rt", "dc zva, <Xt>", zeroBlock],
      ["1101010100 0 01 011 0111 0101 001 rt", "ic ivau, <Xt>", invalidateLine],
      ["1101010100 0 01 011 0111 1010 001 rt", "dc cvac, <Xt>", nothing],
      ["1101010100 0 01 011 0111 1011 001 rt", "dc cvau, <Xt>", nothing],
      ["1101010100 0 01 011 0111 1100 001 rt", "dc cvap, <Xt>", (t, { rt }) => void t.load(MemOp.u8, t.x(rt)), { needs: Feature.dpb }],
      ["1101010100 0 01 011 0111 1110 001 rt", "dc civac, <Xt>", nothing],
    ],
  },
  { name: "system-register", pattern: "1101010100 . 11", rows: registerRows },
];
