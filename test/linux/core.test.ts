/** A crash ends as on the host's kernel, and GDB reads the core file. */
import assert from "node:assert/strict";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { describe, test } from "node:test";
import {
  cli,
  compileGuest,
  compileHost,
  crossGcc,
  crossRoot,
  needs,
  PROJECT,
  run,
  scratchFolder,
  tcg,
} from "../support/index.ts";
import { source } from "./programs.ts";

const FLAGS = ["-g", "-w", "-pthread"];

const tools = needs("native", "gcc", "gdb-multiarch", crossGcc("riscv64"), crossGcc("aarch64"));
const setting = (name: string): string => readFileSync(`/proc/sys/kernel/${name}`, "utf8").trim();
const isPlain = (): boolean =>
  setting("core_pattern") === "core" &&
  setting("core_uses_pid") === "0" &&
  run("bash", ["-c", "ulimit -Hc"]).stdout === "unlimited\n";

function openFolder(): string {
  const folder = scratchFolder();
  chmodSync(folder, 0o777);
  return folder;
}

describe("a core file", { skip: tools.skip || (!isPlain() && "this host names or limits its core files") }, () => {
  const expected = (): string => run(compileHost(source("core"), FLAGS), [], { cwd: openFolder() }).stdout;

  for (const guest of ["riscv64", "aarch64"] as const) {
    test(`of ${guest} is written where the limit allows, and GDB reads it`, () => {
      const [cwd, program] = [openFolder(), compileGuest(source("core"), FLAGS, guest)];
      const { stdout } = tcg(["run", program], { cwd });
      assert.match(stdout, /^fault: signal 11, flag 1, mode 100600, small$/m);
      assert.equal(stdout, expected());
      assert.deepEqual(readdirSync(cwd), ["core"]);

      const values = [
        "in_data",
        "*on_heap",
        "*in_shared",
        "*secret",
        "constant",
        "$_siginfo._sifields._sigfault.si_addr",
      ];
      const commands = ["backtrace", "info threads", "info sharedlibrary", ...values.map((value) => `print ${value}`)];
      const script = commands.flatMap((command) => ["-ex", command]);
      const shown = run(
        "gdb-multiarch",
        ["-nx", "-batch", "-iex", `set sysroot ${crossRoot(guest)}`, ...script, program, "core"],
        { cwd },
      );
      assert.match(shown.stdout, /terminated with signal SIGSEGV/);
      assert.match(
        shown.stdout,
        /#0 .*poke \(address=.*0x8 .*factor=.*11\.5\).*\n#1 .* crash \(\).*\n#2 .* try .*\n#3 .* main /,
      );
      assert.match(shown.stdout, /\n {2}2 +(LWP|Thread) /);
      assert.match(shown.stdout, /Yes.*libc\.so\.6/);
      assert.match(shown.stdout, /= 11\n.*= 22\n.*= 33\n.*= 0\n.*"from the file"\n.*\) 0x8\n/);
    });
  }

  test("is the same for a user who can mount nothing", { skip: process.getuid?.() !== 0 && "it needs root" }, () => {
    const program = compileGuest(source("core"), [...FLAGS, "-static"]);
    // The folder that takes the kernel's own dump goes in a /tmp of the test's. What the test runs may be in the real one.
    const needed = [PROJECT, dirname(program), dirname(process.execPath)];
    const line = [
      ...needed.map((folder, index) => `exec ${7 + index}<"${folder}"`),
      "mount -t tmpfs none /tmp && cd /tmp",
      ...needed.map(
        (folder, index) => `mkdir -p "${folder}" && mount -c --rbind /proc/self/fd/${7 + index} "${folder}"`,
      ),
      'exec "$@" 7<&- 8<&- 9<&-',
    ].join(" && ");
    const { stdout } = run("unshare", ["-m", "sh", "-c", line, "sh", process.execPath, cli(), "run", program, "65534"]);
    assert.equal(stdout, expected());
  });
});
