/** How a hart enters machine mode for a trap, a fault or an interrupt, and how `mret` leaves it. */
import type { State } from "../../../ir/helper.ts";
import type { Exceptions, FaultEvent, Translation } from "../../guest.ts";
import { Trap } from "../state.ts";
import { CounterAccess } from "./counters.ts";
import type { Pmp } from "./pmp.ts";
import { type PrivilegedHart, PrivilegedTrap, Status } from "./state.ts";

/** The values of `mcause` for exceptions. */
enum Cause {
  fetchAccess = 1,
  illegalInstruction,
  breakpoint,
  loadMisaligned,
  loadAccess,
  storeMisaligned,
  storeAccess,
  userCall,
  machineCall = 11,
}

const DENIALS: Readonly<Record<number, Cause>> = {
  [PrivilegedTrap.fetchDenied]: Cause.fetchAccess,
  [PrivilegedTrap.readDenied]: Cause.loadAccess,
  [PrivilegedTrap.writeDenied]: Cause.storeAccess,
};

/** External, software and timer, in order of priority. The platform's own come after them, lowest first. */
const STANDARD_INTERRUPTS = [11, 3, 7];

const AMO_OPCODE = 0x2f;
const LR_FUNCTION = 2;

export class MachineMode implements Exceptions {
  readonly return = { trap: PrivilegedTrap.mret, take: (state: State): bigint => this.leave(state) };
  readonly wait = {
    trap: PrivilegedTrap.wait,
    sleep: (state: State, ticks: number) => this.instret.skip(state, ticks),
  };

  private readonly instret: CounterAccess;

  constructor(
    private readonly cpu: PrivilegedHart,
    private readonly pmp: Pmp,
  ) {
    this.instret = new CounterAccess(cpu, cpu.instret);
  }

  takeTrap(state: State, pc: bigint, trap: number, detail: bigint): bigint {
    const { cpu } = this;
    if (trap === Trap.illegalInstruction) return this.raise(state, pc, Cause.illegalInstruction, detail);
    if (trap === Trap.ebreak) return this.raise(state, pc, Cause.breakpoint, pc);
    if (trap !== Trap.ecall) return this.raise(state, pc, DENIALS[trap], cpu.get(state, cpu.deniedAddress));
    return this.raise(state, pc, cpu.getLow(state, cpu.isUser) ? Cause.userCall : Cause.machineCall, 0n);
  }

  takeFault(state: State, { pc, address, access, cause }: FaultEvent, fetch: Translation["fetch"]): bigint {
    if (access === "fetch") return this.raise(state, pc, Cause.fetchAccess, address);
    // An atomic operation faults as a store, even in its read.
    const isStore = access === "write" || ((fetch(0, 1) & 0x7f) === AMO_OPCODE && fetch(3, 1) >> 3 !== LR_FUNCTION);
    if (cause === "misaligned")
      return this.raise(state, pc, isStore ? Cause.storeMisaligned : Cause.loadMisaligned, address);
    return this.raise(state, pc, isStore ? Cause.storeAccess : Cause.loadAccess, address);
  }

  takeInterrupt(state: State, pc: bigint): bigint | undefined {
    const { cpu } = this;
    if (!cpu.getLow(state, cpu.isUser) && !(cpu.getLow(state, cpu.mstatus) & Status.mie)) return undefined;
    const due = cpu.get(state, cpu.mip) & cpu.get(state, cpu.mie);
    if (due === 0n) return undefined;
    const number = BigInt(
      STANDARD_INTERRUPTS.find((bit) => (due >> BigInt(bit)) & 1n) ?? Math.log2(Number(due & -due)),
    );
    const handler = this.enter(state, pc, (1n << BigInt(cpu.hart.xlen - 1)) | number, 0n);
    const isVectored = (cpu.getLow(state, cpu.mtvec) & 1) !== 0;
    return isVectored ? BigInt.asUintN(cpu.hart.xlen, handler + 4n * number) : handler;
  }

  /** The instruction takes a tick, but does not retire. */
  private raise(state: State, pc: bigint, cause: Cause, value: bigint): bigint {
    this.instret.skip(state, 1);
    return this.enter(state, pc, BigInt(cause), value);
  }

  private enter(state: State, pc: bigint, cause: bigint, value: bigint): bigint {
    const { cpu } = this;
    cpu.set(state, cpu.mepc, pc);
    cpu.set(state, cpu.mcause, cause);
    cpu.set(state, cpu.mtval, value);
    const status = cpu.getLow(state, cpu.mstatus);
    const saved = (status & Status.mie ? Status.mpie : 0) | (cpu.getLow(state, cpu.isUser) ? 0 : Status.mpp);
    this.switchTo(state, false, (status & ~(Status.mie | Status.mpie | Status.mpp)) | saved);
    return cpu.get(state, cpu.mtvec) & ~3n;
  }

  private leave(state: State): bigint {
    const { cpu } = this;
    const status = cpu.getLow(state, cpu.mstatus);
    const isUser = (status & Status.mpp) === 0;
    const kept = status & ~(Status.mie | Status.mpp | (isUser ? Status.mprv : 0));
    this.switchTo(state, isUser, kept | Status.mpie | (status & Status.mpie ? Status.mie : 0));
    return cpu.get(state, cpu.mepc);
  }

  private switchTo(state: State, isUser: boolean, status: number): void {
    const { cpu } = this;
    cpu.setLow(state, cpu.isUser, Number(isUser));
    cpu.setLow(state, cpu.mstatus, status);
    cpu.set(state, cpu.hart.reservation, 0n);
    state.mode = this.pmp.refresh(state);
  }
}
