import assert from "node:assert/strict";
import { test } from "node:test";
import { PROJECT, run } from "../support/index.ts";

test("the command tells a user's error and a limit from a bug of ours", () => {
  const script = `
    import { report } from "./src/cli/output.ts";
    import { LimitError, UsageError } from "./src/common/errors.ts";
    console.log([new UsageError("wrong"), new LimitError("too many"), new RangeError("bad index")].map(report).join());`;
  const { stdout, stderr } = run(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script], {
    cwd: PROJECT,
  });
  assert.equal(stdout, "1,125,125\n");
  assert.equal(stderr, "tcg: wrong\ntcg: too many\ntcg: internal error: bad index\n");
});
