import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import { availableBackends } from "../../src/backend/index.ts";
import { Machine } from "../../src/index.ts";
import { compileGuest, crossGcc, needs } from "../support/index.ts";

const DATA = 0x8000n;
const TAG = 0x5an << 56n;

/** A machine that is about to run the code, with x20 pointing at a page of data. */
function load(backend: string, code: string): Machine {
  const text = `.arch armv8.2-a\n.globl _start\n_start: ${code}\nbrk #7\n`;
  const machine = new Machine({ guest: "aarch64", backend });
  machine.loadElf(readFileSync(compileGuest({ text, extension: ".S" }, ["-static", "-nostdlib"], "aarch64")));
  machine.memory.map(DATA, 0x1000, "rw");
  machine.registers.x20 = DATA;
  return machine;
}

function finish(machine: Machine, options = {}) {
  const stop = machine.run(options);
  assert.deepEqual([stop.reason, stop.trap, stop.detail], ["trap", "brk", 7n]);
  return stop;
}

for (const backend of availableBackends()) {
  describe(`an AArch64 machine on ${backend}`, needs(crossGcc("aarch64")), () => {
    test("shares its registers with the code", () => {
      const machine = load(
        backend,
        `adc x0, x1, lr; mrs x2, fpcr; mrs x3, fpsr; mrs x4, tpidr_el0; mov fp, sp
         stp q1, q2, [x20]; ldr q3, [x20, #8]; cmp w0, #-1`,
      );
      const { registers } = machine;
      Object.assign(registers, { x1: -1n, lr: 5n, sp: 48n, nzcv: 1n << 29n, fpcr: 0x3c0_0000n, fpsr: 0x800_0091n });
      Object.assign(registers, { w1: 10n, tpidr_el0: 9n, v1: (3n << 64n) | 2n, q2: -1n, s2: 7n });
      finish(machine);
      const { x0, x2, x3, x4, x29, q2, v3, d3, nzcv } = registers;
      assert.deepEqual([x0, x2, x3, x4, x29], [16n, 0x3c0_0000n, 0x800_0091n, 9n, 48n]);
      assert.deepEqual([q2, v3, d3, nzcv], [7n, (7n << 64n) | 3n, 3n, 0n]);
    });

    test("shows exact flags after every instruction of a hot loop", () => {
      const machine = load(backend, "mov x0, #30000; 1: subs x0, x0, #1; tst x0, #1; ccmp x0, #0, #9, eq; cbnz x0, 1b");
      machine.run({ count: 1 + 4 * 20_000 });
      const seen = Array.from({ length: 8 }, () => machine.run({ count: 1 }) && machine.registers.nzcv >> 28n);
      assert.deepEqual(seen, [2n, 0n, 9n, 9n, 2n, 4n, 2n, 2n]);
    });

    test("heeds flags that a hook changes between a comparison and its reader", () => {
      const machine = load(backend, "cmp x0, x0; cset x1, eq");
      const reader = machine.registers.pc + 4n;
      machine.on("code", ({ pc }) => {
        if (pc === reader) machine.registers.nzcv = 0n;
      });
      machine.registers.x1 = 5n;
      finish(machine);
      assert.equal(machine.registers.x1, 0n);
    });

    test("ignores tags, and counts and reports each access once", () => {
      const machine = load(
        backend,
        "stp x1, x2, [x20, #16]!; ldr x3, [x20, #8]; adr x4, 1f; orr x4, x4, x5; br x4; 1:",
      );
      Object.assign(machine.registers, { x20: TAG | DATA, x2: 22n, x5: TAG });
      const addresses: bigint[] = [];
      for (const kind of ["read", "write"] as const) machine.on(kind, ({ address }) => void addresses.push(address));
      assert.equal(finish(machine, { count: 100 }).executed, 5);
      assert.deepEqual(addresses, [DATA + 16n, DATA + 24n, DATA + 24n]);
      assert.deepEqual([machine.registers.x3, machine.registers.x20], [22n, TAG | (DATA + 16n)]);
    });

    test("changes no register in a pair that faults half way, and can go on", () => {
      const machine = load(backend, "add x20, x20, #0xff8; ldp x1, x2, [x20], #16");
      machine.registers.x1 = 11n;
      const stop = machine.run({});
      assert.deepEqual([stop.reason, stop.address], ["fault", DATA + 0x1000n]);
      assert.deepEqual([machine.registers.x1, machine.registers.x20], [11n, DATA + 0xff8n]);
      machine.memory.map(DATA + 0x1000n, 0x1000, "rw");
      finish(machine);
      assert.deepEqual([machine.registers.x1, machine.registers.x20], [0n, DATA + 0x1008n]);
    });

    test("steps over cache maintenance, and stops at other traps", () => {
      const machine = load(backend, "ic ivau, x20; dsb ish; isb; svc #3; udf #9; adr x0, . + 2; br x0");
      const traps = [0, 1, 2].map(() => {
        const { trap, detail, pc } = machine.run({});
        machine.registers.pc = pc + 4n;
        return [trap, detail];
      });
      assert.deepEqual(traps, [
        ["svc", 3n],
        ["undefined instruction", 9n],
        ["misaligned pc", 0n],
      ]);
    });
  });
}
