/** The C programs of the other Linux tests, built for AArch64, print what they print on the host's kernel. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { compileGuest, compileHost, crossGcc, needs, run, scratchFolder, tcg } from "../support/index.ts";

const FLAGS = ["-static", "-w", "-pthread", "-lm"];

/** `path` is from the tests' folder. */
export function likeTheKernel(path: string, options: string[] = [], moreFlags: string[] = [], env = {}): void {
  const tools = needs(
    "native",
    "gcc",
    crossGcc("aarch64"),
    ...(path.endsWith(".cpp") ? ["aarch64-linux-gnu-g++"] : []),
  );
  test([path, ...options, ...moreFlags, ...Object.keys(env)].join(" "), tools, () => {
    const [source, flags] = [new URL(`../${path}`, import.meta.url), [...FLAGS, ...moreFlags]];
    const expected = run(compileHost(source, flags), [], { cwd: scratchFolder() });
    assert.ok(expected.signal === null && expected.stdout !== "");
    const command = ["run", ...options, compileGuest(source, flags, "aarch64")];
    assert.deepEqual(tcg(command, { cwd: scratchFolder(), env: { ...process.env, ...env } }), expected);
  });
}
