// A user's page. It imports the package by name.
import { Machine, runProgram } from "tcg-ts";

window.countDown = (backend) => {
  const machine = new Machine({ guest: "riscv64", backend });
  machine.memory.map(0x1000n, 0x1000, "rwx");
  // loop: add a1, a1, a0; addi a0, a0, -1; bnez a0, loop
  machine.memory.write(0x1000n, new Uint8Array(Uint32Array.of(0x00a585b3, 0xfff50513, 0xfe051ce3).buffer));
  machine.registers.a0 = 1_000_000n;
  return `${machine.run({ from: 0x1000n, until: 0x100cn }).reason} ${machine.registers.a1}`;
};

window.runElf = async (bytes, stdin) => {
  const { status, stdout } = await runProgram({ program: Uint8Array.from(bytes), stdin });
  return { status, stdout: new TextDecoder().decode(stdout) };
};
