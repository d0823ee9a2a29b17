/** The x86-64 registers, and how we use them. */
import type { Letters } from "../../../codegen/constraint.ts";
import type { CallingConvention, RegisterFile } from "../../../codegen/target.ts";

// biome-ignore format: in encoding order
export enum Reg {
  rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15,
  xmm0,
}

/** Holds `env`. */
export const ENV_REGISTER = Reg.rbp;

const GENERAL = 0xffff & ~(1 << Reg.rsp);
const XMM = 0xffff << 16;

const { rax, rcx, rdx, rbx, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15 } = Reg;

/** rax, rcx and rdx are never given to residents: multiplies, divides and shifts insist on them. */
const GENERAL_FOR_RESIDENTS = [rbx, rsi, rdi, r8, r9, r10, r14, r15, r12, r13, r11];
const XMM_SCRATCH_COUNT = 3;

/** Checking a guest address needs one more scratch register than other code does. */
export function registerFile(needsExtraScratch: boolean): RegisterFile {
  const xmmForResidents = Array.from(
    { length: 16 - XMM_SCRATCH_COUNT },
    (_, index) => Reg.xmm0 + XMM_SCRATCH_COUNT + index,
  );
  return {
    classes: [GENERAL, GENERAL, XMM, XMM, XMM, XMM, XMM],
    forResidents: [...GENERAL_FOR_RESIDENTS.slice(0, needsExtraScratch ? -1 : undefined), ...xmmForResidents],
    fixed: [r13, r12, r15, r14],
    env: ENV_REGISTER,
    frame: Reg.rsp,
  };
}

/** An access with a larger offset keeps even a constant address in a register. */
export const MAX_FOLDED_OFFSET = 4096;

export const letters: Letters = {
  registers: { r: GENERAL, x: XMM, z: 1 << Reg.xmm0, a: 1 << rax, c: 1 << rcx, d: 1 << rdx },
  constants: {
    /** Fits a sign-extended 32-bit immediate. */
    e: (low, high) => high === low >> 31,
    /** Fits a zero-extended one. */
    Z: (_low, high) => high === 0,
    /** A guest address that can be a displacement. See `unchecked`. */
    D: (low, high) => high === low >> 31 && Math.abs(low) < 2 ** 31 - MAX_FOLDED_OFFSET,
  },
};

export const SYSCALL_REGISTERS: readonly Reg[] = [rdi, rsi, rdx, r10, r8, r9];
export const CALLEE_SAVED: readonly Reg[] = [rbx, Reg.rbp, r12, r13, r14, r15];

const CALLER_SAVED = CALLEE_SAVED.reduce((mask, register) => mask & ~(1 << register), GENERAL | XMM);

export const conventions: Readonly<Record<"sysv" | "win64" | "js" | "ir", CallingConvention>> = {
  sysv: { argumentRegisters: [rdi, rsi, rdx, rcx, r8, r9], resultRegisters: [rax], clobbered: CALLER_SAVED },
  win64: {
    argumentRegisters: [rcx, rdx, r8, r9],
    resultRegisters: [rax],
    clobbered: CALLER_SAVED & ~((1 << rsi) | (1 << rdi)),
  },
  js: { argumentRegisters: [], resultRegisters: [], clobbered: GENERAL | XMM },
  ir: { argumentRegisters: [], resultRegisters: [rax], clobbered: GENERAL | XMM },
};
