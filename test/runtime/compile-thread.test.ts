import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { describe, test } from "node:test";
import { cli, compileGuest, compileHost, crossGcc, needs, run, scratchFolder, tcg } from "../support/index.ts";
import { source } from "./steps.ts";

for (const guest of ["riscv64", "aarch64"] as const) {
  describe(`with the compile thread, on ${guest}`, needs("native", "gcc", crossGcc(guest)), () => {
    const program = () => compileGuest(source("busy"), ["-static"], guest);
    const settings = { TCG_HOT_THRESHOLD: "100", TCG_COMPILE_THREAD: "1" };

    for (const [name, args, more] of [
      ["forks and opens files", [], {}],
      ["makes a user namespace", ["unshare"], {}],
      ["changes its user, in every thread", ["setuid"], {}],
      ["starts another program", ["exec"], {}],
      ["keeps filling the code buffer", [], { TCG_CODE_SIZE: "30000" }],
    ] as const) {
      test(`a program that ${name} prints what it does on the host`, () => {
        const env = { PATH: process.env.PATH, XDG_CACHE_HOME: scratchFolder(), ...settings, ...more };
        const { status, stdout, stderr } = tcg(["run", "--stats", program(), ...args], { env });
        assert.deepEqual([status, stdout], [0, run(compileHost(source("busy")), [...args]).stdout], stderr);
        assert.match(stderr, /^regions +[1-9]/m);
      });
    }

    test("hot blocks stay in generated code, unless there is only one core", needs("taskset"), () => {
      const hotExits = (...prefix) => {
        const [command, ...args] = [...prefix, process.execPath, cli(), "run", "--stats", "--no-cache", program()];
        const { stderr } = run(command, args, {
          env: { PATH: process.env.PATH, ...settings, TCG_HOT_THRESHOLD: "10000" },
        });
        return Number(/for a hot block +(\d+)/.exec(stderr)[1]);
      };
      const firstCore = /Cpus_allowed_list:\s*(\d+)/.exec(run("cat", ["/proc/self/status"]).stdout)[1];
      assert.ok(hotExits("taskset", "-c", firstCore) >= 60);
      // It does leave when it finds the books taken.
      if (availableParallelism() > 1) assert.ok(hotExits() < 60);
    });
  });
}
