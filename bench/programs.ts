/**
 * Debian's riscv64 programs under tcg and two QEMUs, beside their amd64 builds. Runs take turns, each figure is the
 * median for the whole process, and tcg's output must be QEMU's.
 */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { closeSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cli, compileHost, debianRoot, scratchFolder } from "../test/support/index.ts";
import { largeSource, soundInput, textInput } from "./programs/inputs.ts";

export interface Workload {
  readonly name: string;
  readonly kind: "integer" | "float" | "large" | "start-up";
  /** The program's path within a root, and its arguments. */
  readonly command: readonly string[];
  readonly stdin?: string;
}

export interface Measurement {
  readonly seconds: number;
  readonly megabytes: number;
}

export interface Result extends Record<"native" | "qemu7" | "qemu10" | "cold" | "warm", Measurement> {
  readonly workload: Workload;
}

const PACKAGES = ["busybox-static", "bzip2", "lame", "lua5.4", "python3.13", "sqlite3", "xz-utils"];
const CC1 = "usr/libexec/gcc/riscv64-linux-gnu/14/cc1";
/** The same compiler, built to run on amd64. */
const NATIVE_CC1 = "usr/libexec/gcc-cross/riscv64-linux-gnu/14/cc1";

const input = (name: string): string => fileURLToPath(new URL(`programs/${name}`, import.meta.url));
const guestRoot = (): string => debianRoot([...PACKAGES, "cpp-14"]);
const hostRoot = (): string => debianRoot([...PACKAGES, "cpp-14-riscv64-linux-gnu", "qemu-user"], "amd64");

export function workloads(): Workload[] {
  const library = join(guestRoot(), "usr/lib/python3.13");
  const text = textInput(library);
  const python = ["usr/bin/python3.13", "-B", "-S"];
  return [
    { name: "lua", kind: "integer", command: ["usr/bin/lua5.4", input("search.lua"), "4"] },
    { name: "sqlite", kind: "integer", command: ["usr/bin/sqlite3", ":memory:"], stdin: input("graph.sql") },
    { name: "python", kind: "integer", command: [...python, input("library.py"), library] },
    { name: "xz", kind: "integer", command: ["usr/bin/xz", "-T1", "-6"], stdin: text },
    { name: "bzip2", kind: "integer", command: ["usr/bin/bzip2", "-9", "-c", text, text, text] },
    { name: "lame", kind: "float", command: ["usr/bin/lame", "--quiet", "-r", "-t", soundInput(), "-"] },
    { name: "waves", kind: "float", command: ["usr/bin/lua5.4", input("waves.lua")] },
    { name: "cc1", kind: "large", command: [CC1, "-quiet", "-w", "-O2", "-fpreprocessed", largeSource(), "-o", "-"] },
    { name: "echo", kind: "start-up", command: ["usr/bin/busybox", "echo", "hello"] },
    { name: "python start", kind: "start-up", command: [...python, "-c", "print(1)"] },
  ];
}

/** Runs a command in a bare environment whose cache folder is `cache`. */
export function measure(
  command: readonly string[],
  cache: string,
  stdin = "/dev/null",
): Measurement & { output: string; log: string } {
  const source = openSync(stdin, "r");
  const { status, output } = spawnSync(compileHost(input("measure.c")), command, {
    stdio: [source, "pipe", "pipe", "pipe"],
    env: { PATH: process.env.PATH, LC_ALL: "C", XDG_CACHE_HOME: cache },
    maxBuffer: 1 << 28,
  });
  closeSync(source);
  if (status !== 0) throw new Error(`${command.join(" ")} failed: ${output[2]}`);
  const [seconds, kilobytes] = String(output[3]).split(" ").map(Number);
  const digest = createHash("sha256")
    .update(output[1] as Buffer)
    .digest("hex");
  return { seconds, megabytes: kilobytes / 1024, output: digest, log: String(output[2]) };
}

export function median(measurements: readonly Measurement[]): Measurement {
  const middle = (field: keyof Measurement): number =>
    measurements.map((each) => each[field]).sort((a, b) => a - b)[measurements.length >> 1];
  return { seconds: middle("seconds"), megabytes: middle("megabytes") };
}

/** The command that runs a workload under tcg. */
export function underTcg({ command: [program, ...args] }: Workload, options: readonly string[] = []): string[] {
  return [process.execPath, cli(), "run", ...options, "-L", guestRoot(), join(guestRoot(), program), ...args];
}

/** `cold` starts with an empty cache folder, and `warm` with what that run left in it. */
export function race(workload: Workload, runs: number, options: readonly string[]): Result {
  const [guest, host] = [guestRoot(), hostRoot()];
  const [program, ...args] = workload.command;
  const loader = [join(host, "lib64/ld-linux-x86-64.so.2"), "--library-path", join(host, "usr/lib/x86_64-linux-gnu")];
  const emulated = ["-L", guest, join(guest, program), ...args];
  const commands = {
    native: [...loader, join(host, program === CC1 ? NATIVE_CC1 : program), ...args],
    qemu7: ["qemu-riscv64", ...emulated],
    qemu10: [join(host, "usr/bin/qemu-riscv64"), ...emulated],
    cold: underTcg(workload, options),
    warm: underTcg(workload, options),
  };

  const scratch = scratchFolder();
  const rounds = Array.from({ length: runs }, () => {
    const cache = mkdtempSync(join(scratch, "cache-"));
    const round = Object.fromEntries(
      Object.entries(commands).map(([name, command]) => [name, measure(command, cache, workload.stdin)]),
    );
    rmSync(cache, { recursive: true });
    if (round.cold.output !== round.qemu10.output || round.warm.output !== round.qemu10.output) {
      throw new Error(`${workload.name}: the output differs from QEMU's`);
    }
    return round;
  });
  const of = (name: keyof typeof commands): Measurement => median(rounds.map((round) => round[name]));
  return {
    workload,
    native: of("native"),
    qemu7: of("qemu7"),
    qemu10: of("qemu10"),
    cold: of("cold"),
    warm: of("warm"),
  };
}

export const fasterQemu = ({ qemu7, qemu10 }: Result): Measurement => (qemu7.seconds < qemu10.seconds ? qemu7 : qemu10);
