/** `tcg standalone`. */
import { spawnSync } from "node:child_process";
import { closeSync, existsSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { whyNotNative } from "../../host/native.ts";
import { fileArgument } from "../file-argument.ts";
import { CommandError, causeOf, print } from "../output.ts";
import { versionLine } from "../version.ts";
import { type Contents, gatherContents } from "./contents.ts";
import { writeExecutable } from "./executable.ts";

const HELP = `Usage: tcg standalone FILE

Writes one static executable that holds this Node and all of tcg. It takes the arguments of "tcg run", as
qemu-aarch64-static would, serves every guest, and needs no other file. "tcg binfmt FILE" prints its registration.
`;

function write(path: string, contents: Contents): void {
  const file = openSync(path, "wx", 0o755);
  try {
    writeExecutable(file, contents);
  } finally {
    closeSync(file);
  }
}

/** Some builds of Node may need more than we know to pack. A file system may also forbid running it, which is no fault. */
function tryOut(path: string): void {
  const { stdout, stderr, error, signal } = spawnSync(path, ["--version"], { encoding: "utf8", env: {} });
  if (stdout === versionLine() || (error as NodeJS.ErrnoException | undefined)?.code === "EACCES") return;
  const cause = stderr?.trim().split("\n")[0] || error?.message || `it ended by ${signal}`;
  throw new CommandError(`the executable that was made from ${process.execPath} does not start: ${cause}`);
}

/** A link is replaced and not followed, since qemu-aarch64-static is often a link to QEMU itself. */
function targetOf(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false || path.endsWith("/")) {
    throw new CommandError(`${path} is not a regular file; name the file to write`);
  }
  return resolve(path);
}

export function standaloneCommand(args: string[]): number {
  const path = fileArgument("standalone", args);
  if (path === undefined) {
    print(1, HELP);
    return 0;
  }
  const reason = whyNotNative();
  if (reason) throw new CommandError(`cannot make a standalone executable: ${reason}`);
  const contents = gatherContents();

  // An older one may be running or registered, and must not be lost to a failure.
  let temporary: string | undefined;
  try {
    const target = targetOf(path);
    temporary = `${target}.${process.pid}.new`;
    write(temporary, contents);
    tryOut(temporary);
    renameSync(temporary, target);
  } catch (error) {
    if (temporary && existsSync(temporary)) rmSync(temporary);
    throw error instanceof CommandError ? error : new CommandError(`cannot write ${path}: ${causeOf(error)}`);
  }
  return 0;
}
