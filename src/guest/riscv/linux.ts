/** RISC-V as Linux sees it. */

import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { nanoseconds } from "../clock.ts";
import type { KernelServices, LinuxAbi, TrapAction } from "../linux-abi.ts";
import { describeForDebugger } from "./debug.ts";
import { disassemble } from "./disassemble.ts";
import { ALL_EXTENSIONS, type Extension, extensionsOf, guestWith, modelHelp } from "./models.ts";
import { signalFrame } from "./signal-frame.ts";
import { layout, Trap, x, xNames } from "./state.ts";

/** Both `ILL_ILLOPC` and `TRAP_BRKPT`. */
const FROM_INSTRUCTION = 1;

const register = (name: string): number => layout.offsetOf(x[xNames.indexOf(name)]);

const traps: TrapAction[] = [];
traps[Trap.ecall] = { kind: "syscall", size: 4 };
traps[Trap.codeFence] = { kind: "flushCode", size: 4 };
traps[Trap.ebreak] = { kind: "signal", signal: Signal.TRAP, code: FROM_INSTRUCTION };
traps[Trap.illegalInstruction] = { kind: "signal", signal: Signal.ILL, code: FROM_INSTRUCTION };

const ADDRESS_LIMIT = 2 ** 38;
const FD_AND_C = 0b11;
const EXTENSION_BITS: Record<Extension, number> = { zba: 2 ** 3, zbb: 2 ** 4, zbs: 2 ** 5, zicond: 2 ** 35 };

/** What `riscv_hwprobe` answers, indexed by key. */
const answersFor = (extensions: readonly Extension[]): number[] => [
  0, // vendor
  0, // architecture
  0, // implementation
  1, // base behaviour: IMA
  extensions.reduce((bits, name) => bits + EXTENSION_BITS[name], FD_AND_C),
  3, // misaligned accesses are fast
  0, // Zicboz block size
  ADDRESS_LIMIT - 1, // highest address
  1e9, // frequency of the time register
  3, // misaligned scalar accesses are fast
  4, // misaligned vector accesses are unsupported
];
const BITMASK_KEYS = [3, 4, 5];
const WHICH_CPUS = 1;

function probe(kernel: KernelServices, answers: number[], [pairs, count, setSize, set, flags]: number[]): number {
  const askingForCpus = (flags | 0) === WHICH_CPUS;
  if (askingForCpus ? setSize === 0 || set === 0 : (flags | 0) !== 0) return -Errno.EINVAL;
  const setBytes = Math.min(setSize < 0 ? Infinity : setSize, 128);
  const isEmptySet = kernel.read(set, setBytes).every((byte) => byte === 0);
  if (isEmptySet && !askingForCpus && (setSize !== 0 || set !== 0)) return -Errno.EINVAL;

  let allMatch = true;
  for (let i = 0; i < count; i++) {
    const pair = kernel.read(pairs + 16 * i, 16);
    const view = new DataView(pair.buffer);
    const key = Number(view.getBigInt64(0, true));
    const [known, wanted, actual] = [key in answers, view.getBigUint64(8, true), BigInt(answers[key] ?? 0)];
    allMatch &&= known && (BITMASK_KEYS.includes(key) ? actual & wanted : actual) === wanted;
    if (askingForCpus && known) continue;
    if (!known) view.setBigInt64(0, -1n, true);
    view.setBigUint64(8, actual, true);
    kernel.write(pairs + 16 * i, pair);
  }
  // All CPUs are alike, so either all have what is asked for or none has.
  if (askingForCpus && (isEmptySet || !allMatch)) kernel.write(set, new Uint8Array(setBytes).fill(allMatch ? 0xff : 0));
  return 0;
}

function flushInstructionCache(kernel: KernelServices, start: number, end: number, flags: number): number {
  if (flags !== 0 && flags !== 1) return -Errno.EINVAL;
  kernel.flushCode(start, end);
  return 0;
}

const isaOf = (extensions: readonly Extension[]): string =>
  ["rv64imafdc_zicntr_zicsr_zifencei", ...extensions].join("_");

const linuxWith = (extensions: readonly Extension[]): LinuxAbi => ({
  guest: guestWith(extensions),
  helpers: [nanoseconds],
  disassemble: (fetch, pc) => lazy(disassemble)(fetch, pc),
  machine: "riscv64",
  withModel: (model) => linuxWith(extensionsOf(model)),
  modelHelp,
  addressLimit: ADDRESS_LIMIT,
  defaultRoots: ["/etc/qemu-binfmt/riscv64", "/usr/riscv64-linux-gnu"],
  capabilities: [..."imafdc"].reduce((bits, letter) => bits | (1 << (letter.charCodeAt(0) - 97)), 0),
  cpuInfo: (index) =>
    `processor\t: ${index}\nhart\t\t: ${index}\nisa\t\t: ${isaOf(extensions)}\nmmu\t\t: sv39\nuarch\t\t: tcg-ts\n` +
    "mvendorid\t: 0x0\nmarchid\t\t: 0x0\nmimpid\t\t: 0x0\n\n",
  stackPointer: register("sp"),
  threadPointer: register("tp"),
  syscallNumber: register("a7"),
  syscallArguments: ["a0", "a1", "a2", "a3", "a4", "a5"].map(register),
  syscallResult: register("a0"),
  traps,
  syscalls: {
    258: {
      name: "riscv_hwprobe",
      argumentCount: 5,
      run: (kernel, ...args) => probe(kernel, answersFor(extensions), args),
    },
    259: { name: "riscv_flush_icache", argumentCount: 3, run: flushInstructionCache },
  },
  get signalFrame() {
    return lazy(signalFrame);
  },
  describeForDebugger: () => lazy(describeForDebugger)(),
});

export const riscv64Linux: LinuxAbi = linuxWith(ALL_EXTENSIONS);
