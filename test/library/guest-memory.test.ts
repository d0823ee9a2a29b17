/** Guest memory under each model, as the library offers it. */
import assert from "node:assert/strict";
import { type Jit, MemOp, StateLayout, Type } from "../../src/index.ts";
import { onEveryBackend } from "./support.ts";

const loader = (jit: Jit, memop: MemOp, memidx = 0) =>
  jit.function({ parameters: ["i64"], result: "i64" }, (ir, address) => ir.qemuLd(Type.i64, address, memop, memidx));
const storer = (jit: Jit, memop: MemOp) =>
  jit.function({ parameters: ["i64", "i64"] }, (ir, address, value) => ir.qemuSt(value, address, memop));
const faultAt = (address: bigint, isWrite: boolean, reason = "fault") => ({
  reason,
  access: { address, isWrite, pc: 0n },
});

onEveryBackend("flat memory has both byte orders, bounds and alignment checks", (open) => {
  const jit = open({ memory: { kind: "flat", size: 100 } });
  storer(jit, MemOp.u64 | MemOp.bigEndian)(92, 0x0102_0304_0506_f7f8n);
  assert.deepEqual([...jit.guestMemory.bytes.subarray(91)], [0, 1, 2, 3, 4, 5, 6, 0xf7, 0xf8]);
  assert.equal(loader(jit, MemOp.s16)(98), -0x709n);
  assert.equal(loader(jit, MemOp.u16 | MemOp.bigEndian)(98), 0xf7f8n);
  for (const address of [93n, 1n << 32n, (1n << 64n) - 1n]) {
    assert.throws(() => loader(jit, MemOp.u64)(address), faultAt(address, false));
  }
  assert.throws(() => storer(jit, MemOp.u32 | MemOp.aligned)(2, 0), faultAt(2n, true, "misaligned"));
  assert.throws(() => jit.guestMemory.free(), /only by disposing/);
});

onEveryBackend("a fault leaves the globals exact and names its instruction", (open) => {
  const layout = new StateLayout();
  const count = layout.global(Type.i64, "count");
  layout.pin(count);
  const jit = open({ layout, memory: { kind: "flat", size: 3 } });
  const block = jit.compile((ir) => {
    for (let index = 0; index < 6; index++) {
      ir.insnStart(0x7000_0000_0000 + index);
      ir.qemuSt(count, count, MemOp.u8);
      ir.mov(count, ir.addi(count, 1));
    }
  });
  assert.throws(() => block.run(), { access: { address: 3n, isWrite: true, pc: 0x7000_0000_0003n } });
  assert.equal(jit.get(count), 3n);
});

onEveryBackend("the TLB caches what fill says, apart for each memidx", (open) => {
  const BASE = 0xffff_8000_0000_0000n;
  const fills: string[] = [];
  let permissions = "rw";
  const fill = (address: bigint, isWrite: boolean, memidx: number) => {
    const page = Number(address - BASE) / 4096;
    fills.push(`${page}${isWrite ? "w" : "r"}${memidx}`);
    // The two pages are the other way round in the host, and the second memidx sees only the first.
    if (page === 0 || (page === 1 && memidx === 0)) return { host: ram.address + 4096 * (1 - page), permissions };
  };
  const jit = open({ memory: { kind: "tlb", tlbCount: 2, fill } });
  const ram = jit.allocate(8192);
  const [load, userLoad, store] = [loader(jit, MemOp.u32), loader(jit, MemOp.u32, 1), storer(jit, MemOp.u32)];

  store(BASE + 8n, 5);
  assert.deepEqual([load(BASE + 8n), userLoad(BASE + 8n), userLoad(BASE + 8n)], [5n, 5n, 5n]);
  assert.deepEqual(fills.splice(0), ["0w0", "0r1"]);
  jit.flushTlb({ address: BASE + 8n, memidx: 1 });
  assert.deepEqual([load(BASE), userLoad(BASE), fills.splice(0)], [0n, 0n, ["0r1"]]);

  store(BASE + 4094n, 0x4433_2211);
  assert.deepEqual([ram.bytes[8191], ram.bytes[0], load(BASE + 4095n)], [0x22, 0x33, 0x44_3322n]);
  assert.throws(() => userLoad(BASE + 4094n), faultAt(BASE + 4096n, false));
  assert.throws(() => store(BASE + 8190n, -1), faultAt(BASE + 8192n, true));
  assert.equal(ram.bytes[4095], 0);

  permissions = "r";
  jit.flushTlb();
  assert.equal(load(BASE + 8n), 5n);
  assert.throws(() => store(BASE + 8n, 6), faultAt(BASE + 8n, true));
  assert.throws(() => loader(jit, MemOp.u8, 2), /memidx 2/);
  ram.free();
  assert.throws(() => load(BASE), /a page's host must be the address of 4096 allocated bytes/);
});

onEveryBackend("a device sees every access, and what it throws comes out", (open) => {
  const log: unknown[] = [];
  const device = {
    read: (address: bigint, size: number) => log.push(["read", address, size]) + 0x7f,
    write(address: bigint, size: number, value: bigint) {
      if (value === 0n) throw new Error("powered off");
      log.push(["write", address, size, value]);
    },
  };
  const jit = open({ memory: { kind: "tlb", fill: (address) => (address === 0n ? device : { read: () => 1 }) } });
  const [load, store] = [loader(jit, MemOp.s8), storer(jit, MemOp.u16 | MemOp.bigEndian)];
  assert.deepEqual([load(4), load(4)], [-128n, -127n]);
  store(6, 0x12345);
  assert.deepEqual(log, [
    ["read", 4n, 1],
    ["read", 4n, 1],
    ["write", 6n, 2, 0x2345n],
  ]);
  assert.throws(() => store(6, 0), /powered off/);
  assert.throws(() => store(4096, 1), faultAt(4096n, true));
});
