/**
 * Just enough of an assembler for the examples, so that they need no cross compiler: some instructions, labels,
 * `.ascii` and `.float`. A source is for RISC-V unless it says `.arch armv8-a`.
 *
 * Usage: assemble.ts SOURCE PROGRAM
 */
import { readFileSync, writeFileSync } from "node:fs";
import { aarch64 } from "./assemblers/aarch64.ts";
import type { Assembler } from "./assemblers/assembler.ts";
import { riscv } from "./assemblers/riscv.ts";

const BASE = 0x10000;
/** The ELF header and one program header. */
const HEADERS_SIZE = 64 + 56;

function dataOf(line: string): Buffer | undefined {
  const [, directive, rest] = /^\s*\.(ascii|float) (".*"|.*)/.exec(line) ?? [];
  if (directive === "float") return Buffer.from(Float32Array.from(rest.split(","), Number).buffer);
  return directive ? Buffer.from(JSON.parse(rest)) : undefined;
}

/** The code begins with its first statement. */
function assemble(source: string, { comment, parse }: Assembler): Buffer {
  const labels = new Map<string, number>();
  const parts: (() => Buffer)[] = [];
  let size = 0;
  for (const line of source.split("\n")) {
    const data = dataOf(line);
    const text = line.replace(comment, "").trim().replace(/\s+/g, " ");
    if (data) {
      parts.push(() => data);
      size += data.length;
    } else if (text.endsWith(":")) {
      labels.set(text.slice(0, -1), size);
    } else if (text !== "" && !/^\.(globl|arch) /.test(text)) {
      for (const instruction of parse(text)) {
        const here = size;
        const distance = (name: string): number | undefined => {
          const label = labels.get(name);
          return label === undefined ? undefined : label - here;
        };
        parts.push(() => little([4, instruction(distance)]));
        size += 4;
      }
    }
  }
  return Buffer.concat(parts.map((part) => part()));
}

/** Little-endian fields, each a size and a value of at most 32 bits. */
function little(...fields: [size: number, value: number][]): Buffer {
  const bytesOf = ([size, value]: [number, number]): number[] =>
    Array.from({ length: size }, (_, i) => (i < 4 ? (value >>> (8 * i)) & 0xff : 0));
  return Buffer.from(fields.flatMap(bytesOf));
}

function link(code: Buffer, { elfMachine }: Assembler): Buffer {
  const size = HEADERS_SIZE + code.length;
  return Buffer.concat([
    Buffer.from("\x7fELF\x02\x01\x01".padEnd(16, "\0"), "latin1"),
    // A program, its CPU, its entry point, and where its one program header is.
    little(
      [2, 2],
      [2, elfMachine],
      [4, 1],
      [8, BASE + HEADERS_SIZE],
      [8, 64],
      [8, 0],
      [4, 0],
      [2, 64],
      [2, 56],
      [2, 1],
      [6, 0],
    ),
    // The whole file is loaded, readable and executable.
    little([4, 1], [4, 5], [8, 0], [8, BASE], [8, BASE], [8, size], [8, size], [8, 4096]),
    code,
  ]);
}

const [source, program] = process.argv.slice(2);
const text = readFileSync(source, "utf8");
const assembler = /^\s*\.arch armv8-a$/m.test(text) ? aarch64 : riscv;
writeFileSync(program, link(assemble(text, assembler), assembler), { mode: 0o755 });
