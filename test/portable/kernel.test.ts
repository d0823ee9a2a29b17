/** The portable host answers as the real kernel does: one C program, built for both, prints the same. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { availableBackends } from "../../src/backend/index.ts";
import { CROSS_GCC, compileGuest, compileHost, needs, run, scratchFolder, tcg } from "../support/index.ts";
import { guestProgram, runText } from "./support.ts";

const source = new URL("files.c", import.meta.url);
const tools = needs("native", "gcc", CROSS_GCC);
const kernel = () => run(compileHost(source, ["-w"]), [], { cwd: scratchFolder() });

for (const backend of availableBackends()) {
  test(`files in memory, on ${backend}`, tools, async () => {
    const [ours, expected] = [
      await runText({ program: guestProgram("files.c"), cwd: "/work", backend }),
      await kernel(),
    ];
    assert.deepEqual(ours.stdout.split("\n"), expected.stdout.split("\n"));
    assert.equal(ours.status, 3);
  });
}

test("the host's files, through node:fs", tools, async () => {
  const ours = await tcg(["run", "--backend", "interp", compileGuest(source, ["-static", "-w"])], {
    cwd: scratchFolder(),
  });
  assert.deepEqual(ours.stdout.split("\n"), (await kernel()).stdout.split("\n"));
  assert.equal(ours.status, 3);
});
