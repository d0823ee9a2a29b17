import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { PAGE, withSyscallList } from "../../scripts/syscall-list.ts";
import { OPTIONS } from "../../src/cli/run-options.ts";
import { GENERIC, numbersOf } from "../../src/linux/abi/syscall-numbers.ts";
import { x64Abi } from "../../src/linux/hosts/native/x64.ts";
import { syscallGroups } from "../../src/linux/syscalls/tables.ts";

test("the list of system calls is up to date", () => {
  const page = readFileSync(PAGE, "utf8");
  assert.match(page, /openat, /);
  assert.ok(page === withSyscallList(page), "run: npx tsx scripts/syscall-list.ts");
});

test("each option is documented with its variable", () => {
  const page = readFileSync(new URL("../../docs/use/running.md", import.meta.url), "utf8");
  for (const { names, value, variable } of OPTIONS.filter((option) => option.variable)) {
    assert.ok(page.includes(`| \`${[names[0], value ?? []].flat().join(" ")}\` | \`${variable}\` |`), names[0]);
  }
});

test("each system call in the tables has a number, and is there once", () => {
  const [guest, host] = [numbersOf(GENERIC), numbersOf(x64Abi.numbers)];
  const names = Object.values(syscallGroups).flatMap(Object.keys);
  assert.deepEqual(
    names.filter((name, i) => !guest.has(name) || !host.has(name) || names.indexOf(name) !== i),
    [],
  );
});
