/** The RISC-V guest: RV64GC in user mode, with Zba, Zbb, Zbs and Zicond. */

import { lazy } from "../../common/lazy.ts";
import type { Guest, Translation } from "../guest.ts";
import { Context } from "./context.ts";
import { decoderFor, fetchWord, sizeOf } from "./decode.ts";
import { semantics } from "./semantics.ts";
import { layout, registers, Trap, traps } from "./state.ts";

const EM_RISCV = 243;

function translate(translation: Translation): number {
  const word = fetchWord(translation);
  const size = sizeOf(word);
  const decoder = decoderFor(size);
  semantics[decoder.decode(word) ?? "illegal"](new Context(translation, word, size), decoder.operands);
  return size;
}

export const riscv64: Guest = {
  name: "riscv64",
  layout,
  registers,
  traps,
  codeFence: Trap.codeFence,
  elfMachine: EM_RISCV,
  translate: (translation) => lazy(translate)(translation),
};
