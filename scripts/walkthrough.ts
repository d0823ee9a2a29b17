/** Rewrites the listings in docs/internals/walkthrough.md by running its loop. Usage: npx tsx scripts/walkthrough.ts */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Backend, Code, ListingLine } from "../src/backend/backend.ts";
import { createBackend } from "../src/backend/index.ts";
import { disassemble } from "../src/backend/x64/asm/disassemble.ts";
import { disassemble as disassembleGuest } from "../src/guest/riscv/disassemble.ts";
import { riscv64 } from "../src/guest/riscv/index.ts";
import { layout, x, xNames } from "../src/guest/riscv/state.ts";

import { printFunction } from "../src/ir/text/print.ts";
import { type Observer, StopReason, Translator } from "../src/runtime/translator.ts";

export const PAGE = fileURLToPath(new URL("../docs/internals/walkthrough.md", import.meta.url));

const START = 0x1000;
/** The loop, and an `ecall` that ends the run. */
const WORDS = [0x00052783, 0x00450513, 0x02079793, 0x0207d793, 0x00f30333, 0xfeb516e3, 0x00000073];
const MEMORY_BYTES = 1 << 20;

/** Runs the loop over an array of this length, with memory as `tcg run` has it, and then calls `after`. */
function runLoop(length: number, observer: Observer, after?: (backend: Backend) => void): void {
  const backend = createBackend("x64", {
    layout,
    memory: (heap) => {
      const base = heap.allocate(MEMORY_BYTES);
      heap.bytes(base, 4 * length).fill(0xff);
      return { kind: "flat", base, size: MEMORY_BYTES, unchecked: true };
    },
  });
  const page = new Uint32Array(1024);
  page.set(WORDS);
  const source = { codePage: () => new Uint8Array(page.buffer) };
  const offsetOf = (name: string): number => layout.offsetOf(x[xNames.indexOf(name)]);
  const cpu = backend.createCpu();
  cpu.pc = BigInt(START);
  cpu.setNumber(offsetOf("a1"), 4 * length);
  assert.equal(new Translator({ guest: riscv64, backend, source, observer }).run(cpu), StopReason.trap);
  assert.equal(cpu.get64(offsetOf("t1")), BigInt(length) * 0xffff_ffffn);
  after?.(backend);
  backend.dispose();
}

function guestListing(): string {
  const lines = WORDS.map((word, index) => {
    const address = START + 4 * index;
    const fetch = (offset: number, bytes: number): number => (word >>> (8 * offset)) % 2 ** (8 * bytes);
    const { text } = disassembleGuest(fetch, BigInt(address));
    return `0x${address.toString(16)}  ${word.toString(16).padStart(8, "0")}  ${text}`;
  });
  return lines.join("\n");
}

const blockName = (pc: bigint): string => `block_${pc.toString(16)}`;

/** Gives names for addresses and leaves out padding, so that a listing does not depend on where its code lies. */
function hostListing(lines: readonly string[], blocks: ReadonlyMap<Code, string> = new Map()): string {
  const offsets = lines.map((line) => Number.parseInt(line, 16));
  const JUMP = /^(j\w+|call) (0x\w+)$/;
  const texts = lines.map((line) => line.replace(/^\w+ +/, "").replace(/\[rip\+\w+\]/, "[counter]"));
  const targets = new Set(texts.map((text) => Number(JUMP.exec(text)?.[2])));
  const labels = offsets.filter((offset) => targets.has(offset));
  const labelAt = (offset: number): string => (labels.includes(offset) ? `.${labels.indexOf(offset) + 1}` : "");
  const nameOf = (offset: number): string => blocks.get(offset) ?? (labelAt(offset) || "stub");
  return texts
    .map((text) => text.replace(JUMP, (_, mnemonic, target) => `${mnemonic} ${nameOf(Number(target))}`))
    .flatMap((text, i) =>
      text.startsWith("nop") ? [] : `${labelAt(offsets[i]).replace(/.+/, "$&:").padEnd(4)}${text}`,
    )
    .join("\n");
}

const textsOf = (lines: readonly ListingLine[] = []): string[] => lines.map(({ text }) => text);

/** A few rounds leave the block cold, but chained. */
function coldListings(): Record<string, string> {
  const listings: Record<string, string> = {};
  const blocks = new Map<Code, string>();
  let lines: string[] = [];
  const observer: Observer = {
    wantsListing: true,
    translated(fn) {
      listings.ir ??= printFunction(fn);
    },
    compiled(compiled) {
      if (blocks.size === 0) lines = textsOf(compiled.lines);
      blocks.set(compiled.code, blockName(compiled.pc));
    },
  };
  runLoop(3, observer, (backend) => {
    const [code] = blocks.keys();
    const bytes = backend.heap.bytes(backend.addressOf?.(code) ?? 0, backend.sizeOf(code));
    const patched = lines.map((line) => {
      const offset = Number.parseInt(line, 16);
      return `${offset.toString(16)} ${disassemble(bytes, offset - code, code).text}`;
    });
    listings.cold = hostListing(lines);
    const before = listings.cold.split("\n");
    listings.chained = hostListing(patched, blocks)
      .split("\n")
      .flatMap((line, i) => (line.includes("block_") ? `${before[i].trim()}  becomes  ${line.trim()}` : []))
      .join("\n");
  });
  return listings;
}

function hotListings(): Record<string, string> {
  const listings: Record<string, string> = {};
  let isHot = false;
  runLoop(20_000, {
    wantsListing: true,
    optimised(fn) {
      isHot = fn.isHot;
      if (isHot) listings.optimised = printFunction(fn);
    },
    compiled({ lines }) {
      if (isHot) listings.hot = hostListing(textsOf(lines));
    },
  });
  return listings;
}

export const listings = (): Record<string, string> => ({ guest: guestListing(), ...coldListings(), ...hotListings() });

/** A listing is a fenced block whose opening line names it. */
export const FENCE = /^```text (\w+)\n(.*?)^```/gms;

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const made = listings();
  const fenced = (_: string, name: string): string => `\`\`\`text ${name}\n${made[name].trimEnd()}\n\`\`\``;
  writeFileSync(PAGE, readFileSync(PAGE, "utf8").replace(FENCE, fenced));
}
