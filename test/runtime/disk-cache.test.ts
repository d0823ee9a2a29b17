import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, test } from "node:test";
import { promisify } from "node:util";
import { MAX_CACHE_BYTES } from "../../src/host/disk-cache.ts";
import {
  CROSS_GCC,
  cli,
  compileGuest,
  crossGcc,
  crossRoot,
  needs,
  qemu,
  run,
  scratchFolder,
  tcg,
} from "../support/index.ts";
import { build, expected, libraryFor, loop, source } from "./steps.ts";

/** With these set, even a short program compiles its loops, and no image brings it regions. */
const EAGER = { TCG_HOT_THRESHOLD: "10000", TCG_DISABLE: "images" };

/** The numbers of regions that a run compiled, and that it took from disk. */
function countsIn(stats) {
  const [made, restored] = [/^regions +(\d+)/m, /^regions from disk +(\d+)/m].map((line) => +line.exec(stats)[1]);
  return { made, restored };
}

function setUp() {
  const home = scratchFolder();
  const [program, folder] = [join(home, "program"), join(home, "tcg-ts/code")];
  const env = { XDG_CACHE_HOME: home, ...EAGER };
  fs.copyFileSync(build(5), program);
  const entries = () => (fs.existsSync(folder) ? fs.readdirSync(folder) : []).filter((name) => name.endsWith(".code"));
  const check = (command, output, more = {}) => {
    const { status, stdout, stderr } = tcg(["run", "--stats", ...command], { env: { ...env, ...more } });
    assert.deepEqual([status, stdout], [0, output], stderr);
    return countsIn(stderr);
  };
  const start = (steps = ["a"], more = {}) => check([program, ...steps], expected(steps), more);
  return { home, program, folder, env, check, start, entries, entry: () => join(folder, entries()[0]) };
}

function assertWarm({ made, restored }) {
  assert.equal(made, 0);
  assert.ok(restored > 0);
}

function assertCold({ made, restored }) {
  assert.equal(restored, 0);
  assert.ok(made > 0);
}

