import assert from "node:assert/strict";
import { test } from "node:test";
import { NativeBackend } from "../../src/backend/native/backend.ts";
import { disassemble } from "../../src/backend/x64/asm/disassemble.ts";
import { type Form, formTable } from "../../src/backend/x64/asm/disassembly-table.ts";
import { x64 } from "../../src/backend/x64/index.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { generate } from "../property/generate.ts";
import { GuestMemory } from "../property/guest-memory.ts";
import { Random } from "../property/random.ts";
import { helperShapes, jsHelper, layouts } from "../property/state.ts";
import { needs } from "../support/index.ts";
import { objdump } from "./objdump.ts";

const SLOT = 32;
const NOP = 0x90;

/** A random instance of a row of the table, and then bytes for whatever displacement and immediate it takes. */
function instance(encoding: string, { mnemonics, operands, vex }: Form, random: Random): number[] {
  const [, prefix, escapeBytes, opcode, reg] = /^(66|f2|f3)?(0f38|0f3a|0f)?(\w+)(?:\/(\d))?$/.exec(
    encoding,
  ) as string[];
  const has = (pattern: RegExp) => operands.some((operand) => pattern.test(operand));
  const w = (has(/^[A-Z][vy]/) || mnemonics.length > 1) && (mnemonics[0] === "(bad)" || random.percent(50)) ? 8 : 0;
  const rxb = has(/^[A-HL-Z]/) ? random.below(8) : 0;
  const mode = has(/^[UR]/) ? 3 : random.below(has(/^M/) ? 3 : 4);
  const modrm = (mode << 6) | ((reg ? Number(reg) : random.below(8)) << 3) | random.below(8);
  const rest = [
    ...Buffer.from(opcode, "hex"),
    modrm,
    ...Array.from({ length: 10 }, () => random.pick([0, 3, 0xff, random.below(256)])),
  ];

  if (vex === "never" || (vex === "optional" && random.percent(50))) {
    const narrows = !w && has(/^[EGZ]v/) && !has(/^[E]w/) && random.percent(25);
    const rex = w | rxb || has(/^[EGZ]b/) ? [0x40 | w | rxb].slice(0, w || random.percent(70) ? 1 : 0) : [];
    const bytes = (text = "") => [...Buffer.from(text, "hex")];
    return [...(narrows ? [0x66] : []), ...bytes(prefix), ...rex, ...bytes(escapeBytes), ...rest];
  }
  const register = has(/^B|^H[xo]?$/) || (has(/^Hr/) && mode === 3) ? random.below(16) : 0;
  const last =
    ((~register & 15) << 3) |
    (has(/^Vo/) ? 4 : has(/^[VWU]$/) ? 4 * random.below(2) : 0) |
    (["66", "f3", "f2"].indexOf(prefix) + 1);
  if (escapeBytes === "0f" && !w && random.percent(50)) return [0xc5, ((~rxb & 4) << 5) | last, ...rest];
  return [0xc4, ((~rxb & 7) << 5) | (["0f", "0f38", "0f3a"].indexOf(escapeBytes) + 1), (w << 4) | last, ...rest];
}

test("every form reads as it does to objdump", needs("objdump"), () => {
  const random = new Random(1);
  const samples = [...formTable()].flatMap(([encoding, form]) =>
    Array.from({ length: 24 }, () => Uint8Array.from(instance(encoding, form, random))),
  );
  // Each is cut where we think that it ends. If we are wrong, objdump reads the padding as part of it, or the rest of
  // it as another instruction.
  const code = new Uint8Array(SLOT * samples.length).fill(NOP);
  samples.forEach((sample, index) => void code.set(sample.subarray(0, disassemble(sample, 0).size), SLOT * index));
  const theirs = objdump(code);
  const wrong = samples.flatMap((sample, index) => {
    const { text, size } = disassemble(code, SLOT * index, 0);
    const expected = theirs.get(SLOT * index);
    if (text === expected && theirs.has(SLOT * index + size)) return [];
    return `${Buffer.from(sample).toString("hex")}: ${text} | ${expected}`;
  });
  assert.deepEqual(wrong.slice(0, 20), []);
});

test("what it cannot read is one byte", () => {
  assert.deepEqual(disassemble(Uint8Array.of(0x0f, 0xff, 0), 0), { text: ".byte 0xf", size: 1 });
  assert.deepEqual(disassemble(Uint8Array.of(0x48, 0x8b, 0x85, 0), 0), { text: ".byte 0x48", size: 1 });
});

test("a jump's target counts from the code's address", () => {
  assert.equal(disassemble(Uint8Array.of(NOP, 0xeb, 0xfd), 1, 0x7000).text, "jmp 0x7000");
});

for (const [memoryKind, ...disable] of [["guarded"], ["tlb", "ssse3", "bmi", "lzcnt", "popcnt"], ["flat", "avx2"]]) {
  test(
    `random functions list as objdump lists them: ${[memoryKind, ...disable].join(" no-")}`,
    needs("native", "objdump"),
    () => {
      const backend = new NativeBackend(x64, {
        layout: layouts.pinned,
        disable,
        memory: (heap) => new GuestMemory(memoryKind, heap).model,
      });
      const helpers = helperShapes.map(jsHelper);
      const random = new Random(2);
      const pieces: [start: number, end: number][] = [];
      for (let count = 0; count < 40; count++) {
        const ir = new Builder(new IrFunction(layouts.pinned));
        backend.parallel = count % 2 === 0;
        generate(
          ir,
          count,
          Array.from({ length: 60 }, () => random.word()),
          { helpers, memory: memoryKind, isNext: false },
        );
        const { code, lines } = backend.list(ir);
        const last = Number.parseInt(lines.at(-1).text, 16);
        pieces.push([code, last + disassemble(backend.buffer.bytes, last).size]);
      }
      const code = Buffer.concat(pieces.map(([start, end]) => backend.buffer.bytes.subarray(start, end)));
      const wrong = [...objdump(code)].filter(([offset, text]) => disassemble(code, offset).text !== text);
      assert.deepEqual(
        wrong.slice(0, 10).map(([offset, text]) => `${disassemble(code, offset).text} | ${text}`),
        [],
      );
      backend.dispose();
    },
  );
}
