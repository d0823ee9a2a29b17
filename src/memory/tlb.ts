/** The software TLB: fills the tables that generated code looks in, and makes the accesses that miss them. */
import type { Cpu } from "../backend/cpu.ts";
import {
  accessData,
  type DirectWindow,
  Fault,
  PAGE_BYTES,
  pageOf,
  SlowResult,
  TLB_ENTRIES,
  TlbEntry,
  type TlbModel,
  tlbOffset,
} from "../backend/memory-model.ts";
import type { Heap } from "../host/heap.ts";
import { Header } from "../ir/state.ts";
import { accessBytes, MemOp } from "../ir/types.ts";
import { Access, addendHigh, highOfPage, lowOfPage, type MmioDevice, OFFSET_MASK, pageAfter } from "./page.ts";
import type { VictimTlb } from "./victim-tlb.ts";

/** Where a guest page is. */
export interface TlbPage {
  /** The heap address of its 4 KiB. A device has none. */
  readonly host?: number;
  readonly device?: MmioDevice;
  readonly access: Access;
  /** Accesses that are never cached, and are shown to `onWatched`. */
  readonly watched?: Access;
}

/** Finds a page by number. The access faults if there is none, or if the page does not allow it. */
export type Fill = (page: number, isWrite: boolean, memidx: number) => TlbPage | undefined;

export class SoftTlb implements TlbModel {
  readonly kind = "tlb";
  /** Sees a watched access once it is known not to fault. It may remap pages. Any answer but `done` cancels the access. */
  onWatched: ((cpu: Cpu, isWrite: boolean, memop: MemOp) => SlowResult) | undefined;

  direct: DirectWindow | undefined;

  /** The CPUs that may have something cached. */
  private readonly cpus = new Set<Cpu>();

  constructor(
    private readonly heap: Heap,
    private readonly fill: Fill,
    readonly tlbCount = 1,
    private readonly evicted?: VictimTlb,
  ) {}

  get victims(): number | undefined {
    return this.evicted?.address;
  }

  access(cpu: Cpu, isWrite: boolean, memop: MemOp, memidx: number, mayWatch = true): SlowResult {
    const low = cpu.get32(Header.address);
    const size = accessBytes(memop);
    const offset = low & OFFSET_MASK;
    const page = pageOf(low, cpu.get32(Header.address + 4));
    const needed = isWrite ? Access.write : Access.read;
    const fault = isWrite ? Fault.write : Fault.read;
    if (memop & MemOp.aligned && low & (size - 1)) return fail(cpu, fault | Fault.misaligned);

    // Both pages are checked before either is touched.
    const split = Math.min(size, PAGE_BYTES - offset);
    const crosses = split < size;
    const first = this.fill(page, isWrite, memidx);
    let reached = reach(cpu, first, isWrite, 0, split);
    const second = crosses && reached === split ? this.fill(pageAfter(page), isWrite, memidx) : first;
    if (crosses && reached === split) reached += reach(cpu, second, isWrite, split, size - split);
    if (!first || !second || reached < size) {
      cpu.set64(Header.address, addressOfByte(cpu, reached));
      return fail(cpu, fault);
    }

    if (mayWatch && this.onWatched && ((first.watched ?? 0) | (second.watched ?? 0)) & needed) {
      const result = this.onWatched(cpu, isWrite, memop);
      return result === SlowResult.done ? this.access(cpu, isWrite, memop, memidx, false) : result;
    }

    const { device } = first;
    if (device && device === second.device && (device.isWhole?.(addressOfByte(cpu, 0), size) ?? true)) {
      accessDevice(cpu, isWrite, size, device);
    } else if (device || crosses) {
      this.accessInParts(cpu, isWrite, memop, split, first, second);
    } else {
      this.install(cpu, memidx, page, first);
      copy(cpu, isWrite, memop, this.heap.bytes((first.host as number) + offset, size), 0);
    }
    if (!isWrite) extend(cpu, memop);
    return SlowResult.done;
  }

  /** Forgets one page, in the TLB of one `memidx` or in all. */
  flushPage(page: number, memidx?: number): void {
    for (let index = memidx ?? 0; index <= (memidx ?? this.tlbCount - 1); index++) {
      const entry = entryOf(index, page);
      this.evicted?.flushPage(index, page);
      for (const cpu of this.cpus) {
        cpu.set32(entry + TlbEntry.readTag, 0);
        cpu.set32(entry + TlbEntry.writeTag, 0);
      }
    }
  }

  /** Forgets every page, in the TLB of one `memidx` or in all. */
  flush(memidx?: number): void {
    const bytes = TLB_ENTRIES * TlbEntry.size * (memidx === undefined ? this.tlbCount : 1);
    for (const cpu of this.cpus) cpu.bytes(tlbOffset(memidx ?? this.tlbCount - 1), bytes).fill(0);
    if (memidx === undefined) this.cpus.clear();
    this.evicted?.flush();
  }

  /** Call it before a CPU is disposed of, if the TLB lives on. */
  forget(cpu: Cpu): void {
    this.cpus.delete(cpu);
  }

