import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { availableBackends } from "../../src/backend/index.ts";
import { runProgram } from "../../src/index.ts";
import { compileGuest, crossRoot, PROJECT, qemu10, run, scratchFolder, tcg } from "../support/index.ts";
import { withTools } from "./support.ts";

const program = (name: string, flags = ["-static"]) =>
  compileGuest(new URL(`programs/${name}.c`, import.meta.url), ["-w", ...flags], "aarch64");

const printing = (stdout: string) => ({ status: 0, signal: null, stdout, stderr: "" });

/** Shows its machine and its environment, and then becomes its arguments. */
const RELAY = {
  text: `#include <stdio.h>
    #include <sys/utsname.h>
    #include <unistd.h>
    int main(int count, char **args) {
      struct utsname names;
      uname(&names), printf("%s %s\\n", names.machine, environ[0] && !environ[1] ? environ[0] : "-"), fflush(stdout);
      return count > 1 ? execve(args[1], args + 1, (char *[]){"NODE_OPTIONS=--for,the-guest", 0}) : 0;
    }`,
};

describe("AArch64 Linux", withTools, () => {
  for (const model of ["neoverse-n1", "cortex-a53", "cortex-a72"]) {
    test(`${model} describes itself as QEMU's does`, () => {
      const args = ["-cpu", model, "-L", crossRoot("aarch64"), program("identity", [])];
      assert.deepEqual(tcg(["run", ...args]), printing(qemu10(args, {}, "aarch64").stdout));
    });
  }

  for (const backend of availableBackends()) {
    test(`signal frames, tags, caches and open flags are arm64's on ${backend}`, () => {
      const outcome = tcg(["run", "--backend", backend, program("kernel"), backend], { cwd: scratchFolder() });
      assert.deepEqual(outcome, printing("done\n"));
    });
  }

  test("a fault or a signal in a hot loop finds the registers that only it would read", () => {
    const loops = program("hot-loops");
    const { stdout } = qemu10([loops], {}, "aarch64");
    assert.match(stdout, /^(at .*\n){5}0 wrong\n$/);
    assert.deepEqual(tcg(["run", "--no-cache", loops], { env: { TCG_HOT_THRESHOLD: "200" } }), printing(stdout));
  });

  test("atomics, exclusives, acquire and release hold under threads", () => {
    const outcome = tcg(["run", program("atomics", ["-static", "-march=armv8.2-a"])]);
    assert.deepEqual(outcome, printing("600000 600000 600000 600000 1200000 600000 1200000 0\n"));
  });

  test("a program whose libraries need more than 39 address bits is started again with them, but only then", () => {
    const text = `#include <errno.h>
      #include <stdio.h>
      #include <stdlib.h>
      #include <sys/mman.h>
      #include <sys/wait.h>
      #include <unistd.h>
      static long *map(void) { return mmap((void *)0x500000000000, 1L << 42, 3, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE, -1, 0); }
      static void early(int count) { if (count > 1) *map() = 42; }
      __attribute__((section(".preinit_array"), used)) static void (*hook)(int) = early;
      int main(int count, char **args) {
        if (count == 1) return puts("once"), map() != MAP_FAILED || errno != ENOMEM;
        if (fork()) return wait(0) < 0;
        printf("%ld %s %d %d\\n", *(long *)0x500000000000, args[1], getenv("LD_PRELOAD") != 0, dup(0));
      }`;
    const command = ["run", "-L", crossRoot("aarch64"), compileGuest({ text }, [], "aarch64")];
    assert.deepEqual(tcg([...command, "wide"]), printing("42 wide 0 3\n"));
    assert.deepEqual(tcg(command), printing("once\n"));
  });

  test("a program may become one of another guest", () => {
    const [arm, riscv] = [compileGuest(RELAY, ["-static"], "aarch64"), compileGuest(RELAY)];
    const later = ["riscv64", "aarch64", "aarch64"].map((machine) => `${machine} NODE_OPTIONS=--for,the-guest\n`);
    assert.deepEqual(tcg(["run", arm, riscv, arm, arm]), printing(`aarch64 -\n${later.join("")}`));
  });

  test("a second run takes its code from disk, unless it has another CPU model", () => {
    const [relay, env] = [
      compileGuest(RELAY, ["-static"], "aarch64"),
      { XDG_CACHE_HOME: scratchFolder(), TCG_HOT_THRESHOLD: "20" },
    ];
    const runs = [[], [], ["-cpu", "cortex-a53"]].map((options) => {
      const { stdout, stderr } = tcg(["run", "--stats", ...options, relay], { env });
      assert.match(stdout, /^aarch64 /);
      return !/^regions from disk +0\b/m.test(stderr);
    });
    assert.deepEqual(runs, [false, true, false]);
  });

  test("the example, from our assembler, draws on every back end what GNU's and QEMU make of it", () => {
    const [source, ours] = [join(PROJECT, "examples/julia.S"), join(scratchFolder(), "julia")];
    run(process.execPath, ["--import", "tsx", "scripts/assemble.ts", source, ours], { cwd: PROJECT });
    const expected = qemu10([compileGuest(source, ["-nostdlib", "-static"], "aarch64")], {}, "aarch64");
    assert.match(expected.stdout, /^Hello from AArch64.*@@@@/s);
    for (const backend of availableBackends()) assert.deepEqual(tcg(["run", "--backend", backend, ours]), expected);
  });

  test("runProgram chooses the guest by the file", async () => {
    const { stdout } = await runProgram({ program: readFileSync(compileGuest(RELAY, ["-static"], "aarch64")) });
    assert.equal(new TextDecoder().decode(stdout), "aarch64 -\n");
  });

  test("the logs show its instructions and registers", () => {
    const text = ".globl _start\n_start: mov x0, #3\ncmp x0, #4\nb 1f\n1: mov x8, #93\nsvc #0\n";
    const tiny = compileGuest({ text, extension: ".S" }, ["-static", "-nostdlib"], "aarch64");
    const { status, stderr } = tcg(["run", "-d", "in_asm,cpu", tiny]);
    assert.equal(status, 3);
    assert.match(stderr, /cmp +x0, #0x4\n.*x0 +0000000000000003.*cpsr +0000000080000000/s);
    assert.doesNotMatch(stderr, /\b[wds]0\b/);
  });
});
