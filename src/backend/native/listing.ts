/** Disassembles a function as it is compiled, to say which guest instruction each line came from. */

import type { IrFunction } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import type { Code, ListingLine } from "../backend.ts";
import type { NativeGenerator } from "./generator.ts";
import type { HostCpu } from "./host.ts";
import { Preamble } from "./slots.ts";

export function listCode(
  host: HostCpu,
  g: NativeGenerator,
  fn: IrFunction,
  compile: () => Code | undefined,
): { code: Code; lines: ListingLine[] } | undefined {
  const { asm } = g;
  const starts = [...fn.order.subarray(0, fn.opCount)].filter((op) => fn.opcode(op) === Op.insn_start);
  const indexes = new Map(starts.map((op, index) => [op, index]));
  let marks: { position: number; instruction: number }[] = [];
  g.onInstruction = (op) => {
    // The generator may go through a function twice, and only the last time counts.
    if (marks.at(-1)?.instruction === -1) marks = [];
    marks.push({ position: asm.position, instruction: indexes.get(op) ?? -1 });
  };
  const code = compile();
  g.onInstruction = undefined;
  if (code === undefined) return undefined;

  const lines: ListingLine[] = [];
  let mark = -1;
  for (let position = code; position < asm.read32(code + Preamble.codeEnd); ) {
    while (marks[mark + 1]?.position <= position) mark++;
    const { text, size } = host.disassemble(asm.bytes, position);
    lines.push({
      text: `${position.toString(16).padStart(8, "0")}  ${text}`,
      instruction: marks[mark]?.instruction ?? -1,
    });
    position += size;
  }
  return { code, lines };
}
