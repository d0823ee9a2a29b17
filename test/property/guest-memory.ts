/** The guest memory that the tested functions see, under each model. */
import type { Cpu } from "../../src/backend/cpu.ts";
import {
  accessData,
  Fault,
  type MemoryModel,
  SlowResult,
  TLB_ENTRIES,
  TlbEntry,
  tlbOffset,
} from "../../src/backend/memory-model.ts";
import type { Heap } from "../../src/host/heap.ts";
import { nativeHeap, Protection, protectMemory } from "../../src/host/native-memory.ts";
import { Header } from "../../src/ir/state.ts";
import { accessBytes, MemOp } from "../../src/ir/types.ts";
import { HelperException, scratch } from "./state.ts";

/** "guarded" is flat memory with no bounds check, where the host's page protection raises the faults. */
export type MemoryKind = "flat" | "guarded" | "tlb";

export const PAGE = 4096;
export const RAM_BYTES = 4 * PAGE;
/** Under the TLB, the last page of RAM is read-only, and these follow it. */
export enum Page {
  readOnly = 3,
  device,
  stops,
  throws,
  count = 8,
}

/** Under the TLB, RAM lies across a multiple of 2^32, so that a lost carry shows. */
export const ramStart = (kind: MemoryKind): bigint => (kind === "tlb" ? 0x8765_4321_ffff_e000n : 0n);

export class GuestMemory {
  readonly model: MemoryModel;
  /** Each access to the device, with the state that it saw. */
  log: string[] = [];
  private readonly base: number;

  constructor(
    kind: MemoryKind,
    private readonly heap: Heap,
  ) {
    this.base = heap.allocate(Page.count * PAGE);
    if (kind === "guarded" && heap === nativeHeap)
      protectMemory(this.base + RAM_BYTES, Page.count * PAGE - RAM_BYTES, Protection.none);
    this.model =
      kind === "tlb"
        ? { kind, tlbCount: 2, access: (...all) => this.access(...all) }
        : { kind: "flat", base: this.base, size: RAM_BYTES, unchecked: kind === "guarded" };
  }

  get ram(): Uint8Array {
    return this.heap.bytes(this.base, RAM_BYTES);
  }

  private access(cpu: Cpu, isWrite: boolean, memop: MemOp, memidx: number): SlowResult {
    const address = cpu.get64(Header.address);
    const size = accessBytes(memop);
    const offset = Number(address - ramStart("tlb"));
    const [first, last] = [offset, offset + size - 1].map((at) => Math.floor(at / PAGE));
    const fault = (reason: number) => {
      cpu.set32(Header.cause, (isWrite ? Fault.write : Fault.read) | reason);
      return SlowResult.fault;
    };
    if (memop & MemOp.aligned && address % BigInt(size)) return fault(Fault.misaligned);
    if (first === Page.stops) return SlowResult.stop;
    if (first === Page.throws) throw new HelperException("from the slow path");

    const stored = accessData(cpu, size);
    const shiftOf = (index: number) => BigInt(8 * (memop & MemOp.bigEndian ? size - 1 - index : index));
    let bytes = Array.from({ length: size }, (_, index) => Number((stored >> shiftOf(index)) & 0xffn));
    if (first === Page.device) {
      const globals = Buffer.from(cpu.bytes(Header.end, scratch - Header.end)).toString("base64");
      const what = isWrite ? `write ${bytes}` : `read ${size}`;
      this.log.push(`${what} at ${offset}, pc ${cpu.pc}, ${cpu.get32(Header.unfinished)} unfinished, ${globals}`);
      bytes = bytes.map((_, index) => (offset + index * 77) & 0xff);
    } else {
      if (first < 0 || last >= (isWrite ? Page.readOnly : Page.device)) return fault(0);
      // The second TLB sees each pair of pages exchanged.
      const physical = (at: number) => at ^ (memidx * PAGE);
      const { ram } = this;
      if (isWrite) bytes.forEach((byte, index) => void ram.set([byte], physical(offset + index)));
      bytes = bytes.map((_, index) => ram[physical(offset + index)]);
      this.fill(cpu, memidx, address | 0xfffn, this.base + physical(first * PAGE), first !== Page.readOnly);
    }
    const loaded = bytes.reduce((sum, byte, index) => sum | (BigInt(byte) << shiftOf(index)), 0n);
    if (!isWrite) cpu.set64(Header.value, memop & MemOp.signed ? BigInt.asIntN(8 * size, loaded) : loaded);
    if (!isWrite && size > 8) cpu.set64(Header.value + 8, loaded >> 64n);
    return SlowResult.done;
  }

  private fill(cpu: Cpu, memidx: number, tag: bigint, hostPage: number, isWritable: boolean): void {
    const entry = tlbOffset(memidx) + Number((tag >> 12n) % BigInt(TLB_ENTRIES)) * TlbEntry.size;
    cpu.set64(entry + TlbEntry.readTag, tag);
    cpu.set64(entry + TlbEntry.writeTag, isWritable ? tag : 0n);
    cpu.set64(entry + TlbEntry.addend, BigInt(hostPage) - (tag - 0xfffn));
  }
}
