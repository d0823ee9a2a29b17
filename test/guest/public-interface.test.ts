/** The built-in guests use no more than a user's guest can. It needs `npm run prepare`. */
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { PROJECT, run, scratchFolder } from "../support/index.ts";

/** A guest's Linux ABI, and the forms that `tcg run` makes templates of, are no part of the public interface. */
const LINUX_ABI = ["linux.ts", "signal-frame.ts", "debug.ts", "forms.ts"];
/** These know nothing of the translator, so a user could have written them. */
const UTILITIES = ["common/hex.ts", "common/errors.ts", "common/lazy.ts"];

/** The guests share it, and it is held to the same rule. */
const CLOCK = "guest/clock.ts";

/** It shows that the check sees what it should. Each line is an error. */
const TRESPASSER = `import { Header } from "../../ir/state.ts";
export const fn = (t: import("../guest.ts").Translation) => t.ir.fn;
export const target = (helper: import("../../ir/helper.ts").Helper) => helper.target;`;

test("each guest compiles against the published declarations alone", () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(PROJECT, join(folder, "node_modules/tcg-ts"));
  writeFileSync(join(folder, "package.json"), '{"type": "module"}');
  for (const path of UTILITIES) cpSync(join(PROJECT, "src", path), join(folder, path));

  const sources = readdirSync(join(PROJECT, "src/guest"), { recursive: true })
    .filter((path) => path.includes("/") && path.endsWith(".ts") && !LINUX_ABI.includes(basename(path)))
    .map((path) => [`guest/${path}`, readFileSync(join(PROJECT, "src/guest", path), "utf8")]);
  assert.ok(sources.some(([path]) => path === "guest/riscv/index.ts"));
  sources.push([CLOCK, readFileSync(join(PROJECT, "src", CLOCK), "utf8")]);
  sources.push(["guest/trespasser/index.ts", TRESPASSER]);
  for (const [path, source] of sources) {
    const home = `${path.split("/", 2).join("/")}/`;
    const asUser = source.replace(/(?<=from "|import\(")\.[^"]+/g, (name) => {
      const target = join(dirname(path), name);
      return target.startsWith(home) || [...UTILITIES, CLOCK].includes(target) ? name : "tcg-ts";
    });
    mkdirSync(join(folder, dirname(path)), { recursive: true });
    writeFileSync(join(folder, path), asUser);
  }

  const options = "--noEmit --strict --allowImportingTsExtensions --module nodenext --target es2023".split(" ");
  const files = sources.map(([path]) => path);
  const { stdout } = run(join(PROJECT, "node_modules/.bin/tsc"), [...options, ...files], { cwd: folder });
  const reported = [...stdout.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`);
  assert.deepEqual(
    reported,
    [1, 2, 3].map((line) => `guest/trespasser/index.ts:${line}`),
    stdout,
  );
});
