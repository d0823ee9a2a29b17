/** The RISC-V guest: RV64GC in user mode, with Zba, Zbb, Zbs and Zicond. */
import type { Guest, Translation } from "../guest.ts";
import { Context } from "./context.ts";
import { nanoseconds } from "./csr.ts";
import { decoderFor, fetchWord, sizeOf } from "./decode.ts";
import { disassemble } from "./disassemble.ts";
import { semantics } from "./semantics.ts";
import { layout, registers, Trap, traps } from "./state.ts";

const EM_RISCV = 243;

const context = new Context();

function translate(translation: Translation): number {
  const word = fetchWord(translation);
  const size = sizeOf(word);
  context.translation = translation;
  context.ir = translation.ir;
  context.word = word;
  context.size = size;

  const decoder = decoderFor(size);
  semantics[decoder.decode(word) ?? "illegal"](context, decoder.operands);
  return size;
}

export const riscv64: Guest = {
  name: "riscv64",
  layout,
  registers,
  traps,
  codeFence: Trap.codeFence,
  helpers: [nanoseconds],
  elfMachine: EM_RISCV,
  translate,
  disassemble,
};
