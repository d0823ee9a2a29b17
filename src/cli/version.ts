import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** The built program is in dist/, and the build makes `import.meta.url` its path. */
export function versionLine(): string {
  const { version } = JSON.parse(readFileSync(join(dirname(import.meta.url), "../package.json"), "utf8"));
  return `tcg ${version}\n`;
}
