/** A RISC-V guest with machine and user modes, for firmware. It adds checks around the semantics of user mode. */
import { UsageError } from "../../../common/errors.ts";
import { Cond } from "../../../ir/types.ts";
import type { Guest, Register } from "../../guest.ts";
import { atomic } from "../atomic.ts";
import { Context, type Operands, type Semantics } from "../context.ts";
import { csrSemantics } from "../csr.ts";
import { decodeRv64, fetchWord, sizeOf } from "../decode.ts";
import { float } from "../float.ts";
import { describeHart } from "../index.ts";
import { decodeRv32 } from "../rv32.ts";
import { type Mnemonic, semantics } from "../semantics.ts";
import type { Xlen } from "../state.ts";
import { illegalIf, PrivilegedCsrs } from "./csrs.ts";
import { MachineMode } from "./exceptions.ts";
import { Config, GUARDED, Pmp } from "./pmp.ts";
import { PrivilegedHart, PrivilegedTrap, privilegedTraps, Status } from "./state.ts";

const MRET = 0x3020_0073;
const WFI = 0x1050_0073;
const SP = 2;

/** The floating-point instructions that write neither a float register nor a flag. */
const LEAVES_FLOATS_CLEAN = /^(fs[wd]|fclass|fmv\.x\.fmt)$/;

/** What an instruction needs of memory, if anything. */
function accessOf(
  mnemonic: Mnemonic,
  { imm, width }: Operands,
): [needed: Config, size: number, offset: number] | undefined {
  if (mnemonic in atomic) return [mnemonic === "lr" ? Config.read : Config.read | Config.write, 4 << width, 0];
  const [, direction, letter] = /^f?([ls])([bhwd])u?$/.exec(mnemonic) ?? [];
  return direction ? [direction === "l" ? Config.read : Config.write, 1 << "bhwd".indexOf(letter), imm] : undefined;
}

function createGuest(xlen: Xlen): Guest {
  const cpu = new PrivilegedHart(xlen);
  const { hart } = cpu;
  const pmp = new Pmp(cpu);
  const csrs = new PrivilegedCsrs(cpu, pmp);
  const decode = xlen === 32 ? decodeRv32 : decodeRv64;
  const meanings: Record<Mnemonic, Semantics> = { ...semantics, ...csrSemantics(csrs.table) };

  function mret(t: Context): void {
    csrs.checkMachineMode(t);
    t.translation.trap(PrivilegedTrap.mret);
  }

  /** An interrupt ends the wait even if `mstatus` masks it. */
  function wfi(t: Context): void {
    const { ir } = t;
    illegalIf(t, Cond.ne, ir.and(cpu.isUser, ir.extract(t.low(cpu.mstatus), Math.log2(Status.tw), 1)));
    t.translation.trapIf(Cond.eq, ir.and(cpu.mip, cpu.mie), t.constant(0), PrivilegedTrap.wait);
  }

  function emit(t: Context): void {
    const isGuarded = (t.translation.mode & GUARDED) !== 0;
    if (isGuarded) pmp.emitCheck(t, () => t.fit(t.relative(0)), t.size, Config.execute, false);
    if (t.word === MRET) mret(t);
    else if (t.word === WFI) wfi(t);
    else emitShared(t, isGuarded);
  }

  function emitShared(t: Context, isGuarded: boolean): void {
    const { mnemonic, operands } = decode(t.word);
    const { rs1 } = operands;
    if (mnemonic in float) csrs.checkFloat(t);
    const [needed, size = 0, offset = 0] = (isGuarded && accessOf(mnemonic, operands)) || [];
    if (needed) pmp.emitCheck(t, () => t.ir.addi(t.x(rs1), offset), size, needed, rs1 === SP);
    // Dirty may be said of clean state, so it need not wait to see whether the instruction traps.
    if (mnemonic in float && !LEAVES_FLOATS_CLEAN.test(mnemonic)) csrs.markFloatDirty(t);
    meanings[mnemonic](t, operands);
  }

  /** As a debugger shows it: 3 in machine mode and 0 in user mode. */
  const priv: Register = {
    get: (state) => (cpu.getLow(state, cpu.isUser) ? 0n : 3n),
    set(state, value) {
      if (value !== 0n && value !== 3n) throw new UsageError(`priv must be 0 or 3, not ${value}`);
      cpu.setLow(state, cpu.isUser, Number(value === 0n));
      state.mode = pmp.refresh(state);
    },
  };

  const user = describeHart(hart);
  return {
    ...user,
    registers: { ...user.registers, ...csrs.registers, priv },
    traps: privilegedTraps,
    exceptions: new MachineMode(cpu, pmp),
    translate(translation) {
      const word = fetchWord(translation);
      emit(new Context(translation, hart, word, sizeOf(word)));
      return sizeOf(word);
    },
  };
}

const made: { [Width in Xlen]?: Guest } = {};

export function privilegedGuest(xlen: Xlen): Guest {
  made[xlen] ??= createGuest(xlen);
  return made[xlen];
}
