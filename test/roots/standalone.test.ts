/** The standalone executable, against the host's kernel running the same program built for the host. */
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { compileGuest, compileHost, crossGcc, needs, run, scratchFolder, tcg } from "../support/index.ts";
import {
  AS_NOBODY,
  FROM_CACHE,
  GUESTS,
  isolated,
  needsNamespaces,
  openFolder,
  program,
  register,
  standalone,
} from "./support.ts";

const compilers = GUESTS.map(({ guest }) => crossGcc(guest));
const STATIC = ["-static"];

/** A folder in which `report` is the host's build, or a guest's. */
function folderWithReport(guest?: "riscv64" | "aarch64"): string {
  const folder = openFolder();
  const source = program("report");
  fs.copyFileSync(guest ? compileGuest(source, STATIC, guest) : compileHost(source, STATIC), join(folder, "report"));
  return folder;
}

describe("the standalone executable", needs("native", "gcc", ...compilers), () => {
  for (const { guest } of GUESTS) {
    test(`gives a guest for ${guest} just what it was given`, () => {
      const env = {
        NODE_OPTIONS: "--require ./missing.js",
        NODE_V8_COVERAGE: "coverage",
        OPENSSL_CONF: "report",
        LD_PRELOAD: "missing.so",
        LD_DEBUG: "all",
        HOME: scratchFolder(),
      };
      const args = ["./report", "--env-file=missing", "--experimental-config-file", "--", "", "--version"];
      const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
      const bequeath = compileHost(program("bequeath"), STATIC);
      const expected = run("env", ["-i", ...variables, bequeath, ...args], { cwd: folderWithReport() });
      assert.match(expected.stdout, /ignores 1\n.*has pending 15\n.*child 7/s);
      const cwd = folderWithReport(guest);
      assert.deepEqual(run("env", ["-i", ...variables, bequeath, standalone(), ...args], { cwd }), expected);
      assert.deepEqual([fs.readdirSync(cwd), fs.readdirSync(env.HOME)], [["report"], []]);
    });
  }

  test("takes the options of tcg run, and keeps translations where TCG_CACHE_DIR says", () => {
    const guest = compileGuest({ text: "int main(void) { for (volatile int i = 0; i < 3000000; i++); }" });
    const env = { TCG_CACHE_DIR: scratchFolder() };
    const fromDisk = (): string => run(standalone(), ["--stats", guest], { env }).stderr;
    assert.doesNotMatch(fromDisk(), FROM_CACHE);
    assert.match(fromDisk(), FROM_CACHE);
    assert.equal(run(standalone(), ["--backend", "wasm", guest]).status, 0);
    assert.equal(run(standalone(), ["missing"]).status, 127);
  });

  test("needs few descriptors, and says so if it cannot have them", () => {
    const guest = compileGuest({ text: "int main(void) { return 7; }" });
    const under = (limit: string) => run("sh", ["-c", `ulimit ${limit}; exec "$@"`, "-", standalone(), guest]);
    assert.deepEqual([under("-Sn 3").status, under("-n 24").status], [7, 7]);
    assert.match(under("-n 8").stderr, /^tcg: .*raise ulimit -n\n$/);
  });

  test("starts itself again for another guest's program", () => {
    const text = "#include <unistd.h>\nint main(int argc, char **argv) { return execv(argv[1], argv + 1); }";
    const options = { env: { NODE_OPTIONS: "--bad" } };
    assert.deepEqual(
      run(standalone(), [compileGuest({ text }), "./report", "a"], { cwd: folderWithReport("aarch64"), ...options }),
      run("./report", ["a"], { cwd: folderWithReport(), ...options }),
    );
  });

  test("is not written, or registered, where that cannot work", () => {
    const folder = scratchFolder();
    for (const [args, message] of [
      [["standalone"], /takes one FILE/],
      [["standalone", folder], /is not a regular file/],
      [["standalone", `${folder}/a/b`], /cannot write .*no such file/],
      [["binfmt", `${folder}/a`], /cannot read .*no such file/],
      [["binfmt", process.execPath], /is not a static executable/],
    ] as const) {
      const { status, stdout, stderr } = tcg([...args]);
      assert.deepEqual([status, stdout], [1, ""]);
      assert.match(stderr, message);
    }
    assert.deepEqual(fs.readdirSync(folder), []);
  });
});

describe("under binfmt_misc", needsNamespaces(...compilers), () => {
  /** Runs a script in a folder with the host's `report`, and then with a guest's. Gives what both print. */
  function compare(flags: string | undefined, script: string): string {
    const [expected, actual] = [folderWithReport(), folderWithReport("aarch64")].map((cwd) =>
      run(...isolated(`${register(flags)}\n${script}`), { cwd, env: { PATH: process.env.PATH } }),
    );
    assert.deepEqual([expected.status, expected.stderr], [0, ""]);
    assert.deepEqual(actual, expected);
    return actual.stdout;
  }

  test("it runs programs and scripts in a root that has nothing else, not even /proc", () => {
    const script = `printf '#!/report first\\n' >script; chmod +x script
      env -i /usr/sbin/chroot . /report --help; env -i /usr/sbin/chroot . /script second; ls -A`;
    assert.match(compare(undefined, script), /argument first\nargument \/script\n.*\nreport\nscript\n$/s);
  });

  test("it keeps argv[0] with flag P, and never takes a program's name for an option", () => {
    assert.match(
      compare("P", "mount --bind . /mnt; bash --norc -c 'exec -c -a other /mnt/report'"),
      /^argument other\n/,
    );
    assert.match(compare("", "mkdir ./-L; mv report ./-L; env -i -- -L/report a"), /^argument -L\/report\n/);
  });

  test("with flag O it runs a program that the user may not read", () => {
    compare("PO", `chmod 711 report; ${AS_NOBODY} env -i ./report`);
  });

  test("with flag C a set-user-ID program gets its powers, and no variable is obeyed", () => {
    const variables = "QEMU_STRACE=1 QEMU_LOG_FILENAME=log QEMU_SET_ENV=A=1 TCG_CACHE_DIR=cache TCG_RELAUNCH={";
    const output = compare(undefined, `chmod 4755 report; ${AS_NOBODY} env -i ${variables} ./report; ls -A`);
    assert.match(output, /user 65534 as 0, secure 1\n.*child 7\nreport\n$/s);
  });
});
