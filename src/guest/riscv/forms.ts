/** The decode tables, as the maker of templates reads them. */
import type { Encoding } from "../decoder.ts";
import { type BitField, type GuestForms, type InstructionForm, maskOfField } from "../forms.ts";
import { compressedEncodings } from "./compressed.ts";
import type { OperandName } from "./context.ts";
import { csrs } from "./csr.ts";
import { encodings } from "./encodings.ts";
import { riscv64 } from "./index.ts";
import { isOptional } from "./models.ts";
import type { Mnemonic } from "./semantics.ts";
import { f, x } from "./state.ts";

/** The runs of the word that an operand is read from. */
const fieldsOf = (source: string | number): BitField[] =>
  Array.from(
    String(typeof source === "string" && source).matchAll(/(?<![\d'])(\d+)(?::(\d+))?/g),
    ([, high, low = high]) => ({
      shift: Number(low),
      width: Number(high) - Number(low) + 1,
    }),
  );

/** A shift's count, a bit's number and a fence's sets choose what is emitted. */
const hasNumber = (mnemonic: Mnemonic): boolean => !/^(s[lr][la]i|rori|b\w+i$|fence)/.test(mnemonic);

function formOf([pattern, mnemonic, format = {}]: Encoding<Mnemonic, OperandName>): InstructionForm {
  const digits = pattern.replaceAll(" ", "");
  const mask = Number.parseInt(digits.replaceAll("0", "1").replaceAll(".", "0"), 2) | 0;
  const registers = new Map<number, BitField>();
  let [immediate, selectors] = [0, 0];
  for (const [name, source] of Object.entries(format)) {
    for (const field of fieldsOf(source)) {
      const free = maskOfField(field) & ~mask;
      if (/^r[ds]/.test(name) && free !== 0) registers.set(field.shift, field);
      else if (name === "imm" && hasNumber(mnemonic)) immediate |= free;
      else selectors |= free;
    }
  }
  const bits = Number.parseInt(digits.replaceAll(".", "0"), 2) | 0;
  return {
    mask,
    bits,
    registers: [...registers.values()],
    immediates: immediate ? [immediate] : [],
    selectors,
    isInEveryModel: !isOptional(mnemonic),
    accepts: () => true,
    isCommon: (word) => mnemonic !== "illegal" && (!("csr" in format) || csrs.has(word >>> 20)),
  };
}

export const riscv64Forms = (): GuestForms => ({
  guest: riscv64,
  alignment: 2,
  forms: [...compressedEncodings, ...encodings].map(formOf),
  opcodes: [
    { shift: 0, width: 2 },
    { shift: 12, width: 4 },
    { shift: 2, width: 5 },
    { shift: 25, width: 7 },
  ],
  banks: [x, f],
  // zero, and the two that hold return addresses.
  specialRegisters: [0, 1, 5],
  memos: [0],
  coarsen: () => 0,
});
