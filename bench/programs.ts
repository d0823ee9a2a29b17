/**
 * Debian's programs under tcg and two QEMUs, beside their amd64 builds. Runs take turns, each figure is the
 * median for the whole process, and tcg's output must be QEMU's.
 */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { closeSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cli, compileHost, debianRoot, scratchFolder, type TestGuest } from "../test/support/index.ts";
import { benchGuests } from "./guests.ts";
import { largeSource, soundInput, textInput, videoInput } from "./programs/inputs.ts";
import { middleOf } from "./table.ts";

export interface Workload {
  readonly name: string;
  readonly guest: TestGuest;
  readonly kind: "integer" | "float" | "vector" | "large" | "start-up";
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

const PACKAGES = [
  "busybox-static",
  "bzip2",
  "gzip",
  "lame",
  "lua5.4",
  "perl-base",
  "python3.13",
  "sqlite3",
  "xz-utils",
];
/** RISC-V has no vector instructions here, so only AArch64 runs these. */
const VECTOR_PACKAGES = ["flac", "openssl", "x264"];
const cc1 = (guest: TestGuest): string => `usr/libexec/gcc/${guest}-linux-gnu/14/cc1`;

const input = (name: string): string => fileURLToPath(new URL(`programs/${name}`, import.meta.url));
const packagesOf = (guest: TestGuest): string[] => (guest === "aarch64" ? [...PACKAGES, ...VECTOR_PACKAGES] : PACKAGES);
const guestRoot = (guest: TestGuest): string =>
  debianRoot([...packagesOf(guest), "cpp-14"], benchGuests[guest].architecture);
const hostRoot = (guest: TestGuest): string =>
  debianRoot([...packagesOf(guest), `cpp-14-${guest}-linux-gnu`, "qemu-user"], "amd64");

function vectorWorkloads(text: string): Omit<Workload, "guest">[] {
  const x264 = "usr/bin/x264 --quiet --no-progress --threads 1 --demuxer raw --input-res 352x288 -o -".split(" ");
  const flac = "usr/bin/flac -s -8 -c --force-raw-format --endian=little --sign=signed --channels=2 --bps=16".split(
    " ",
  );
  return [
    { name: "x264", kind: "vector", command: [...x264, videoInput()] },
    { name: "flac", kind: "vector", command: [...flac, "--sample-rate=44100", "-p", soundInput()] },
    { name: "sha256", kind: "vector", command: ["usr/bin/openssl", "sha256", ...Array<string>(100).fill(text)] },
  ];
}

export function workloads(guest: TestGuest): Workload[] {
  const library = join(guestRoot(guest), "usr/lib/python3.13");
  const text = textInput(library);
  const python = ["usr/bin/python3.13", "-B", "-S"];
  const all: Omit<Workload, "guest">[] = [
    { name: "lua", kind: "integer", command: ["usr/bin/lua5.4", input("search.lua"), "4"] },
    { name: "sqlite", kind: "integer", command: ["usr/bin/sqlite3", ":memory:"], stdin: input("graph.sql") },
    { name: "python", kind: "integer", command: [...python, input("library.py"), library] },
    { name: "perl", kind: "integer", command: ["usr/bin/perl", input("words.pl"), text] },
    { name: "gzip", kind: "integer", command: ["usr/bin/gzip", "-9", "-n"], stdin: text },
    { name: "xz", kind: "integer", command: ["usr/bin/xz", "-T1", "-6"], stdin: text },
    { name: "bzip2", kind: "integer", command: ["usr/bin/bzip2", "-9", "-c", text, text, text] },
    { name: "lame", kind: "float", command: ["usr/bin/lame", "--quiet", "-r", "-t", soundInput(), "-"] },
    { name: "waves", kind: "float", command: ["usr/bin/lua5.4", input("waves.lua")] },
    ...(guest === "aarch64" ? vectorWorkloads(text) : []),
    {
      name: "cc1",
      kind: "large",
      command: [cc1(guest), "-quiet", "-w", "-O2", "-fpreprocessed", largeSource(), "-o", "-"],
    },
    { name: "echo", kind: "start-up", command: ["usr/bin/busybox", "echo", "hello"] },
    { name: "python start", kind: "start-up", command: [...python, "-c", "print(1)"] },
    { name: "perl start", kind: "start-up", command: ["usr/bin/perl", "-e", "print 1"] },
    {
      name: "cc1 start",
      kind: "start-up",
      command: [cc1(guest), "-quiet", "-O2", "-fpreprocessed", input("small.c"), "-o", "-"],
    },
  ];
  return all.map((workload) => ({ ...workload, guest }));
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
  const middle = (field: keyof Measurement): number => middleOf(measurements.map((each) => each[field]));
  return { seconds: middle("seconds"), megabytes: middle("megabytes") };
}

/** The command that runs a workload under tcg. */
export function underTcg({ guest, command: [program, ...args] }: Workload, options: readonly string[] = []): string[] {
  return [process.execPath, cli(), "run", ...options, "-L", guestRoot(guest), join(guestRoot(guest), program), ...args];
}

/** `cold` starts with an empty cache folder, and `warm` with what that run left in it. */
export function race(workload: Workload, runs: number, options: readonly string[]): Result {
  const { guest } = workload;
  const [root, host] = [guestRoot(guest), hostRoot(guest)];
  const [program, ...args] = workload.command;
  const loader = [join(host, "lib64/ld-linux-x86-64.so.2"), "--library-path", join(host, "usr/lib/x86_64-linux-gnu")];
  const emulated = [...benchGuests[guest].qemuOptions, "-L", root, join(root, program), ...args];
  // The compiler's native twin is the cross compiler for the same guest.
  const native = program.replace("libexec/gcc/", "libexec/gcc-cross/");
  const commands = {
    native: [...loader, join(host, native), ...args],
    qemu7: [`qemu-${guest}`, ...emulated],
    qemu10: [join(host, `usr/bin/qemu-${guest}`), ...emulated],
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
