import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { inspect } from "node:util";
import { riscv64 } from "../../src/guest/riscv/index.ts";
import { Core } from "../../src/machine/core.ts";
import { Machine } from "../../src/machine/index.ts";
import { Run } from "../../src/machine/run.ts";
import { Access } from "../../src/memory/page.ts";
import {
  a0,
  a1,
  at,
  backends,
  CODE,
  DATA,
  EAGER,
  ebreak,
  inc,
  jal,
  load,
  onEveryBackend,
  read64,
  sd,
  words,
  zero,
} from "./riscv.ts";

test("misuse throws an error that names the argument, and changes nothing", async () => {
  const machine = load(undefined, [ebreak]);
  const { memory, registers } = machine;
  memory.mapIo(0x20000, 0x1000, { read: () => 0 });
  const hook = () => {};
  // biome-ignore format: one row for each mistake
  const mistakes = [
    [() => new Machine(), /^options must be an object/],
    [() => new Machine({}), /^guest must be "riscv32", "riscv64", "aarch64" or a Guest, not undefined/],
    [() => new Machine({ guest: "toString" }), /^guest must be/],
    [() => new Machine({ guest: { ...riscv64, layout: {} } }), /^guest.layout/],
    [() => new Machine({ guest: { ...riscv64, registers: { a: 999 } } }), /^guest.registers.a /],
    [() => new Machine({ guest: "riscv64", backend: "arm" }), /backend "arm"/],
    [() => new Machine({ guest: "riscv64", memoryLimit: -1 }), /^memoryLimit/],
    [() => memory.map(0x4001n, 0x1000), /^address must be a multiple of 4096, not 0x4001/],
    [() => memory.map(0x4001, 0x1000), /^address must be a multiple of 4096, not 0x4001/],
    [() => new Machine({ guest: "aarch64", privileged: true }), /^guest must be "riscv32" or "riscv64" when privileged/],
    [() => new Machine({ guest: "riscv64", privileged: "no" }), /^privileged/],
    [() => memory.alias(0x4000, 0x5000, 0x1000), /^source 0x5000 is not mapped/],
    [() => memory.alias(0x4001, CODE, 0x1000), /^address must be a multiple of 4096, not 0x4001/],
    [() => memory.alias(0x4000, CODE, 0x800), /^size must be a multiple/],
    [() => memory.alias(DATA, CODE, 0x1000), /^address 0x8000 with size 0x1000 overlaps/],
    [() => memory.unmap(CODE + 8n, 0xff8), /^address must be a multiple/],
    [() => machine.cover([0, 0]), /^counters must be a Uint8Array/],
    [() => machine.cover(new Uint8Array(1000)), /^counters.length must be a power of 2/],
    [() => machine.loadHex(5), /^file/],
    [() => machine.run({ from: -4096 }), /^from .*, not -0x1000$/],
    [() => machine.listIr(0x8000), /^address .*, not 0x8000$/],
    [() => machine.listIr(CODE, { optimised: "no" }), /^optimised/],
    [() => memory.map(-4096n, 0x1000), /^address/],
    [() => memory.map("0x4000", 0x1000), /^address/],
    [() => memory.map(2 ** 60, 0x1000), /^address must be a bigint or a safe integer/],
    [() => memory.map(0x4000n, 0), /^size/],
    [() => memory.map(0x4000n, 100), /^size/],
    [() => memory.map(0x4000n, Number.NaN), /^size/],
    [() => memory.map((1n << 64n) - 4096n, 0x2000), /^size/],
    [() => memory.map(0x4000n, 0x1000, "rwz"), /^permissions/],
    [() => memory.map(0x4000n, 0x1000, 7), /^permissions/],
    [() => memory.map(0n, 0x2000), /^address 0x0 with size 0x2000 overlaps what is mapped at 0x1000/],
    [() => memory.mapIo(0x4000n, 0x1000, {}), /^handlers/],
    [() => memory.mapIo(0x4000n, 0x1000, { write: 1 }), /^handlers.write/],
    [() => memory.unmap(CODE, 0x2000), /^address 0x2000, .* is not mapped/],
    [() => memory.protect(0x20000, 0x1000, "r"), /^address 0x20000 belongs to a device/],
    [() => memory.protect(CODE, 0x1000), /^permissions/],
    [() => memory.read(0n, 1), /^address 0x0 is not mapped/],
    [() => memory.read(CODE, -1), /^length/],
    [() => memory.read(CODE, 2 ** 40), /^length/],
    [() => memory.write(CODE, "text"), /^bytes/],
    [() => memory.write(CODE, [1, 256]), /^bytes/],
    [() => memory.write(CODE, [1, undefined]), /^bytes/],
    [() => (memory.limit = 0.5), /^limit/],
    [() => registers.a8, /no register "a8"/],
    [() => (registers.eax = 1n), /no register "eax"/],
    [() => (registers.a0 = 1.5), /^a0/],
    [() => (registers.a0 = 1n << 64n), /^a0/],
    [() => (registers.fa0 = 2), /^fa0 must be its bits/],
    [() => (registers.pc = -2n), /^pc/],
    [() => machine.on("exec", hook), /^kind/],
    [() => machine.on("code"), /^hook/],
    [() => machine.on("code", hook, { begin: 1n }), /^range has "begin"/],
    [() => machine.on("code", hook, { start: 8n, end: 8n }), /^range.end/],
    [() => machine.run(CODE), /^options/],
    [() => machine.run({ timeout: 5 }), /^options has "timeout"/],
    [() => machine.run({ from: 1n << 64n }), /^from/],
    [() => machine.run({ from: 0n, until: null }), /^until/],
    [() => machine.run({ from: 0n, count: -1 }), /^count/],
    [() => machine.run({ count: 1.5 }), /^count/],
    [() => machine.run({ count: 1n << 60n }), /^count/],
    [() => machine.run({ timeoutMs: Number.NaN }), /^timeoutMs/],
    [() => machine.restore({}), /^snapshot/],
    [() => machine.restore(new Machine({ guest: "riscv32" }).snapshot()), /^snapshot is of riscv32, and this machine is riscv64/],
    [() => machine.loadElf("a.out"), /^file/],
    [() => machine.loadElf(new Uint8Array(99)), /^file is not an ELF file/],
    [() => machine.loadElf(new Uint8Array(99), { base: 1 }), /^base/],
    [() => machine.listIr(DATA), /^address/],
  ];
  const state = () => [{ ...registers }, memory.list(), memory.read(CODE, 8)];
  const before = state();
  for (const [mistake, message] of mistakes) assert.throws(mistake, { message }, String(mistake));
  await assert.rejects(machine.runAsync({ signal: {} }), { message: /^signal/ });
  assert.deepEqual(state(), before);
  assert.equal(machine.run().trap, "ebreak");
});

