/** A function's code as Wasm text, an instruction to a line. */
import type { IrFunction } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import { Type } from "../../ir/types.ts";
import type { ListingLine } from "../backend.ts";
import { Builtin, Local } from "./convention.ts";
import type { FunctionBody } from "./module.ts";
import { NO_RESULT, valueTypes, W } from "./opcodes.ts";

const FIRST_PREFIX = 0xfc;
/** Labels nest as deep as there are blocks, so indentation has to stop somewhere. */
const MAX_INDENT = 8;

class Reader {
  at = 0;
  private readonly view: DataView;

  constructor(private readonly code: Uint8Array) {
    this.view = new DataView(code.buffer, code.byteOffset, code.length);
  }

  instruction(): string {
    const first = this.code[this.at++];
    const opcode: W = first >= FIRST_PREFIX ? (first << 8) | this.unsigned() : first;
    const name = W[opcode].replace(/^(local|[ifv]\d\w*?)_/, "$1.");
    return `${name} ${this.immediates(opcode, name)}`.trimEnd();
  }

  private immediates(opcode: W, name: string): string {
    if (/load|store/.test(name)) {
      this.unsigned();
      return `offset=0x${this.unsigned().toString(16)} align=1`;
    }
    if (name.includes("_lane")) return `${this.code[this.at++]}`;
    switch (opcode) {
      case W.v128_const:
      case W.i8x16_shuffle:
        this.at += 16;
        return `${opcode === W.v128_const ? "i8x16 " : ""}${this.code.subarray(this.at - 16, this.at).join(" ")}`;
      case W.block:
      case W.loop:
      case W.if: {
        const result = this.code[this.at++];
        return result === NO_RESULT ? "" : `(result ${Type[valueTypes.indexOf(result)]})`;
      }
      case W.br:
      case W.br_if:
        return `${this.unsigned()}`;
      case W.br_table:
        return Array.from({ length: this.unsigned() + 1 }, () => this.unsigned()).join(" ");
      case W.call:
      case W.return_call:
        return `$${Builtin[this.unsigned()]}`;
      case W.call_indirect:
      case W.return_call_indirect:
        this.at += 2;
        return "(type 0)";
      case W.local_get:
      case W.local_set:
      case W.local_tee: {
        const local = this.unsigned();
        return local < Local.firstFree ? `$${Local[local]}` : `${local}`;
      }
      case W.i32_const:
      case W.i64_const: {
        const [value, bits] = this.groups();
        const signed = BigInt.asIntN(bits, value);
        return signed > 255n ? `0x${signed.toString(16)}` : `${signed}`;
      }
      case W.f32_const:
        this.at += 4;
        return floatText(this.view.getFloat32(this.at - 4, true));
      case W.f64_const:
        this.at += 8;
        return floatText(this.view.getFloat64(this.at - 8, true));
      default:
        return "";
    }
  }

  private unsigned(): number {
    return Number(this.groups()[0]);
  }

  /** A number in groups of seven bits, and how many bits it had. */
  private groups(): [bigint, number] {
    let value = 0n;
    for (let bits = 0; ; bits += 7) {
      const byte = this.code[this.at++];
      value |= BigInt(byte & 0x7f) << BigInt(bits);
      if (byte < 0x80) return [value, bits + 7];
    }
  }
}

const floatText = (value: number): string =>
  Object.is(value, -0) ? "-0" : `${value}`.replace("Infinity", "inf").toLowerCase();

/** `marks` are pairs of an offset and the `insn_start` in force from there. */
export function listBody({ code }: FunctionBody, fn: IrFunction, marks: readonly number[]): ListingLine[] {
  const starts = fn.order.subarray(0, fn.opCount).filter((op) => fn.opcode(op) === Op.insn_start);
  const numberOf = new Map([...starts].map((op, index) => [op, index]));
  const reader = new Reader(code);
  const lines: ListingLine[] = [];
  let instruction = -1;
  for (let mark = 0, depth = 0; reader.at < code.length; ) {
    for (; marks[mark] <= reader.at; mark += 2) instruction = numberOf.get(marks[mark + 1]) ?? -1;
    const text = reader.instruction();
    if (/^(end|else)/.test(text)) depth--;
    lines.push({ text: " ".repeat(Math.min(depth, MAX_INDENT)) + text, instruction });
    if (/^(block|loop|if|else)/.test(text)) depth++;
  }
  return lines;
}