describe("regions on disk", needs("native", CROSS_GCC), () => {
  test("spare a second run its compiling, and are private", () => {
    const { start, folder, entry } = setUp();
    const cold = start();
    assertCold(cold);
    const { size } = fs.statSync(entry());
    assert.deepEqual(start(), { made: 0, restored: cold.made });
    assert.equal(fs.statSync(entry()).size, size);
    assert.deepEqual(
      [folder, entry()].map((path) => fs.statSync(path).mode & 0o777),
      [0o700, 0o600],
    );
  });

  test("add up over runs, each of which loads only what it runs often", () => {
    const { start, entries } = setUp();
    const [a, b] = [start(["a"]), start(["b"])];
    assertCold(b);
    assert.deepEqual(start(["b", "a"]), { made: 0, restored: a.made + b.made });
    assert.deepEqual(start(["a"]), { made: 0, restored: a.made });
    assert.deepEqual(start([]), { made: 0, restored: 0 });
    assert.deepEqual(start(["a", "b briefly"]), { made: 0, restored: a.made });
    assert.equal(entries().length, 1);
  });

  test("are added by processes that run at once", async () => {
    const { start, program, env } = setUp();
    const lists = [["a"], ["b"], ["c"], ["a", "b"]];
    const runs = lists.map((steps) =>
      promisify(execFile)(process.execPath, [cli(), "run", program, ...steps], { env }),
    );
    assert.deepEqual(
      (await Promise.all(runs)).map(({ stdout }) => stdout),
      lists.map((steps) => expected(steps)),
    );
    assertWarm(start(["a", "b", "c"]));
  });

  test("come from children, and from each program that a process runs, and once only", () => {
    const [family, single] = [setUp(), setUp()];
    family.start(["a", "fork", "b", "exec", "c"]);
    for (const step of ["a", "b", "c"]) single.start([step]);
    // Where blocks end varies a little. One more copy of any region would add a third.
    assert.ok(fs.statSync(family.entry()).size < 1.15 * fs.statSync(single.entry()).size);
    assertWarm(family.start(["c", "exec", "b", "exec", "a"]));
  });

  test("are kept apart for code with threads, which needs its fences", () => {
    const { start } = setUp();
    start(["a"]);
    assertCold(start(["thread", "a"]));
    assertWarm(start(["a", "thread", "a"]));
  });

  test("find their helpers, and the registers at a fault", needs("qemu-riscv64"), () => {
    const { check } = setUp();
    const program = compileGuest(source("region-state"));
    const compare = (...steps) => check([program, ...steps], qemu([program, ...steps]).stdout);
    assertCold(compare("divide", "multiply", "tick", "fault"));
    assertWarm(compare("tick", "multiply", "divide", "fault"));
    assertWarm(compare("fault"));
  });

  test("give a real program's output when nearly all of it is hot, and when the code buffer keeps filling", () => {
    const { start } = setUp();
    const hot = { TCG_HOT_THRESHOLD: "2" };
    const { made } = start(["a", "b", "c"], hot);
    assert.ok(made > 50);
    assert.ok(start(["c", "b", "a"], hot).made < made / 2);
    assert.ok(start(["a", "b", "c"], { ...hot, TCG_CODE_SIZE: "20000" }).restored > 0);
  });

  test("are not used for code that has changed, even with its size and time kept", () => {
    const { start, check, program } = setUp();
    start();
    const { size, mtime } = fs.statSync(program);
    fs.copyFileSync(build(6), program);
    fs.utimesSync(program, mtime, mtime);
    assert.equal(fs.statSync(program).size, size);
    assertCold(check([program, "a"], expected(["a"], 6)));
    assertWarm(check([program, "a"], expected(["a"], 6)));
    fs.copyFileSync(build(5), program);
    assertWarm(start());
  });

  test("are kept for a file's code that can be written, and notice when it is", needs("qemu-riscv64"), () => {
    const { check } = setUp();
    const program = compileGuest(source("region-state"));
    const compare = (...steps) => check([program, ...steps], qemu([program, ...steps]).stdout);
    assertCold(compare("unprotect", "count"));
    assertWarm(compare("unprotect", "count"));
    assert.ok(compare("unprotect", "count", "patch", "count").restored > 0);
    // A page that its own code writes to cannot be guarded, so that code must test itself.
    const often = ["unprotect", "scribble", "count", "patch", "count"];
    assertCold(compare(...often));
    assertWarm(compare(...often));
  });

  test("are not shared between host features", () => {
    const { start } = setUp();
    start();
    assertCold(start(["a"], { TCG_DISABLE: "avx,bmi,images" }));
  });

  test("are ignored and replaced when damaged, or when others could write them", () => {
    const { start, entry } = setUp();
    const flip = (share) => () => {
      const bytes = fs.readFileSync(entry());
      bytes[Math.floor(share * (bytes.length - 1))] ^= 0x10;
      fs.writeFileSync(entry(), bytes);
    };
    const cut = (length) => () => fs.truncateSync(entry(), length);
    start();
    const sound = fs.readFileSync(entry());
    for (const damage of [flip(0), flip(0.5), cut(50), cut(0), () => fs.chmodSync(entry(), 0o666)]) {
      damage();
      assertCold(start());
      assert.deepEqual([fs.statSync(entry()).size, fs.statSync(entry()).mode & 0o777], [sound.length, 0o600]);
    }
    assertWarm(start());
  });

  test("may be cut short while they are in use", () => {
    const { start, entry } = setUp();
    start(["a", "b"]);
    const { made, restored } = start(["a", "shell", `: > ${entry()}`, "b"]);
    assert.ok(made > 0 && restored > 0);
  });

  test("serve a guest that has shut itself in, which adds none", {
    skip: process.getuid() !== 0 && "needs root",
  }, () => {
    const { home, program, check, start } = setUp();
    fs.mkdirSync(join(home, "jail"));
    start(["a"]);
    const confined = (step) => check([program, "chroot", join(home, "jail"), step], expected([step]));
    assertWarm(confined("a"));
    for (let round = 0; round < 2; round++) assertCold(confined("b"));
  });

  test("are switched off by a flag or a variable, and a run with nothing hot leaves none", () => {
    const { start, check, program, entries } = setUp();
    const withFlag = () => check(["--no-cache", program, "a"], expected(["a"]));
    withFlag();
    start(["a"], { TCG_NO_CACHE: "1" });
    start([]);
    assert.deepEqual(entries(), []);
    start();
    assertCold(withFlag());
  });

  test("go where TCG_CACHE_DIR says, and leave other files there alone", () => {
    const { start, entries } = setUp();
    const place = scratchFolder();
    fs.chmodSync(place, 0o755);
    fs.writeFileSync(join(place, "large"), "");
    fs.truncateSync(join(place, "large"), 2 * MAX_CACHE_BYTES);
    assertCold(start(["a"], { TCG_CACHE_DIR: place }));
    assertWarm(start(["a"], { TCG_CACHE_DIR: place }));
    assert.deepEqual([entries(), fs.readdirSync(place).sort()], [[], [`code-${process.geteuid()}`, "large"]]);
  });

  test("push out the oldest to stay within their bound", () => {
    const { start, folder, entries } = setUp();
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const [age, name] of ["new.code", "old.code"].entries()) {
      fs.writeFileSync(join(folder, name), "");
      fs.truncateSync(join(folder, name), MAX_CACHE_BYTES / 2);
      fs.utimesSync(join(folder, name), 1000 - age, 1000 - age);
    }
    start();
    const left = entries();
    assert.deepEqual([left.length, left.includes("new.code"), left.includes("old.code")], [2, true, false]);
  });

  test("do no harm where they cannot be written", () => {
    const { start, program, env, entries } = setUp();
    assertCold(start(["a"], { XDG_CACHE_HOME: program }));
    const command = [process.execPath, cli(), "run", "--stats", program, "a"];
    const limited = run("/bin/sh", ["-c", 'ulimit -f 1; exec "$@"', "sh", ...command], { env });
    assert.deepEqual([limited.status, limited.stdout, entries()], [0, expected(["a"]), []]);
    assert.match(limited.stderr, /^regions not kept +[1-9]/m);
  });
});

