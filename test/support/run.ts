/** Runs `tcg`, QEMU and other programs to their end. */
import { execFileSync, type SpawnSyncOptions, spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, realpathSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { TestGuest } from "./compile.ts";
import { debianRoot } from "./debian.ts";

export const PROJECT = fileURLToPath(new URL("../..", import.meta.url));

export interface Outcome {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** Output is read as UTF-8. Pass `encoding: "latin1"` to compare bytes. */
export function run(program: string, args: string[] = [], options: SpawnSyncOptions = {}): Outcome {
  const defaults = { encoding: "utf8", timeout: 120_000, killSignal: "SIGKILL", maxBuffer: 1 << 28 } as const;
  const { status, signal, stdout, stderr, error } = spawnSync(program, args, { ...defaults, ...options });
  if (error && (error as NodeJS.ErrnoException).code !== "EPIPE") throw error;
  return { status, signal, stdout: String(stdout ?? ""), stderr: String(stderr ?? "") };
}

let built: string | undefined;

/** The path of the `tcg` program, built first if the source is newer. */
export function cli(): string {
  if (built) return built;
  const program = join(PROJECT, "dist/tcg.cjs");
  const changed = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = readdirSync(join(PROJECT, "src"), { recursive: true, encoding: "utf8" });
  if (sources.some((name) => changed(join(PROJECT, "src", name)) > changed(program))) {
    execFileSync(process.execPath, [join(PROJECT, "scripts/build.mjs")]);
  }
  built = program;
  return program;
}

/** For example, `tcg(["run", program])`. */
export const tcg = (args: string[], options?: SpawnSyncOptions): Outcome =>
  run(process.execPath, ["--", cli(), ...args], options);

/** The host's own qemu-riscv64, which is 7.2 on Debian 12. */
export const qemu = (args: string[], options?: SpawnSyncOptions): Outcome => run("qemu-riscv64", args, options);

/** Debian 13's qemu-user. It needs "debian" and "native". */
export const qemu10 = (args: string[], options?: SpawnSyncOptions, guest: TestGuest = "riscv64"): Outcome =>
  run(join(debianRoot(["qemu-user"], "amd64"), `usr/bin/qemu-${guest}`), args, options);

/** An empty folder, which is removed when the test file ends. */
export function scratchFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "tcg-test-")));
  process.setMaxListeners(0).on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
