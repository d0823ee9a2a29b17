/** AArch64 as Linux sees it. */

import { hex } from "../../common/hex.ts";
import { lazy } from "../../common/lazy.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { nanoseconds } from "../clock.ts";
import { Auxiliary, type LinuxAbi, type TrapAction } from "../linux-abi.ts";
import { describeForDebugger } from "./debug.ts";
import { disassemble } from "./disassemble.ts";
import { aarch64, guestFor } from "./index.ts";
import { Feature, type Model, modelHelp, modelNamed, models } from "./models.ts";
import { signalFrame } from "./signal-frame.ts";
import { layout, SP, staleEnd, staleStart, TAG_BITS, Trap, tpidr, x } from "./state.ts";

/** Each of `ILL_ILLOPC`, `TRAP_BRKPT` and `BUS_ADRALN`. */
const FROM_INSTRUCTION = 1;

const traps: TrapAction[] = [];
traps[Trap.svc] = { kind: "syscall", size: 4 };
traps[Trap.codeFence] = { kind: "flushCode", size: 4, range: [layout.offsetOf(staleStart), layout.offsetOf(staleEnd)] };
traps[Trap.brk] = { kind: "signal", signal: Signal.TRAP, code: FROM_INSTRUCTION };
traps[Trap.undefinedInstruction] = { kind: "signal", signal: Signal.ILL, code: FROM_INSTRUCTION };
traps[Trap.misalignedPc] = { kind: "signal", signal: Signal.BUS, code: FROM_INSTRUCTION };

const ADDRESS_LIMIT = 2 ** 39;
/** `AT_MINSIGSTKSZ`: a frame, and room to align it. */
const SIGNAL_FRAME_BYTES = 4720;

// biome-ignore format: in the order of the bits
const CAPABILITIES: readonly (readonly [bit: number, name: string, needs?: Feature])[] = [
  [0, "fp"], [1, "asimd"], [3, "aes", Feature.aes], [4, "pmull", Feature.pmull], [5, "sha1", Feature.sha1],
  [6, "sha2", Feature.sha256], [7, "crc32", Feature.crc32], [8, "atomics", Feature.lse], [9, "fphp", Feature.fp16],
  [10, "asimdhp", Feature.fp16], [11, "cpuid"], [12, "asimdrdm", Feature.rdm], [15, "lrcpc", Feature.lrcpc],
  [16, "dcpop", Feature.dpb], [20, "asimddp", Feature.dotProd],
];

const capabilitiesOf = ({ features }: Model): typeof CAPABILITIES =>
  CAPABILITIES.filter(([, , needs = 0]) => (features & needs) === needs);

function cpuInfo(model: Model, index: number): string {
  const field = (low: number, width: number): number => (model.mainId >>> low) & ((1 << width) - 1);
  const padded = (value: number, digits: number): string => `0x${value.toString(16).padStart(digits, "0")}`;
  const features = capabilitiesOf(model).map(([, name]) => name);
  return (
    `processor\t: ${index}\nBogoMIPS\t: 125.00\nFeatures\t: ${features.join(" ")}\n` +
    `CPU implementer\t: ${padded(field(24, 8), 2)}\nCPU architecture: 8\nCPU variant\t: ${hex(field(20, 4))}\n` +
    `CPU part\t: ${padded(field(4, 12), 3)}\nCPU revision\t: ${field(0, 4)}\n\n`
  );
}

const linuxWith = (model: Model): LinuxAbi => ({
  guest: model === models[0] ? aarch64 : guestFor(model),
  helpers: [nanoseconds],
  disassemble: (fetch, pc) => lazy(disassemble)(fetch, pc),
  machine: "aarch64",
  withModel: (name) => linuxWith(modelNamed(name)),
  modelHelp,
  addressLimit: ADDRESS_LIMIT,
  wideAddressLimit: 88 * 2 ** 40,
  defaultRoots: ["/etc/qemu-binfmt/aarch64", "/usr/aarch64-linux-gnu"],
  capabilities: capabilitiesOf(model).reduce((bits, [bit]) => bits | (1 << bit), 0),
  auxiliary: [
    [Auxiliary.capabilities2, 0],
    [Auxiliary.platform, "aarch64"],
    [Auxiliary.minSignalStack, SIGNAL_FRAME_BYTES],
  ],
  cpuInfo: (index) => cpuInfo(model, index),
  stackPointer: layout.offsetOf(x[SP]),
  threadPointer: layout.offsetOf(tpidr),
  syscallNumber: layout.offsetOf(x[8]),
  syscallArguments: x.slice(0, 6).map((global) => layout.offsetOf(global)),
  syscallResult: layout.offsetOf(x[0]),
  traps,
  syscalls: {},
  hasRenameat: true,
  openFlags: { directory: 0x4000, noFollow: 0x8000, direct: 0x10000, largeFile: 0x20000 },
  pointerTagBits: TAG_BITS,
  get signalFrame() {
    return lazy(signalFrame);
  },
  describeForDebugger: () => lazy(describeForDebugger)(),
});

export const aarch64Linux: LinuxAbi = linuxWith(models[0]);
