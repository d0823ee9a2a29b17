/** What x64 makes of typical hot loops. Other tests would pass if it never formed a region, only more slowly. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { createBackend } from "../../src/backend/index.ts";
import { riscv64 } from "../../src/guest/riscv/index.ts";
import { layout, x } from "../../src/guest/riscv/state.ts";
import { StopReason, Translator } from "../../src/runtime/translator.ts";
import {
  a0,
  a1,
  a2,
  a3,
  add,
  addi,
  bne,
  ecall,
  jal,
  jalr,
  ld,
  lw,
  mul,
  ra,
  sd,
  typeI,
  typeR,
} from "../machine/riscv.ts";
import { needs } from "../support/index.ts";

const [a4, a5] = [14, 15];
const ROUNDS = 500;
const MEMORY_BYTES = 1 << 16;
const [slli, srli, fld] = [typeI(0x13, 1), typeI(0x13, 5), typeI(0x07, 3)];
const [xor, addw, faddD, fmulD] = [typeR(0x33, 4, 0), typeR(0x3b, 0, 0), typeR(0x53, 7, 0x01), typeR(0x53, 7, 0x09)];

/** Runs `body` in a loop that counts a0 down. Gives the statistics, and the host instructions of the region's loop. */
function heat(t, body: number[], after: number[] = []) {
  const page = new Int32Array(1024);
  page.set([...body, addi(a0, a0, -1), bne(a0, 0, -4 * (body.length + 1)), ecall, ...after]);
  const memory = (heap) => ({ kind: "flat", base: heap.allocate(MEMORY_BYTES), size: MEMORY_BYTES, unchecked: true });
  const backend = createBackend("x64", { layout, memory, hotThreshold: 100 });
  t.after(() => backend.dispose());
  const listings: string[][] = [];
  let isHot = false;
  const observer = {
    wantsListing: true,
    translated: (fn) => {
      isHot = fn.isHot;
    },
    compiled: ({ lines }) => isHot && listings.push(lines.map(({ text }) => text)),
  };
  const source = { codePage: () => new Uint8Array(page.buffer) };
  const translator = new Translator({ guest: riscv64, backend, source, observer });
  const cpu = backend.createCpu();
  cpu.setNumber(layout.offsetOf(x[a0]), ROUNDS);
  assert.equal(translator.run(cpu), StopReason.trap);
  assert.ok(listings.length > 0, "no region was formed");
  return { stats: translator.stats, loop: loopOf(listings[0]) };
}

/** The lines from the target of the first backward jump to that jump. */
function loopOf(lines: string[]): string[] {
  const addresses = lines.map((line) => Number.parseInt(line, 16));
  for (const [index, line] of lines.entries()) {
    const start = addresses.indexOf(Number(/\bj[a-z]+ +(0x[0-9a-f]+)/.exec(line)?.[1]));
    if (start >= 0 && start < index) return lines.slice(start, index + 1);
  }
  assert.fail(`the region has no loop:\n${lines.join("\n")}`);
}

/** Each loop also has two guest instructions that count it, and two host instructions that poll. */
const LOOPS: [name: string, hostInstructions: number, body: number[]][] = [
  ["a sum of words", 8, [lw(a5, a1), addi(a1, a1, 4), addw(a2, a2, a5)]],
  ["a copy", 7, [ld(a5, a1), sd(a5, a1, 1024), addi(a1, a1, 8)]],
  ["a hash", 11, [slli(a5, a2, 13), xor(a2, a2, a5), srli(a5, a2, 7), xor(a2, a2, a5), mul(a2, a2, a3)]],
  ["a dot product", 13, [fld(a5, a1), fld(a4, a1, 1024), fmulD(a5, a5, a4), faddD(a0, a0, a5), addi(a1, a1, 8)]],
];

describe("hot code on x64", needs("native"), () => {
  for (const [name, limit, body] of LOOPS) {
    test(`${name} is one region, of at most ${limit} instructions a round`, (t) => {
      const { stats, loop } = heat(t, body);
      assert.equal(stats.regions, 1);
      assert.ok(loop.length <= limit, loop.join("\n"));
    });
  }

  test("a small callee is inlined, so the loop has no call", (t) => {
    const { loop } = heat(t, [jal(ra, 16)], [mul(a2, a2, a3), add(a2, a2, a0), jalr(0, ra)]);
    const text = loop.join("\n");
    assert.match(text, /imul/);
    assert.doesNotMatch(text, /call|ret/);
    assert.ok(loop.length <= 8, text);
  });

  test("a large callee is called by a host call", (t) => {
    const { loop } = heat(t, [jal(ra, 16)], [...new Array(40).fill(mul(a2, a2, a3)), jalr(0, ra)]);
    assert.match(loop.join("\n"), /call/);
  });
});
