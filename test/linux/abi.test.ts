import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Struct } from "../../src/linux/abi/bytes.ts";
import { conversionsOf } from "../../src/linux/hosts/native/host-abi.ts";
import { compileGuest, run, scratchFolder } from "../support/index.ts";
import { native, source } from "./programs.ts";

for (const backend of ["x64", "interp"]) {
  test(
    `a guest's own flags, signal frame, auxiliary vector and pointer tags are honoured on ${backend}`,
    native,
    () => {
      const script = fileURLToPath(new URL("other-abi.ts", import.meta.url));
      const args = ["--backend", backend, compileGuest(source("other-abi"), ["-static", "-w"]), backend];
      const outcome = run(process.execPath, ["--import", import.meta.resolve("tsx"), script, ...args], {
        cwd: scratchFolder(),
      });
      assert.deepEqual(outcome, { status: 0, signal: null, stdout: "done\n", stderr: "" });
    },
  );
}

test("a host's table need only state its open flags for calls to be converted", () => {
  const openFlags = { directory: 0o40000, noFollow: 0o100000, direct: 0o200000, largeFile: 0o400000 };
  const conversions = conversionsOf({ numbers: "", ownMapFlags: 0, conversions: {}, openFlags });
  const converted = (name, ...args) => ({ args, complete: conversions[name](args) });
  assert.deepEqual(converted("openat", 3, "x", 0o600001, 0o644).args, [3, "x", 0o140001, 0o644]);
  assert.deepEqual(converted("pipe2", 0, 0o40000).args, [0, 0o200000]);
  assert.deepEqual(converted("fcntl", 3, 4, 0o44000).args, [3, 4, 0o204000]);
  assert.deepEqual([0o400002, -9].map(converted("fcntl", 3, 3, 0).complete), [0o100002, -9]);
  const how = new Struct(24).set32(0, 0o200000).bytes;
  assert.equal(new Struct(converted("openat2", 3, "x", how, 24).args[2]).i32(0), 0o40000);
});
