/** Bad programs and programs that crash: one line, and the right status. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { compileGuest, compileHost, run, scratchFolder, tcg } from "../support/index.ts";
import { native, source } from "./programs.ts";

describe("a program that cannot be run", native, () => {
  const folder = scratchFolder();
  const file = (name: string, contents: string | Uint8Array, mode = 0o755): string => {
    writeFileSync(join(folder, name), contents, { mode });
    return join(folder, name);
  };
  const program = (flags?: string[]): Buffer => readFileSync(compileGuest(source("crash"), flags));
  const patched = (name: string, patch: (bytes: Buffer, firstLoad: number) => void): string => {
    const bytes = program();
    patch(bytes, [64, 120, 176].find((at) => bytes.readUInt32LE(at) === 1) ?? 0);
    return file(name, bytes);
  };
  const pipe = (): string => {
    run("mkfifo", [join(folder, "pipe")]);
    return join(folder, "pipe");
  };

  // biome-ignore format: one case to a line
  const cases: [string, () => string[], number, RegExp][] = [
    ["is missing", () => [join(folder, "no\nne")], 127, /no\\nne: no such file; check the path/],
    ["is a directory", () => [folder], 126, /is a directory; name a riscv64 Linux program/],
    ["is a pipe", () => [pipe()], 126, /is not a regular file/],
    ["is empty", () => [file("empty", "")], 126, /is empty; copy or build it again/],
    ["is a script", () => [file("script", "#!/bin/sh\n")], 126, /is not an ELF file; to run a script, name a riscv64 interpreter/],
    ["is cut in its header", () => [file("header", program().subarray(0, 30))], 126, /is truncated: it has 30 bytes/],
    ["is cut in its code", () => [file("code", program().subarray(0, 9000))], 126, /is truncated: it has 9000 bytes/],
    ["is for the host", () => [compileHost({ text: "int main() {}" })], 126, /built for x86-64, not RISC-V; build it for riscv64/],
    ["is 32-bit", () => [patched("narrow", (bytes) => bytes.writeUInt8(1, 4))], 126, /built for 32-bit RISC-V/],
    ["is not linked", () => [patched("object", (bytes) => bytes.writeUInt8(1, 16))], 126, /object file.*link it/],
    ["has a huge segment", () => [patched("huge", (bytes, at) => bytes.writeUInt8(1, at + 46))], 126, /outside the address space/],
    ["has a skewed segment", () => [patched("skewed", (bytes, at) => bytes.writeUInt8(1, at + 16))], 126, /is damaged/],
    ["lacks permission", () => [file("plain", program(), 0o644)], 126, /not executable.*chmod \+x/],
    ["lacks its loader", () => ["-L", folder, compileGuest(source("crash"), [])], 126, /loader \/lib\/ld-linux-riscv64-lp64d.so.1, which is not in .*; give -L/],
  ];
  for (const [name, args, status, message] of cases) {
    test(name, () => {
      const outcome = tcg(["run", ...args()]);
      assert.match(outcome.stderr, /^tcg: .*\n$/);
      assert.match(outcome.stderr, message);
      assert.deepEqual([outcome.status, outcome.stdout], [status, ""]);
    });
  }
});

describe("a guest that dies", native, () => {
  const at = (symbol: string): string => `at pc 0x[0-9a-f]+ \\(${symbol}\\+0x[0-9a-f]+ in crash\\)`;
  const cases: [way: string, signal: string, report?: string, flags?: string[]][] = [
    ["null", "SIGSEGV", `${at("poke")}: writing address 0x8, which is not mapped`],
    ["null", "SIGSEGV", `${at("poke")}: writing address 0x8, which is not mapped`, ["-pie"]],
    ["wild", "SIGSEGV", `${at("peek")}: reading address 0xdeadbeefdeadbeef, which is not mapped`],
    ["read-only", "SIGSEGV", `${at("poke")}: writing address 0x200070000, which is not writable`],
    ["bus", "SIGBUS", `${at("peek")}: reading address 0x200070000, which is past the end of its file`],
    ["jump", "SIGSEGV", "at pc 0x200070000: executing address 0x200070000, which is not executable"],
    ["illegal", "SIGILL", `${at("main")}: illegal instruction 0xffffffff`],
    ["breakpoint", "SIGTRAP", `${at("main")}: ebreak`],
    ["stack", "SIGSEGV", `${at("recurse")}: writing address 0x3ff`],
    ["abort", "SIGABRT", "at pc 0x"],
    ["term", "SIGTERM"],
    ["usr1", "SIGUSR1"],
    ["pipe", "SIGPIPE"],
  ];
  for (const [way, signal, report, flags] of cases) {
    test(`${[way, flags ?? []].flat().join(" ")} ends tcg by ${signal}`, () => {
      const outcome = tcg(["run", compileGuest(source("crash"), flags), way], { cwd: scratchFolder() });
      assert.equal(outcome.signal, signal, outcome.stderr);
      assert.match(outcome.stderr, new RegExp(report ? `^tcg: guest killed by ${signal} ${report}.*\n$` : "^$"));
    });
  }

  test("an exit status is the command's, cut to eight bits", () => {
    assert.equal(tcg(["run", compileGuest(source("crash")), "298"]).status, 42);
  });
});
