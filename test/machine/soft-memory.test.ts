import assert from "node:assert/strict";
import { test } from "node:test";
import { Cpu } from "../../src/backend/cpu.ts";
import { Fault, lowestOffset, SlowResult, TlbEntry, tlbOffset } from "../../src/backend/memory-model.ts";
import { LinearHeap } from "../../src/host/linear-heap.ts";
import { Header, StateLayout } from "../../src/ir/state.ts";
import { MemOp } from "../../src/ir/types.ts";
import { Access } from "../../src/memory/page.ts";
import { History } from "../../src/memory/snapshots.ts";
import { SoftTlb } from "../../src/memory/tlb.ts";

/** Pages 0 and 1 are one stretch of heap. Page 1 is read-only to `memidx` 1. */
function setUp() {
  const heap = new LinearHeap();
  const base = heap.allocate(8192);
  const fill = (page, _, memidx) =>
    page < 2 ? { host: base + 4096 * page, access: page && memidx ? Access.read : Access.all } : undefined;
  const tlb = new SoftTlb(heap, fill, 2);
  const cpu = new Cpu(heap, new StateLayout(), lowestOffset(tlb));
  const access = (address, memop, memidx, value = undefined) => {
    cpu.setNumber(Header.address, address);
    cpu.set64(Header.value, value ?? 0x5555_5555_5555_5555n);
    const result = tlb.access(cpu, value !== undefined, memop, memidx);
    return result === SlowResult.done
      ? cpu.get64(Header.value)
      : [cpu.get32(Header.cause), cpu.getNumber(Header.address)];
  };
  return { tlb, cpu, access, memory: Buffer.from(heap.words.buffer, base, 8192) };
}

test("every size, sign and byte order agrees with Buffer, within a page and across two", () => {
  const { access, memory } = setUp();
  const value = 0x8192_a3b4_c5d6_e7f8n;
  for (let memop = 0; memop < 16; memop++) {
    const size = 1 << (memop & 3);
    const name = `${size === 8 ? "Big" : ""}${memop & MemOp.signed ? "Int" : "UInt"}${8 * size}`;
    const order = size === 1 ? "" : memop & MemOp.bigEndian ? "BE" : "LE";
    const expected = memop & MemOp.signed ? BigInt.asIntN(8 * size, value) : BigInt.asUintN(8 * size, value);
    for (let address = 4087; address <= 4096; address++) {
      memory.fill(0);
      access(address, memop, 0, value);
      assert.equal(BigInt(memory[`read${name}${order}`](address)), expected);
      assert.deepEqual([memory[address - 1], memory[address + size]], [0, 0]);
      assert.equal(access(address, memop, 0), BigInt.asUintN(64, expected));
    }
  }
});

test("alignment and each memidx's permissions are checked before anything is written", () => {
  const { access, memory } = setUp();
  assert.deepEqual(access(4094, MemOp.u32, 1, -1n), [Fault.write, 4096]);
  assert.deepEqual(access(2, MemOp.u32 | MemOp.aligned, 0, -1n), [Fault.write | Fault.misaligned, 2]);
  assert.deepEqual(access(8191, MemOp.u16, 0), [Fault.read, 8192]);
  assert.ok(memory.every((byte) => byte === 0));
});

test("a flush forgets one page or all, of one memidx or all", () => {
  const { tlb, cpu, access } = setUp();
  const pairs = [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ];
  const cachedAfter = (flush) => {
    for (const [memidx, page] of pairs) access(4096 * page, MemOp.u8, memidx);
    flush();
    return pairs.map(([memidx, page]) => Math.sign(cpu.get32(tlbOffset(memidx) + page * TlbEntry.size))).join("");
  };
  const flushes = [() => {}, () => tlb.flushPage(1), () => tlb.flushPage(0, 1), () => tlb.flush(0), () => tlb.flush()];
  assert.deepEqual(flushes.map(cachedAfter), ["1111", "1010", "1101", "0011", "0000"]);
});

test("a snapshot copies nothing, and going back touches only the pages that changed", () => {
  const calls = [];
  const history = new History({
    pages: () => [1, 2, 3, 4],
    has: () => true,
    copy: (page) => Uint8Array.of(calls.push(`copy ${page}`)),
    replace: (page) => calls.push(`replace ${page}`),
    guard() {},
  });
  history.willChange(1);
  const version = history.take();
  for (const pages of [[2, 3, 2], [3], []]) {
    for (const page of pages) history.willChange(page);
    history.goBack(version, history.compare(version).changed);
  }
  assert.deepEqual(calls, ["copy 2", "copy 3", "replace 2", "replace 3", "replace 3"]);
});
