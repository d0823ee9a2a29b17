/** Each program must print, as either guest, what it prints when built for the host and run on the real kernel. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { describe, test } from "node:test";
import { withNamespaces } from "../processes/privileges.ts";
import { cli, compileGuest, compileHost, crossGcc, needs, run, scratchFolder, tcg } from "../support/index.ts";
import { native, source } from "./programs.ts";

const FLAGS = ["-static", "-w", "-pthread"];

function linesOf([program, ...args]: string[]): string[] {
  const { status, stdout, stderr } = run(program, args, { cwd: scratchFolder() });
  assert.deepEqual({ status, stderr }, { status: 0, stderr: "" }, stdout);
  return stdout.split("\n");
}

for (const guest of ["riscv64", "aarch64"] as const) {
  function compare(name: string, launcher: string[] = []): void {
    const expected = linesOf([...launcher, compileHost(source(name), FLAGS)]);
    assert.ok(expected.length > 30);
    const program = compileGuest(source(name), FLAGS, guest);
    assert.deepEqual(linesOf([...launcher, process.execPath, cli(), "run", program]), expected);
  }

  describe(guest, needs("native", "gcc", crossGcc(guest)), () => {
    test("AIO, other processes' memory, notification, prctl and keys", () => compare("rare-calls"));
    test("network, namespace and mount tools", withNamespaces, () => compare("administration", ["unshare", "-Urnm"]));
  });
}

describe("a guest reads the memory of", native, () => {
  const text = `
    #include <stdio.h>
    #include <stdlib.h>
    #include <sys/prctl.h>
    #include <sys/uio.h>
    #include <unistd.h>
    int main(int count, char **args) {
      char word[8] = "theirs", copy[8] = "";
      prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
      if (count == 1) return printf("%d %ld", getpid(), (long)word), fflush(stdout), getchar();
      word[0] = 0;
      process_vm_readv(atoi(args[1]), &(struct iovec){copy, 7}, 1, &(struct iovec){(void *)atol(args[2]), 7}, 1, 0);
      return puts(copy) < 0;
    }`;
  const targets = {
    "another emulator's guest": () => [process.execPath, cli(), "run", compileGuest({ text })],
    "a program of the host's": () => [compileHost({ text })],
  };
  for (const [name, command] of Object.entries(targets)) {
    test(name, async () => {
      const [program, ...args] = command();
      const target = spawn(program, args);
      try {
        const [place] = await once(target.stdout, "data");
        assert.equal(tcg(["run", compileGuest({ text }), ...`${place}`.split(" ")]).stdout, "theirs\n");
      } finally {
        target.kill();
      }
    });
  }
});
