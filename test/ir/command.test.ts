/** `tcg ir`, as a user runs it. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { availableBackends, backends } from "../../src/backend/index.ts";
import { printProgram } from "../../src/ir/text/program.ts";
import { readProgram } from "../../src/ir/text/read.ts";
import { readSettings, runText } from "../../src/library/text-program.ts";
import { Optimiser } from "../../src/opt/index.ts";
import { cli, PROJECT, run, scratchFolder, tcg } from "../support/index.ts";

const folder = scratchFolder();

function ir(command: string, text: string, ...options: string[]) {
  writeFileSync(join(folder, "f.tcg"), text);
  return tcg(["ir", command, "f.tcg", ...options], { cwd: folder });
}

const manual = readFileSync(join(PROJECT, "docs/use/ir.md"), "utf8");
const [example, exampleRun, exampleOptimised] = [...manual.matchAll(/```\w*\n(.*?)```/gs)].map((match) => match[1]);

test("the manual's example does what the manual says", () => {
  const [command, ...output] = exampleRun.split("\n");
  assert.equal(ir("run", example, ...command.split(" ").slice(5)).stdout, output.join("\n"));
  assert.equal(ir("opt", example).stdout, exampleOptimised.replace(/^\$.*\n/, ""));
});

test("--json gives every global unsigned, and - reads standard input", () => {
  const input = "global_i64 unused\nsub_i32 __proto__, a, $6\nexit_tb $-1";
  const { stdout } = tcg(["ir", "run", "-", "--set", "a=5", "--json"], { input });
  assert.equal(stdout, '{"exit":"0xffffffffffffffff","globals":{"unused":"0x0","__proto__":"0xffffffff","a":"0x5"}}\n');
});

test("asm lists host code", () => {
  assert.match(ir("asm", "xor_i32 a, a, $0x1234").stdout, /xor/);
});

test("output that cannot be written is an error", { skip: process.platform !== "linux" }, () => {
  const { status, stderr } = run("sh", ["-c", '"$@" >/dev/full', "sh", process.execPath, cli(), "ir", "opt", "-"], {
    input: "not_i32 a, a",
  });
  assert.equal(status, 1);
  assert.match(stderr, /^tcg: cannot write the output: .*no space left on device\n$/);
});

test("mistakes get one line and a status", () => {
  const outcomes = [
    [ir("opt", "\nadd_i32 a, b"), 1, /^f\.tcg:2:1: add_i32 takes 3 operands .*\n$/],
    [ir("run", "divu_i32 a, a, b"), 1, /^f\.tcg: division by zero.*\n$/],
    [ir("run", "call puts, $0, $0"), 1, /^f\.tcg:1:6: there is no helper named puts/],
    [ir("run", "not_i32 a, a", "--set", "b=1"), 2, /no global named b\n$/],
    [ir("run", "not_i32 a, a", "--set", "a=0x100000000"), 2, /does not fit in 32 bits\n$/],
    [ir("run", "", "--backend", "z80"), 2, /unknown backend "z80"/],
    [ir("opt", "", "--json"), 2, /opt has no option --json/],
    [tcg(["ir", "opt", "missing.tcg"], { cwd: folder }), 1, /^missing\.tcg: cannot be read: no such file/],
  ] as const;
  for (const [{ status, stdout, stderr }, expectedStatus, message] of outcomes) {
    assert.match(stderr, message);
    assert.deepEqual([status, stdout], [expectedStatus, ""]);
  }
});

for (const backend of availableBackends()) {
  describe(backend, () => {
    /** Runs a text as written and as `tcg ir opt` prints it. */
    function results(ops: string, ...settings: string[]): Record<string, bigint> {
      const text = ops.replaceAll(";", "\n");
      const optimised = readProgram(text);
      new Optimiser().run(optimised.fn);
      const [plain, better] = [text, printProgram(optimised)].map((each) => {
        const program = readProgram(each);
        return Object.fromEntries(runText(program, backends[backend], readSettings(program, settings)).globals);
      });
      assert.deepEqual(better, plain);
      return plain;
    }

    test("guest memory, in both byte orders and up to its last byte", () => {
      const ops = "qemu_st_i32 a, p, beul, 0; qemu_ld_i64 b, p, lesw, 0; qemu_ld_i32 c, p, ub, 0, $3";
      const { b, c } = results(ops, "a=0x12f45678", "p=65532");
      assert.deepEqual([b, c], [0xffff_ffff_ffff_f412n, 0x78n]);
      assert.throws(() => results(ops, "p=65533"), /store to 0x(fffd|10000) is outside/);
      assert.throws(() => results("qemu_ld_i32 a, $2, al+leul, 0"), /load from 0x2 is not aligned/);
    });

    test("scratch memory, by vectors and by a computed pointer", () => {
      const ops = `dupi_vec v128, e16, v, $7; add_vec v128, e16, v, v, v; st_vec v128, e16, v, scratch, $32
        add_i64 p, scratch, index; ld_i32 a, p, $4`;
      assert.equal(results(ops, "index=42").a, 14n);
      for (const index of [-5, 65529, 2 ** 32]) assert.throws(() => results(ops, `index=${index}`), /outside scratch/);
    });

    test("a local starts at zero, and wide globals can be set", () => {
      const ops = "local_i64 l; global_v128 v; add_i64 a, l, $1; not_vec v128, e8, v, v; fmul_f64 x, x, $2";
      assert.deepEqual(results(ops, "v=-2", "x=1.5"), { v: 1n, a: 1n, x: 0x4008_0000_0000_0000n });
    });
  });
}

test("docs/use/ops.md is what scripts/ops-reference.ts makes", () => {
  const made = run(process.execPath, ["--import", "tsx", "scripts/ops-reference.ts"], { cwd: PROJECT });
  assert.equal(
    readFileSync(join(PROJECT, "docs/use/ops.md"), "utf8"),
    made.stdout,
    "run the script to bring it up to date",
  );
});
