/** ELF and Intel HEX files, as the GNU tools make them and as damage leaves them. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { UsageError } from "../../src/common/errors.ts";
import { readIntelHex } from "../../src/formats/intel-hex.ts";
import { Machine } from "../../src/machine/index.ts";
import { Random } from "../property/random.ts";
import { CROSS_GCC, compileGuest, needs, PROJECT, run, scratchFolder } from "../support/index.ts";

const [FLASH, RAM] = [0x2000_0000n, 0x8000_0000n];
const ROUNDS = Number(process.env.LOADER_ROUNDS ?? 600);

const fresh = (xlen = 32) => new Machine({ guest: `riscv${xlen}`, memoryLimit: 1 << 20 });
const contents = ({ memory }) =>
  memory.list().map((mapping) => [mapping, mapping.isIo || Buffer.from(memory.read(mapping.address, mapping.size))]);

function record(type: number, offset: number, ...data: number[]): string {
  const bytes = [data.length, offset >> 8, offset & 0xff, type, ...data];
  return `:${Buffer.from([...bytes, -bytes.reduce((sum, byte) => sum + byte)])
    .toString("hex")
    .toUpperCase()}\n`;
}
const END = record(1, 0);
const piecesOf = (text) => readIntelHex(text).pieces.map(({ address, bytes }) => [address, ...bytes]);

describe("the example's firmware", needs(CROSS_GCC), () => {
  const build = (xlen = 32) =>
    compileGuest(join(PROJECT, "examples/firmware/firmware.c"), [
      ...[
        `-march=rv${xlen}imac_zicsr`,
        `-mabi=${xlen === 32 ? "ilp32" : "lp64"}`,
        "-mcmodel=medany",
        "-fno-pic",
        "-static",
      ],
      ...["-nostdlib", "-ffreestanding", "-Wl,--build-id=none", `-T${join(PROJECT, "examples/firmware/firmware.ld")}`],
    ]);
  function convert(format: string, xlen = 32): Buffer {
    const output = join(scratchFolder(), format);
    assert.equal(run("riscv64-linux-gnu-objcopy", ["-O", format, build(xlen), output]).status, 0);
    return readFileSync(output);
  }

  test("fills flash as objcopy does, from ELF of either width and from HEX, and has nm's symbols", () => {
    for (const xlen of [32, 64]) {
      const image = convert("binary", xlen);
      const [fromElf, fromHex] = [fresh(xlen), fresh(xlen)];
      const { symbols } = fromElf.loadElf(readFileSync(build(xlen)));
      assert.deepEqual(fromHex.loadHex(convert("ihex", xlen)), { entry: FLASH });
      for (const { memory, registers } of [fromElf, fromHex]) {
        assert.deepEqual([Buffer.from(memory.read(FLASH, image.length)), registers.pc], [image, FLASH]);
      }
      assert.deepEqual(
        fromElf.memory.list().map(({ permissions }) => permissions),
        ["rx", "rw"],
      );
      const listed = run("riscv64-linux-gnu-nm", [build(xlen)])
        .stdout.trim()
        .split("\n")
        .map((line) => line.split(" "));
      assert.deepEqual(
        { ...symbols },
        Object.fromEntries(listed.map(([address, , name]) => [name, BigInt(`0x${address}`)])),
      );
      assert.throws(
        () => fresh(96 - xlen).loadElf(readFileSync(build(xlen))),
        RegExp(`built for ${xlen}-bit RISC-V, not`),
      );
    }
  });

  test("loads into mapped memory, which keeps its permissions and whatever lies outside the segments", () => {
    const machine = fresh();
    const { memory } = machine;
    memory.map(0, 0x1000, "r");
    memory.alias(FLASH, 0, 0x1000);
    memory.map(RAM, 0x2000, "rwx");
    memory.write(RAM, new Uint8Array(0x2000).fill(7));
    const before = memory.list();
    const { symbols } = machine.loadElf(readFileSync(build()));
    assert.deepEqual(memory.list(), before);
    assert.deepEqual([...memory.read(symbols.bss_end - 1n, 2)], [0, 7]);
    assert.deepEqual(memory.read(symbols.data_in_flash - FLASH, 4), memory.read(symbols.period, 4));
    assert.equal(Buffer.from(memory.read(symbols.period, 4)).readUInt32LE(), 1_000_000);
  });

  test("changes nothing if a device or the limit is in the way", () => {
    const obstacles = [
      [(memory) => memory.mapIo(RAM + 0xff0n, 4, { read: () => 0 }), /page of the device at 0x80000ff0/],
      [(memory) => Object.assign(memory, { limit: 4096 }), /the limit is 4096/],
    ] as const;
    for (const [obstruct, message] of obstacles) {
      const machine = fresh();
      machine.memory.map(FLASH, 0x1000);
      machine.memory.write(FLASH, [1, 2, 3]);
      obstruct(machine.memory);
      const before = contents(machine);
      assert.throws(() => machine.loadElf(readFileSync(build())), message);
      assert.deepEqual([contents(machine), machine.registers.pc], [before, 0n]);
    }
  });

  test("is read from HEX however an editor saved it", () => {
    const text = convert("ihex").toString().replaceAll("\r", "");
    const variants = [
      text.toLowerCase(),
      text.trimEnd(),
      text.replaceAll("\n", "\r"),
      text.replaceAll("\n", ""),
      `; made by hand: really\n\n${text.replaceAll("\n", " \t\n\n  ")}\x1a`,
      Buffer.from(`\ufeff${text}`),
      Buffer.from(`\ufeff${text}`, "utf16le"),
      Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    ];
    for (const variant of variants) assert.deepEqual(readIntelHex(variant), readIntelHex(text));
  });

  test("damaged, is loaded or is refused with nothing changed", () => {
    const random = new Random(1);
    for (const [xlen, format] of [
      [32, "elf"],
      [64, "elf"],
      [32, "ihex"],
    ] as const) {
      const original = format === "elf" ? readFileSync(build(xlen)) : convert(format);
      const machine = fresh(xlen);
      const empty = machine.snapshot();
      let refused = 0;
      for (let round = 0; round < ROUNDS; round++) {
        const file = Buffer.from(original.subarray(0, random.percent(10) ? random.below(original.length) : undefined));
        for (let left = format === "elf" ? 1 + random.below(6) : 1; left > 0; left--) {
          // The headers are at the two ends.
          const place = random.pick([
            random.below(240),
            file.length - random.below(1200),
            random.below(original.length),
          ]);
          file[place] = random.pick([0, 0xff, 0x80, 10, 0x3a, 0x30 + random.below(10), random.below(256)]);
        }
        try {
          if (format === "elf") machine.loadElf(file);
          // Its checksums catch any change but one that makes a record a comment.
          else if (machine.loadHex(file) && !/[;#/]/.test(`${file}`)) {
            assert.deepEqual(piecesOf(file), piecesOf(original));
          }
        } catch (error) {
          assert.ok(error instanceof UsageError && /^file /.test(error.message), error);
          assert.deepEqual(machine.memory.list(), []);
          refused++;
        }
        machine.restore(empty);
      }
      assert.ok(refused > ROUNDS / 10 && refused < ROUNDS, `${refused} were refused`);
    }
  });
});

test("HEX addresses are segmented or linear, and wrap as the format says", () => {
  const segmented = record(2, 0, 0x12, 0x00) + record(0, 0xffff, 1, 2) + record(3, 0, 0x12, 0, 0, 0x34) + END;
  assert.deepEqual(
    [piecesOf(segmented), readIntelHex(segmented).entry],
    [
      [
        [0x12000, 2],
        [0x21fff, 1],
      ],
      0x12034,
    ],
  );
  assert.deepEqual(piecesOf(record(4, 0, 0, 1) + record(0, 0xffff, 1, 2) + END), [[0x1ffff, 1, 2]]);
  assert.deepEqual(piecesOf(record(4, 0, 0xff, 0xff) + record(0, 0xffff, 1, 2) + END), [
    [0, 2],
    [0xffff_ffff, 1],
  ]);
  assert.equal(fresh().loadHex(record(0, 0x40, 1) + record(0, 0x20, 1) + END).entry, 0x20n);
});

test("HEX records in any order give what a plain array does, and may repeat each other", () => {
  const random = new Random(2);
  for (let round = 0; round < 200; round++) {
    const image = Array.from({ length: 300 }, () => 1 + random.below(255));
    const expected = new Uint8Array(300);
    const records = Array.from({ length: 1 + random.below(20) }, () => {
      const start = random.below(260);
      const data = image.slice(start, start + 1 + random.below(40));
      expected.set(data, start);
      return record(0, start, ...data);
    });
    const machine = fresh();
    machine.loadHex(records.join("") + END);
    assert.deepEqual(machine.memory.read(0, 300), expected);
    machine.dispose();
  }
});

test("a faulty HEX file is refused with its line and the cause", () => {
  const data = record(0, 0, 1, 2);
  const scattered = Array.from({ length: 22_000 }, (_, index) => record(0, 2 * index, 1)).join("");
  // biome-ignore format: one row for each mistake
  const mistakes = [
    ["\n\n", "is empty"],
    [END, "has no data"],
    [data, "is truncated: it has no end-of-file record"],
    ["firmware.hex", `is not Intel HEX: line 1 has "f" where a record's ":" should be`],
    [`${data}\r\n${data.replace("FB", "FA")}${END}`, "is damaged at line 3: the checksum is 0xfa, and should be 0xfb"],
    [data.replace("02FB", "") + END, "is damaged at line 1: the record is cut short"],
    [data.replace("FB", "FB00") + END, "is damaged at line 1: the record has more than the 2 bytes of data that it claims"],
    [data.replace("01", "O1") + END, 'is damaged at line 1: "O" is not a hex digit'],
    [record(6, 0) + END, "is damaged at line 1: there is no record type 0x6"],
    [record(4, 0, 1) + END, "is damaged at line 1: a record of type 4 has 2 bytes of data, not 1"],
    [data + END + data, "is damaged at line 3: a record follows the end-of-file record"],
    [data + record(0, 1, 3) + END, "is damaged: it gives two values to the byte at 0x1"],
    [[0, 1, 2].map((high) => record(4, 0, 0, high) + scattered).join("") + END, "has data in more than 65536 separate places"],
  ];
  for (const [text, message] of mistakes) assert.throws(() => fresh().loadHex(text), { message: `file ${message}` });
});
