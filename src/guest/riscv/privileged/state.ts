/** The state that machine mode adds to a hart. All zeros is the state at reset. */
import type { State } from "../../../ir/helper.ts";
import { type I32, type I64, Type } from "../../../ir/types.ts";
import { createHart, type Hart, traps, type Word, type Xlen } from "../state.ts";

/** The causes that follow those of `Trap`. */
export enum PrivilegedTrap {
  /** `wfi`, with no interrupt pending. */
  wait = 4,
  mret,
  /** Physical memory protection has refused an access. `deniedAddress` says to where. */
  fetchDenied,
  readDenied,
  writeDenied,
}

export const privilegedTraps: readonly string[] = [...traps, "wfi", "mret", "pmp fetch", "pmp read", "pmp write"];

/** The fields of `mstatus`. Its top bit, SD, is worked out when it is read. */
export enum Status {
  mie = 1 << 3,
  mpie = 1 << 7,
  /** All ones for machine mode, and all zeros for user mode. */
  mpp = 3 << 11,
  /** All zeros turns floating point off, and all ones says that its state is dirty. */
  fs = 3 << 13,
  mprv = 1 << 17,
  tw = 1 << 21,
}

/** A counter's value is `offset + (clock & ~frozen)`. */
export interface Counter {
  readonly offset: I64;
  /** All ones while `mcountinhibit` stops it. */
  readonly frozen: I64;
}

export const PMP_ENTRIES = 16;

export class PrivilegedHart {
  readonly hart: Hart;
  /** It is no part of the translation mode, so code runs as quickly in one privilege mode as in the other. */
  readonly isUser: I32;
  readonly mstatus: Word;
  readonly mie: Word;
  readonly mip: Word;
  readonly mtvec: Word;
  readonly mepc: Word;
  readonly mcause: Word;
  readonly mtval: Word;
  readonly mcounteren: Word;
  readonly deniedAddress: Word;
  readonly cycle: Counter;
  readonly time: Counter;
  readonly instret: Counter;

  constructor(xlen: Xlen) {
    this.hart = createHart(xlen);
    const { layout } = this.hart;
    const counter = (name: string): Counter => ({
      offset: layout.global(Type.i64, `${name}_offset`),
      frozen: layout.global(Type.i64, `${name}_frozen`),
    });
    this.isUser = layout.global(Type.i32, "is_user");
    this.mstatus = this.word("mstatus");
    this.mie = this.word("mie");
    this.mip = this.word("mip");
    this.mtvec = this.word("mtvec");
    this.mepc = this.word("mepc");
    this.mcause = this.word("mcause");
    this.mtval = this.word("mtval");
    this.mcounteren = this.word("mcounteren");
    this.deniedAddress = this.word("denied_address");
    this.cycle = counter("cycle");
    this.time = counter("time");
    this.instret = counter("instret");
  }

  /** Adds a global as wide as a register. */
  word(name: string): Word {
    return this.hart.layout.global(this.hart.type, name);
  }

  /** The value of a global that is as wide as a register, unsigned. */
  get(state: State, global: Word): bigint {
    const offset = this.hart.layout.offsetOf(global);
    return this.hart.xlen === 64 ? state.get64(offset) : BigInt(state.get32(offset) >>> 0);
  }

  set(state: State, global: Word, value: bigint): void {
    const offset = this.hart.layout.offsetOf(global);
    if (this.hart.xlen === 64) state.set64(offset, value);
    else state.set32(offset, Number(BigInt.asIntN(32, value)));
  }

  /** The low 32 bits of any global, signed. */
  getLow(state: State, global: Word): number {
    return state.get32(this.hart.layout.offsetOf(global));
  }

  setLow(state: State, global: Word, value: number): void {
    state.set32(this.hart.layout.offsetOf(global), value);
  }
}
