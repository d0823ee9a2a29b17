/** The x86-64 back end: what `NativeBackend` needs to know of this CPU. */

import { lazy } from "../../common/lazy.ts";
import { syscall } from "../../host/native.ts";
import { PAGE_SIZE } from "../../host/native-memory.ts";
import type { HostCpu } from "../native/host.ts";
import { disassemble } from "./asm/disassemble.ts";
import { hostFeatures } from "./asm/features.ts";
import { registerFile } from "./asm/registers.ts";
import { compiledRoutines } from "./compiled-routines.ts";
import { Generator } from "./generator.ts";
import { savedRegisters } from "./stubs/entry.ts";

const ARCH_PRCTL = 158;
const ARCH_SET_GS = 0x1001;

/** The GS base is the process's, whichever back end set it. A thread inherits it from the one that starts it. */
let guestSegmentBase = 0;

export const x64: HostCpu = {
  name: "x64",
  regionLimits: { maxInstructions: 600, minChance: 0.01, maxInlined: 20, guessesTargets: true },
  addressSpaceEnd: 2 ** 47 - PAGE_SIZE,
  savedRegisters,
  compiledRoutines,
  disassemble: (bytes, position) => lazy(disassemble)(bytes, position),

  createGenerator(context, disable) {
    const { memory } = context;
    const checksAddresses = memory !== undefined && !(memory.kind === "flat" && memory.unchecked);
    return new Generator(context, registerFile(checksAddresses), hostFeatures(disable));
  },

  selectGuestMemory(base) {
    if (base === guestSegmentBase) return;
    if (syscall(ARCH_PRCTL, ARCH_SET_GS, base) < 0) throw new Error("the host refused to set the GS base");
    guestSegmentBase = base;
  },
};
