/** What the benchmark must know of each guest. */
import type { TestGuest } from "../test/support/index.ts";

interface Facts {
  /** Debian's name for it. */
  readonly architecture: string;
  /** What QEMU is told, so that it offers programs the CPU that tcg does. */
  readonly qemuOptions: readonly string[];
  /** The registers of a call: its argument and result, and its return address. */
  readonly argument: string;
  readonly link: string;
}

export const benchGuests: Readonly<Record<TestGuest, Facts>> = {
  riscv64: { architecture: "riscv64", qemuOptions: [], argument: "a0", link: "ra" },
  aarch64: { architecture: "arm64", qemuOptions: ["-cpu", "neoverse-n1"], argument: "x0", link: "lr" },
};
