/** Debian's own programs, starting each other. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { cli, debianRoot, needs, run, scratchFolder, tcg } from "../support/index.ts";

const env = { PATH: "/usr/bin:/bin", LC_ALL: "C", HOME: process.env.HOME };

const PIPELINES = String.raw`
seq 1 3000 | sort -rn | tr 0-9 a-j | head -n 2
printf '#!/bin/sh\necho "script got $1"; exit 3\n' > script; chmod +x script; ./script word; echo "status $?"
echo "nested $(echo one | (read line; echo "$line" "$(echo two)"))"
cat <<END | wc -l
here
document
END
(exec 7> seven; env echo through seven >&7); cat seven
yes | head -n 1
sleep 100 & kill $!; wait $! 2> /dev/null; echo "killed $?"
missing 2> /dev/null; echo "missing $?"
i=0; while [ $i -lt 20 ]; do i=$(echo $((i + 1))); done; echo $i
trap 'echo trapped' USR1; (kill -USR1 $$); exec echo last`;

/** Runs an interactive shell on a terminal, and types at it. */
const JOB_CONTROL = String.raw`
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0:
    os.execv(sys.argv[1], sys.argv[1:])
def step(keys, answer):
    os.write(terminal, keys)
    seen = b""
    while answer not in seen:
        seen += os.read(terminal, 1)
    print(answer.decode())
step(b"", b"ready>")
step(b"(echo started$((1 + 1)); exec cat -n)\n", b"started2")
step(b"one\n", b"1\tone")
step(b"\x1a", b"Stopped")
step(b"fg\n", b"cat -n")
step(b"two\n", b"2\ttwo")
step(b"\x03", b"ready>")
step(b"echo status $?; exit 5\n", b"status 130")
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;

describe("shells and compilers", needs("native", "debian", "bash", "python3"), () => {
  const guest = (packages: string[], program: string, ...args: string[]): string[] => {
    const root = debianRoot(packages);
    return ["run", "-L", root, join(root, "usr/bin", program), ...args];
  };

  for (const [name, program, ...args] of [
    ["bash", "bash"],
    ["busybox-static", "busybox", "sh"],
  ]) {
    test(`${[program, ...args].join(" ")} runs pipelines as the host's bash does`, () => {
      const expected = run("bash", ["-c", PIPELINES], { env, cwd: scratchFolder() });
      assert.match(expected.stdout, /^daaa\n.*\nlast\n$/s);
      const command = guest([name, "coreutils"], program, ...args, "-c", PIPELINES);
      assert.deepEqual(tcg(command, { env, cwd: scratchFolder() }), expected);
    });
  }

  test("bash stops, resumes and interrupts a job on a terminal", () => {
    const shell = [process.execPath, cli(), ...guest(["bash", "coreutils"], "bash", "--norc", "--noediting", "-i")];
    const options = { env: { ...env, PS1: "ready>", HISTFILE: "" }, timeout: 60_000 };
    const { stdout, stderr } = run("python3", ["-c", JOB_CONTROL, ...shell], options);
    assert.deepEqual([stdout.split("\n").slice(-3), stderr], [["status 130", "5", ""], ""]);
  });

  test("gcc's driver compiles and links a program, which then runs", () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "hello.c"), '#include <stdio.h>\nint main(int n) { printf("hello %d\\n", 6 * (n + 6)); }');
    const command = guest(["gcc", "libc6-dev"], "gcc", "-O1", "-pipe", "hello.c", "-o", "hello");
    assert.deepEqual(tcg(command, { env, cwd }), { status: 0, signal: null, stdout: "", stderr: "" });
    assert.equal(tcg([...command.slice(0, 3), "./hello"], { env, cwd }).stdout, "hello 42\n");
  });
});
