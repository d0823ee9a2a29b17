/** Runs a Pebble program that prints the 90th Fibonacci number, and shows the IR of its subroutine. */
import { Machine } from "tcg-ts";
import { pebble } from "./guest.ts";

// r1:r0 and r3:r2 hold two neighbouring numbers of 64 bits, and r6 counts down.
const program = Uint16Array.of(
  0x3000, // 1000        li    r0, 0
  0x3100, // 1002        li    r1, 0
  0x3201, // 1004        li    r2, 1
  0x3300, // 1006        li    r3, 0
  0x6005, // 1008 loop:  call  twice
  0x3efe, // 100a        addi  r6, -2
  0x43fe, // 100c        bne   loop
  0x0101, // 100e        sys   1        ; print r1:r0
  0x0100, // 1010        sys   0        ; exit
  0x1102, // 1012 twice: add   r0, r2
  0x120b, // 1014        adc   r1, r3
  0x1110, // 1016        add   r2, r0
  0x1219, // 1018        adc   r3, r1
  0x0200, // 101a        ret
);

const machine = new Machine({ guest: pebble, backend: process.argv[2] });
const { memory, registers } = machine;
memory.map(0x1000n, 0x1000, "rx");
memory.write(0x1000n, program);
memory.map(0x8000n, 0x1000, "rw");
registers.sp = 0x9000n;
registers.r6 = 90n;

machine.on("trap", ({ trap, detail }) => {
  if (trap !== "sys" || detail !== 1n) return false;
  console.log(`${(registers.r1 << 32n) | registers.r0}`);
  return true;
});
machine.run({ from: 0x1000n });
console.log(machine.listIr(0x1012n));
machine.dispose();
