/** RISC-V as GDB sees it. */
import type { DebugDescription, DebugRegister } from "../linux-abi.ts";
import { fNames, xNames } from "./state.ts";

const NT_PRFPREG = 2;

const POINTERS: Readonly<Record<string, string>> = {
  pc: "code_ptr",
  ra: "code_ptr",
  sp: "data_ptr",
  gp: "data_ptr",
  tp: "data_ptr",
  s0: "data_ptr",
};

const integer = (name: string): DebugRegister => ({ name, bytes: 8, type: POINTERS[name] ?? "int" });

export const describeForDebugger = (): DebugDescription => ({
  architecture: "riscv:rv64",
  features: {
    "org.gnu.gdb.riscv.cpu": [...xNames, "pc"].map(integer),
    "org.gnu.gdb.riscv.fpu": [
      ...fNames.map((name) => ({ name, bytes: 8, type: "ieee_double" })),
      ...["fflags", "frm", "fcsr"].map((name) => ({ name, bytes: 4, type: "int" })),
    ],
  },
  // `c.ebreak`
  breakpoint: Uint8Array.of(0x02, 0x90),
  core: {
    general: ["pc", ...xNames.slice(1)].map(integer),
    others: [{ owner: "CORE", type: NT_PRFPREG, registers: [...fNames, "fcsr"].map(integer), alignment: 8 }],
  },
});
