/** A fresh copy of the project starts by itself, and installs elsewhere. These tests use the npm registry. */
import assert from "node:assert/strict";
import { cpSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { CROSS_GCC, compileGuest, needs, PROJECT, qemu, run, scratchFolder } from "../support/index.ts";

/** Without what an outer `npm test` or `node --test` has set. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_)|INIT_CWD|NODE_TEST)/.test(name)),
  ),
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_update_notifier: "false",
};

function succeed(cwd: string, program: string, ...args: string[]): string {
  const { status, stdout, stderr } = run(program, args, { cwd, env, timeout: 300_000 });
  assert.equal(status, 0, stdout + stderr);
  return stdout;
}

describe("a fresh clone", needs("git", "npm", "qemu-riscv64", CROSS_GCC), () => {
  const clone = scratchFolder();
  const example = join(clone, "build/mandelbrot");
  /** What the example prints when the real assembler builds it and QEMU runs it. */
  const picture = (): string =>
    qemu([compileGuest(join(PROJECT, "examples/mandelbrot.S"), ["-nostdlib", "-static"])]).stdout;

  function installsFrom(specifier: string): void {
    const folder = scratchFolder();
    writeFileSync(join(folder, "package.json"), "{}");
    succeed(folder, "npm", "install", specifier);
    assert.equal(succeed(folder, join(folder, "node_modules/.bin/tcg"), "run", example), picture());
    const script = 'console.log(typeof (await import("tcg-ts")).Machine)';
    assert.equal(succeed(folder, process.execPath, "--input-type=module", "--eval", script), "function\n");
    writeFileSync(join(folder, "use.mts"), 'import { Machine } from "tcg-ts"; new Machine({ guest: "riscv64" });');
    succeed(folder, join(PROJECT, "node_modules/.bin/tsc"), "--noEmit", "--strict", "--module", "nodenext", "use.mts");
  }

  test("npm start runs the example, or the user's program", () => {
    const filter = (path: string): boolean => !/^(\.git|node_modules|dist|build)$/.test(relative(PROJECT, path));
    cpSync(PROJECT, clone, { recursive: true, filter });
    assert.match(picture(), /^Hello from RISC-V.*@@@@/s);
    assert.equal(succeed(clone, "npm", "start", "--silent"), picture());
    assert.equal(succeed(join(clone, "build"), "npm", "start", "--silent", "--", "./mandelbrot"), picture());
  });

  test("installs from npm pack", () => {
    const archive = succeed(clone, "npm", "pack", "--silent").trim().split("\n").at(-1) ?? "";
    installsFrom(join(clone, archive));
  });

  test("installs from a git URL", () => {
    succeed(clone, "git", "init", "--quiet");
    succeed(clone, "git", "add", ".");
    succeed(
      clone,
      "git",
      "-c",
      "user.name=test",
      "-c",
      "user.email=test@localhost",
      "commit",
      "--no-gpg-sign",
      "-m",
      "Test",
    );
    installsFrom(`git+${pathToFileURL(clone)}`);
  });
});
