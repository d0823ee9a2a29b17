/** The CSRs of a hart with machine and user modes, as its instructions and its host reach them. */
import { UsageError } from "../../../common/errors.ts";
import { hex } from "../../../common/hex.ts";
import type { State } from "../../../ir/helper.ts";
import { jsHelper } from "../../../ir/make-helper.ts";
import { Cond, type I32 } from "../../../ir/types.ts";
import { nanoseconds } from "../../clock.ts";
import type { Register } from "../../guest.ts";
import type { Context } from "../context.ts";
import { type Csr, csrs as userCsrs } from "../csr.ts";
import { Trap, type Word, type Xlen } from "../state.ts";
import { CounterAccess } from "./counters.ts";
import { GUARDED, type Pmp } from "./pmp.ts";
import { type Counter, PMP_ENTRIES, type PrivilegedHart, Status } from "./state.ts";

/** A CSR that JavaScript can reach too. `ticks` is the clock at the instruction that sees the value. */
interface HostCsr extends Csr {
  get(state: State, ticks: number): bigint;
  set(state: State, value: bigint, ticks: number): void;
}

type Row = readonly [number: number, csr: HostCsr];

/** Software, timer and external, and from bit 16 up those that a platform defines. */
const INTERRUPTS = ~0xffffn | 0x888n;
const WRITABLE_STATUS = Status.mie | Status.mpie | Status.mpp | Status.fs | Status.mprv | Status.tw;
const EXTENSIONS = [..."abcdfimu"].reduce((bits, letter) => bits | (1 << (letter.charCodeAt(0) - 97)), 0);
/** The performance counters that are always zero. */
const SPARE_COUNTERS = Array.from({ length: 29 }, (_, index) => index + 3);

export const illegalIf = (t: Context, cond: Cond, a: Word): void =>
  t.translation.trapIf(cond, a, t.ir.constantLike(a, 0), Trap.illegalInstruction, t.word >>> 0);

export class PrivilegedCsrs {
  readonly table = new Map<number, Csr>();
  readonly registers: Record<string, Register> = {};

  private readonly rows: Map<number, HostCsr>;
  private readonly xlen: Xlen;
  /** They serve the CSRs that are too seldom used to be worth writing twice. */
  private readonly getHelper = jsHelper({ name: "csr_get", parameters: ["i32"], result: "i64" }, (number, state) =>
    (this.rows.get(number) as HostCsr).get(state, 0),
  );
  private readonly setHelper = jsHelper(
    { name: "csr_set", parameters: ["i32", "i64", "i64"] },
    // It is the next instruction that sees the value.
    (number, value, ticks, state) =>
      this.rows.get(number)?.set(state, BigInt.asUintN(this.xlen, value), Number(ticks) + 1),
  );

  constructor(
    private readonly cpu: PrivilegedHart,
    private readonly pmp: Pmp,
  ) {
    this.xlen = cpu.hart.xlen;
    const rows = [...this.identity(), ...this.trapHandling(), ...this.counters(), ...this.protection()];
    this.rows = new Map(rows.filter(([, csr]) => (csr.xlen ?? this.xlen) === this.xlen));

    for (const [number, csr] of userCsrs) {
      // Those that can be written are floating point's.
      if (csr.write) this.table.set(number, { ...csr, check: this.checkFloat, afterWrite: this.markFloatDirty });
    }
    for (const [number, csr] of this.rows) {
      // A CSR's number says who may reach it, and whether it is read-only.
      const check = number & 0x300 ? this.checkMachineMode : csr.check;
      this.table.set(number, { ...csr, check, write: number >> 10 === 3 ? undefined : csr.write });
      this.registers[csr.name] = {
        get: (state, ticks = 0) => csr.get(state, ticks),
        set: (state, value, ticks = 0) => {
          const bits = BigInt.asUintN(this.xlen, value);
          if (bits !== value && BigInt.asIntN(this.xlen, value) !== BigInt.asIntN(64, value)) {
            throw new UsageError(`${csr.name} must fit in ${this.xlen} bits, which ${hex(value)} does not`);
          }
          csr.set(state, bits, ticks);
          state.mode = pmp.refresh(state);
        },
      };
    }
  }

  readonly checkMachineMode = (t: Context): void => illegalIf(t, Cond.ne, this.cpu.isUser);

  readonly checkFloat = (t: Context): void => illegalIf(t, Cond.eq, t.ir.andi(this.cpu.mstatus, Status.fs));

  readonly markFloatDirty = ({ ir }: Context): void => ir.assign(this.cpu.mstatus, ir.ori(this.cpu.mstatus, Status.fs));