for (const guest of ["riscv64", "aarch64"]) {
  describe(`a library's regions on ${guest}`, needs("native", crossGcc(guest)), () => {
    const library = (seed, padding = 1) => libraryFor(guest, seed, padding);
    const program = (...flags) => [
      "-L",
      crossRoot(guest),
      compileGuest(source("steps"), ["-DDYNAMIC", ...flags], guest),
    ];
    const output = (...seeds) => seeds.map((seed) => `library ${loop(3, seed)}\n`).join("");

    test("serve another program, which has other libraries and a copy of this one", () => {
      const { check, home } = setUp();
      const copy = join(home, basename(library(1)));
      fs.copyFileSync(library(1), copy);
      assertCold(check([...program(), "call", library(1)], output(1)));
      assertWarm(check([...program("-no-pie"), "open", library(2, 300_000), "call", copy], output(1)));
    });

    test("give way to those of another library that takes its place", () => {
      const { check } = setUp();
      const steps = [1, 3, 1].flatMap((seed) => ["call", library(seed)]);
      const cold = check([...program(), ...steps], output(1, 3, 1));
      assert.ok(cold.made > 0 && cold.restored > 0);
      assertWarm(check([...program(), ...steps], output(1, 3, 1)));
    });
  });
}

/** Does what its argument names, and exits with 7. */
const meddler = () =>
  compileGuest({
    text: `#include <fcntl.h>
      #include <string.h>
      #include <sys/mman.h>
      #include <sys/resource.h>
      #include <sys/stat.h>
      #include <unistd.h>
      #define ON(name) if (!strcmp(args[1], name))
      int main(int count, char **args) {
        for (volatile int i = 0; i < 50000; i++);
        ON("umask") umask(0777);
        ON("soft file size") setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, -1});
        ON("hard file size") setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0});
        ON("no descriptors") setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
        ON("chroot") if (chroot("jail")) return 1;
        ON("setuid") if (setuid(65534)) return 1;
        ON("truncated code") {
          int file = open("code", O_RDONLY);
          ((void (*)(void))mmap(0, 4096, PROT_READ | PROT_EXEC, MAP_PRIVATE, file, 0))();
          if (truncate("code", 0)) return 1;
        }
        _exit(7);
      }`,
  });

describe("regions are saved, and the guest ends as it would", needs("native", CROSS_GCC), () => {
  const forRoot = ["chroot", "setuid"];
  for (const deed of ["umask", "soft file size", "hard file size", "no descriptors", "truncated code", ...forRoot]) {
    test(`after ${deed}`, { skip: forRoot.includes(deed) && process.getuid() !== 0 && "needs root" }, () => {
      const [cwd, home] = [scratchFolder(), scratchFolder()];
      const folder = join(home, "tcg-ts/code");
      const inJail = join(cwd, "jail", folder);
      fs.mkdirSync(inJail, { recursive: true, mode: 0o700 });
      const start = () => {
        fs.writeFileSync(join(cwd, "code"), Uint32Array.of(0x8067));
        const { status, stderr } = tcg(["run", "--stats", meddler(), deed], {
          cwd,
          env: { XDG_CACHE_HOME: home, ...EAGER },
        });
        assert.equal(status, 7, stderr);
        return countsIn(stderr);
      };
      assertCold(start());
      assertWarm(start());
      const modes = fs.readdirSync(folder).map((name) => fs.statSync(join(folder, name)).mode & 0o777);
      assert.deepEqual([modes, fs.readdirSync(inJail)], [[0o600, 0o600], []]);
    });
  }
});

test("V8's bytecode is named for the Node that can use it", needs("native"), () => {
  const names = fs.readdirSync(dirname(cli())).filter((name) => name.endsWith(".v8"));
  assert.deepEqual(
    names.map((name) => name.replace(/^cli-\w+-/, "")),
    [`${process.version}-${process.platform}-${process.arch}.v8`],
  );
});
