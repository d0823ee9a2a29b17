/** It needs `npm run prepare`. */
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { FILE, registerNames } from "../../scripts/register-names.ts";
import { PROJECT, run, scratchFolder } from "../support/index.ts";

const PROGRAM = `import { type Guest, Machine, type MachineOptions, type Registers, StateLayout, Type } from "tcg-ts";
const user = new Machine({ guest: "riscv64" });
const board = new Machine({ guest: "riscv32", privileged: true });
const arm = new Machine({ guest: "aarch64", backend: "wasm" });
user.registers.a0 = 5;
user.registers.pc = user.registers.x10 + 1n;
board.registers.mip = 0x80;
board.registers.mcycleh |= 1n;
arm.registers.w0 = 1;
for (let index = 0; index < 32; index++) user.registers[\`x\${index}\`] = 0n;
// @ts-expect-error
user.registers.ao = 5n;
// @ts-expect-error
user.registers.a8;
// @ts-expect-error
user.registers.x32 = 5n;
// @ts-expect-error
user.registers.mip = 0n;
// @ts-expect-error
user.registers.fa0 = 1.5;
// @ts-expect-error
arm.registers.a0 = 5n;
// @ts-expect-error
const wrong: number = user.registers.a0;

const layout = new StateLayout();
const guest = { name: "own", layout, registers: { r0: layout.global(Type.i32, "r0") }, traps: [], translate: () => 1 };
const own = new Machine({ guest });
own.registers.r0 = 1n;
// @ts-expect-error
own.registers.r1 = 1n;

// What does not know its guest takes any name.
const anyOf = (options: MachineOptions, other: Guest): Machine[] => [new Machine(options), new Machine({ guest: other })];
const all: Machine[] = [user, board, arm, own, ...anyOf({ guest: "riscv64" }, guest)];
const byName = (name: string): bigint => all[0].registers[name];
all[0].registers.a0 = 5;
all[0].registers.whatever = byName("a0");
const loose: Registers = user.registers;
for (const name of ["riscv64", "aarch64"] as const) all.push(new Machine({ guest: name }));
for (const name of ["riscv32", "riscv64"] as const) new Machine({ guest: name }).registers.a0 = 1;
`;

test("a register takes a number, and a misspelt one does not compile", () => {
  assert.equal(readFileSync(FILE, "utf8"), registerNames(), "run: npx tsx scripts/register-names.ts");
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(PROJECT, join(folder, "node_modules/tcg-ts"));
  writeFileSync(join(folder, "program.mts"), PROGRAM);
  const options = "--noEmit --strict --module nodenext --target es2023 program.mts".split(" ");
  const { stdout, status } = run(join(PROJECT, "node_modules/.bin/tsc"), options, { cwd: folder });
  assert.deepEqual([stdout, status], ["", 0]);
});
