/** A function's instructions as text, with the guest instruction that each line came from. */
import { hex } from "../../common/hex.ts";
import { typeBytes } from "../../ir/types.ts";
import type { Code, ListingLine } from "../backend.ts";
import { Area, REGISTER_WORDS } from "./cpu.ts";
import type { Generator } from "./generator.ts";
import { AccessWord, How, Insn } from "./loop.ts";
import { formats, names } from "./routines.ts";
import { FIRST_WIDE } from "./rule.ts";

const position = (at: number): string => at.toString(16).padStart(8, "0");
const part = (name: string, word: number): string => (word === 0 ? name : `${name}.${word}`);

function nameOfWord(g: Generator, index: number): string {
  if (index === Area.registers) return "env";
  if (index < Area.scratch) {
    const register = Math.floor(index / REGISTER_WORDS);
    return register < FIRST_WIDE ? `r${register}` : part(`v${register - FIRST_WIDE}`, index % REGISTER_WORDS);
  }
  if (index < Area.slots) return part("scratch", index - Area.scratch);
  if (index < Area.slotsEnd) return `slot${index - Area.slots}`;
  if (index < Area.end) return `$${index - Area.zero}`;
  const at = 4 * (index - g.envIndex);
  const global = g.layout.globals.find(
    ({ offset, type }, variable) => variable > 0 && offset <= at && at < offset + typeBytes[type],
  );
  return global ? part(global.name, (at - global.offset) / 4) : `[env${at < 0 ? "" : "+"}${hex(at)}]`;
}

function describe(g: Generator, at: number): string {
  const { code } = g.program;
  const insn = code[at];
  const operands = [...formats[insn]].flatMap((letter, index) => {
    const value = code[at + 1 + index];
    if (letter === "_") return [];
    return letter === "r" ? nameOfWord(g, value) : letter === "t" ? position(value) : hex(value);
  });
  if (insn !== Insn.hostAccess && insn !== Insn.guestAccess) return `${names[insn]} ${operands.join(", ")}`.trimEnd();

  const how = code[at + AccessWord.how];
  const [first, second, base, offset, baseHigh] = operands;
  const action = `${how & How.store ? "store" : "load"}${8 << (how & 3)}${how & How.s8 ? "s" : ""}`;
  const data = (how & 3) === How.u64 ? `${first}, ${second}` : first;
  const address = `[${baseHigh ? `${baseHigh}:` : ""}${base} + ${offset}]`;
  return `${names[insn].replace("Access", "")}.${action}${how & How.bigEndian ? ".be" : ""} ${data}, ${address}`;
}

/** `marks` says where the code of each `insn_start` begins. */
export function listCode(g: Generator, entry: Code, marks: readonly number[]): ListingLine[] {
  const { code } = g.program;
  const lines: ListingLine[] = [];
  let instruction = -1;
  for (let at = entry; at < code[entry - 1]; at += 1 + formats[code[at]].length) {
    while (marks[instruction + 1] <= at) instruction++;
    lines.push({ text: `${position(at)}  ${describe(g, at)}`, instruction });
  }
  return lines;
}
