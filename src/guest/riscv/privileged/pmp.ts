/**
 * Physical memory protection.
 *
 * Most firmware turns it off or allows everything, and then code has no checks. Otherwise the `GUARDED` mode compares
 * each address with a *window*, which is a range that is known to be allowed, and asks a helper if it lies outside.
 */
import type { State } from "../../../ir/helper.ts";
import { jsHelper } from "../../../ir/make-helper.ts";
import { Cond, type I32 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { FRM_MASK, type Word } from "../state.ts";
import { PMP_ENTRIES, type PrivilegedHart, PrivilegedTrap, Status } from "./state.ts";

/** A bit of the translation mode. */
export const GUARDED = FRM_MASK + 1;

/** The bits of an entry's configuration. Those up to `all` also say what an access needs. */
export enum Config {
  none = 0,
  read = 1,
  write = 2,
  execute = 4,
  all = 7,
  matching = 3 << 3,
  locked = 1 << 7,
}

enum Matching {
  off = 0,
  topOfRange = 1 << 3,
  fourBytes = 2 << 3,
  powerOfTwo = 3 << 3,
}

/** A window leaves out its range's last bytes, so that one comparison serves an access of any size. */
const LONGEST_ACCESS = 8n;

interface Stretch {
  readonly start: bigint;
  readonly end: bigint;
  readonly allowed: Config;
}

interface Window {
  readonly start: Word;
  readonly length: Word;
}

export class Pmp {
  /** The offsets of a word of configuration and a doubleword of address for each entry. */
  private readonly configs: number;
  private readonly addresses: number;
  private readonly top: bigint;
  /** By what an access needs. The stack is often in a region of its own, so those through sp have their own windows. */
  private readonly windows: Window[];

  private readonly refreshHelper = jsHelper({ name: "pmp_refresh", result: "i32" }, (state) => this.refresh(state));
  private readonly checkHelper = jsHelper(
    { name: "pmp_check", parameters: ["i64", "i32", "i32", "i32"], result: "i32" },
    (address, size, needed, window, state) =>
      Number(this.check(state, BigInt.asUintN(64, address), size, needed, this.windows[window])),
  );

  constructor(private readonly cpu: PrivilegedHart) {
    const { layout, xlen } = cpu.hart;
    this.configs = layout.reserve(4 * PMP_ENTRIES);
    this.addresses = layout.reserve(8 * PMP_ENTRIES);
    this.top = 1n << BigInt(xlen);
    this.windows = ["fetch", "read", "write", "stack_read", "stack_write"].map((name) => ({
      start: cpu.word(`${name}_window`),
      length: cpu.word(`${name}_window_length`),
    }));
  }

  config(state: State, entry: number): number {
    return state.get32(this.configs + 4 * entry);
  }

  setConfig(state: State, entry: number, value: number): void {
    if (this.config(state, entry) & Config.locked) return;
    const legal = Config.locked | Config.matching | Config.all;
    // Writing without reading is reserved.
    state.set32(this.configs + 4 * entry, value & (value & Config.read ? legal : legal & ~Config.write));
  }

  address(state: State, entry: number): bigint {
    return state.get64(this.addresses + 8 * entry);
  }

  setAddress(state: State, entry: number, value: bigint): void {
    const next = entry + 1 < PMP_ENTRIES ? this.config(state, entry + 1) : 0;
    const boundsNext = (next & (Config.locked | Config.matching)) === (Config.locked | Matching.topOfRange);
    if (!(this.config(state, entry) & Config.locked) && !boundsNext) state.set64(this.addresses + 8 * entry, value);
  }

  /** Call it when an entry or the privilege has changed. It forgets the windows, and gives the mode to go on in. */
  refresh(state: State): number {
    const { cpu, top } = this;
    const asUser = this.isUserAccess(state, Config.read);
    if (!asUser && !this.someEntry(state, Config.locked)) return state.mode & ~GUARDED;
    for (const { length } of this.windows) cpu.set(state, length, 0n);
    const { end, allowed } = this.stretchAt(state, 0n, asUser);
    const isOpen = end >= top && allowed === Config.all;
    return isOpen ? state.mode & ~GUARDED : state.mode | GUARDED;
  }

  emitRefresh({ ir, translation }: Context): void {
    translation.setMode(ir.call(this.refreshHelper));
  }

  /** Traps unless the access is allowed. `address` is asked twice, since no temporary survives a branch. */
  emitCheck(t: Context, address: () => Word, size: number, needed: Config, isStack: boolean): void {
    const { ir } = t;
    const isWrite = (needed & Config.write) !== 0;
    const index = needed === Config.execute ? 0 : (isStack ? 3 : 1) + Number(isWrite);
    const { start, length } = this.windows[index];
    const allowed = ir.newLabel();
    ir.brcond(Cond.ltu, ir.sub(address(), start), length, allowed);
    const answer: I32 = ir.call(this.checkHelper, t.address(address()), ir.i32(size), ir.i32(needed), ir.i32(index));
    const dataTrap = isWrite ? PrivilegedTrap.writeDenied : PrivilegedTrap.readDenied;
    t.translation.trapIf(Cond.eq, answer, ir.i32(0), index === 0 ? PrivilegedTrap.fetchDenied : dataTrap);
    ir.setLabel(allowed);
  }

  private check(state: State, address: bigint, size: number, needed: Config, window: Window): boolean {
    const { cpu } = this;
    const { start, end, allowed } = this.stretchAt(state, address, this.isUserAccess(state, needed));
    // An access must lie wholly under one entry, or wholly under none.
    if ((allowed & needed) !== needed || address + BigInt(size) > end) {
      cpu.set(state, cpu.deniedAddress, address);
      return false;
    }
    cpu.set(state, window.start, start);
    cpu.set(state, window.length, end - start < LONGEST_ACCESS ? 0n : end - start - LONGEST_ACCESS + 1n);
    return true;
  }

  /** Under MPRV, machine mode loads and stores with the privilege in MPP. */
  private isUserAccess(state: State, needed: Config): boolean {
    const { cpu } = this;
    if (cpu.getLow(state, cpu.isUser) !== 0) return true;
    return needed !== Config.execute && (cpu.getLow(state, cpu.mstatus) & (Status.mprv | Status.mpp)) === Status.mprv;
  }

  /** The addresses around this one that the same entry decides, or that none does. The lowest entry that matches wins. */
  private stretchAt(state: State, address: bigint, isUser: boolean): Stretch {
    let [start, end] = [0n, this.top];
    for (let entry = 0; entry < PMP_ENTRIES; entry++) {
      const config = this.config(state, entry);
      if ((config & Config.matching) === Matching.off) continue;
      const [low, high] = this.rangeOf(state, entry, config & Config.matching);
      if (low >= high) continue;
      if (low <= address && address < high) {
        const allowed = isUser || config & Config.locked ? config & Config.all : Config.all;
        return { start: low > start ? low : start, end: high < end ? high : end, allowed };
      }
      if (high <= address && high > start) start = high;
      if (low > address && low < end) end = low;
    }
    // With every entry off, it is as if the hart had none.
    return { start, end, allowed: isUser && this.someEntry(state, Config.matching) ? Config.none : Config.all };
  }

  private rangeOf(state: State, entry: number, matching: Matching): [start: bigint, end: bigint] {
    const address = this.address(state, entry) << 2n;
    if (matching === Matching.topOfRange) return [entry === 0 ? 0n : this.address(state, entry - 1) << 2n, address];
    if (matching === Matching.fourBytes) return [address, address + 4n];
    // The ones at the low end give the size.
    const marked = address | 3n;
    return [marked & (marked + 1n), (marked | (marked + 1n)) + 1n];
  }

  private someEntry(state: State, bits: Config): boolean {
    for (let entry = 0; entry < PMP_ENTRIES; entry++) if (this.config(state, entry) & bits) return true;
    return false;
  }
}
