import assert from "node:assert/strict";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { MAX_CACHE_BYTES } from "../../src/host/disk-cache.ts";
import { CROSS_GCC, cli, compileGuest, needs, run, scratchFolder, tcg } from "../support/index.ts";

/** A hot loop, a float op that needs a software helper, and with an argument a fault. */
const build = (factor) =>
  compileGuest({
    text: `#include <stdio.h>
      int main(int count) {
        unsigned long sum = 0;
        for (volatile int i = 0; i < 200000; i++) sum = sum * 3 + (i ^ ${factor});
        double third;
        asm("fdiv.d %0, %1, %2, rmm" : "=f"(third) : "f"(1.0), "f"(3.0));
        printf("%lu %a\\n", sum, third);
        return count > 1 ? *(volatile int *)24 : 0;
      }`,
  });

function expected(factor) {
  let sum = 0n;
  for (let i = 0; i < 200_000; i++) sum = BigInt.asUintN(64, sum * 3n + BigInt(i ^ factor));
  return `${sum} 0x1.5555555555555p-2\n`;
}

function setUp() {
  const home = scratchFolder();
  const [program, folder] = [join(home, "program"), join(home, "tcg-ts/code")];
  const env = { XDG_CACHE_HOME: home };
  fs.copyFileSync(build(5), program);
  const images = () => (fs.existsSync(folder) ? fs.readdirSync(folder) : []).filter((name) => name.endsWith(".code"));
  /** Checks the output, and gives the numbers of blocks translated and taken from disk. */
  const start = (factor = 5, options = [], more = {}) => {
    const { stdout, stderr } = tcg(["run", "--stats", ...options, program], { env: { ...env, ...more } });
    assert.equal(stdout, expected(factor), stderr);
    const [translated, saved] = [/^blocks +(\d+)/m, /^blocks from disk +(\d+)/m].map((line) =>
      Number(line.exec(stderr)[1]),
    );
    return { translated, saved };
  };
  return { program, folder, env, start, images, image: () => join(folder, images()[0]) };
}

describe("translations on disk", needs("native", CROSS_GCC), () => {
  test("spare a second run all its translating, and are private", () => {
    const { start, folder, image } = setUp();
    const { translated, saved } = start();
    assert.equal(saved, 0);
    assert.deepEqual(start(), { translated: 0, saved: translated });
    assert.deepEqual(
      [folder, image()].map((path) => fs.statSync(path).mode & 0o777),
      [0o700, 0o600],
    );
  });

  test("still report a fault exactly", () => {
    const { program, env } = setUp();
    const [cold, warm] = [0, 1].map(() => tcg(["run", program, "crash"], { env }));
    assert.match(cold.stderr, /SIGSEGV.*main.*0x18/);
    assert.deepEqual(warm, cold);
  });

  test("are not used for code that has changed, even with its size and time kept", () => {
    const { start, program } = setUp();
    start();
    const { size, mtime } = fs.statSync(program);
    fs.copyFileSync(build(6), program);
    fs.utimesSync(program, mtime, mtime);
    assert.equal(fs.statSync(program).size, size);
    assert.ok(start(6).translated > 0);
    start(6);
    assert.equal(start(6).translated, 0);
  });

  test("are not shared between host features", () => {
    const { start } = setUp();
    start();
    assert.equal(start(5, [], { TCG_DISABLE: "avx,bmi" }).saved, 0);
  });

  test("are ignored and replaced when damaged, or when others could write them", () => {
    const { start, image } = setUp();
    const flip = (share) => () => {
      const bytes = fs.readFileSync(image());
      bytes[Math.floor(share * (bytes.length - 1))] ^= 0x10;
      fs.writeFileSync(image(), bytes);
    };
    const cut = (length) => () => fs.truncateSync(image(), length);
    start();
    for (const damage of [flip(0), flip(0.2), flip(1), cut(5000), cut(0), () => fs.chmodSync(image(), 0o666)]) {
      damage();
      assert.equal(start().saved, 0);
    }
    assert.equal(start().translated, 0);
  });

  test("are switched off by a flag or a variable", () => {
    const { start, images } = setUp();
    start(5, ["--no-cache"]);
    start(5, [], { TCG_NO_CACHE: "1" });
    assert.deepEqual(images(), []);
    start();
    assert.equal(start(5, ["--no-cache"]).saved, 0);
  });

  test("push out the oldest to stay within their bound", () => {
    const { start, folder, images } = setUp();
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const [age, name] of ["new.code", "old.code"].entries()) {
      fs.writeFileSync(join(folder, name), "");
      fs.truncateSync(join(folder, name), MAX_CACHE_BYTES / 2);
      fs.utimesSync(join(folder, name), 1000 - age, 1000 - age);
    }
    start();
    assert.deepEqual([images().length, images().includes("new.code"), images().includes("old.code")], [2, true, false]);
  });

  test("do no harm where they cannot be written", () => {
    const { start, program, env, images } = setUp();
    assert.equal(start(5, [], { XDG_CACHE_HOME: program }).saved, 0);
    const limited = run("/bin/sh", ["-c", 'ulimit -f 1; exec "$@"', "sh", process.execPath, cli(), "run", program], {
      env,
    });
    assert.deepEqual([limited.status, limited.stdout, images()], [0, expected(5), []]);
  });
});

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

describe("translations on disk are saved, and the guest ends as it would", needs("native", CROSS_GCC), () => {
  const forRoot = ["chroot", "setuid"];
  for (const deed of ["umask", "soft file size", "hard file size", "no descriptors", "truncated code", ...forRoot]) {
    test(`after ${deed}`, { skip: forRoot.includes(deed) && process.getuid() !== 0 && "needs root" }, () => {
      const [cwd, home] = [scratchFolder(), scratchFolder()];
      const folder = join(home, "tcg-ts/code");
      const inJail = join(cwd, "jail", folder);
      fs.mkdirSync(inJail, { recursive: true, mode: 0o700 });
      const start = () => {
        fs.writeFileSync(join(cwd, "code"), Uint32Array.of(0x8067));
        const { status, stderr } = tcg(["run", "--stats", meddler(), deed], { cwd, env: { XDG_CACHE_HOME: home } });
        assert.equal(status, 7, stderr);
        return Number(/^blocks from disk +(\d+)/m.exec(stderr)[1]);
      };
      assert.equal(start(), 0);
      assert.ok(start() > 100);
      const modes = fs.readdirSync(folder).map((name) => fs.statSync(join(folder, name)).mode & 0o777);
      assert.deepEqual([modes, fs.readdirSync(inJail)], [[0o600], []]);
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