test("registers go by every name, take either sign, and can be listed", () => {
  const { registers } = load(undefined, []);
  Object.assign(registers, { x10: -1, zero: 5n, fp: 3n, f10: 7n, frm: 2n });
  assert.deepEqual(
    [registers.a0, registers.x0, registers.s0, registers.fa0, registers.fcsr],
    [(1n << 64n) - 1n, 0n, 3n, 7n, 64n],
  );
  assert.ok("sp" in registers && !("eax" in registers));
  assert.match(inspect(registers), /pc: 4096n/);
});

test(
  "a disposed machine refuses everything, and leaves nothing to the next",
  onEveryBackend((_, backend) => {
    const first = load(backend, [inc(a0), sd(a0, a1), jal(zero, -8)]);
    const remove = first.on("code", () => {});
    first.registers.fcsr = 0x3fn;
    first.run({ count: 100, until: at(3) });
    const saved = first.snapshot();
    first.dispose();
    first.dispose();

    const second = new Machine({ guest: "riscv64", backend }, EAGER);
    assert.deepEqual([new Set(Object.values(second.registers)), second.memory.list()], [new Set([0n]), []]);
    second.memory.map(CODE, 0x8000);
    assert.deepEqual([read64(second, DATA), second.run({ from: CODE }).detail], [0n, 0n]);
    remove();
    const uses = [
      () => first.run(),
      () => first.registers.a0,
      () => first.memory.read(CODE, 1),
      () => first.restore(saved),
      () => first.on("code", remove),
    ];
    for (const use of uses) assert.throws(use, /disposed/);
    second.dispose();
  }),
);

test("code and pages outside a hook's range never call out of generated code", () => {
  for (const backend of backends) {
    const core = new Core(riscv64, backend, EAGER);
    core.memory.map(CODE, 0x10000n, Access.all);
    core.memory.write(CODE, new Uint8Array(words(inc(a0), sd(a0, a1), jal(zero, -8)).buffer));
    core.cpu.set64(riscv64.layout.offsetOf(riscv64.registers.a1), DATA);
    for (const kind of ["code", "block", "read", "write"]) core.addHook(kind, assert.fail, 0xa000n, 0xb000n);
    // On x64 the store also gets past a hook and code in its own page.
    if (backend === "x64") {
      core.cpu.set64(riscv64.layout.offsetOf(riscv64.registers.a1), at(4));
      core.addHook("write", assert.fail, at(6), at(7));
    }
    const told = test.mock.method(core.dispatcher, "dispatch");
    const missed = test.mock.method(core.memory.tlb, "access");
    core.jump(CODE);
    assert.equal(core.execute(new Run(core, undefined, 3000), Infinity).executed, 3000);
    assert.deepEqual([told.mock.callCount(), missed.mock.callCount()], [0, backend === "x64" ? 4 : 1]);
    core.dispose();
  }
});

test("10,000 machines that are created and disposed of leak nothing", () => {
  const script = new URL("many-machines.mjs", import.meta.url).pathname;
  const [before, after] = JSON.parse(
    execFileSync(process.execPath, ["--expose-gc", script, ...backends], { encoding: "utf8" }),
  );
  const growth = (name) => after[name] - before[name];
  // What the spare cores' code buffers and tables hold grows until they are flushed. A leak of a page each is 40 MB.
  assert.ok(
    growth("heap") < 4e6 && growth("rss") < 30e6 && growth("executable") < 100e6,
    JSON.stringify([before, after]),
  );
});

test("worker.terminate() ends a guest that spins, and dropped snapshots keep nothing", () => {
  const script = new URL("lifetimes.mjs", import.meta.url).pathname;
  const options = { encoding: "utf8", timeout: 60_000, killSignal: "SIGKILL" } as const;
  const kept = Number(execFileSync(process.execPath, ["--expose-gc", script, ...backends], options));
  // A page each would be 20 MB.
  assert.ok(kept < 2e6, `${kept}`);
});
