/** Runs one bare-metal program on QEMU's virt board, and on as much of that board as a `Machine` needs. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Machine } from "../../src/machine/index.ts";
import { compileGuest, debianRoot, run, scratchFolder } from "../support/index.ts";

export type Xlen = 32 | 64;

const here = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const [SOFTWARE, TIMER] = [0x8n, 0x80n];

/** `prefix` goes before the text of the named file. */
export function compile(name: string, xlen: Xlen, prefix = ""): string {
  const text = [readFileSync(here("board.h"), "utf8"), prefix, readFileSync(here(name), "utf8")].join("\n");
  const target = [`-march=rv${xlen}gc`, `-mabi=${xlen === 32 ? "ilp32d" : "lp64d"}`, "-mcmodel=medany"];
  const link = ["-static", "-nostdlib", "-fno-pic", "-Wl,--no-relax,--build-id=none,--no-warn-rwx-segments"];
  return compileGuest({ text }, [...target, ...link, "-ffreestanding", `-T${here("board.ld")}`]);
}

const ABSENT = "s h mmu debug zbc zfa zawrs zicbom zicbop zicboz sstc svadu svvptc".split(" ");

/** What the program prints under Debian 13's QEMU, whose CPU has just the extensions that we have. */
export function onQemu(program: string, xlen: Xlen): string[] {
  const root = debianRoot(["qemu-system-riscv"], "amd64");
  const libraries = join(root, "usr/lib/x86_64-linux-gnu");
  const cpu = `rv${xlen},b=true,zicond=true,pmu-mask=0xfffffff8,${ABSENT.map((name) => `${name}=false`)}`;
  // The UART drops what a pipe has no room for.
  const output = join(scratchFolder(), "serial");
  const { status, stderr } = run(
    join(libraries, "ld-linux-x86-64.so.2"),
    [
      ...["--library-path", libraries, join(root, `usr/bin/qemu-system-riscv${xlen}`), "-nodefaults"],
      ...["-M", "virt", "-cpu", cpu, "-m", "16M", "-display", "none", "-serial", `file:${output}`, "-bios", program],
    ],
    { timeout: 60_000 },
  );
  assert.equal(status, 0, stderr);
  return readFileSync(output, "utf8").split("\n");
}

/** A machine with the program loaded, and the list of what it prints. */
export function makeBoard(program: string, xlen: Xlen, backend?: string, tuning = { hotThreshold: 20 }) {
  const machine = new Machine({ guest: `riscv${xlen}`, privileged: true, backend }, tuning);
  const { memory, registers } = machine;
  const printed: number[] = [];
  const raise = (bit: bigint, isRaised: boolean): void => {
    registers.mip = isRaised ? registers.mip | bit : registers.mip & ~bit;
  };
  const compare = Uint32Array.of(-1, -1);
  const alarm = (): bigint => new BigUint64Array(compare.buffer)[0];
  let isOn = true;

  memory.map(0x8000_0000, 16 << 20);
  memory.mapIo(0x1000_0000, 8, { write: (_offset, _size, value) => printed.push(Number(value)) });
  memory.mapIo(0x200_0000, 4, { write: (_offset, _size, value) => raise(SOFTWARE, value !== 0n) });
  memory.mapIo(0x200_bff8, 8, { read: () => machine.clock });
  memory.mapIo(0x200_4000, 8, {
    write(offset, _size, value) {
      compare[offset / 4] = Number(value);
      machine.stop();
    },
  });
  memory.mapIo(0x10_0000, 4, {
    write() {
      isOn = false;
      machine.stop();
    },
  });
  machine.loadElf(readFileSync(program));

  /** `slice` limits each run's count. Gives the lines that were printed. */
  function finish(slice = (): number => 1e8): string[] {
    while (isOn) {
      assert.ok(machine.clock < 1e9, "the program ends");
      raise(TIMER, machine.clock >= alarm());
      const count = Math.min(slice(), machine.clock < alarm() ? Number(alarm() - machine.clock) : Infinity);
      const stop = machine.run({ count });
      assert.match(stop.reason, /count|stopped/, `${stop.reason} at ${stop.pc.toString(16)}`);
    }
    return Buffer.from(printed).toString().split("\n");
  }
  return { machine, finish };
}

export function onMachine(program: string, xlen: Xlen, backend?: string): string[] {
  const { machine, finish } = makeBoard(program, xlen, backend);
  try {
    return finish();
  } finally {
    machine.dispose();
  }
}
