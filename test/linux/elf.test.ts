import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import fc from "fast-check";
import { ElfError, type ElfSource, readElf, readSymbols, SegmentType } from "../../src/formats/elf.ts";
import { CROSS_GCC, compileGuest, needs, run } from "../support/index.ts";
import { source } from "./programs.ts";

const RISCV = 243;

const sourceOf = (bytes: Uint8Array): ElfSource => ({
  size: bytes.length,
  read(offset, length) {
    assert.ok(offset >= 0 && length >= 0 && offset + length <= bytes.length);
    return bytes.subarray(offset, offset + length);
  },
});

describe("reading ELF", needs(CROSS_GCC), () => {
  const program = (): string => compileGuest(source("crash"), []);

  test("segments and functions are what readelf lists", () => {
    const file = sourceOf(readFileSync(program()));
    const { stdout } = run("riscv64-linux-gnu-readelf", ["--wide", "--segments", "--syms", program()]);
    const loads = [...stdout.matchAll(/LOAD +(\w+) (\w+) \w+ (\w+) (\w+)/g)].map((match) => match.slice(1).map(Number));
    const ours = readElf(file, RISCV).segments.filter(({ type }) => type === SegmentType.load);
    assert.deepEqual(
      ours.map((load) => [load.offset, Number(load.address), load.fileSize, load.memorySize]),
      loads,
    );

    const [, address, size] = /(\w{16}) +(\d+) FUNC .* poke$/m.exec(stdout) ?? [];
    const poke = readSymbols(file).find(({ name }) => name === "poke");
    assert.deepEqual(poke, { name: "poke", address: BigInt(`0x${address}`), size: Number(size), isFunction: true });
  });

  test("a damaged file is read within its bounds, or refused with an ElfError", () => {
    const original = readFileSync(program());
    // The headers are at the two ends.
    const damage = fc.array(fc.tuple(fc.integer({ min: -2000, max: 640 }), fc.nat(255)), {
      minLength: 1,
      maxLength: 40,
    });
    let refused = 0;
    const property = fc.property(damage, fc.option(fc.nat(original.length), { freq: 2 }), (changes, cut) => {
      const bytes = Uint8Array.from(original);
      for (const [at, value] of changes) bytes[at < 0 ? bytes.length + at : at] = value;
      const file = sourceOf(bytes.subarray(0, cut ?? undefined));
      try {
        readElf(file, RISCV);
        readSymbols(file);
      } catch (error) {
        if (!(error instanceof ElfError)) throw error;
        refused++;
      }
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
    assert.ok(refused > 100 && refused < 950, `${refused} of 1000 were refused`);
  });
});
