import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { type ProgramOptions, runProgram } from "../../src/linux/portable/run-program.ts";
import { compileGuest } from "../support/index.ts";

export const text = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);

/** Parts of a root folder, as `runProgram` takes files. */
export function filesFrom(root: string, ...paths: string[]): Record<string, Uint8Array | { link: string }> {
  const entries = paths.flatMap(function visit(path): [string, Uint8Array | { link: string }][] {
    const status = lstatSync(join(root, path));
    if (status.isDirectory()) return readdirSync(join(root, path)).flatMap((name) => visit(`${path}/${name}`));
    return [
      [path, status.isSymbolicLink() ? { link: readlinkSync(join(root, path)) } : readFileSync(join(root, path))],
    ];
  });
  return Object.fromEntries(entries);
}

export const guestProgram = (name: string): Uint8Array =>
  readFileSync(compileGuest(new URL(name, import.meta.url), ["-static", "-w"]));

/** `runProgram`, with its output as text. */
export async function runText(options: ProgramOptions) {
  const result = await runProgram(options);
  return { ...result, stdout: text(result.stdout), stderr: text(result.stderr) };
}
