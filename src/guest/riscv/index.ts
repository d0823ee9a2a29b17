/** The RISC-V guest: RV64GC in user mode, with Zba, Zbb, Zbs and Zicond. */

import { lazy } from "../../common/lazy.ts";
import { nanoseconds } from "../clock.ts";
import type { Guest, Translation } from "../guest.ts";
import { Context } from "./context.ts";
import { decoderFor, fetchWord, sizeOf } from "./decode.ts";
import { semantics } from "./semantics.ts";
import { type Hart, nameRegisters, rv64, Trap, traps } from "./state.ts";

const EM_RISCV = 243;

function translate(translation: Translation): number {
  const word = fetchWord(translation);
  const size = sizeOf(word);
  const decoder = decoderFor(size);
  semantics[decoder.decode(word) ?? "illegal"](new Context(translation, rv64, word, size), decoder.operands);
  return size;
}

/** All of a guest in user mode but its `translate`. */
export const describeHart = (hart: Hart): Omit<Guest, "translate"> => ({
  name: `riscv${hart.xlen}`,
  layout: hart.layout,
  registers: nameRegisters(hart),
  traps,
  codeFence: Trap.codeFence,
  addressBits: hart.xlen,
  clock: nanoseconds,
  elfMachine: EM_RISCV,
});

export const riscv64: Guest = { ...describeHart(rv64), translate: (translation) => lazy(translate)(translation) };
