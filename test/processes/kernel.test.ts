import assert from "node:assert/strict";
import { test } from "node:test";
import { CROSS_GCC, compileGuest, compileHost, needs, run, scratchFolder, tcg } from "../support/index.ts";

for (const name of ["fork", "vfork", "exec", "stress"]) {
  test(`${name} acts as on the host's kernel`, needs("native", CROSS_GCC, "gcc"), () => {
    const source = new URL(`programs/${name}.c`, import.meta.url);
    const flags = ["-static", "-w", "-pthread", "-lm"];
    const expected = run(compileHost(source, flags), [], { cwd: scratchFolder() });
    assert.equal(expected.status, 0);
    assert.deepEqual(tcg(["run", compileGuest(source, flags)], { cwd: scratchFolder() }), expected);
  });
}
