/** What a guest says of its encodings, so that the build can make machine-code templates from its semantics. */
import type { Variable } from "../ir/types.ts";
import type { Guest } from "./guest.ts";

/** A run of an instruction word's bits. */
export interface BitField {
  readonly shift: number;
  readonly width: number;
}

/** The words with some fixed bits. A bit that is none of these is ignored. */
export interface InstructionForm {
  readonly mask: number;
  readonly bits: number;
  /** Each numbers a register, which the semantics treat as they do any other, but for `specialRegisters`. */
  readonly registers: readonly BitField[];
  /** The bits of each number that only goes into constants, in proportion. Zero may be a special case. */
  readonly immediates: readonly number[];
  /** The bits that choose what it does. Each of their values has a template. */
  readonly selectors: number;
  /** Whether it does the same on every CPU model. */
  readonly isInEveryModel: boolean;
  /** Whether a word that fits is this form's. If not, it is left to the later ones. */
  accepts(word: number): boolean;
  /** Whether a word is worth a template. The pipeline translates the others, far more slowly. */
  isCommon?(word: number): boolean;
}

export interface GuestForms {
  /** With its default CPU model. */
  readonly guest: Guest;
  /** Every instruction's address is a multiple of this. */
  readonly alignment: number;
  /** The first that fits and accepts a word is its form. */
  readonly forms: readonly InstructionForm[];
  /** Fields that tell most forms apart, best first. */
  readonly opcodes: readonly BitField[];
  /** The registers that instructions name by number, 32 to a bank. */
  readonly banks: readonly (readonly Variable[])[];
  readonly specialRegisters: readonly number[];
  /** The few values of `Translation.memo` that templates know, starting with 0. */
  readonly memos: readonly number[];
  /** One of those that says no more than a memo does. */
  coarsen(memo: number): number;
}

export const maskOfField = ({ shift, width }: BitField): number => (2 ** width - 1) << shift;
