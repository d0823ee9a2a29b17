/** Debian's programs on the portable host. */
import assert from "node:assert/strict";
import { copyFileSync, cpSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import {
  CROSS_GCC,
  cli,
  compileGuest,
  debianRoot,
  needs,
  PROJECT,
  qemu,
  run,
  scratchFolder,
  tcg,
} from "../support/index.ts";
import { runText } from "./support.ts";

const root = () => debianRoot(["busybox-static", "lua5.4", "sqlite3", "python3.13"]);

const LUA = `local t = {} for i = 1, 4000 do t[i] = (i * 7919) % 1000 / 7 end table.sort(t)
local f = io.open("numbers", "w+") f:write(t[1234], " ", math.sin(t[4000])) f:seek("set") print(f:read("a"), io.read())`;
const SQL = `pragma journal_mode = wal; create table t(a, b);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 600) insert into t select i, i * 0.5 from n;
create index x on t(b); select count(*), sum(b) from t where a % 3 = 0; pragma integrity_check;`;
const PYTHON = `import os, sys
os.makedirs("a/b"); open("a/b/c", "w").write(sys.stdin.read().upper())
print([(d, f) for d, _, f in os.walk("a")], open("a/b/c").read(), 2 ** 100, 1 / 3)`;

const programs: [name: string, ...args: string[]][] = [
  ["busybox", "sh", "-c", "read word; echo $word > f; echo $((6 * 7)) >> f; exec sort -r f"],
  ["lua5.4", "-e", LUA],
  ["sqlite3", "base", SQL],
  ["python3.13", "-S", "-B", "-c", PYTHON],
];

describe("Debian's programs", needs("debian", "qemu-riscv64"), () => {
  for (const [name, ...args] of programs) {
    test(`${name} prints what it does under QEMU`, () => {
      const command = ["-L", root(), join(root(), "usr/bin", name), ...args];
      const options = () => ({ cwd: scratchFolder(), input: "input\n" });
      const expected = qemu(command, options());
      assert.equal(expected.status, 0, expected.stderr);
      for (const backend of ["interp", "wasm"]) {
        assert.deepEqual(tcg(["run", "--backend", backend, ...command], options()), expected, backend);
      }
    });
  }

  test("a dynamic program runs from files in memory, or says which it lacks", async () => {
    const libraries = ["ld-linux-riscv64-lp64d.so.1", "libc.so.6", "libm.so.6", "libreadline.so.8", "libtinfo.so.6"];
    const files = Object.fromEntries(
      libraries.map((name) => [`/lib/${name}`, readFileSync(join(root(), "usr/lib/riscv64-linux-gnu", name))]),
    );
    const options = { program: readFileSync(join(root(), "usr/bin/lua5.4")), args: ["-"], stdin: "print(6 * 7)" };
    assert.equal((await runText({ ...options, files })).stdout, "42\n");
    await assert.rejects(runText(options), /needs the loader \/lib\/ld-linux.*; add the riscv64 libraries to files/);
  });
});

describe("without koffi", needs(CROSS_GCC), () => {
  /** A copy of the built package, from which no node_modules can be reached. */
  function bare(): string {
    const folder = scratchFolder();
    cpSync(dirname(cli()), join(folder, "dist"), { recursive: true });
    copyFileSync(join(PROJECT, "package.json"), join(folder, "package.json"));
    return folder;
  }
  const scenes = () => compileGuest(new URL("scenes.c", import.meta.url), ["-static", "-w"]);

  test("tcg run chooses the portable host by itself", () => {
    const command = join(bare(), "dist/tcg.cjs");
    const scene = (...args: string[]) => run(process.execPath, [command, "run", ...args], { input: "typed" });
    assert.deepEqual(scene(scenes(), "cat"), { status: 0, signal: null, stdout: "[typed]", stderr: "" });
    assert.equal(scene(scenes(), "crash").signal, "SIGSEGV");
    assert.equal(scene(scenes(), "alarm").stdout, "14 -1 0\n");
    assert.match(scene(scenes(), "beyond").stderr, /^(tcg: .*\n){3}$/);
    assert.match(scene("--backend", "x64", scenes()).stderr, /^tcg: .*koffi is not installed\n$/);
  });

  test("so does the library", () => {
    const script = `import { runProgram } from "./dist/index.js"; import { readFileSync } from "node:fs";
      const { stdout } = await runProgram({ program: readFileSync(process.argv[1]), args: ["cat"], stdin: "given" });
      process.stdout.write(stdout);`;
    assert.equal(
      run(process.execPath, ["--input-type=module", "-e", script, scenes()], { cwd: bare() }).stdout,
      "[given]",
    );
  });
});
