/**
 * Writes the types of the built-in guests' registers: `npx tsx scripts/register-names.ts`. A register reads as a bigint
 * and takes a number too, and TypeScript can only say so with a getter and a setter for each name.
 */
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Guest } from "../src/guest/guest.ts";
import { guests } from "../src/guest/index.ts";
import { privilegedGuest } from "../src/guest/riscv/privileged/index.ts";
import { isInteger } from "../src/ir/types.ts";

export const FILE = fileURLToPath(new URL("../src/machine/register-names.generated.ts", import.meta.url));

/** The registers that a guest has, and that the others lack. */
function declare(type: string, { registers, layout }: Guest, ...others: Guest[]): string {
  const lines = Object.entries(registers)
    .filter(([name]) => !others.some((other) => name in other.registers))
    .map(([name, register]) =>
      typeof register === "number" && !isInteger(layout.find(register).type)
        ? `  ${name}: bigint;`
        : `  get ${name}(): bigint; set ${name}(value: Integer);`,
    );
  return `export type ${type} = {\n${lines.join("\n")}\n};\n`;
}

export function registerNames(): string {
  const [rv32, rv64] = [privilegedGuest(32), privilegedGuest(64)];
  return [
    '// Made by scripts/register-names.ts.\nimport type { Integer } from "../common/arguments.ts";\n',
    declare("RiscvRegisters", guests.riscv64),
    declare("RiscvCsrs", rv64, guests.riscv64),
    declare("Rv32Csrs", rv32, rv64),
    declare("Aarch64Registers", guests.aarch64),
  ].join("\n");
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(FILE, registerNames());
