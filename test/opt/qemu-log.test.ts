/** Real IR: what QEMU 7.2 logs while it runs real programs for three guests. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { rewriteQemuLog } from "../../src/ir/text/qemu-log.ts";
import { Optimiser } from "../../src/opt/index.ts";
import { qemuTarget } from "../../src/opt/target.ts";
import { debianRoot, needs, run, scratchFolder } from "../support/index.ts";
import { blocksOf, trace } from "./log-trace.ts";

const folder = scratchFolder();
const optimiser = new Optimiser(qemuTarget);
const optimiseLog = (log: string) => [...rewriteQemuLog(log, (fn) => optimiser.run(fn))].join("");

for (const [guest, architecture] of Object.entries({ x86_64: "amd64", aarch64: "arm64", riscv64: "riscv64" })) {
  test(`${guest}: no more ops than QEMU leaves, and the same side effects`, needs("debian", `qemu-${guest}`), () => {
    const root = debianRoot(["busybox-static"], architecture);
    const file = join(folder, guest);
    const command = [join(root, "usr/bin/busybox"), "awk", 'BEGIN { printf "%.3f", 22 / 7 }'];
    assert.equal(run(`qemu-${guest}`, ["-d", "op,op_opt", "-D", file, ...command]).stdout, "3.143");

    const log = readFileSync(file, "utf8");
    const [given, qemus, ours] = [blocksOf(log, "OP:"), blocksOf(log, "OP after"), blocksOf(optimiseLog(log), "OP:")];
    assert.ok(given.length > 1000);
    assert.equal(ours.length, given.length);
    given.forEach((block, index) => {
      const shown = () => [block, ours[index]].map((ops) => ops.join("\n")).join("\n\nbecame\n\n");
      if (ours[index].length > qemus[index].length) assert.fail(`QEMU has ${qemus[index].length} ops for\n${shown()}`);
      const [before, after] = [trace(block, index), trace(ours[index], index)];
      if (before.join() !== after.join())
        assert.deepEqual(after, before, `${shown()}\n${before.join("\n")}\n\n${after.join("\n")}`);
    });
  });
}

test("the layout is QEMU's, and what we have no op for passes through", () => {
  const log = `IN: main
0x1000:  nop

OP:
 ld_i32 tmp9,env,$0xfffffffffffffff8
 brcond_i32 tmp9,$0x0,lt,$L0

 ---- 0000000000001000 0000000000000011
 and_i64 tmp1,rcx,$0x3f
 shl_i64 tmp0,rax,tmp1
 add_i64 tmp2,rbp,$0x8
 qemu_st_i64 tmp0,tmp2,al16+leq,0
 divu2_i64 rax,tmp3,rax,$0x0,rbx
 bswap64_i64 rcx,rcx,
 mov_vec v128,e8,tmp14,v128$0x0
 x86_shufps_vec v128,e32,tmp15,tmp14,tmp14,$0x88
 st_vec v128,e8,tmp15,env,$0x390
 call raise_exception,$0x8,$0,env,$0x6
 mov_i64 rax,$0x1
 set_label $L0
 exit_tb $0x7fe1c1400043

`;
  const expected = log
    .slice(log.indexOf("OP:"))
    .replace(" mov_i64 rax,$0x1\n", "")
    .replace(/ mov_vec.*\n/, "")
    .replaceAll("tmp14", () => "v128$0x0");
  assert.equal(optimiseLog(log), expected);
  assert.equal(optimiseLog(expected.replaceAll("\n", "\r\n")), expected);
  for (const indent of ["", "\t", "    "]) assert.equal(optimiseLog(log.replace(/^ ?/gm, indent)), expected);
});

test("a faulty log is refused at its line", () => {
  assert.throws(() => optimiseLog("IN: main\n"), /1:1: there is no 'OP:' block/);
  assert.throws(() => optimiseLog("OP:\n add_i64 rax,rbx"), /2:2: add_i64 lacks an operand/);
  assert.throws(() => optimiseLog("OP:\n\n addci rax,rbx,rcx"), /3:2: unknown op 'addci'/);
  assert.throws(() => optimiseLog("OP:\n\nOP:\n mb $1"), /1:1: the block has no ops/);
  assert.throws(
    () => optimiseLog("OP:\n mb $1\nhello\n exit_tb $0"),
    /4:2: this op is cut off from its block by line 3/,
  );
  assert.throws(() => optimiseLog("OP:\n br $L4\n"), /2:2: the label \$L4 is never set/);
});
