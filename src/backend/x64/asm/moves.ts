/** Moving a value of any type between registers and memory. */
import { isInteger, type Type } from "../../../ir/types.ts";
import { type Assembler, Enc, Opcode } from "./assembler.ts";

// Indexed by type.
const { movLoad, movStore, movssLoad, movssStore, movsdLoad, movsdStore, movdquLoad, movdquStore } = Opcode;
const loads = [movLoad, movLoad | Enc.wide, movssLoad, movsdLoad, movsdLoad, movdquLoad, movdquLoad | Enc.ymm];
const stores = [movStore, movStore | Enc.wide, movssStore, movsdStore, movsdStore, movdquStore, movdquStore | Enc.ymm];

export function loadValue(asm: Assembler, type: Type, register: number, memory: number): void {
  if (isInteger(type)) asm.op(loads[type], register, memory);
  else asm.sse(loads[type], register, memory);
}

export function storeValue(asm: Assembler, type: Type, register: number, memory: number): void {
  if (isInteger(type)) asm.op(stores[type], register, memory);
  else asm.sse(stores[type], register, memory);
}

export function moveValue(asm: Assembler, type: Type, to: number, from: number): void {
  if (isInteger(type)) asm.op(loads[type], to, from);
  else asm.sse(Opcode.movaps | (loads[type] & Enc.ymm), to, from);
}
