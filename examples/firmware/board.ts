/**
 * A small RV32 board with flash, RAM, a UART and a timer. It builds firmware.c and boots it, or boots your own file:
 *
 *     npm run build && node --import tsx examples/firmware/board.ts [BACKEND [FILE.elf | FILE.hex]]
 */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Machine } from "tcg-ts";

const TIMER_INTERRUPT = 0x80n;
/** The most ticks in one run. */
const SLICE = 10_000_000n;

/** It needs Debian's gcc-riscv64-linux-gnu, which builds for RV32 too. */
function buildFirmware(): Uint8Array {
  const folder = mkdtempSync(join(tmpdir(), "firmware-"));
  const flags = "-march=rv32imac_zicsr -mabi=ilp32 -Os -ffreestanding -nostdlib -static -fno-pic -Wl,--build-id=none";
  try {
    execFileSync(
      "riscv64-linux-gnu-gcc",
      [...flags.split(" "), "-Tfirmware.ld", "firmware.c", "-o", join(folder, "elf")],
      {
        cwd: fileURLToPath(new URL(".", import.meta.url)),
      },
    );
    return readFileSync(join(folder, "elf"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const [backend, path] = process.argv.slice(2);
const board = new Machine({ guest: "riscv32", privileged: true, backend });
const { memory, registers } = board;
let alarm = (1n << 64n) - 1n;
let isOn = true;

memory.map(0x2000_0000, 0x1_0000, "rx");
memory.map(0x8000_0000, 0x4000, "rw");

// The UART is always ready to send.
memory.mapIo(0x1000_0000, 8, {
  read: (offset) => (offset === 5 ? 0x20 : 0),
  write: (offset, _size, value) => offset === 0 && process.stdout.write(Uint8Array.of(Number(value))),
});

// The timer is two 64-bit registers: the time, and the alarm.
memory.mapIo(0x0200_bff8, 8, { read: (offset) => board.clock >> BigInt(8 * offset) });
memory.mapIo(0x0200_4000, 8, {
  write(offset, _size, value) {
    const shift = BigInt(8 * offset);
    alarm = (alarm & ~(0xffff_ffffn << shift)) | (value << shift);
    board.stop();
  },
});

memory.mapIo(0x0010_0000, 4, {
  write() {
    isOn = false;
    board.stop();
  },
});

if (path?.endsWith(".hex")) board.loadHex(readFileSync(path));
else board.loadElf(path ? readFileSync(path) : buildFirmware());

// Each run lasts until the alarm is due, or until the firmware changes it.
while (isOn) {
  const wait = alarm - board.clock;
  registers.mip = wait > 0 ? 0n : TIMER_INTERRUPT;
  const stop = board.run({ count: wait > 0 && wait < SLICE ? wait : SLICE });
  if (stop.reason === "trap" || stop.reason === "fault")
    throw new Error(`a ${stop.reason} at 0x${stop.pc.toString(16)}`);
}
console.log(`off after ${board.clock} ticks and ${registers.minstret} instructions`);
board.dispose();
