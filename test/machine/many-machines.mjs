// Creates, uses and disposes of machines on the given back ends, and prints what the process holds before and after.
import { existsSync, readFileSync } from "node:fs";
import { Machine } from "tcg-ts";

const backends = process.argv.slice(2);

function use(index) {
  const machine = new Machine({ guest: "riscv64", backend: backends[index % backends.length] });
  machine.memory.map(0x1000n, 1 << 21);
  // addi a0, a0, 1; ebreak
  machine.memory.write(0x1000n, Uint32Array.of(0x150513, 0x100073));
  machine.on("code", () => machine.snapshot());
  machine.run({ from: 0x1000n });
  if (machine.registers.a0 !== 1n) throw new Error(`machine ${index} has a0 = ${machine.registers.a0}`);
  return machine;
}

async function holdingAfter(count) {
  for (let index = 0; index < count; index++) {
    const machine = use(index);
    // Some grow too large to be kept as spares, so that back ends are really disposed of too.
    if (index % 100 === 0) machine.memory.write(0x2000n, new Uint8Array(1 << 20));
    machine.dispose();
  }
  for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(() => resolve(gc()), 10));
  const { heapUsed, rss } = process.memoryUsage();
  const maps = existsSync("/proc/self/maps") ? readFileSync("/proc/self/maps", "utf8") : "";

  const buffers = [...maps.matchAll(/^(\w+)-(\w+) rwx/gm)].reduce(
    (sum, [, a, b]) => sum + Number(`0x${b}`) - Number(`0x${a}`),
    0,
  );
  return { heap: heapUsed, rss, executable: buffers };
}

console.log(JSON.stringify([await holdingAfter(3000), await holdingAfter(10_000)]));
