/** What tests need from the host, and what happens when it is not there. */
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { whyNotNative } from "../../src/host/native.ts";
import { debianMirror } from "./debian.ts";

/** The path of a program on PATH. */
export function which(program: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
}

function whyMissing(need: string): string | undefined {
  if (need === "native") return whyNotNative();
  if (need === "debian") return debianMirror() ? undefined : "this host has no Debian mirror (set DEBIAN_MIRROR)";
  return which(need) ? undefined : `${need} is not installed`;
}

/**
 * Options for a `test` or `describe` that needs "native" (the x64 back end), "debian" (`debianRoot`) or programs on
 * PATH. Without them it is skipped, loudly. In CI it fails instead.
 */
export function needs(...all: string[]): { skip: string | false } {
  const reason = all.map(whyMissing).find(Boolean);
  if (!reason) return { skip: false };
  if (process.env.CI) throw new Error(`nothing may be skipped in CI, but ${reason}`);
  console.error(`SKIPPING TESTS: ${reason}`);
  return { skip: reason };
}
