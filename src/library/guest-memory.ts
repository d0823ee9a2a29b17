/** What `qemuLd`, `qemuSt` and the atomic ops reach. */
import type { Cpu } from "../backend/cpu.ts";
import { PAGE_BYTES } from "../backend/memory-model.ts";
import { checkFunction, checkOptions, type Integer, toBigInt, toInteger, wrongValue } from "../common/arguments.ts";
import type { Heap } from "../host/heap.ts";
import { Header } from "../ir/state.ts";
import { Access, addressOfPage } from "../memory/page.ts";
import { SoftTlb, type TlbPage } from "../memory/tlb.ts";
import type { Allocations } from "./host-memory.ts";

/** Guest addresses from 0 up to `size`, zeroed. */
export interface FlatMemory {
  readonly kind: "flat";
  readonly size: number;
}

/** Pages of 4 KiB anywhere in 64 bits of address, cached in a software TLB. */
export interface PagedMemory {
  readonly kind: "tlb";
  /** How many values of `memidx` there are, each with its own TLB. The default is 1. */
  readonly tlbCount?: number;
  /** Says what is at a page's address. With no answer, or one that does not allow the access, the access faults. */
  fill(address: bigint, isWrite: boolean, memidx: number): RamPage | IoPage | undefined;
}

export interface RamPage {
  /** The host address of the page's bytes, all of them within one allocation. */
  readonly host: number;
  /** The default is "rw". */
  readonly permissions?: "rw" | "r" | "w" | "";
}

/** A device. It is never cached, and an access that it has no function for faults. Values are unsigned. */
export interface IoPage {
  read?(address: bigint, size: number): Integer;
  write?(address: bigint, size: number, value: bigint): void;
}

const MAX_TLB_COUNT = 16n;

const accesses = new Map<unknown, Access>([
  ["rw", Access.read | Access.write],
  ["r", Access.read],
  ["w", Access.write],
  ["", Access.none],
]);

function ramPage({ host, permissions = "rw" }: RamPage, allocations: Allocations): TlbPage {
  const access = accesses.get(permissions);
  if (access === undefined) throw wrongValue("a page's permissions", '"rw", "r", "w" or ""', permissions);
  if (!Number.isInteger(host) || !allocations.find(host, PAGE_BYTES)) {
    throw wrongValue("a page's host", `the address of ${PAGE_BYTES} allocated bytes`, host);
  }
  return { host, access };
}

/** The fields that describe an unfinished access. */
const ACCESS_BYTES = Header.floatFlags - Header.pc;

/** Runs a user's callback in the middle of an access. It may run code that makes accesses of its own. */
type Aside = <T>(callback: () => T) => T;

const ioPage = (page: IoPage, aside: Aside): TlbPage => ({
  access: (page.read ? Access.read : 0) | (page.write ? Access.write : 0),
  device: {
    read: (address, size) =>
      toBigInt(
        "the result of read",
        aside(() => page.read?.(address, size)),
      ),
    write: (address, size, value) => aside(() => page.write?.(address, size, value)),
  },
});

/** @internal */
export function checkMemory(memory: FlatMemory | PagedMemory): void {
  const kind: unknown = memory?.kind;
  if (kind !== "flat" && kind !== "tlb") throw wrongValue("memory.kind", '"flat" or "tlb"', kind);
  if (memory.kind === "flat") {
    checkOptions("memory", memory, ["kind", "size"]);
  } else {
    checkOptions("memory", memory, ["kind", "tlbCount", "fill"]);
    checkFunction("memory.fill", memory.fill);
  }
}

/** @internal */
export function makeTlb(memory: PagedMemory, heap: Heap, allocations: Allocations, cpuOf: () => Cpu): SoftTlb {
  const saved: number[] = [];
  const aside: Aside = (callback) => {
    const cpu = cpuOf();
    for (let at = 0; at < ACCESS_BYTES; at += 4) saved.push(cpu.get32(Header.pc + at));
    try {
      return callback();
    } finally {
      for (let at = ACCESS_BYTES - 4; at >= 0; at -= 4) cpu.set32(Header.pc + at, saved.pop() as number);
    }
  };
  const count = Number(toInteger("memory.tlbCount", memory.tlbCount ?? 1, 1n, MAX_TLB_COUNT));
  // The TLB knows an access that crosses two pages of one device by their having the same description.
  const devices = new WeakMap<IoPage, TlbPage>();
  const fill = (number: number, isWrite: boolean, memidx: number): TlbPage | undefined => {
    const page = aside(() => memory.fill(addressOfPage(number), isWrite, memidx));
    if (!page) return undefined;
    if (typeof page !== "object" || !("host" in page || "read" in page || "write" in page)) {
      throw wrongValue("the result of fill", "an object with host, read or write", page);
    }
    if ("host" in page) return ramPage(page, allocations);
    if (!devices.has(page)) devices.set(page, ioPage(page, aside));
    return devices.get(page);
  };
  return new SoftTlb(heap, fill, count);
}
