/** What goes wrong in generated code. */

import { Exit } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { Fault } from "../backend/memory-model.ts";
import { hex } from "../common/hex.ts";
import { Header } from "../ir/state.ts";

export type JitErrorReason = "division" | "fault" | "misaligned" | "badPointer" | "stackOverflow" | "codeFull";

/** A guest access that failed. */
export interface FailedAccess {
  readonly address: bigint;
  readonly isWrite: boolean;
  /** The address that the latest `insnStart` gave, or 0. */
  readonly pc: bigint;
}

/** Generated code could not go on, or did not fit. The `Jit` can still be used. */
export class JitError extends Error {
  override readonly name = "JitError";
  readonly reason: JitErrorReason;
  /** Present for "fault" and "misaligned". */
  readonly access: FailedAccess | undefined;

  /** @internal */
  constructor(reason: JitErrorReason, message: string, access?: FailedAccess) {
    super(message);
    this.reason = reason;
    this.access = access;
  }
}

/** @internal */
export const stackOverflow = (): JitError => new JitError("stackOverflow", "functions called each other too deeply");

/** @internal */
export function errorOfExit(exit: Exit, cpu: Cpu): Error {
  if (exit === Exit.divisionError) return new JitError("division", "division by zero, or a division that overflows");
  if (exit === Exit.badPointer) return new JitError("badPointer", "a pointer leads to host memory that is not there");
  if (exit === Exit.stackOverflow) return stackOverflow();
  if (exit !== Exit.fault) return new Error(`generated code was left early: ${Exit[exit]}`);

  const cause = cpu.get32(Header.cause);
  const access = {
    address: cpu.get64(Header.address),
    isWrite: (cause & Fault.accessMask) === Fault.write,
    pc: cpu.pc,
  };
  const what = `the guest ${access.isWrite ? "store to" : "load from"} ${hex(access.address)}`;
  if (cause & Fault.misaligned) return new JitError("misaligned", `${what} is not aligned`, access);
  return new JitError("fault", `${what} is not to memory that allows it`, access);
}
