/** Endless input is refused at its limit, in a heap of 256 MB. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { cli, PROJECT, run } from "../support/index.ts";

const NODE = `"${process.execPath}" --max-old-space-size=256`;

const inputs = [
  ["yes 'add_i64 a, a, b'", "run", /^-:1000001:1: too many ops/],
  ["yes ''", "run", /^-: the file is too large/],
  ["yes | tr -d '\\n'", "run", /^-:1:1: the line is too long/],
  ["seq -f 'v%.0f' 1 9000000 | paste -d, - - - - - - - - - - | sed 's/^/temp_i32 /'", "run", /too many variables/],
  ["seq -f 'call f%.0f' 1 9000000", "opt", /too many helpers/],
  ["(echo OP:; yes ' mov_i64 a,b')", "opt --qemu-log", /the block is too long/],
] as const;

for (const [input, command, message] of inputs) {
  test(input, () => {
    const { status, stderr } = run("sh", ["-c", `(${input}) 2>/dev/null | ${NODE} "${cli()}" ir ${command} -`]);
    assert.match(stderr, message);
    assert.equal(status, 1);
  });
}

for (const [step, message] of [
  ["ir.i32(1)", /at most 4000000 variables/],
  ["ir.newLabel()", /at most 4000000 labels/],
  ["ir.add(ir.env, 1)", /at most 1000000 ops/],
] as const) {
  test(`for (;;) ${step}`, () => {
    const program = `import { Jit } from "tcg-ts"; new Jit().compile((ir) => { for (;;) ${step}; });`;
    const { status, stderr } = run("sh", ["-c", `${NODE} --input-type=module -e '${program}'`], { cwd: PROJECT });
    assert.match(stderr, new RegExp(`VerifyError: .*${message.source}`));
    assert.equal(status, 1);
  });
}
