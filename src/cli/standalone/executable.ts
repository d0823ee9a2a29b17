/**
 * Writes the standalone executable. It is position-independent, and the kernel maps all of it, each byte at its
 * offset in the file:
 *
 *     headers | boot code | Node's dynamic loader | packed files | strings, the table of files and the `BootRecord`
 */
import { writeSync } from "node:fs";
import { ElfType, FILE_HEADER_SIZE, MAGIC, PROGRAM_HEADER_SIZE, SegmentType } from "../../formats/elf.ts";
import { linuxAbis } from "../../guest/index.ts";
import { Struct } from "../../linux/abi/bytes.ts";
import { hostAbi } from "../../linux/hosts/native/calls.ts";
import { roomFor } from "../../linux/hosts/native/reservation.ts";
import { Access, PAGE, pageDown, pageUp } from "../../linux/memory/pages.ts";
import { CODE_END, CODE_START, compileBoot } from "./boot.ts";
import { type BootPlan, REFUSALS } from "./boot-builder.ts";
import type { Contents } from "./contents.ts";
import { BootRecord, FileRow, type PackagePlaces, WIDE_NAME } from "./layout.ts";

/** A part of a file. Zeros lie between them. */
type Part = readonly [offset: number, bytes: Uint8Array];

type Load = readonly [start: number, end: number, access: number];

class Layout {
  readonly parts: Part[] = [];
  readonly loads: Load[] = [];
  end = CODE_END;

  /** Gives the offset. */
  add(bytes: Uint8Array, alignment = 8): number {
    const start = Math.ceil(this.end / alignment) * alignment;
    this.parts.push([start, bytes]);
    this.end = start + bytes.length;
    return start;
  }

  addText(text: string): number {
    return this.add(Buffer.from(`${text}\0`));
  }

  /** Makes a segment of all that `fill` adds. */
  segment<T>(access: number, fill: () => T): T {
    const start = pageUp(this.end);
    this.end = start;
    const result = fill();
    this.loads.push([start, this.end, access]);
    return result;
  }
}

/** Its segments become the executable's own, with their zeros written out. */
function addLoader(layout: Layout, { bytes, elf }: Contents["loader"]): BootPlan["loader"] {
  const base = pageUp(layout.end);
  for (const { type, address, offset, fileSize, memorySize, access } of elf.segments) {
    if (type !== SegmentType.load) continue;
    const start = base + Number(address);
    layout.parts.push([start, bytes.subarray(offset, offset + fileSize)]);
    layout.end = start + memorySize;
    layout.loads.push([pageDown(start), layout.end, access]);
  }
  return { entry: base + Number(elf.entry), headers: base + elf.headerOffset, headerCount: elf.segments.length };
}

function headersOf(entry: number, loads: readonly Load[]): Uint8Array {
  const segments = [
    ...loads.map((load) => [SegmentType.load, ...load]),
    [SegmentType.stack, 0, 0, Access.read | Access.write],
  ];
  const file = new Struct(FILE_HEADER_SIZE + segments.length * PROGRAM_HEADER_SIZE);
  // It has 64 bits, is little-endian, and is of version 1.
  file.bytes.set([...MAGIC, 2, 1, 1]);
  file.set32(16, ElfType.shared | (hostAbi.elfMachine << 16)).set32(20, 1);
  file.set64(24, entry).set64(32, FILE_HEADER_SIZE);
  file.set32(52, FILE_HEADER_SIZE | (PROGRAM_HEADER_SIZE << 16)).set32(56, segments.length);
  segments.forEach(([type, start, end, access], index) => {
    const at = FILE_HEADER_SIZE + index * PROGRAM_HEADER_SIZE;
    const flags = (access & Access.read ? 4 : 0) | (access & Access.write) | (access & Access.execute ? 1 : 0);
    file.set32(at, type).set32(at + 4, flags);
    for (const [field, value] of [start, start, start, end - start, end - start, PAGE].entries()) {
      file.set64(at + 8 + 8 * field, value);
    }
  });
  return file.bytes;
}

function layOut(contents: Contents): Part[] {
  const layout = new Layout();
  const loader = addLoader(layout, contents.loader);
  const pack = (files: Contents["files"]): { name: string; start: number; size: number }[] =>
    [...files].map(([name, bytes]) => ({ name, start: layout.add(bytes, PAGE), size: bytes.length }));
  const [files, program] = layout.segment(Access.read, () => [pack(contents.files), pack(contents.program)]);

  const plan = layout.segment(Access.read | Access.write, (): BootPlan => {
    const record = layout.add(new Uint8Array(BootRecord.bytes));
    const table = new Struct(files.length * FileRow.bytes);
    files.forEach(({ name, start, size }, index) => {
      const at = index * FileRow.bytes;
      table.set64(at + FileRow.path, layout.addText(name));
      table.set64(at + FileRow.start, start).set64(at + FileRow.size, size);
    });
    const places: PackagePlaces = {};
    for (const { name, start, size } of program) places[name] = [start - record, size];
    return {
      record,
      files: layout.add(table.bytes),
      fileCount: files.length,
      loader,
      args: [...contents.args, JSON.stringify(places)].map((text) => layout.addText(text)),
      wideName: layout.addText(WIDE_NAME),
      roomSize: roomFor(Math.max(...linuxAbis.map(({ wideAddressLimit = 0 }) => wideAddressLimit))),
      refusals: {
        kernel: layout.addText(REFUSALS.kernel),
        memory: layout.addText(REFUSALS.memory),
        files: layout.addText(REFUSALS.files),
      },
    };
  });

  const { code, entry } = compileBoot(plan);
  const headers = headersOf(entry, [[0, CODE_END, Access.read | Access.execute], ...layout.loads]);
  return [[0, headers], [CODE_START, code], ...layout.parts];
}

/** The file must be open and empty. */
export function writeExecutable(file: number, contents: Contents): void {
  for (const [offset, bytes] of layOut(contents)) {
    for (let done = 0; done < bytes.length; ) done += writeSync(file, bytes, done, bytes.length - done, offset + done);
  }
}