  private install(cpu: Cpu, memidx: number, page: number, { host = 0, access, watched = 0 }: TlbPage): void {
    const cached = access & ~watched;
    if (!(cached & (Access.read | Access.write))) return;
    const entry = entryOf(memidx, page);
    const low = lowOfPage(page);
    const high = highOfPage(page);
    this.evicted?.keep(cpu, entry, memidx, page);
    cpu.set32(entry + TlbEntry.readTag, cached & Access.read ? low | OFFSET_MASK : 0);
    cpu.set32(entry + TlbEntry.readTag + 4, high);
    cpu.set32(entry + TlbEntry.writeTag, cached & Access.write ? low | OFFSET_MASK : 0);
    cpu.set32(entry + TlbEntry.writeTag + 4, high);
    cpu.set32(entry + TlbEntry.addend, host - low);
    cpu.set32(entry + TlbEntry.addend + 4, addendHigh(host, page));
    this.cpus.add(cpu);
  }

  /**
   * A device sees its share of an access that it does not wholly hold as single bytes. Devices come last, since one
   * may take away the memory beside it.
   */
  private accessInParts(
    cpu: Cpu,
    isWrite: boolean,
    memop: MemOp,
    split: number,
    first: TlbPage,
    second: TlbPage,
  ): void {
    const parts = [
      { page: first, offset: cpu.get32(Header.address) & OFFSET_MASK, from: 0, length: split },
      { page: second, offset: 0, from: split, length: accessBytes(memop) - split },
    ];
    for (const { page, offset, from, length } of parts) {
      if (!page.device) copy(cpu, isWrite, memop, this.heap.bytes((page.host as number) + offset, length), from);
    }
    for (const { page, from, length } of parts) {
      if (page.device) accessDeviceBytes(cpu, isWrite, memop, page.device, from, length);
    }
  }
}

const addressOfByte = (cpu: Cpu, index: number): bigint =>
  BigInt.asUintN(64, cpu.get64(Header.address) + BigInt(index));

/** How many bytes a page lets an access reach, of `length` that start `from` bytes into it. */
function reach(cpu: Cpu, page: TlbPage | undefined, isWrite: boolean, from: number, length: number): number {
  if (!page || !(page.access & (isWrite ? Access.write : Access.read))) return 0;
  return page.device?.reach?.(addressOfByte(cpu, from), length, isWrite) ?? length;
}

const entryOf = (memidx: number, page: number): number =>
  tlbOffset(memidx) + (page & (TLB_ENTRIES - 1)) * TlbEntry.size;

function fail(cpu: Cpu, cause: Fault): SlowResult {
  cpu.set32(Header.cause, cause);
  return SlowResult.fault;
}

/** Copies between `Header.value` and the bytes of an access, of which `bytes` are those that start at `from`. */
function copy(cpu: Cpu, isWrite: boolean, memop: MemOp, bytes: Uint8Array, from: number): void {
  const { view } = cpu.chunk;
  const value = cpu.origin + Header.value;
  const reversal = memop & MemOp.bigEndian ? accessBytes(memop) - 1 : 0;
  for (let index = 0; index < bytes.length; index++) {
    const at = value + ((from + index) ^ reversal);
    if (isWrite) bytes[index] = view.getUint8(at);
    else view.setUint8(at, bytes[index]);
  }
}

/** A device sees an access of 16 bytes as two of 8, lowest first. */
function accessDevice(cpu: Cpu, isWrite: boolean, size: number, device: MmioDevice): void {
  const address = cpu.get64(Header.address);
  const data = isWrite ? accessData(cpu, size) : 0n;
  const piece = Math.min(size, 8);
  const loaded: bigint[] = [];
  for (let done = 0; done < size; done += piece) {
    if (isWrite) device.write(address + BigInt(done), piece, BigInt.asUintN(64, data >> BigInt(8 * done)));
    else loaded.push(device.read(address + BigInt(done), piece));
  }
  for (const [index, value] of loaded.entries()) cpu.set64(Header.value + 8 * index, value);
}

function accessDeviceBytes(
  cpu: Cpu,
  isWrite: boolean,
  memop: MemOp,
  device: MmioDevice,
  from: number,
  length: number,
): void {
  const bytes = new Uint8Array(length);
  if (isWrite) copy(cpu, true, memop, bytes, from);
  for (let index = 0; index < length; index++) {
    const address = addressOfByte(cpu, from + index);
    if (isWrite) device.write(address, 1, BigInt(bytes[index]));
    else bytes[index] = Number(device.read(address, 1) & 0xffn);
  }
  if (!isWrite) copy(cpu, false, memop, bytes, from);
}

/** Widens what was loaded into `Header.value` to 64 bits. */
function extend(cpu: Cpu, memop: MemOp): void {
  const unused = 32 - 8 * accessBytes(memop);
  if (unused < 0) return;
  const shifted = cpu.get32(Header.value) << unused;
  const isSigned = (memop & MemOp.signed) !== 0;
  cpu.set32(Header.value, isSigned ? shifted >> unused : shifted >>> unused);
  cpu.set32(Header.value + 4, isSigned ? shifted >> 31 : 0);
}