  /** Leaves generated code after the instruction, if it has let an interrupt in. */
  private readonly yieldToInterrupt = (t: Context): void => {
    const { ir } = t;
    const { mip, mie, mstatus } = this.cpu;
    const due = ir.and(ir.and(mip, mie), ir.sextract(mstatus, Math.log2(Status.mie), 1));
    t.translation.trapIf(Cond.ne, due, t.constant(0), Trap.codeFence, t.size);
  };

  private identity(): Row[] {
    const misa = (BigInt(this.xlen / 32) << BigInt(this.xlen - 2)) | BigInt(EXTENSIONS);
    // Only the host can write these.
    const named = ["mvendorid", "marchid", "mimpid", "mhartid"];
    return [
      [0x301, constant("misa", misa)],
      ...named.map((name, index): Row => [0xf11 + index, this.stored(name, this.cpu.word(name))]),
      [0xf15, constant("mconfigptr")],
      [0x30a, constant("menvcfg")],
      [0x31a, { ...constant("menvcfgh"), xlen: 32 }],
    ];
  }

  private trapHandling(): Row[] {
    const { cpu } = this;
    return [
      [0x300, this.mstatus()],
      [0x310, { ...constant("mstatush"), xlen: 32 }],
      [0x304, { ...this.stored("mie", cpu.mie, INTERRUPTS), afterWrite: this.yieldToInterrupt }],
      [0x305, this.mtvec()],
      [0x340, this.stored("mscratch", cpu.word("mscratch"))],
      [0x341, this.stored("mepc", cpu.mepc, -2n)],
      [0x342, this.stored("mcause", cpu.mcause)],
      [0x343, this.stored("mtval", cpu.mtval)],
      // Its bits are wires from the host's devices.
      [0x344, { ...this.stored("mip", cpu.mip, INTERRUPTS), write() {} }],
    ];
  }

  /** A write that would put a mode that the hart lacks in MPP leaves that field alone. */
  private mstatus(): HostCsr {
    const { cpu, pmp, xlen } = this;
    const { mstatus } = cpu;
    // UXL says that user mode has 64 bits too. So does SXL, as in QEMU, although there is no supervisor mode.
    const fixed = xlen === 64 ? 0b1010n << 32n : 0n;
    return {
      name: "mstatus",
      get(state) {
        const bits = cpu.getLow(state, mstatus);
        return BigInt(bits) | fixed | (BigInt((bits & Status.fs) === Status.fs) << BigInt(xlen - 1));
      },
      set(state, value) {
        const bits = Number(value & BigInt(WRITABLE_STATUS));
        const kept = ((bits >> 11) ^ (bits >> 12)) & 1 ? Status.mpp : 0;
        cpu.setLow(state, mstatus, (bits & ~kept) | (cpu.getLow(state, mstatus) & kept));
      },
      read({ ir }) {
        const isDirty = ir.setcondi(Cond.eq, ir.andi(mstatus, Status.fs), Status.fs);
        return ir.or(ir.ori(mstatus, fixed), ir.shli(isDirty, xlen - 1));
      },
      write({ ir }, value) {
        const kept = ir.andi(ir.sextract(ir.xor(value, ir.shri(value, 1)), 11, 1), Status.mpp);
        ir.assign(mstatus, ir.or(ir.andc(ir.andi(value, WRITABLE_STATUS), kept), ir.and(mstatus, kept)));
      },
      afterWrite: (t) => {
        const { ir } = t;
        // MPRV and MPP choose the privilege of loads and stores.
        const done = ir.newLabel();
        if (!(t.translation.mode & GUARDED)) ir.brcondi(Cond.eq, ir.andi(mstatus, Status.mprv), 0, done);
        pmp.emitRefresh(t);
        ir.setLabel(done);
        this.yieldToInterrupt(t);
      },
    };
  }

  /** Its low bits are 0 for one handler and 1 for a table of them. A write with any other value is ignored. */
  private mtvec(): HostCsr {
    const { cpu } = this;
    const { mtvec } = cpu;
    return {
      ...this.stored("mtvec", mtvec),
      set: (state, value) => void (value & 2n || cpu.set(state, mtvec, value)),
      write: (t, value) => t.ir.assign(mtvec, t.ir.movcond(Cond.eq, t.ir.andi(value, 2), t.constant(0), value, mtvec)),
    };
  }

