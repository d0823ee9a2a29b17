// What a fresh clone needs before anything can run. All output goes to standard error.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const PROJECT = fileURLToPath(new URL("..", import.meta.url));

/** Says whether the command succeeded. */
export function attempt(command, args, options = {}) {
  return spawnSync(command, args, { cwd: PROJECT, stdio: ["ignore", 2, 2], ...options }).status === 0;
}

export function step(command, args, options) {
  if (attempt(command, args, options)) return;
  console.error(`Setting up failed at: ${command} ${args.join(" ")}`);
  process.exit(1);
}

/** When a file was last changed, or the newest file in a folder. A missing one is older than any. */
function changed(path) {
  const full = join(PROJECT, path);
  const status = statSync(full, { throwIfNoEntry: false });
  if (!status?.isDirectory()) return status?.mtimeMs ?? 0;
  return Math.max(0, ...readdirSync(full).map((name) => changed(join(path, name))));
}

export const isStale = (product, ...sources) => sources.some((source) => changed(source) > changed(product));

export function install() {
  if (existsSync(join(PROJECT, "node_modules/tsx"))) return;
  console.error("Installing dependencies...");
  const args = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
  step("npm", args, { shell: process.platform === "win32" });
}

export function build(...flags) {
  step(process.execPath, ["scripts/build.mjs", ...flags]);
}
