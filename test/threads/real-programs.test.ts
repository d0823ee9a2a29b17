/** Threaded programs that other people wrote, in Go, Rust and C. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { buildSync, version } from "esbuild";
import { cacheFolder, exclusively } from "../support/cache.ts";
import { debianRoot, needs, PROJECT, qemu, scratchFolder, tcg } from "../support/index.ts";

/** The RISC-V build of the same esbuild that builds this project. */
function guestEsbuild(): string {
  const folder = cacheFolder(`esbuild-riscv64-${version}`);
  const program = join(folder, "esbuild");
  exclusively(folder, () => {
    if (existsSync(program)) return;
    const options = { cwd: folder, encoding: "utf8" } as const;
    const archive = execFileSync("npm", ["pack", "--silent", `@esbuild/linux-riscv64@${version}`], options);
    execFileSync("tar", ["-xf", archive.trim(), "--strip-components=2", "package/bin/esbuild"], options);
  });
  return program;
}

test("Go: esbuild bundles our optimiser as the host's esbuild does", needs("native", "npm"), () => {
  const entry = "src/opt/index.ts";
  const expected = buildSync({
    absWorkingDir: PROJECT,
    entryPoints: [entry],
    bundle: true,
    minify: true,
    write: false,
  });
  const { stdout, stderr, status } = tcg(["run", guestEsbuild(), entry, "--bundle", "--minify"], { cwd: PROJECT });
  assert.deepEqual({ stdout, stderr, status }, { stdout: expected.outputFiles[0].text, stderr: "", status: 0 });
});

const line = (index: number): string => `${(index * 7919) % 100003} is line ${index.toString(36)}\n`;
const lines = (from: number, count: number): string => Array.from({ length: count }, (_, i) => line(from + i)).join("");

test("Rust: ripgrep searches a tree with four threads", needs("native", "debian"), () => {
  const [root, folder] = [debianRoot(["ripgrep"]), scratchFolder()];
  const expected: string[] = [];
  for (let index = 0; index < 60; index++) {
    const [path, text] = [`${index % 7}/${index}.txt`, lines(500 * index, 500)];
    mkdirSync(join(folder, `${index % 7}`), { recursive: true });
    writeFileSync(join(folder, path), text);
    for (const [match] of text.matchAll(/^\d*77 is line \w+z$/gm)) expected.push(`./${path}:${match}`);
  }
  assert.ok(expected.length > 3);
  const command = [join(root, "usr/bin/rg"), "-j4", "^\\d*77 is line \\w+z$", "."];
  const { stdout, stderr } = tcg(["run", "-L", root, ...command], { cwd: folder });
  assert.deepEqual([stdout.trim().split("\n").sort(), stderr], [expected.sort(), ""]);
});

test("xz -T2 compresses as it does under QEMU, and back", needs("native", "debian", "qemu-riscv64"), () => {
  const root = debianRoot(["xz-utils"]);
  const xz = ["-L", root, join(root, "usr/bin/xz"), "-T2", "-1", "--block-size=100KiB"];
  const options = { input: lines(0, 40_000), encoding: "latin1" } as const;
  const packed = tcg(["run", ...xz], options);
  assert.deepEqual(packed, qemu(xz, options));
  assert.equal(tcg(["run", ...xz, "-d"], { input: Buffer.from(packed.stdout, "latin1") }).stdout, options.input);
});