  private counters(): Row[] {
    const { cpu } = this;
    const [cycle, instret] = [cpu.cycle, cpu.instret].map((counter) => new CounterAccess(cpu, counter));
    const inhibit = this.interpreted(0x320, {
      name: "mcountinhibit",
      get: (state) => BigInt(Number(cycle.isFrozen(state)) | (Number(instret.isFrozen(state)) << 2)),
      set(state, value, ticks) {
        cycle.freeze(state, (value & 1n) !== 0n, ticks);
        instret.freeze(state, (value & 4n) !== 0n, ticks);
      },
    });
    return [
      [0x306, this.stored("mcounteren", cpu.mcounteren, 7n)],
      inhibit,
      ...this.counter(0xb00, "mcycle", cpu.cycle),
      ...this.counter(0xb02, "minstret", cpu.instret),
      ...this.counter(0xc00, "cycle", cpu.cycle),
      ...this.counter(0xc01, "time", cpu.time),
      ...this.counter(0xc02, "instret", cpu.instret),
      ...SPARE_COUNTERS.flatMap((index): Row[] => [
        [0x320 + index, constant(`mhpmevent${index}`)],
        [0xb00 + index, constant(`mhpmcounter${index}`)],
        [0xb80 + index, { ...constant(`mhpmcounter${index}h`), xlen: 32 }],
      ]),
    ];
  }

  /** RV32 has a CSR for each half. */
  private counter(number: number, name: string, counter: Counter): Row[] {
    const { cpu, xlen } = this;
    const access = new CounterAccess(cpu, counter);
    // User mode needs its bit in `mcounteren`.
    const check = (t: Context): void =>
      illegalIf(t, Cond.ne, t.ir.andc(cpu.isUser, t.ir.shri(t.low(cpu.mcounteren), number & 31)));
    const part = (at: number, suffix: string, shift: bigint): Row => {
      const mask = BigInt.asUintN(xlen, -1n) << shift;
      const [, csr] = this.interpreted(at, {
        name: name + suffix,
        get: (state, ticks) => (access.get(state, ticks) & mask) >> shift,
        set: (state, value, ticks) => access.set(state, (access.get(state, ticks) & ~mask) | (value << shift), ticks),
      });
      return [at, { ...csr, check, read: (t) => (shift ? t.ir.extrh(access.read(t)) : access.read(t)) }];
    };
    return xlen === 64 ? [part(number, "", 0n)] : [part(number, "", 0n), part(number + 0x80, "h", 32n)];
  }

  private protection(): Row[] {
    const { pmp, xlen } = this;
    const rows: Row[] = [];
    const perRegister = xlen / 8;
    for (let first = 0; first < PMP_ENTRIES; first += perRegister) {
      const entries = Array.from({ length: perRegister }, (_, index) => first + index);
      const shiftOf = (entry: number): bigint => BigInt(8 * (entry - first));
      rows.push(
        this.interpreted(0x3a0 + first / 4, {
          name: `pmpcfg${first / 4}`,
          get: (state) =>
            entries.reduce((bits, entry) => bits | (BigInt(pmp.config(state, entry)) << shiftOf(entry)), 0n),
          set(state, value) {
            for (const entry of entries) pmp.setConfig(state, entry, Number((value >> shiftOf(entry)) & 0xffn));
          },
        }),
      );
    }
    for (let entry = 0; entry < PMP_ENTRIES; entry++) {
      rows.push(
        this.interpreted(0x3b0 + entry, {
          name: `pmpaddr${entry}`,
          get: (state) => pmp.address(state, entry),
          set: (state, value) => pmp.setAddress(state, entry, value),
        }),
      );
    }
    return rows.map(([number, csr]) => [number, { ...csr, afterWrite: (t) => pmp.emitRefresh(t) }]);
  }

  /** A global, of which some bits may always be zero. */
  private stored(name: string, global: Word, writable = -1n): HostCsr {
    const { cpu } = this;
    return {
      name,
      get: (state) => cpu.get(state, global),
      set: (state, value) => cpu.set(state, global, value & writable),
      read: () => global,
      write: ({ ir }, value) => ir.assign(global, ir.andi(value, writable)),
    };
  }

  /** Instructions reach it as the host does, through a helper. */
  private interpreted(number: number, csr: Pick<HostCsr, "name" | "get" | "set">): Row {
    const id = ({ ir }: Context): I32 => ir.i32(number);
    const read = (t: Context): Word => t.ir.call(this.getHelper, id(t));
    const write = (t: Context, value: Word): void =>
      t.ir.call(this.setHelper, id(t), t.address(value), t.ir.call(nanoseconds));
    return [number, { ...csr, read, write }];
  }
}

/** It ignores what is written to it. */
const constant = (name: string, value = 0n): HostCsr => ({
  name,
  get: () => value,
  set() {},
  read: (t) => t.constant(value),
  write() {},
});
