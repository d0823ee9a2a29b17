/** What JavaScript does when generated code stops at a site: make the CPU state exact, and deal with the cause. */

import { NONE, type Residents } from "../../codegen/residents.ts";
import { lazy } from "../../common/lazy.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Header } from "../../ir/state.ts";
import { typeBytes } from "../../ir/types.ts";
import { Exit } from "../backend.ts";
import type { Cpu } from "../cpu.ts";
import { Fault, type FlatModel, SlowResult, type TlbModel } from "../memory-model.ts";
import { Field } from "./cpu-fields.ts";
import { NO_WRITES, replay } from "./deferred-writes.ts";
import type { NativeGenerator } from "./generator.ts";
import type { SavedRegisters } from "./host.ts";
import { baseOf, indexOf, kindOf, memidxOf, memopOf, REMAINING_BITS, Site, SiteKind, scaleOf } from "./sites.ts";
import { StackWindow } from "./stack-window.ts";

const faults: Partial<Record<SiteKind, Fault>> = {
  [SiteKind.read]: Fault.read,
  [SiteKind.write]: Fault.write,
  [SiteKind.failedRead]: Fault.read,
  [SiteKind.failedWrite]: Fault.write,
  [SiteKind.misalignedRead]: Fault.read | Fault.misaligned,
  [SiteKind.misalignedWrite]: Fault.write | Fault.misaligned,
};

export class Recovery {
  private readonly saved: StackWindow;
  private readonly copies = new WeakMap<Residents, Int32Array>();

  constructor(
    private readonly g: NativeGenerator,
    private readonly bufferAddress: number,
    private readonly registers: SavedRegisters,
  ) {
    this.saved = new StackWindow(registers.bytes);
  }

  /** Returns why the run ends, or undefined if it can be resumed. */
  recover(cpu: Cpu): Exit | undefined {
    const { g, saved } = this;
    saved.moveTo(cpu.getNumber(Field.stack));
    const signal = cpu.get32(Field.signal);
    cpu.set32(Field.signal, 0);
    const site = g.sites.find((saved.get32(this.registers.pc) - this.bufferAddress) | 0);
    if (site < 0) return Exit.badPointer;

    const { words } = g.sites;
    const details = words[site + Site.details];
    const kind = kindOf(details);
    if (kind === SiteKind.helper) {
      g.runHelper(words[site + Site.displacement], cpu);
      return undefined;
    }
    this.storeResidents(cpu, words[site + Site.context] >>> REMAINING_BITS);
    const list = words[site + Site.deferred];
    if (list !== NO_WRITES) lazy(replay)(g.asm, words[site + Site.offset] + list, g.layout, cpu);
    cpu.set32(Header.pc, words[site + Site.pcLow]);
    cpu.set32(Header.pc + 4, words[site + Site.pcHigh]);
    cpu.set32(Header.unfinished, words[site + Site.context] & ((1 << REMAINING_BITS) - 1));
    if (kind === SiteKind.poll) return Exit.interrupted;
    if (kind === SiteKind.hot) return Exit.hot;

    this.storeAddress(cpu, baseOf(details), words[site + Site.displacement]);
    if (indexOf(details) >= 0) this.addIndex(cpu, indexOf(details), scaleOf(details));
    if (kind === SiteKind.slowRead || kind === SiteKind.slowWrite) {
      const result = (g.memory as TlbModel).access(
        cpu,
        kind === SiteKind.slowWrite,
        memopOf(details),
        memidxOf(details),
      );
      return result === SlowResult.done ? undefined : result === SlowResult.fault ? Exit.fault : Exit.stopped;
    }

    cpu.set32(Header.cause, (faults[kind] as Fault) | (signal === Signal.BUS ? Fault.bus : 0));
    if (signal !== 0) this.refineAddress(cpu);
    return Exit.fault;
  }

  /** Every miss in the TLB comes through here, so what to copy is worked out once for each set of residents. */
  private storeResidents(cpu: Cpu, residentSet: number): void {
    const residents = this.g.residentSets[residentSet];
    let copies = this.copies.get(residents);
    if (!copies) {
      copies = this.copiesFor(residents);
      this.copies.set(residents, copies);
    }
    this.saved.copyTo(cpu.chunk.words, cpu.origin >> 2, copies);
  }

  private copiesFor(residents: Residents): Int32Array {
    const { globals } = this.g.layout;
    const copies: number[] = [];
    residents.forEach((variable, register) => {
      if (variable === NONE || variable >= globals.length) return;
      const { type, offset } = globals[variable];
      const from = this.registers.offsetOf(register);
      for (let byte = 0; byte < typeBytes[type]; byte += 4) copies.push((from + byte) >> 2, (offset + byte) >> 2);
    });
    return Int32Array.from(copies);
  }

  private storeAddress(cpu: Cpu, base: number, displacement: number): void {
    const at = base < 0 ? 0 : this.registers.offsetOf(base);
    const low = (base < 0 ? 0 : this.saved.get32(at) >>> 0) + displacement;
    cpu.set32(Header.address, low);
    cpu.set32(Header.address + 4, (base < 0 ? 0 : this.saved.get32(at + 4)) + Math.floor(low / 2 ** 32));
  }

  private addIndex(cpu: Cpu, register: number, scale: number): void {
    const at = this.registers.offsetOf(register);
    const index = (BigInt(this.saved.get32(at + 4)) << 32n) | BigInt(this.saved.get32(at) >>> 0);
    cpu.set64(Header.address, cpu.get64(Header.address) + (index << BigInt(scale)));
  }

  /** An access that crosses into a bad page faults at that page's start, which only the kernel knows. */
  private refineAddress(cpu: Cpu): void {
    const reported = cpu.getNumber(Field.faultAddress) - (this.g.memory as FlatModel).base;
    const distance = reported - cpu.getNumber(Header.address);
    if (distance > 0 && distance < 16) cpu.setNumber(Header.address, reported);
  }
}
