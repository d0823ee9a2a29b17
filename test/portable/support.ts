import { readFileSync } from "node:fs";
import { type ProgramOptions, runProgram } from "../../src/linux/hosts/portable/run-program.ts";
import { compileGuest } from "../support/index.ts";

export const text = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);

export const guestProgram = (name: string): Uint8Array =>
  readFileSync(compileGuest(new URL(name, import.meta.url), ["-static", "-w"]));

/** `runProgram`, with its output as text. */
export async function runText(options: ProgramOptions) {
  const result = await runProgram(options);
  return { ...result, stdout: text(result.stdout), stderr: text(result.stderr) };
}
