import assert from "node:assert/strict";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { buildSync } from "esbuild";
import { splitBundle } from "../../scripts/split-bundle.mjs";
import { CROSS_GCC, cli, compileGuest, needs, PROJECT, run, scratchFolder, tcg } from "../support/index.ts";

describe("a split bundle", () => {
  /** Too long for a chunk to be folded into the first. */
  const padding = `"${"-".repeat(500)}"`;

  /** Gives the entry point's one export, and the list to which the files add as they are initialised. */
  function start(files: Record<string, string>) {
    const folder = scratchFolder();
    fs.cpSync(join(PROJECT, "src/common/lazy.ts"), join(folder, "src/common/lazy.ts"));
    for (const [name, text] of Object.entries(files)) {
      fs.writeFileSync(join(folder, `src/${name}.ts`), `import { lazy } from "./common/lazy.ts";\n${text}`);
    }
    const options = { entryPoints: ["src/main.ts"], bundle: true, format: "esm", write: false } as const;
    const chunks = splitBundle(buildSync({ ...options, absWorkingDir: folder }).outputFiles[0].text);
    const [exported, events] = [[], []];
    function load(index) {
      const { body, exports } = chunks[index];
      exported[index] ??= new Function("$load", "events", `${body}\nreturn [${exports}];`)(load, events);
      return exported[index];
    }
    return { entry: load(0)[0], events };
  }

  test("initialises a file once, when the first of the names that need it is reached", () => {
    const { entry, events } = start({
      main: `import { a, b } from "./users.ts"; export const entry = (which) => (which ? lazy(b) : lazy(a))();`,
      users: `import { table } from "./table.ts"; export const a = () => table[0], b = () => table[1];`,
      table: `export const table = [1, 2, ${padding}]; table[1] += 40; events.push("table");`,
    });
    assert.deepEqual(events, []);
    assert.deepEqual([entry(1), entry(0), entry(1)], [42, 1, 42]);
    assert.deepEqual(events, ["table"]);
  });

  test("keeps one copy of a variable that lazy code assigns", () => {
    const { entry } = start({
      main: `import { add, read } from "./count.ts"; export const entry = () => [read(), lazy(add)(), read()];`,
      count: `let count = 0; export const read = () => count; export const add = () => (count += ${padding}.length);`,
    });
    assert.deepEqual(entry(), [0, 500, 500]);
  });

  test("refuses a mark on anything but a top-level name", () => {
    assert.throws(() => start({ main: "export const entry = (local) => lazy(local);" }), /top-level name/);
  });
});

describe("the launcher", needs("native", CROSS_GCC), () => {
  const WATCHER = `
    const vm = require("node:vm");
    vm.Script = class extends vm.Script {
      constructor(source, options) {
        super(source, options);
        if (!("cachedData" in options)) return;
        const how = !options.cachedData ? "parsed" : this.cachedDataRejected ? "refused" : "bytecode";
        require("node:fs").writeSync(2, how + " " + source.length + "\\n");
      }
    };
    require(process.env.LAUNCHER);`;

  /** Runs a guest, and says how its chunks were loaded and what part of the program they are. */
  function watch(launcher: string, env: object, options: string[] = []) {
    const watcher = join(scratchFolder(), "watcher.cjs");
    fs.writeFileSync(watcher, WATCHER);
    const guest = compileGuest(new URL("../runtime/programs/steps.c", import.meta.url), ["-static", "-DSEED=1"]);
    const { status, stderr } = run(process.execPath, [watcher, "run", ...options, guest], {
      env: { LAUNCHER: launcher, ...env },
    });
    assert.equal(status, 0, stderr);
    const loads = stderr.split("\n").flatMap((line) => (line ? [line.split(" ")] : []));
    const share =
      loads.reduce((sum, [, size]) => sum + Number(size), 0) / fs.statSync(join(dirname(cli()), "cli.cjs")).size;
    return { ways: [...new Set(loads.map(([how]) => how))].sort(), share };
  }

  test("loads little of the program for a guest that runs on templates", () => {
    const { ways, share } = watch(cli(), {});
    assert.deepEqual(ways, ["bytecode"]);
    assert.ok(share < 0.33, `${share}`);
  });

  test("has V8 accept each chunk's bytecode, although the program changes V8's flags", () => {
    assert.deepEqual(watch(cli(), { TCG_DISABLE: "templates" }).ways, ["bytecode"]);
    assert.deepEqual(watch(cli(), {}, ["--backend", "wasm"]).ways, ["bytecode"]);
  });

  test("loads chunks for a guest that can no longer open anything", () => {
    const guest = compileGuest({
      text: `#include <signal.h>
        #include <sys/resource.h>
        #include <unistd.h>
        static void leave(int signal) { _exit(7); }
        int main(void) {
          setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
          if (getuid() == 0 && (chroot(".") || setuid(65534))) return 1;
          for (volatile int i = 0; i < 1000000; i++);
          signal(SIGUSR1, leave);
          raise(SIGUSR1);
        }`,
    });
    const { status, stderr } = tcg(["run", "--stats", "--no-cache", guest], {
      cwd: scratchFolder(),
      env: { TCG_COMPILE_THREAD: "0" },
    });
    assert.equal(status, 7, stderr);
    assert.match(stderr, /^regions +[1-9]/m);
  });

  test("keeps bytecode in the cache for a Node that the build made none for, and mends it", () => {
    const [copy, home] = [scratchFolder(), scratchFolder()];
    fs.cpSync(dirname(cli()), join(copy, "dist"), { recursive: true, filter: (path) => !/\.v8$|aarch64/.test(path) });
    fs.symlinkSync(join(PROJECT, "node_modules"), join(copy, "node_modules"));
    const ways = (env = {}) => watch(join(copy, "dist/tcg.cjs"), { XDG_CACHE_HOME: home, ...env }).ways;
    assert.deepEqual([ways(), ways()], [["parsed"], ["bytecode"]]);
    const more = { TCG_DISABLE: "templates" };
    assert.deepEqual([ways(more), ways(more)], [["bytecode", "parsed"], ["bytecode"]]);

    const folder = join(home, "tcg-ts/code");
    const file = join(folder, fs.readdirSync(folder).find((name) => name.endsWith(".v8")) as string);
    const bytes = fs.readFileSync(file);
    bytes[50_000] ^= 1;
    fs.writeFileSync(file, bytes);
    assert.deepEqual([ways(more), ways(more)], [["bytecode", "parsed"], ["bytecode"]]);
  });
});
