import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { CROSS_GCC, needs, PROJECT, run } from "../support/index.ts";

test("the example boots and ticks on time, and the manual quotes it", needs(CROSS_GCC), () => {
  const example = join(PROJECT, "examples/firmware/board.ts");
  const { stdout, stderr } = run(process.execPath, ["--import", "tsx", example], { cwd: PROJECT });
  assert.match(
    stdout,
    /^Hello from RV32\n(tick \d at \d+\n){5}off after 500\d{4} ticks and \d{4} instructions\n$/,
    stderr,
  );
  for (const [, tick, time] of stdout.matchAll(/tick (\d) at (\d+)/g)) {
    assert.equal(Math.floor(Number(time) / 100), Number(tick) * 10_000);
  }

  const squeeze = (text: string): string => text.replace(/\s+/g, " ").trim();
  const source = squeeze(readFileSync(example, "utf8"));
  const quotes = [...readFileSync(join(PROJECT, "docs/use/firmware.md"), "utf8").matchAll(/```ts\n(.*?)```/gs)];
  assert.ok(quotes.length > 1);
  for (const part of quotes.flatMap(([, quote]) => quote.split("…"))) assert.ok(source.includes(squeeze(part)), part);
});
