/** What `-d` logs, in the layout of QEMU's own log. */

import type { Cpu } from "../backend/cpu.ts";
import type { Register } from "../guest/guest.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import type { IrFunction } from "../ir/function.ts";
import { InsnStart, Op } from "../ir/ops.ts";
import { printOp } from "../ir/text/print.ts";
import { isInteger, Type } from "../ir/types.ts";
import { Struct } from "../linux/abi/bytes.ts";
import { Symbols } from "../linux/load/symbols.ts";
import type { Process } from "../linux/process/process.ts";
import type { Compiled, Observer } from "../runtime/translator.ts";
import type { LogItem, RunSettings } from "./run-options.ts";

const padded = (value: number | bigint, digits = 16): string => value.toString(16).padStart(digits, "0");

const opsOf = (fn: IrFunction): number[] => [...fn.order.subarray(0, fn.opCount)];
const isStart = (fn: IrFunction, op: number): boolean => fn.opcode(op) === Op.insn_start;
const addressOf = (fn: IrFunction, start: number): number =>
  fn.constant(start, InsnStart.pcHigh) * 2 ** 32 + (fn.constant(start, InsnStart.pcLow) >>> 0);

function irListing(fn: IrFunction): string {
  const lineOf = (op: number): string =>
    isStart(fn, op) ? `\n ---- ${padded(addressOf(fn, op))}` : ` ${printOp(fn, op)}`;
  const ops = opsOf(fn).filter((op) => fn.opcode(op) !== Op.nop);
  return `${ops.map(lineOf).join("\n")}\n\n`;
}

/** The lines of a dump of the registers that a debugger sees, four to each. */
function registerDump(
  { guest: { layout, registers }, describeForDebugger }: LinuxAbi,
  withFloat: boolean,
): (cpu: Cpu) => string {
  const names = new Map<Register, string[]>();
  for (const [name, register] of Object.entries(registers)) names.set(register, [...(names.get(register) ?? []), name]);
  const isFloat = (register: Register, [name]: string[]): boolean =>
    typeof register === "number" ? !isInteger(layout.globals[register].type) : name.startsWith("f");
  const described = Object.values(describeForDebugger().features).flatMap((list) =>
    list.map(({ name }) => registers[name]),
  );
  const shown = [...names].filter((entry) => described.includes(entry[0]) && (withFloat || !isFloat(...entry)));
  const digitsOf = (cpu: Cpu, register: Register): string => {
    if (typeof register !== "number") return padded(register.get(cpu));
    const { type, offset } = layout.globals[register];
    return (type === Type.v128 ? padded(cpu.get64(offset + 8)) : "") + padded(cpu.get64(offset));
  };
  return (cpu) => {
    const cells = shown.map(([register, aliases], i) => {
      const ending = i % 4 === 3 || i === shown.length - 1 ? "\n" : "";
      return ` ${aliases.slice(0, 2).join("/").padEnd(8)} ${digitsOf(cpu, register)}${ending}`;
    });
    return ` pc       ${padded(cpu.pc)}\n${cells.join("")}`;
  };
}

/** `process` is only called once code is being translated. */
export function logObserver(settings: RunSettings, process: () => Process, write: (text: string) => void): Observer {
  const has = (item: LogItem): boolean => settings.logItems.includes(item);
  const isWanted = (pc: bigint): boolean =>
    settings.logFilter?.some(([first, last]) => pc >= first && pc <= last) ?? true;
  let symbols: Symbols | undefined;
  let dump: ((cpu: Cpu) => string) | undefined;
  /** The guest addresses in the function being compiled. */
  let addresses: number[] = [];

  function symbolAt(pc: bigint): string {
    symbols ??= new Symbols(process());
    return symbols.find(Number(pc))?.symbol ?? "";
  }

  function guestLine(address: number): string {
    const { abi, memory } = process();
    const fetch = (offset: number, size: number): number => {
      const word = new Struct(4);
      word.bytes.set(memory.read(address + offset, size));
      return word.u32(0);
    };
    const { text, size } = abi.disassemble(fetch, BigInt(address));
    const bits = [...memory.read(address, size)].reverse().map((byte) => padded(byte, 2));
    return `0x${padded(address)}:  ${bits.join("").padEnd(18)}${text}\n`;
  }

  function translated(fn: IrFunction, pc: bigint): void {
    if (!isWanted(pc)) return;
    addresses = opsOf(fn).flatMap((op) => (isStart(fn, op) ? addressOf(fn, op) : []));
    const title = fn.isHot ? "REGION" : "IN";
    if (has("in_asm")) write(`----------------\n${title}: ${symbolAt(pc)}\n${addresses.map(guestLine).join("")}\n`);
    if (has("op")) write(`OP:${irListing(fn)}`);
  }

  function optimised(fn: IrFunction, pc: bigint): void {
    if (!isWanted(pc)) return;
    addresses = opsOf(fn).flatMap((op) => (isStart(fn, op) ? addressOf(fn, op) : []));
    write(`OP after optimization and liveness analysis:${irListing(fn)}`);
  }

  function compiled({ pc, code, lines }: Compiled): void {
    if (!lines || !isWanted(pc)) return;
    const listing = lines.map(({ text, instruction }, i) => {
      const isNext = instruction in addresses && instruction !== lines[i - 1]?.instruction;
      return `${isNext ? `  -- guest addr 0x${padded(addresses[instruction])}\n` : ""}${text}\n`;
    });
    write(`OUT: [size=${process().options.backend.sizeOf(code)}]\n${listing.join("")}\n`);
  }

  function entering(cpu: Cpu): void {
    if (!isWanted(cpu.pc)) return;
    dump ??= registerDump(process().abi, has("fpu"));
    if (has("exec")) write(`Trace: [${padded(cpu.pc)}] ${symbolAt(cpu.pc)}\n`);
    if (has("cpu")) write(dump(cpu));
  }

  return {
    wantsListing: has("out_asm"),
    translated,
    compiled,
    optimised: has("op_opt") ? optimised : undefined,
    entering: has("exec") || has("cpu") ? entering : undefined,
  };
}
