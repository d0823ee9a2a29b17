import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { hostFeatures, TEMPLATE_FEATURES } from "../../src/backend/x64/asm/features.ts";
import { CROSS_GCC, compileGuest, crossGcc, crossRoot, needs, qemu, scratchFolder, tcg } from "../support/index.ts";
import { build, expected, libraryFor, loop, source } from "./steps.ts";

/** Images hold stitched code. */
function needsTemplates(...tools) {
  const { skip } = needs("native", ...tools);
  return { skip: skip || (!TEMPLATE_FEATURES.every((name) => hostFeatures()[name]) && "needs x86-64-v3") };
}

const EAGER = { TCG_HOT_THRESHOLD: "10000" };

function setUp() {
  const home = scratchFolder();
  const [program, folder] = [join(home, "program"), join(home, "tcg-ts/code")];
  fs.copyFileSync(build(5), program);
  const launch = (command, more = {}) =>
    tcg(["run", "--stats", ...command], { env: { XDG_CACHE_HOME: home, ...more } });
  const check = (command, output, more = {}) => {
    const { status, stdout, stderr } = launch(command, more);
    assert.deepEqual([status, stdout], [0, output], stderr);
    const count = (name) => Number(new RegExp(`^${name} +(\\d+)`, "m").exec(stderr)[1]);
    return { stitched: count("stitched blocks"), loaded: count("blocks from an image"), made: count("regions") };
  };
  const start = (steps = ["a"], more = {}) => check([program, ...steps], expected(steps), more);
  const images = () => fs.readdirSync(folder).filter((name) => /-[0-9a-f]{16}$/.test(name));
  return { home, program, launch, check, start, images, image: () => join(folder, images()[0]) };
}

const assertCold = ({ stitched, loaded }) => assert.ok(loaded === 0 && stitched > 300, `${loaded}, ${stitched}`);
const assertWarm = ({ stitched, loaded }) => assert.ok(loaded > 300 && stitched < 30, `${loaded}, ${stitched}`);

describe("a program's image", needsTemplates(CROSS_GCC), () => {
  test("spares a second run its stitching, is private, and is not written again", () => {
    const { start, image } = setUp();
    assertCold(start());
    const { ino, mode } = fs.statSync(image());
    assertWarm(start());
    assert.deepEqual([mode & 0o777, fs.statSync(image()).ino], [0o600, ino]);
  });

  test("grows with what later runs add, regions included", () => {
    const { start, home } = setUp();
    start([], EAGER);
    assert.ok(start(["a", "b"], EAGER).made > 0);
    const folder = join(home, "tcg-ts/code");
    for (const name of fs.readdirSync(folder)) if (name.endsWith(".code")) fs.rmSync(join(folder, name));
    const warm = start(["b", "a"], EAGER);
    assertWarm(warm);
    assert.equal(warm.made, 0);
  });

  test("gains the code of a child that starts no other program", () => {
    const { start } = setUp();
    start(["fork"], EAGER);
    assert.ok(start(["fork", "a"], EAGER).loaded > 0);
    assertWarm(start(["a"], EAGER));
  });

  test("is kept apart for code with threads", () => {
    const { start, images } = setUp();
    assertCold(start(["thread", "a"]));
    assertWarm(start(["thread", "a"]));
    assert.equal(images().length, 2);
  });

  test("has its helpers, and the registers at a fault", needs("qemu-riscv64"), () => {
    const { check } = setUp();
    const command = [compileGuest(source("region-state")), "divide", "multiply", "tick", "fault"];
    assertCold(check(command, qemu(command).stdout, EAGER));
    assertWarm(check(command, qemu(command).stdout, EAGER));
  });

  test("holds no code that the guest has changed", needs("qemu-riscv64"), () => {
    const { check } = setUp();
    const program = compileGuest(source("region-state"));
    for (const steps of ["unprotect count patch count", "count", "count unprotect patch count", "count"]) {
      const command = [program, ...steps.split(" ")];
      check(command, qemu(command).stdout, EAGER);
    }
  });

  test("is not used for a program that has changed, even with its size and time kept", () => {
    const { start, check, program } = setUp();
    start();
    const { size, mtime } = fs.statSync(program);
    fs.copyFileSync(build(6), program);
    fs.utimesSync(program, mtime, mtime);
    assert.equal(fs.statSync(program).size, size);
    assertCold(check([program, "a"], expected(["a"], 6)));
    assertWarm(check([program, "a"], expected(["a"], 6)));
  });

  test("is not saved if the program's file was written while it ran", () => {
    const { start, check, program } = setUp();
    start(["a", "shell", `dd if=${build(6)} of=${program} conv=notrunc status=none`]);
    assertCold(check([program, "a"], expected(["a"], 6)));
  });

  test("is ignored and replaced when damaged, or when others could write it", () => {
    const { start, image } = setUp();
    const flip = (share) => () => {
      const bytes = fs.readFileSync(image());
      bytes[Math.floor(share * (bytes.length - 1))] ^= 0x10;
      fs.writeFileSync(image(), bytes);
    };
    const cut = (length) => () => fs.truncateSync(image(), length);
    start();
    for (const damage of [
      flip(0),
      flip(0.0003),
      flip(0.5),
      flip(1),
      cut(50),
      cut(50_000),
      () => fs.chmodSync(image(), 0o666),
    ]) {
      damage();
      assertCold(start());
    }
    assertWarm(start());
  });

  test("passes between the processes of a job that has no disk cache", () => {
    const { check, program, home } = setUp();
    const alone = check(["--no-cache", program, "exec", "a"], expected(["a"]));
    const afterChild = check(["--no-cache", program, "spawn", "a", "then", "exec", "a"], expected(["a", "a"]));
    assert.equal(alone.loaded, 0);
    assert.ok(afterChild.loaded > 300);
    assert.deepEqual(fs.readdirSync(home), ["program"]);
  });

  test("does not pass to a process that has confined itself", { skip: process.getuid() !== 0 && "needs root" }, () => {
    const { check, program } = setUp();
    const steps = ["spawn", "a", "then", "chroot", "/", "exec", "a"];
    assert.equal(check(["--no-cache", program, ...steps], expected(steps)).loaded, 0);
  });
});

for (const guest of ["riscv64", "aarch64"] as const) {
  describe(`the libraries in an image on ${guest}`, needsTemplates(crossGcc(guest)), () => {
    const program = () => ["-L", crossRoot(guest), compileGuest(source("steps"), ["-DDYNAMIC"], guest)];
    const output = (seed) => `library ${loop(3, seed)}\n`;

    test("are used only while they hold the same bytes", () => {
      const { check, home } = setUp();
      const library = join(home, "library.so");
      for (const seed of [1, 3]) {
        fs.copyFileSync(libraryFor(guest, seed), library);
        assert.ok(check([...program(), "keep", library], output(seed), EAGER).stitched > 100);
        // The loader's code went with the old image, and that takes a run to add again.
        check([...program(), "keep", library], output(seed), EAGER);
        assertWarm(check([...program(), "keep", library], output(seed), EAGER));
      }
    });

    test("cannot be run until they are mapped", () => {
      const { check, launch } = setUp();
      const library = libraryFor(guest, 1);
      const address = launch([...program(), "where", library, "keep", library]).stdout.split("\n")[0];
      check([...program(), "open", library, "jump", address], `${loop(3, 1)}\n`);
      assert.equal(launch([...program(), "jump", address]).signal, "SIGSEGV");
    });
  });
}
