/** Runs shell scripts in private namespaces, so that neither a mount nor an entry of binfmt_misc reaches the machine. */
import assert from "node:assert/strict";
import { chmodSync, copyFileSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { cli, compileHost, debianRoot, needs, PROJECT, run, scratchFolder, tcg } from "../support/index.ts";

export const GUESTS = [
  { guest: "riscv64", architecture: "riscv64" },
  { guest: "aarch64", architecture: "arm64" },
] as const;

export const program = (name: string): URL => new URL(`programs/${name}.c`, import.meta.url);

/** A program, and its arguments. */
export type Command = [string, string[]];

/** Root has 65,536 users there. */
export const isolated = (script: string): Command => [compileHost(program("isolate")), ["sh", "-ec", script]];

/** A user namespace can have a binfmt_misc of its own since Linux 6.7. Before that, the mount fails. */
export function needsNamespaces(...tools: string[]): { skip: string | false } {
  const { skip } = needs("native", "gcc", "setpriv", ...tools);
  if (skip) return { skip };
  if (process.getuid?.() !== 0) return { skip: "it needs root" };
  const { status } = run(...isolated(`mount -t binfmt_misc none ${scratchFolder()}`));
  return { skip: status !== 0 && "a private binfmt_misc is refused here" };
}

/** A scratch folder that every user can reach. */
export function openFolder(): string {
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  return folder;
}

let made: string | undefined;

export function standalone(): string {
  if (!made) {
    made = join(openFolder(), "qemu-aarch64-static");
    assert.deepEqual(tcg(["standalone", made]), { status: 0, signal: null, stdout: "", stderr: "" });
  }
  return made;
}

let registration: string | undefined;

/** The lines of a script that register the standalone executable, as `tcg binfmt` says but for the flags. */
export function register(flags?: string, interpreter = standalone()): string {
  registration ??= tcg(["binfmt", standalone()]).stdout;
  const folder = scratchFolder();
  const lines = registration.trim().split("\n");
  const withFlags = lines.map((line) => line.replace(/[^:]*:(\w*)$/, (_, usual) => `${interpreter}:${flags ?? usual}`));
  return [
    `mount -t binfmt_misc none ${folder}`,
    ...withFlags.map((line) => `printf %s '${line}' >${folder}/register`),
  ].join("\n");
}

/** In what --stats prints. */
export const FROM_CACHE = /from (disk|an image) +[1-9]/;

export const NOBODY = 65534;
export const AS_NOBODY = `setpriv --reuid=${NOBODY} --regid=${NOBODY} --clear-groups`;

/**
 * The lines of a script that define `tcg`, to be run by a user who has no privileges and the given /etc/subuid. That user
 * may not be able to reach the project or Node, so they are mounted in an open place.
 */
export function unprivilegedTcg(subordinates = ""): string {
  cli();
  const folder = openFolder();
  return `mkdir ${folder}/project; touch ${folder}/node; echo '${subordinates}' >${folder}/ids
    mount --rbind '${PROJECT}' ${folder}/project; mount --bind '${process.execPath}' ${folder}/node
    for file in /etc/subuid /etc/subgid; do test ! -e $file || mount --bind ${folder}/ids $file; done
    tcg() { HOME=/nonexistent ${AS_NOBODY} ${folder}/node -- ${folder}/project/dist/tcg.cjs "$@"; }`;
}

const APPLETS = "cat chown echo env id kill ls mkdir mknod rm sh sleep stat su touch uname";

/** A root with nothing in it but /bin. */
export function busyboxRoot(architecture = "riscv64"): string {
  const root = openFolder();
  mkdirSync(join(root, "bin"));
  copyFileSync(join(debianRoot(["busybox-static"], architecture), "usr/bin/busybox"), join(root, "bin/busybox"));
  for (const name of APPLETS.split(" ")) symlinkSync("/bin/busybox", join(root, "bin", name));
  return root;
}

/** All paths in a BusyBox root, except those that it started with. */
export const addedTo = (root: string): string[] =>
  readdirSync(root, { recursive: true, encoding: "utf8" })
    .filter((path) => !/^bin($|\/)/.test(path))
    .sort();
