/** Each program must print, as a guest, what it prints when built for the host and run on the real kernel. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { CROSS_ROOT, cli, compileGuest, compileHost, run, scratchFolder } from "../support/index.ts";
import { native, source } from "./programs.ts";

/** The shell line starts the command "$@" in a folder of its own, which holds the file `input`. */
function linesOf(shellLine: string, command: string[]): string[] {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "input"), "some input");
  const { status, stdout, stderr } = run("bash", ["-c", shellLine, "bash", ...command], { cwd, encoding: "latin1" });
  assert.deepEqual({ status, stderr }, { status: 0, stderr: "" }, stdout);
  return stdout.split("\n");
}

function compare(name: string, shellLine = '"$@"', flags = ["-static"], options: string[] = []): void {
  const expected = linesOf(shellLine, [compileHost(source(name), flags)]);
  assert.ok(expected.length > 10);
  const guest = [process.execPath, cli(), "run", ...options, compileGuest(source(name), flags)];
  assert.deepEqual(linesOf(shellLine, guest), expected);
}

describe("system calls behave as the kernel's do", native, () => {
  for (const name of ["files", "memory", "bad-pointers", "events", "sockets", "terminal", "ipc"]) {
    test(name, () => compare(name));
  }

  test("the emulator's descriptors are invisible, and inherited ones keep their numbers", () => {
    compare("descriptors", '"$@" 4<input 7<input');
    compare("descriptors", '"$@" 4<input 7<input', ["-static"], ["-strace", "-D", "log"]);
  });

  test("the table of descriptors is the kernel's, up to the whole limit", () => {
    compare("descriptor-table", 'ulimit -n 1500; "$@"');
  });

  test("a log keeps out of the guest's way, and goes on to the end", () => {
    const check = 'ulimit -Sn 100; "$@"; test ! -e log || tail -n 1 log | grep -q exit_group';
    compare("descriptor-table", check, ["-static"], ["-strace", "-D", "log"]);
  });

  test("an inherited pipe with both its ends, as make passes, is not taken for Node's", () => {
    compare("descriptors", 'mkfifo fifo; "$@" 4<input 7<input 5<>fifo 6<>fifo 10<>fifo 11<>fifo 40<input');
  });

  test("/proc describes the guest, to itself and to others", () => compare("proc", 'env -i A=b "$@" title; exit'));

  const start = `ulimit -Sn 500; env -i $'A=\\xff\\xc3' B= "$@" $'\\xfe bytes' '' -L é; exit`;
  test("a static program's view of itself", () => compare("process", start));
  test("a dynamic program's view of itself", () => compare("process", start, ["-pie"], ["-L", CROSS_ROOT]));
  test("the cross compiler's libraries are found without -L", () => compare("process", start, ["-no-pie"]));
});
