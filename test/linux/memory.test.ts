/** Each program must print, as a guest, what it prints when built for the host and run on the real kernel. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { cli, compileGuest, compileHost, run, scratchFolder, tcg } from "../support/index.ts";
import { native, source } from "./programs.ts";

const FLAGS = ["-static", "-pthread"];

function linesOf(command: string[], before = ""): string[] {
  const { status, stdout, stderr } = run("bash", ["-c", `${before} exec "$@"`, "bash", ...command], {
    cwd: scratchFolder(),
  });
  assert.deepEqual({ status, stderr }, { status: 0, stderr: "" }, stdout);
  return stdout.split("\n");
}

function compare(name: string, { options = [] as string[], args = [] as string[], before = "" } = {}): void {
  const expected = linesOf([compileHost(source(name), FLAGS), ...args], before);
  assert.ok(expected.length > 20);
  const guest = [process.execPath, cli(), "run", ...options, compileGuest(source(name), FLAGS), ...args];
  assert.deepEqual(linesOf(guest, before), expected);
}

describe("the address space", native, () => {
  test("behaves as the kernel's at its edges", () => compare("address-space"));
  test("and the signal mask are the same where machine code changes them", () => compare("quick-calls"));
  test("is smaller under ulimit -v", () => compare("memory", { before: "ulimit -v 8000000;" }));
});

test("calls that are repeated on plain memory or on the mask stay out of JavaScript", native, () => {
  const text = `
    #include <signal.h>
    #include <sys/mman.h>
    int main(void) {
      sigset_t all, old;
      sigfillset(&all);
      for (int i = 0; i < 10000; i++) {
        char *page = mmap(0, 4096, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        sigprocmask(SIG_BLOCK, &all, &old), sigprocmask(SIG_SETMASK, &old, 0);
        if (mprotect(page, 4096, PROT_READ) || *page || munmap(page, 4096)) return 1;
      }
    }`;
  const { status, stderr } = tcg(["run", "--stats", compileGuest({ text })]);
  assert.equal(status, 0);
  assert.ok(Number(/trap\D*(\d+)/.exec(stderr)?.[1]) < 100, stderr);
});

describe("code that is rewritten with no flush runs as rewritten", native, () => {
  test("on the native host", () => compare("rewrite-unflushed"));
  for (const backend of ["wasm", "interp"]) {
    test(`on ${backend}`, () => compare("rewrite-unflushed", { options: ["--backend", backend], args: ["portable"] }));
  }
});
