/** Guests that compile code as they run. Each works long enough for its JIT to start, and to patch what it made. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { debianRoot, needs, scratchFolder, tcg } from "../support/index.ts";

const COUNT = 300_000;

/** What each program computes. Its second branch is first taken once the loop has been compiled. */
let sum = 0;
for (let i = 0; i < COUNT; i++) sum = (sum * 31 + (i > COUNT / 2 && i % 3 === 0 ? i % 7 : i)) % 1_000_003;

const PYTHON = `s = 0
for i in range(${COUNT}): s = (s * 31 + (i % 7 if i > ${COUNT / 2} and i % 3 == 0 else i)) % 1000003
print(s)`;

const LUA = `assert(jit.status())
local s = 0
for i = 0, ${COUNT - 1} do s = (s * 31 + (i > ${COUNT / 2} and i % 3 == 0 and i % 7 or i)) % 1000003 end
print(s)`;

const LOOP = `for (i = 0; i < ${COUNT}; i++) s = (s * 31 + (i > ${COUNT / 2} && i % 3 == 0 ? i % 7 : i)) % 1000003;`;
const JAVA = `class Sum { public static void main(String[] args) { int i, s = 0; ${LOOP} System.out.println(s); } }`;

describe("a guest with a JIT", needs("native", "debian"), () => {
  const cwd = scratchFolder();
  function output(packageName: string, program: string, ...args: string[]): string {
    const root = debianRoot([packageName]);
    const { status, stdout, stderr } = tcg(["run", "-L", root, join(root, program), ...args], {
      cwd,
      timeout: 600_000,
    });
    assert.deepEqual({ status, stderr }, { status: 0, stderr: "" }, stdout);
    return stdout;
  }

  test("PyPy", () => assert.equal(output("pypy3", "usr/bin/pypy3", "-S", "-c", PYTHON), `${sum}\n`));
  test("LuaJIT", () => assert.equal(output("luajit", "usr/bin/luajit", "-e", LUA), `${sum}\n`));
  test("Node", () => {
    assert.equal(output("nodejs", "usr/bin/node", "-p", `(() => { let i, s = 0; ${LOOP} return s; })()`), `${sum}\n`);
  });
  test("OpenJDK's javac and java", () => {
    const java = (name: string, ...args: string[]): string =>
      output("openjdk-21-jdk-headless", `usr/lib/jvm/java-21-openjdk-riscv64/bin/${name}`, ...args);
    writeFileSync(join(cwd, "Sum.java"), JAVA);
    java("javac", "Sum.java");
    assert.equal(java("java", "-cp", ".", "Sum"), `${sum}\n`);
  });
});
