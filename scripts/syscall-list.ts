/** Rewrites the list of system calls in docs/use/system-calls.md from the tables. Usage: npx tsx scripts/syscall-list.ts */
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { riscv64Linux } from "../src/guest/riscv/linux.ts";
import { syscallGroups } from "../src/linux/syscalls/tables.ts";

export const PAGE = fileURLToPath(new URL("../docs/use/system-calls.md", import.meta.url));

export function withSyscallList(page: string): string {
  const own = Object.fromEntries(Object.values(riscv64Linux.syscalls).map(({ name }) => [name, true]));
  const rows = Object.entries({ ...syscallGroups, "RISC-V": own }).map(
    ([topic, calls]) => `| ${topic} | ${Object.keys(calls).sort().join(", ")} |\n`,
  );
  return page.replace(/(\| Topic \| System calls \|\n.*\n)(\|.*\n)*/, (_, heading: string) => heading + rows.join(""));
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  writeFileSync(PAGE, withSyscallList(readFileSync(PAGE, "utf8")));
