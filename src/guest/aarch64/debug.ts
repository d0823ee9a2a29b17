/** AArch64 as GDB sees it. */
import type { DebugDescription, DebugRegister } from "../linux-abi.ts";

const numbered = (prefix: string, count: number, bytes: number, type: string): DebugRegister[] =>
  Array.from({ length: count }, (_, n) => ({ name: prefix + n, bytes, type }));

export const describeForDebugger = (): DebugDescription => ({
  architecture: "aarch64",
  features: {
    "org.gnu.gdb.aarch64.core": [
      ...numbered("x", 31, 8, "int"),
      { name: "sp", bytes: 8, type: "data_ptr" },
      { name: "pc", bytes: 8, type: "code_ptr" },
      { name: "cpsr", bytes: 4, type: "int" },
    ],
    "org.gnu.gdb.aarch64.fpu": [
      ...numbered("v", 32, 16, "uint128"),
      ...["fpsr", "fpcr"].map((name) => ({ name, bytes: 4, type: "int" })),
    ],
    "org.gnu.gdb.aarch64.tls": [{ name: "tpidr", bytes: 8, type: "data_ptr" }],
  },
  // `brk #0`
  breakpoint: Uint8Array.of(0x00, 0x00, 0x20, 0xd4),
});
