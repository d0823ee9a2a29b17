/** Prints instructions as objdump does, from the syntax in the decode table. */
import type { Translation } from "../guest.ts";
import { decode } from "./decode.ts";
import { printOperand } from "./syntax.ts";

export function disassembleWord(word: number, pc: bigint): string {
  const instruction = decode(word);
  if (!instruction) return `.inst 0x${(word >>> 0).toString(16).padStart(8, "0")}`;
  const { encoding, fields } = instruction;
  const expand = (text: string): string =>
    text.replace(/<([^<>]+)>/g, (_, name: string) =>
      expand(encoding.group.operands?.[name]?.(fields, pc) ?? printOperand(name, fields)),
    );
  const syntax = encoding.row[1];
  return expand(typeof syntax === "string" ? syntax : syntax(fields, pc));
}

export const disassemble = (fetch: Translation["fetch"], pc: bigint): { text: string; size: number } => ({
  text: disassembleWord(fetch(0, 4), pc),
  size: 4,
});
