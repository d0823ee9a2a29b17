/** The playground, and a user's own Vite project, in a real browser. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { after, afterEach, before, describe, test } from "node:test";
import type { Page } from "playwright-core";
import { irExamples } from "../../src/web/ir-examples.ts";
import { CROSS_GCC, cli, compileGuest, needs, PROJECT, scratchFolder } from "../support/index.ts";
import { type Site, visit } from "./browser.ts";

describe("in Chromium", needs("chromium"), () => {
  const folder = scratchFolder();
  let site: Site;

  before(async () => {
    execFileSync(process.execPath, ["scripts/playground.mjs", "--build", join(folder, "playground")], { cwd: PROJECT });
    site = await visit(folder);
  });
  afterEach(() => assert.deepEqual(site.errors.splice(0), []));
  after(() => site.close());

  const shows = (page: Page, selector: string, hasText: string | RegExp) =>
    page.locator(selector, { hasText }).first().waitFor();

  test("the package imports through Vite with no polyfills, and runs code", async () => {
    cli();
    const root = join(folder, "source");
    cpSync(join(PROJECT, "test/web/import"), root, { recursive: true });
    mkdirSync(join(root, "node_modules"));
    symlinkSync(PROJECT, join(root, "node_modules/tcg-ts"));
    const { build, createLogger } = await import("vite");
    const warnings: string[] = [];
    const warn = (message: string) => warnings.push(message);
    await build({
      root,
      base: "./",
      configFile: false,
      customLogger: { ...createLogger("error"), warn, warnOnce: warn },
      build: { outDir: join(folder, "user"), emptyOutDir: true, minify: false, chunkSizeWarningLimit: 4096 },
    });
    assert.deepEqual(warnings, []);

    const page = await site.open("user/");
    assert.equal(await page.evaluate("crossOriginIsolated"), false);
    for (const backend of ["undefined", "'wasm'", "'interp'"]) {
      assert.equal(await page.evaluate(`countDown(${backend})`), "until 500000500000");
    }
    await assert.rejects(page.evaluate("countDown('x64')"), /x64 backend cannot run here/);
    const primes = [...readFileSync(join(folder, "playground/examples/primes"))];
    const { status, stdout } = await page.evaluate<{ status: number; stdout: string }>(`runElf([${primes}], "100000")`);
    assert.deepEqual([status, stdout.match(/\d+ primes/)?.[0]], [0, "9592 primes"]);
    await page.close();
  });

  describe("the playground", () => {
    let page: Page;
    before(async () => {
      page = await site.open("playground/");
    });

    test("runs an example at once, and links a hot block's lines across the four stages", async () => {
      await shows(page, "#status", "Exited with 0");
      await shows(page, "#terminal", "@@@@@@@@");
      await page
        .locator("#stages .line", { hasText: /\bmul\b/ })
        .first()
        .hover();
      const panes = await page.locator("#stages .pane").all();
      const linked = await Promise.all(
        panes.map(async (pane) => (await pane.locator(".linked").allTextContents()).join()),
      );
      assert.deepEqual(
        linked.map((text) => /(i64\.)?mul(_i64)?/.exec(text)?.[0]),
        ["mul", "mul_i64", "mul_i64", "i64.mul"],
      );
    });

    test("gives a program the keyboard", async () => {
      await page.selectOption("#program-choice", { index: 1 });
      await shows(page, "#terminal", "Type a number");
      await page.keyboard.type("10007");
      await page.keyboard.press("Backspace");
      await page.keyboard.press("Enter");
      await shows(page, "#terminal", "168 primes");
      await page.keyboard.press("Control+d");
      await shows(page, "#status", "Exited with 0");
    });

    test("runs an AArch64 example, whose vectors become Wasm's", async () => {
      await page.selectOption("#program-choice", { index: 3 });
      await shows(page, "#terminal", "Hello from AArch64");
      await shows(page, "#status", "Exited with 0");
      for (const text of [/fmul +v3\.4s/, "fmul_v", "f32x4.mul"]) await shows(page, "#stages .line", text);
    });

    test("stops a program that floods the terminal, whose name and output stay text", needs(CROSS_GCC), async () => {
      const markup = "<img src=x onerror=alert(1)>";
      const text = "#include <stdio.h>\nint main(int count, char **args) { for (;;) puts(args[1]); }";
      const buffer = readFileSync(compileGuest({ text }, ["-static"]));
      await page.fill("#arguments", `'${markup}'`);
      await page.setInputFiles("#files", { name: markup, mimeType: "application/octet-stream", buffer });
      await shows(page, "#terminal", markup);
      await shows(page, "#blocks", "puts");
      await page.click("#stop");
      await shows(page, "#status", "Stopped");
      assert.equal(await page.locator("#program-choice option").last().textContent(), markup);
      assert.equal(await page.locator("img").count(), 0);
    });

    test("says why a dropped file cannot run", async () => {
      await page.evaluate(`{
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["some notes"], "notes.txt"));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
      }`);
      await shows(page, "#status", "Could not run");
      await shows(page, "#terminal", /notes\.txt.*ELF/);
    });

    test("optimises and runs each IR example", async () => {
      await page.click("text=Write IR");
      const results = [/sum +0x529ae +338350/, /a +0x36 +54/, /swapped +0x44332211/, /bytes +0xfffff8e868584838/];
      assert.equal(results.length, irExamples.length);
      for (const [index, result] of results.entries()) {
        await page.selectOption("#ir-choice", { index });
        await shows(page, "#result", result);
      }
    });

    test("marks a faulty line, and outlives a loop that never ends", async () => {
      await page.fill("#settings", "");
      await page.fill("#editor", "mov_i32 a, $1\n\nadd_i64 b, b, a");
      await shows(page, "#result", "Line 3, column 15: type mismatch");
      assert.equal(await page.locator(".faulty").textContent(), "add_i64 b, b, a");
      await page.fill("#editor", "set_label $x\nbr $x");
      await shows(page, "#result", "Stopped after 2 seconds");
      await page.fill("#editor", "mov_i32 t, $6\nmul_i32 t, t, $7");
      await shows(page, "#result", /t +0x2a +42/);
      await shows(page, "#ir-stages", "mov_i32 t, $42");
    });
  });
});
