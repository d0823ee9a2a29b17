/** The native host leans on how Node starts its threads and opens its descriptors, so it is run on several releases. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, renameSync } from "node:fs";
import { dirname, extname, join } from "node:path";
import { describe, test } from "node:test";
import { busyboxRoot, needsNamespaces, program } from "../roots/support.ts";
import { cacheFolder, exclusively } from "../support/cache.ts";
import {
  CROSS_GCC,
  cli,
  compileGuest,
  compileHost,
  needs,
  type Outcome,
  run,
  scratchFolder,
} from "../support/index.ts";
import { asRoot, compareCopies, withNamespaces } from "./privileges.ts";

/** The first starts kernel threads for io_uring. */
const VERSIONS = ["20.10.0", "22", "24", "26"];
const PROGRAMS = [
  "threads/programs/threads.c",
  "threads/programs/asynchronous.c",
  "processes/programs/fork.c",
  "processes/programs/exec.c",
  "linux/programs/descriptors.c",
  "linux/programs/descriptor-table.c",
];
const FLAGS = ["-static", "-w", "-pthread", "-lm"];

function fetchNode(version: string): string {
  const cwd = cacheFolder(`nodes/${version}`);
  const node = join(cwd, "node");
  exclusively(cwd, () => {
    if (existsSync(node)) return;
    const download = scratchFolder();
    const inDownload = { cwd: download, encoding: "utf8" } as const;
    const archive = execFileSync(
      "npm",
      ["pack", "--silent", `node-linux-${process.arch}@${version}`],
      inDownload,
    ).trim();
    execFileSync("tar", ["-xzf", archive, "-C", cwd, "--strip-components=1", "package/bin/node"], inDownload);
    renameSync(join(cwd, "bin/node"), node);
  });
  return node;
}

for (const version of VERSIONS) {
  describe(`on Node ${version}`, needs("native", CROSS_GCC, "gcc", "npm", "tar"), () => {
    for (const path of PROGRAMS) {
      test(path, () => {
        const source = new URL(`../${path}`, import.meta.url);
        const expected = run(compileHost(source, FLAGS), [], { cwd: scratchFolder() });
        assert.equal(expected.signal, null);
        const command = [cli(), "run", compileGuest(source, FLAGS)];
        assert.deepEqual(run(fetchNode(version), command, { cwd: scratchFolder() }), expected);
      });
    }
    test("--cpu-prof leaves its profile, though Node's event loops have stopped", () => {
      const cwd = scratchFolder();
      const guest = compileGuest({ text: "int main(void) { return 7; }" });
      const { status } = run(fetchNode(version), ["--cpu-prof", cli(), "run", guest], { cwd });
      assert.deepEqual([status, readdirSync(cwd).map(extname)], [7, [".cpuprofile"]]);
    });
    test("the standalone executable", () => {
      const [file, source] = [join(scratchFolder(), "tcg"), program("report")];
      assert.equal(run(fetchNode(version), [cli(), "standalone", file]).stderr, "");
      const report = (built: string, ...emulator: string[]): Outcome =>
        run(
          compileHost(program("bequeath")),
          [...emulator, "./report", "--env-file=missing", "--experimental-config-file"],
          { cwd: dirname(built) },
        );
      assert.deepEqual(report(compileGuest(source), file), report(compileHost(source)));
    });
    test("tcg chroot", needsNamespaces("debian"), () => {
      const command = ["--user", fetchNode(version), cli(), "chroot", busyboxRoot(), "sh", "-c", "uname -m | cat"];
      assert.equal(run("unshare", ["--map-user=1000", "--map-group=1000", ...command]).stdout, "riscv64\n");
    });
    test("credentials", asRoot, () => void compareCopies("credentials", fetchNode(version)));
    test("namespaces", withNamespaces, () => void compareCopies("namespaces", fetchNode(version)));
  });
}
