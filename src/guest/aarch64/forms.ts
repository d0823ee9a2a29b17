/** The decode table, as the maker of templates reads it. */
import { type BitField, type GuestForms, type InstructionForm, maskOfField } from "../forms.ts";
import { elementBits } from "./base/logic.ts";
import { ZR } from "./base/operands.ts";
import { decode, type Encoding, encodingsOf } from "./decode.ts";
import { coarseMemos, coarsenMemo } from "./flags.ts";
import { groups } from "./groups.ts";
import { aarch64 } from "./index.ts";
import { Feature } from "./models.ts";
import { LR, v, x } from "./state.ts";
import { type Fields, REGISTER_FIELDS } from "./table.ts";

/** In the groups of Advanced SIMD and floating point, an immediate chooses among instructions. */
const isImmediate = (group: string, field: string): boolean =>
  field === "nzcv" || (/^imm(hi|lo)?$/.test(field) && !/^(simd|float)/.test(group));

const isRunOfOnes = (value: number): boolean => ((value + (value & -value)) & value) === 0;

const countOfZr = ({ rd, rn, rm }: Fields): number => [rd, rn, rm].filter((register) => register === ZR).length;

/** For the groups with thousands of encodings: the ones that compilers emit. */
// biome-ignore format: a group to a line
const COMMON: Readonly<Record<string, (fields: Fields) => boolean>> = {
  bitfield: (f) => countOfZr(f) === 0,
  "add-register": (f) => f.amount <= 4 || (f.rm !== ZR && (f.rd !== ZR || f.s === 1)),
  "logical-register": (f) => f.amount === 0 || (f.rm !== ZR && (f.rn !== ZR || f.opc === 1) && (f.rd !== ZR || f.opc === 3)),
  "logical-immediate": (f) => f.immr === undefined || (f.immr < elementBits(f) && (f.rn !== ZR || f.opc === 1) && (f.rd !== ZR || f.opc === 3)),
  "simd immediate": (f) => f.shift === undefined || isRunOfOnes(f.imm) || (f.shift === 0 && f.imm <= 16),
  "simd shift by immediate": (f) => f.s === 0 || f.imm >= 64,
};

function formOf(encoding: Encoding): InstructionForm {
  const { group, row, pattern } = encoding;
  const needs = row[3]?.needs ?? 0;
  const registers: BitField[] = [];
  const immediates: number[] = [];
  let selectors = 0;
  for (const { name, low, width } of pattern.pieces) {
    const field = { shift: low, width };
    const free = maskOfField(field) & ~pattern.mask;
    if (REGISTER_FIELDS.includes(name) && free === maskOfField(field)) registers.push(field);
    else if (isImmediate(group.name, name)) immediates.push(free);
    else selectors |= free;
  }
  return {
    mask: pattern.mask,
    bits: pattern.bits,
    registers,
    immediates,
    selectors,
    isInEveryModel: needs === 0 && group.name !== "system-register",
    accepts: (word) => decode(word)?.encoding === encoding,
    isCommon: (word) => !(needs & Feature.fp16) && (COMMON[group.name]?.(decode(word)?.fields as Fields) ?? true),
  };
}

export const aarch64Forms = (): GuestForms => ({
  guest: aarch64,
  alignment: 4,
  forms: groups.flatMap(encodingsOf).map(formOf),
  opcodes: [
    { shift: 21, width: 11 },
    { shift: 10, width: 6 },
  ],
  banks: [x, v],
  specialRegisters: [ZR, LR],
  memos: coarseMemos(),
  coarsen: coarsenMemo,
});
