/** The signal that a fault raises, and what the user is told when a signal ends the guest. */

import { Fault } from "../../backend/memory-model.ts";
import { hex } from "../../common/hex.ts";
import { Signal, signalName } from "../../common/signal-numbers.ts";
import type { MemoryFault } from "../../guest/linux-abi.ts";
import { Header } from "../../ir/state.ts";
import { Symbols } from "../load/symbols.ts";
import { Access } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";

/** A signal that an instruction raised. `code` is its `si_code`, and `cause` says what went wrong, for the user. */
export interface Raised {
  readonly signal: number;
  readonly code: number;
  readonly address: bigint;
  readonly cause: () => string;
  /** If it was a bad access. */
  readonly access?: MemoryFault["access"];
}

const [SEGV_MAPERR, SEGV_ACCERR] = [1, 2];
const [BUS_ADRALN, BUS_ADRERR] = [1, 2];

const ACCESSES = [
  { verb: "reading", access: "read", lacking: "readable" },
  { verb: "writing", access: "write", lacking: "writable" },
  { verb: "executing", access: "execute", lacking: "executable" },
] as const;

/** For a thread that stopped with `StopReason.fault`. */
export function signalOfFault({ cpu, memory }: Thread): Raised {
  const fault = cpu.get32(Header.cause);
  const address = cpu.get64(Header.address);
  const { verb, access, lacking } = ACCESSES[fault & Fault.accessMask];
  const raised = (signal: Signal, code: number, why: string): Raised => ({
    signal,
    code,
    address,
    access,
    cause: () => `${verb} address ${hex(address)}, which is ${why}`,
  });
  if (fault & Fault.misaligned) return raised(Signal.BUS, BUS_ADRALN, "misaligned");
  const mapping = memory.mappings.find(Number(address));
  if (!mapping) return raised(Signal.SEGV, SEGV_MAPERR, "not mapped");
  const isAllowed = (mapping.access & Access[access]) !== 0;
  if (fault & Fault.bus || (isAllowed && mapping.file))
    return raised(Signal.BUS, BUS_ADRERR, "past the end of its file");
  return raised(Signal.SEGV, SEGV_ACCERR, `not ${lacking}`);
}

/** For a thread that stopped with a trap whose action is this signal. */
export function signalOfTrap({ cpu, process }: Thread, { signal, code }: { signal: number; code: number }): Raised {
  const bits = signal === Signal.ILL ? ` ${hex(cpu.get64(Header.value))}` : "";
  const cause = `${process.abi.guest.traps[cpu.get32(Header.cause)]}${bits} at address ${hex(cpu.pc)}`;
  return { signal, code, address: cpu.pc, cause: () => cause };
}

/** The line for a thread that a signal has killed. */
export function crashReport({ cpu, process }: Thread, signal: number, cause?: string): string {
  const place = new Symbols(process).describe(Number(cpu.pc));
  return `guest killed by ${signalName(signal)} at pc ${hex(cpu.pc)}${place ? ` (${place})` : ""}${cause ? `: ${cause}` : ""}`;
}
